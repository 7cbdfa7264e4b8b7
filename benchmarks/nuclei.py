"""How well nuclei are found: on average, in the worst field, and whether bad fields are doubted.

Usage: scripts/bench nuclei FOLDER [sets | changed | spoiled]

FOLDER holds bbbc039/, dsb2018/, other_nuclei/ and stained/, with the true labels of NAME.png in
NAME_gt.png.
"""

import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import spoiling
from common import line, table
from PIL import Image

import napari_filterlab as fl

SETS = ("bbbc039", "dsb2018")
OTHERS = {"other_nuclei": ("u2os", "3t3", "gowt1", "hela"), "stained": ("monuseg", "dsb")}
OVERLAPS = np.linspace(0.5, 0.9, 9)
#: A field is bad under the first F1, and good from the second.
BAD, GOOD = 0.5, 0.7
HEADINGS = ("Mean F1", "Worst field", "Worst with no doubt", "Bad, doubted", "Good, doubted")


def fields(folder, prefix=""):
    truths = sorted(folder.glob(f"{prefix}*_gt.png"))
    if not truths:
        sys.exit(f"{folder} has no {prefix}NAME_gt.png.")
    pairs = [(path.with_name(path.name.replace("_gt", "")), path) for path in truths]
    return [[np.asarray(Image.open(path)) for path in pair] for pair in pairs]


class Score(NamedTuple):
    #: The mean over the least overlaps.
    matches: float
    #: True and found together.
    objects: int
    doubted: bool


def score(find, image, truth, ignored=None):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = find(image, channel_axis=-1 if image.ndim == 3 else None)
    truth, found = spoiling.scored(truth, found, ignored)
    both = np.zeros((int(truth.max()) + 1, int(found.max()) + 1))
    np.add.at(both, (truth.ravel(), found.ravel()), 1)
    true_sizes, found_sizes = both.sum(axis=1), both.sum(axis=0)
    overlap = (both / np.maximum(true_sizes[:, None] + found_sizes - both, 1))[1:, 1:]
    return Score(
        np.mean([np.count_nonzero(overlap > least) for least in OVERLAPS]),
        np.count_nonzero(true_sizes[1:]) + np.count_nonzero(found_sizes[1:]),
        any(one.category is fl.DoubtWarning for one in said),
    )


def f1(*scores):
    return 2 * sum(one.matches for one in scores) / sum(one.objects for one in scores)


def summary(scores):
    bad = [one.doubted for one in scores if f1(one) < BAD]
    good = [one.doubted for one in scores if f1(one) >= GOOD]
    undoubted = [f1(one) for one in scores if not one.doubted]
    return (
        f"{f1(*scores):.3f}",
        f"{min(map(f1, scores)):.2f}",
        f"{min(undoubted):.2f}" if undoubted else "",
        *(f"{sum(kind)} of {len(kind)}" for kind in (bad, good)),
    )


def sets(folder):
    named = {name: fields(folder / name) for name in SETS}
    for group, names in OTHERS.items():
        named |= {name: fields(folder / group, f"{name}_") for name in names}
    table("Set", *HEADINGS)
    for name, pairs in named.items():
        line(name, *summary([score(fl.find_nuclei, *pair) for pair in pairs]))


def otsu_labels(image, channel_axis):
    mask = fl.binarize_otsu(image, channel_axis=channel_axis)
    return fl.label_objects(fl.filter_objects(mask, min_size=20))


def changed(folder):
    table("Copy", "Set", *HEADINGS, "Otsu")
    for title, change in spoiling.CHANGES.items():
        for name in SETS:
            pairs = [change(*pair) for pair in fields(folder / name)]
            peer = f1(*(score(otsu_labels, *pair) for pair in pairs))
            ours = [score(fl.find_nuclei, *pair) for pair in pairs]
            line(title, name, *summary(ours), f"{peer:.3f}")


def spoiled(folder):
    table("Spoiled by", "Set", *HEADINGS)
    for spoil in spoiling.WAYS:
        for name in SETS:
            copies = (
                spoil(image.astype(float), truth, np.random.default_rng(seed))
                for seed, (image, truth) in enumerate(fields(folder / name))
            )
            line(spoil.__name__, name, *summary([score(fl.find_nuclei, *one) for one in copies]))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    parts = {part.__name__: part for part in (sets, changed, spoiled)}
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]))
