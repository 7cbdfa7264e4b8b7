"""Objects: speed beside the peers, and memory on a slide.

Usage: scripts/bench objects FOLDER [speed | slide]

FOLDER holds bbbc039/, as for the nuclei benchmark. The slide part needs Linux and 1 GB of
temporary disk.
"""

import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from common import SIDE, line, table, timed
from memory import SLIDE, peak_resident_mb
from nuclei import fields
from scipy import ndimage
from skimage import measure, morphology, segmentation

import napari_filterlab as fl


def mosaic(folder):
    parts = [image[:512, :512] for image, _ in fields(folder / "bbbc039")]
    across = range(SIDE // 512)
    return np.block([[parts[(len(across) * y + x) % len(parts)] for x in across] for y in across])


def nuclei_by_peers(image, radius=15):
    """The steps of find_nuclei up to the watershed. It is told the size, and joins no parts."""

    def blurred(values, share):
        return ndimage.gaussian_filter(values, share * radius, truncate=3)

    image = image.astype("f4")
    image = np.minimum(image, ndimage.median_filter(image, 3) + 0.3 * np.ptp(image))
    coarse = blurred(image, 0.15)
    background = ndimage.grey_opening(coarse, 4 * radius + 1)
    flat, coarse = image - background, coarse - background
    floor, fine = np.median(coarse[coarse > coarse.mean()]) / 4, blurred(flat, 0.06)
    rough = fine > np.maximum(0.4 * ndimage.maximum_filter(coarse, radius), floor)
    share, bright = blurred(rough.astype("f4"), 0.4), blurred(fine * rough, 0.4)
    outside = (blurred(fine, 0.4) - bright) / np.maximum(1 - share, 1e-3)
    level = outside + (bright / np.maximum(share, 1e-3) - outside) * 3 / 8 + floor / 4
    mask = ndimage.binary_fill_holes((fine > np.maximum(level, floor)) & (share > 0.02))
    mask = ndimage.binary_opening(mask, morphology.disk(radius // 5))
    light = np.maximum(blurred(flat, 0.1), floor / 20)
    distance = ndimage.distance_transform_edt(mask).astype("f4")
    relief = distance * np.sqrt(distance / np.maximum(blurred(distance, 0.6), 1e-3))
    relief *= (light / ndimage.grey_closing(light, 2 * round(0.3 * radius) + 1)) ** 3
    return segmentation.watershed(-relief, mask=mask, connectivity=2)


def speed(folder):
    import cc3d

    image = mosaic(folder)
    labels = fl.find_nuclei(image)
    nuclei, noise = labels > 0, np.random.default_rng(0).random(image.shape) < 0.5
    names = ["label", "area", "centroid", "bbox", "perimeter", "axis_major_length"]
    names += ["axis_minor_length", "intensity_mean", "intensity_min", "intensity_max"]
    races = {
        "label_objects, nuclei; cc3d": (fl.label_objects, cc3d.connected_components, nuclei),
        "label_objects, noise; cc3d": (fl.label_objects, cc3d.connected_components, noise),
        "fill_holes; SciPy": (fl.fill_holes, ndimage.binary_fill_holes, nuclei),
        f"measure_objects, {labels.max():,} nuclei; regionprops_table": (
            lambda labels: fl.measure_objects(labels, image),
            lambda labels: measure.regionprops_table(labels, image, names),
            labels,
        ),
        "find_nuclei; its steps in SciPy and scikit-image": (
            fl.find_nuclei,
            nuclei_by_peers,
            image,
        ),
    }
    table(f"{SIDE} x {SIDE}; peer", "Ours, ms", "Peer, ms", "Times as fast")
    for title, (ours, peer, given) in races.items():
        own, other = timed(lambda: ours(given), lambda: peer(given))  # noqa: B023
        line(title, own, other, other / own)


def label_and_measure(source, target):
    start = time.perf_counter()
    labels = fl.label_objects(zarr.open_array(source))
    labels.to_zarr(target)
    count = len(fl.measure_objects(zarr.open_array(target))["label"])
    return f"{count:,}", time.perf_counter() - start, peak_resident_mb()


def slide(folder):
    """In a process of its own, which labels a mask from zarr to zarr and measures the labels."""
    tile = np.roll(fl.find_nuclei(mosaic(folder)) > 0, (100, 100), (0, 1))
    table(f"{SLIDE:,} x {SLIDE:,}", "Objects", "Seconds", "Peak, MB")
    with tempfile.TemporaryDirectory() as scratch:
        source, target = f"{scratch}/mask.zarr", f"{scratch}/labels.zarr"
        da.tile(da.from_array(tile, SIDE), (SLIDE // SIDE,) * 2).to_zarr(source)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            line(f"Chunks of {SIDE}²", *process.submit(label_and_measure, source, target).result())


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    parts = {part.__name__: part for part in (speed, slide)}
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]))
