"""How well cells are grown and spots are found: beside CellProfiler, and on drawn fields.

Usage: scripts/bench cells FOLDER [peer | cells | spots | speed]

FOLDER holds cellprofiler/, with the images of two of CellProfiler's examples in human/ and
speckles/, and the labels that it made of them as EXAMPLE_OBJECTS_by_cp.tif.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import tifffile
from common import line, table, timed
from nuclei import f1, score
from skimage import filters, segmentation

import napari_filterlab as fl

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from drawn_cells import cell_field, overlaps, spot_field, spot_score

SEEDS = range(3)
CELL_FIELDS = {
    "Colonies": {},
    "Confluent": {"count": 200, "reach": 9},
    "Signal 1.5 times the noise": {"height": 8},
    "Seeds of radius 15": {"radius": 15, "shape": (600, 600), "count": 20},
    "Volume": {"shape": (30, 100, 100), "count": 20, "reach": 4},
}
SPOT_FIELDS = {
    "Sigma 1.5, 14 times the noise": {},
    "Sigma 0.7": {"sigma": 0.7},
    "Sigma 4": {"sigma": 4},
    "4 times the noise": {"height": 30},
    "3 times the noise": {"height": 20},
    "6 photons high, on 0.1": {"ground": 0.1, "height": 6},
    "Glow 20 times as high": {"glow": 20_000, "height": 1000},
    "In nuclei 5 times as bright": {"nuclei": 5000, "height": 1000},
    "1,000 spots, 3 sigma apart or more": {"count": 1000, "gap": 3},
    "2,000 spots that overlap": {"count": 2000, "gap": 0, "height": 500},
    "Volume with nuclei": {"shape": (24, 128, 128), "nuclei": 300, "height": 150},
}


def example(folder, name, *objects):
    """Its channels, and then CellProfiler's labels of these objects."""
    folder = folder / "cellprofiler"
    labels = [folder / f"{name}_{kind}_by_cp.tif" for kind in objects]
    return [tifffile.imread(path) for path in (*sorted((folder / name).glob("*.tif")), *labels)]


def by_watershed(nuclei, body):
    mask = (body > filters.threshold_li(body)) | (nuclei > 0)
    return segmentation.watershed(filters.sobel(body), nuclei, mask=mask)


def peer(folder):
    *_, body, nuclei, cells = example(folder, "human", "nuclei", "cells")
    table("From CellProfiler's nuclei", "Agreement with its cells")
    for grow in (fl.grow_objects, by_watershed):
        line(
            grow.__name__, f1(score(lambda guide, grow=grow, **_: grow(nuclei, guide), body, cells))
        )
    foci, dna, their_nuclei, their_foci = example(folder, "speckles", "nuclei", "h2ax")
    nuclei, numbers = fl.find_nuclei(dna), range(1, their_nuclei.max() + 1)
    ours = [nuclei == np.bincount(nuclei[their_nuclei == n]).argmax() for n in numbers]
    table("Foci in nucleus", *map(str, numbers))
    for title, spots, masks in (
        ("CellProfiler", their_foci, [their_nuclei == n for n in numbers]),
        ("find_spots in the nuclei", fl.find_spots(foci, nuclei), ours),
        ("find_spots with no mask", fl.find_spots(foci), ours),
    ):
        line(title, *(np.count_nonzero(np.unique(spots[mask])) for mask in masks))


def cells(_):
    table("Field", "Bodies", "Worst cell", "Membranes", "Worst cell")
    for title, options in CELL_FIELDS.items():
        figures = []
        for shows in ("bodies", "membranes"):
            found = []
            for seeds, guide, truth in (cell_field(shows, seed=s, **options) for s in SEEDS):
                grown = fl.grow_objects(seeds, guide, spacing=(2, 1, 1)[-seeds.ndim :])
                found += list(overlaps(grown, truth))
            figures += f"{np.mean(found):.2f}", f"{min(found):.2f}"
        line(title, *figures)


def spots(_):
    table("Field", "Worst F1", "Doubted", "Found without the spots")
    for title, options in SPOT_FIELDS.items():
        scores, doubted, false = [], 0, 0
        for seed in SEEDS:
            image, points, _ = spot_field(seed=seed, **options)
            spacing = (3, 1, 1)[-image.ndim :]
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                scores.append(spot_score(fl.find_spots(image, spacing=spacing), points))
            doubted += bool(said)
            empty = spot_field(seed=seed, **options | {"count": 0})[0]
            false += fl.find_spots(empty, spacing=spacing).max()
        line(title, f"{min(scores):.2f}", f"{doubted} of {len(SEEDS)}", false)


def speed(folder):
    *_, body, nuclei = example(folder, "human", "nuclei")
    ours, theirs = timed(lambda: fl.grow_objects(nuclei, body), lambda: by_watershed(nuclei, body))
    table("grow_objects, ms", "by_watershed, ms", "Ratio")
    line(ours, theirs, theirs / ours)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", fl.DoubtWarning)
    parts = {part.__name__: part for part in (peer, cells, spots, speed)}
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]))
