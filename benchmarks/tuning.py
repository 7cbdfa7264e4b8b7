"""How well `tune_threshold` does from a few true pixels.

Usage: scripts/bench tuning [FOLDER] [PART ...]. The folder holds sets of pages named dibco* (ink is
black in the truth) and of nuclei named dsb* (the truth is a label image), each with NAME.png and
NAME_gt.png. The parts are strokes, scattered and user; the first runs by default. Without a folder
the sample page and synthetic cells are used.
"""

import sys
import time

import cv2
import numpy as np
from common import line, table
from pages import f_measure, read_sets
from scipy import ndimage

import napari_filterlab as fl
from napari_filterlab.files import samples

SEEDS = range(3)


def random_marks(truth, rng):
    return np.where(rng.random(truth.shape) < 0.01, np.where(truth, 1, 2), 0)


def strokes(truth, rng):
    """Six short strokes inside objects and six on the background, all well clear of any edge."""
    marks = np.zeros(truth.shape, np.uint8)
    for label, side, clearance, length in ((1, truth, 1.5, 12), (2, ~truth, 5, 30)):
        distance = cv2.distanceTransform(side.view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
        safe = distance > clearance
        for y, x in zip(*np.unravel_index(rng.choice(np.flatnonzero(safe), 6), safe.shape)):
            lines = np.s_[y : y + 2, x : x + length], np.s_[y : y + length, x : x + 2]
            stroke = max(lines, key=lambda part: safe[part].sum())
            marks[stroke][safe[stroke]] = label
    return marks


def mend(marks, mask, truth):
    """Add a short stroke in the middle of each of the three largest errors not yet marked."""
    errors, square = [], np.ones((2, 2), np.uint8)
    for label, wrong in ((1, truth & ~mask), (2, mask & ~truth)):
        # A rim of one pixel along a stroke is nothing that a person would see, or could paint.
        visible = cv2.dilate(cv2.erode(wrong.view(np.uint8), square), square, anchor=(0, 0))
        _, pieces, stats, _ = cv2.connectedComponentsWithStats(visible)
        stats[pieces[marks > 0]] = stats[0] = 0
        for i in np.argsort(-stats[:, cv2.CC_STAT_AREA])[:3]:
            left, top, width, height, size = stats[i]
            if size:
                box = np.s_[top : top + height, left : left + width]
                errors.append((size, label, box, pieces[box] == i))
    marks = marks.copy()
    for _, label, box, piece in sorted(errors, key=lambda error: -error[0])[:3]:
        inside = ndimage.distance_transform_edt(np.pad(piece, 1))[1:-1, 1:-1]
        y, x = np.unravel_index(inside.argmax(), inside.shape)
        lines = np.s_[y : y + 2, max(x - 6, 0) : x + 6], np.s_[max(y - 6, 0) : y + 6, x : x + 2]
        stroke = max(lines, key=lambda part: piece[part].sum())
        marks[box][stroke][piece[stroke]] = label
    return marks


def cells():
    rng = np.random.default_rng(0)
    y, x = np.mgrid[:700, :900]
    glow = np.zeros(y.shape)
    for row, column, radius, light in rng.uniform((0, 0, 7, 25), (700, 900, 20, 90), (120, 4)):
        glow[np.hypot(y - row, x - column) < radius] = light
    photons = rng.poisson((ndimage.gaussian_filter(glow, 1.2) + 15) * (1 + 2 * x / 900) * 4)
    return (photons * 2 + 100).astype(np.uint16), glow > 0


def unmarked(image, truth):
    """The F-measure of the document threshold, told only the polarity."""
    dark = image[truth].mean() < image[~truth].mean()
    mask = fl.binarize_document(image, dark_objects=dark, dark_background=not dark)
    return f_measure(mask, truth)


def tuned(image, marks):
    start = time.perf_counter()
    mask = fl.tune_threshold(image, marks).mask
    return mask, time.perf_counter() - start


def painted(paint, seeds):
    def runs(image, truth):
        found = [tuned(image, paint(truth, np.random.default_rng(seed))) for seed in seeds]
        return [(f_measure(mask, truth), seconds) for mask, seconds in found]

    return runs


def simulated_user(image, truth):
    """Twelve strokes, and then three rounds of three more on the largest errors."""
    marks = strokes(truth, np.random.default_rng(0))
    found = [tuned(image, marks)]
    for _ in range(3):
        marks = mend(marks, found[-1][0], truth)
        found.append(tuned(image, marks))
    return [(f_measure(mask, truth), seconds) for mask, seconds in found]


#: Each part's runs on an image, and their headings.
PARTS = {
    "strokes": (painted(strokes, SEEDS), [f"12 strokes, seed {seed}" for seed in SEEDS]),
    "scattered": (painted(random_marks, [0]), ["1% of the pixels"]),
    "user": (simulated_user, ["12 strokes", "Round 1", "Round 2", "Round 3"]),
}


def report(sets, runs, headings):
    table("F-measure", "Document, no marks", *headings, "Worst loss", "s, mean", "s, most")
    rows = {}
    for name, own in sets.items():
        before = np.array([unmarked(*pair) for pair in own])
        scores, seconds = np.transpose([runs(*pair) for pair in own])
        loss = max(0, (before - scores).max())
        rows[name] = (before.mean(), *scores.mean(axis=1), loss, seconds.mean(), seconds.max())
        line(name, *(f"{value:.1f}" for value in rows[name][:-2]), *rows[name][-2:])
    if pages := [row[:-3] for name, row in rows.items() if name.startswith("dibco")]:
        line("Mean of the pages' sets", *(f"{v:.1f}" for v in np.mean(pages, axis=0)), "", "", "")


def main(*arguments):
    if folders := [argument for argument in arguments if argument not in PARTS]:
        sets = read_sets(folders[0]) | read_sets(folders[0], "dsb*")
        if not sets:
            sys.exit(f"{folders[0]} holds no folder named dibco* or dsb* with images in it.")
    else:
        page = [fl.read_image(samples.folder() / n).data for n in ("page.png", "page_mask.png")]
        sets = {"sample page": [page], "synthetic cells": [cells()]}
    for name in [argument for argument in arguments if argument in PARTS] or ["strokes"]:
        report(sets, *PARTS[name])


if __name__ == "__main__":
    main(*sys.argv[1:])
