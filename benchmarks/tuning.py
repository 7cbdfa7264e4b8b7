"""How well `tune_threshold` does from a few true pixels.

Usage: scripts/bench tuning [FOLDER]. The folder holds pages as NAME.png, with their truth (ink in
black) as NAME_gt.png. The samples, a page and bright cells on a dark ground, are always run.
"""

import sys
import time
from pathlib import Path

import numpy as np
from common import line, table
from scipy import ndimage

import napari_filterlab as fl
from napari_filterlab.comparison.scores import mask_scores
from napari_filterlab.files import samples

SEEDS = range(3)


def random_marks(truth, rng):
    return np.where(rng.random(truth.shape) < 0.01, np.where(truth, 1, 2), 0)


def strokes(truth, rng):
    """Six short strokes inside objects and six on the background, all well clear of any edge."""
    marks = np.zeros(truth.shape, np.uint8)
    for label, side, clearance, length in ((1, truth, 1.5, 12), (2, ~truth, 5, 30)):
        safe = ndimage.distance_transform_edt(side) > clearance
        for y, x in rng.permutation(np.argwhere(safe))[:6]:
            lines = np.s_[y : y + 2, x : x + length], np.s_[y : y + length, x : x + 2]
            stroke = max(lines, key=lambda part: safe[part].sum())
            marks[stroke][safe[stroke]] = label
    return marks


def mend(marks, mask, truth):
    """Add a short stroke in the middle of each of the three largest errors not yet marked."""
    errors = []
    for label, wrong in ((1, truth & ~mask), (2, mask & ~truth)):
        # A rim of one pixel along a stroke is nothing that a person would see, or could paint.
        visible = ndimage.binary_opening(wrong, np.ones((2, 2)))
        pieces, _ = ndimage.label(visible, np.ones((3, 3)))
        sizes, boxes = np.bincount(pieces.ravel()), ndimage.find_objects(pieces)
        sizes[pieces[marks > 0]] = sizes[0] = 0
        for i in np.argsort(-sizes)[:3]:
            if sizes[i]:
                errors.append((sizes[i], label, boxes[i - 1], pieces[boxes[i - 1]] == i))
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


def measure(name, image, truth):
    def f(mask):
        return 100 * mask_scores(mask, truth)["f_measure"]

    scores, seconds = [], []
    for marks in (random_marks, strokes):
        found = []
        for seed in SEEDS:
            marked, start = marks(truth, np.random.default_rng(seed)), time.perf_counter()
            found.append(f(fl.tune_threshold(image, marked).mask))
            seconds.append(time.perf_counter() - start)
        scores.append(np.mean(found))
    dark = image[truth].mean() < image[~truth].mean()
    otsu = fl.binarize_otsu(image, dark_objects=dark)
    sauvola = fl.binarize_sauvola(image, dark_objects=dark, dark_background=not dark)
    row = (
        f(otsu),
        f(sauvola),
        *scores,
        np.median(seconds[: len(SEEDS)]),
        np.median(seconds[len(SEEDS) :]),
    )
    line(name, *(f"{value:.1f}" for value in row[:4]), *row[4:])
    return row


def main(folder=None):
    table(
        "Image", "F, Otsu", "F, Sauvola", "F, from 1%", "F, from 12 strokes", "s, 1%", "s, strokes"
    )
    measure(
        "sample page",
        *(fl.read_image(samples.folder() / n).data for n in ("page.png", "page_mask.png")),
    )
    measure("synthetic cells", *cells())
    rows = [
        measure(
            path.stem[:-3],
            fl.read_image(path.with_stem(path.stem[:-3])).data,
            fl.read_image(path).data == 0,
        )
        for path in (sorted(Path(folder).glob("*_gt.png")) if folder else [])
    ]
    if rows:
        means = np.mean(rows, axis=0)
        line("mean of the folder", *(f"{value:.1f}" for value in means[:4]), *means[4:])


if __name__ == "__main__":
    main(*sys.argv[1:])
