"""remove_noise and the estimate of a denoiser's error, on real images. See docs/noise.md.

Usage: scripts/bench noise FOLDER [quality | clean | doubts | ranking | speed ...]

FOLDER holds bsd68/, with clean grey photographs, and fmd/, with noisy NAME.png and NAME_gt.png.
If it has bbbc039/ too, those nuclei get made-up noise; camera/ holds pairs as fmd/ does.
"""

import sys
import warnings
from pathlib import Path

import cv2
import numpy as np
from common import line, photograph, table, timed
from scipy import ndimage
from skimage import data

import napari_filterlab as fl
from napari_filterlab.comparison.scores import span_of

GAUSSIANS = [
    ("gaussian_filter", {"sigma": s}) for s in (0.5, 0.7, 0.85, 1, 1.25, 1.5, 2, 2.5, 3, 4)
]
MEDIANS = [("median_filter", {"size": size}) for size in (3, 5, 7)]


def psnr(image, truth):
    error = np.mean((np.clip(image, 0, 255) - truth.astype(float)) ** 2)
    return 10 * np.log10(255**2 / max(error, 1e-6))


def white(clean, rng, sigma=25):
    return clean + sigma * rng.standard_normal(clean.shape, np.float32)


def correlated(clean, rng):
    noise = ndimage.gaussian_filter(rng.standard_normal(clean.shape, np.float32), 0.7)
    return clean + 15 * noise / noise.std()


def shot(clean, rng):
    return 8 * rng.poisson(clean / 8).astype(np.float32)


def clipped(clean, rng):
    return np.clip(np.rint(white(clean, rng)), 0, 255).astype(np.uint8)


def mosaic(clean, rng):
    """A Bayer sensor's shot and read noise, demosaiced, toned and saved as JPEG; and its truth."""
    light = (clean / 255) ** 2.2
    raw = light[..., 1].copy()
    raw[::2, ::2], raw[1::2, 1::2] = light[::2, ::2, 0], light[1::2, 1::2, 2]

    def developed(raw):
        counts = np.rint((raw + 0.25).clip(0, 1.5) * 40_000).astype(np.uint16)
        light = cv2.cvtColor(counts, cv2.COLOR_BayerRGGB2RGB) / 40_000 - 0.25
        return np.rint(255 * light.clip(0, 1) ** (1 / 2.2)).astype(np.uint8)

    noisy = developed(rng.normal(raw, np.sqrt(0.004 * raw + 0.008**2)))
    _, file = cv2.imencode(".jpg", noisy[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 85])
    return cv2.imdecode(file, cv2.IMREAD_COLOR)[..., ::-1], developed(raw)


def enlarged(clean, rng):
    """White noise of sigma 12, enlarged 2.5 times with its picture; and the truth."""
    small = cv2.resize(clean, None, fx=0.4, fy=0.4, interpolation=cv2.INTER_AREA).astype("f4")
    pair = white(small, rng, 12), small
    return tuple(cv2.resize(one, clean.shape[1::-1], interpolation=cv2.INTER_CUBIC) for one in pair)


def spoiled(images, spoil):
    rng = np.random.default_rng(0)
    return [(spoil(clean, rng), clean) for clean in images]


def quality(sets):
    table("Images", "Noisy, dB", "Best Gaussian, by the truth", "remove_noise", "Mean moved by")
    for name, pairs in sets.items():
        rows = []
        for noisy, truth in pairs:
            axis = -1 if noisy.ndim == 3 else None
            blurred = (cv2.GaussianBlur(noisy, (0, 0), p["sigma"]) for _, p in GAUSSIANS)
            result = fl.remove_noise(noisy, channel_axis=axis)
            best, moved = max(psnr(b, truth) for b in blurred), abs(result.mean() - noisy.mean())
            rows.append((psnr(noisy, truth), best, psnr(result, truth), moved))
        line(name, *(f"{mean:.2f}" for mean in np.mean(rows, axis=0)))


def clean(sets):
    table("Clean images", "Median likeness to the input, dB", "Worst")
    for name in ("bsd68", "scikit-image"):
        found = [psnr(fl.remove_noise(truth), truth) for _, truth in sets[name]]
        line(name, f"{np.median(found):.1f}", f"{min(found):.1f}")


def doubts(sets):
    def doubted(image):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", fl.DoubtWarning)
            fl.estimate_noise(image, channel_axis=-1 if image.ndim == 3 else None)
        return any(warning.category is fl.DoubtWarning for warning in caught)

    rng, photos = np.random.default_rng(0), [truth for _, truth in sets["bsd68"]]
    groups = {
        "All noisy images above": [noisy for pairs in sets.values() for noisy, _ in pairs],
        "bsd68, clean": photos,
        "bsd68, 2% salt and pepper": [fl.add_salt_pepper(one, fraction=0.02) for one in photos],
        "bsd68, sigma 5 to 40 across": [
            white(one, rng, np.linspace(5, 40, one.shape[1])) for one in photos
        ],
    }
    table("Images", "Doubted", "Of")
    for name, images in groups.items():
        line(name, str(sum(map(doubted, images))), str(len(images)))


def ranking(sets):
    table("Images", "First row's loss, dB", "Worst", "The estimate's mean error, dB")
    for name in (name for name in sets if name.startswith(("bsd68", "fmd", "bbbc039"))):
        losses, errors = [], []
        for noisy, truth in sets[name]:
            rows = fl.compare(noisy, GAUSSIANS + MEDIANS, estimate=True)
            true = [psnr(row.result, truth) for row in rows]
            span = span_of(noisy, colour=False)
            losses.append(max(true) - true[0])
            errors.append(
                abs(rows[0].scores["estimated_psnr"] + 20 * np.log10(255 / span) - true[0])
            )
        line(name, *(f"{x:.2f}" for x in (np.mean(losses), max(losses), np.mean(errors))))


def speed(sets):
    table("Image", "remove_noise, ms", "OpenCV's non-local means", "Ratio")
    small = np.clip(sets["bsd68"][0][0], 0, 255).astype(np.uint8)
    for image in (small, photograph(), photograph(colour=True, shape=(1024, 1024))):
        axis = -1 if image.ndim == 3 else None
        peer = cv2.fastNlMeansDenoisingColored if axis else cv2.fastNlMeansDenoising
        ours, theirs = timed(
            lambda image=image, axis=axis: fl.remove_noise(image, channel_axis=axis),
            lambda image=image, peer=peer: peer(image, None, 20),
            least=2,
        )
        line(" x ".join(map(str, image.shape)), ours, theirs, ours / theirs)


def main(folder, *parts):
    def read(path):
        return fl.read_image(path).data

    def pairs(name):
        truths = sorted(Path(folder, name).glob("*_gt.png"))
        return [(read(p.with_name(p.name.replace("_gt", ""))), read(p)) for p in truths]

    warnings.simplefilter("ignore", fl.DoubtWarning)
    photos = [read(path) for path in sorted(Path(folder, "bsd68").glob("*.png"))]
    if not photos or not pairs("fmd"):
        sys.exit(f"{folder} has no images in bsd68/, or none in fmd/.")
    others = [data.camera(), data.coins(), data.moon(), data.brick(), data.text(), data.gravel()]
    colour, rng = [data.astronaut(), data.chelsea(), data.coffee()], np.random.default_rng(0)
    sets = {
        "bsd68": spoiled(photos, white),
        "fmd": pairs("fmd"),
        "scikit-image": spoiled(others, white),
        "scikit-image, sigma 8": spoiled(others, lambda image, rng: white(image, rng, 8)),
        "scikit-image, clipped": spoiled(others, clipped),
        "scikit-image, shot noise": spoiled(others, shot),
        "scikit-image, correlated": spoiled(others, correlated),
        "scikit-image, colour": spoiled(colour, white),
        "scikit-image, mosaic and JPEG": [mosaic(one, rng) for one in colour],
        "scikit-image, enlarged": [enlarged(one, rng) for one in others + colour],
    }
    if real := pairs("camera"):
        sets["camera"] = real
    nuclei = [read(path)[:400, :400] for path in sorted(Path(folder, "bbbc039").glob("??.png"))[:8]]
    if nuclei := [image * np.float32(200 / image.max()) for image in nuclei]:
        sets["bbbc039, shot noise"] = spoiled(nuclei, shot)
        sets["bbbc039, correlated"] = spoiled(nuclei, correlated)
    for part in (quality, clean, doubts, ranking, speed):
        if part.__name__ in parts or not parts:
            part(sets)


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
