"""Agreement with ImageJ's own outputs, and the rolling ball's speed.

Usage: scripts/bench imagej FOLDER

The folder holds outputs.npz, with arrays named `<image>/input` and `<image>/<operation>`, and
thresholds.json, with `histograms.<name>.counts`, `histograms.<name>.thresholds.<method>` (the last
dark level) and `images.<image>.<method>` (the least bright value).
"""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
from common import SIDE, line, photograph, table, timed
from skimage import restoration

import napari_filterlab as fl

#: The grey images, and the threshold with which ImageJ removed their outliers.
IMAGES = {"camera8": 20, "dark16": 300, "light16": 5000}
#: scikit-image's ball would take minutes on the whole image, so it gets this many rows.
PEER_ROWS = 256


def disc(radius):
    return {"size": 2 * radius + 1, "footprint": "disc", "mode": "nearest"}


def counterparts(image, threshold):
    """Our command's name, ImageJ's operation, and our result for it."""
    # ImageJ's white is the top of the type, also for 12-bit values.
    background = partial(fl.subtract_background, image, value_range=(0, np.iinfo(image.dtype).max))
    for r in (1, 2, 7):
        for name in ("median", "mean", "min", "max", "variance"):
            ours = getattr(fl, f"{name}_filter")(image, **disc(r))
            yield f"Disc {name}", f"{name}_r{r}", ours
    yield "Despeckle", "despeckle", fl.median_filter(image, mode="nearest")
    for which in ("bright", "dark"):
        ours = fl.remove_outliers(image, threshold=threshold, which=which, **disc(2))
        yield "Remove outliers", f"outliers_{which}_r2", ours
    ours = fl.unsharp_mask(image, sigma=2, amount=0.6 / (1 - 0.6), mode="nearest")
    yield "Unsharp mask", "unsharp_s2_w0.6", ours
    for light in (False, True):
        ours = background(radius=7, method="opening", light_background=light)
        yield "Top hat", f"tophat{'_light' * light}_r7", ours
        for radius in (10, 50):
            key = f"rollingball_{'light' if light else 'dark'}_r{radius}"
            ball = partial(background, radius=radius, light_background=light)
            yield "Rolling ball", key, ball()
            yield "Rolling ball", f"{key}_background", ball(background_only=True)
            yield "Rolling ball", f"{key}_nosmooth", ball(smooth=False)


def filters(outputs):
    found = {}
    for name, threshold in IMAGES.items():
        image = outputs[f"{name}/input"]
        for command, key, ours in counterparts(image, threshold):
            stored = np.clip(np.rint(ours, dtype=float), 0, np.iinfo(image.dtype).max)
            difference = np.abs(stored - outputs[f"{name}/{key}"])
            share = 100 * difference.mean() / np.ptp(image)
            found.setdefault(command, []).append((difference.max(), share))
    table("Against ImageJ", "Cases", "Greatest difference", "Mean, % of the range, worst case")
    for command, cases in found.items():
        line(command, len(cases), *np.max(cases, axis=0).tolist())


def objects(outputs):
    mask = outputs["mask/input"] > 0
    large = fl.filter_objects(mask, min_size=20, drop_border=True)
    table("Against ImageJ", "Pixels that differ")
    for command, ours, theirs in (
        ("Fill holes", fl.fill_holes(mask), outputs["mask/fill_holes"] > 0),
        ("Particles", fl.label_objects(mask), outputs["mask/particles"]),
        (
            "Particles from 20 pixels, off the edge",
            fl.label_objects(large),
            outputs["mask/particles_min20_noedge"],
        ),
    ):
        line(command, np.count_nonzero(ours != theirs))


def thresholds(outputs, reference):
    cases = []
    for name, known in reference["histograms"].items():
        image = np.repeat(np.arange(256, dtype=np.uint8), known["counts"])[None]
        cases += [(name, image, method, last + 1) for method, last in known["thresholds"].items()]
    for name, levels in reference["images"].items():
        cases += [(name, outputs[f"{name}/input"], *pair) for pair in levels.items()]
    missed = [
        f"{method} on {name}"
        for name, image, method, least in cases
        if not np.array_equal(fl.binarize_imagej(image, method=method), image >= least)
    ]
    table("Threshold cases", "Same mask, %", "Those that differ")
    line(len(cases), 100 * (1 - len(missed) / len(cases)), ", ".join(missed) or "none")


def speed():
    image = photograph("uint16")
    (ours,) = timed(lambda: fl.subtract_background(image, radius=50))
    (part,) = timed(lambda: restoration.rolling_ball(image[:PEER_ROWS], radius=50), least=1)
    theirs = part * SIDE / PEER_ROWS
    table(f"{SIDE}², 12 bits", "ms", f"scikit-image, ms, from {PEER_ROWS} rows", "Times as fast")
    line("Rolling ball, radius 50", ours, theirs, theirs / ours)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    arrays = np.load(folder / "outputs.npz")
    filters(arrays)
    objects(arrays)
    thresholds(arrays, json.loads((folder / "thresholds.json").read_text("utf-8")))
    speed()
