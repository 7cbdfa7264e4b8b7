"""How well, and how quickly, pixels are classified from a few strokes.

Usage: scripts/bench marks [FOLDER] [PART ...]. The folder holds KIND_N.png with KIND_N_gt.png, in
which objects are not 0. The parts are rounds, carry and speed; all run by default. Without a folder
only the speed is measured.
"""

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from common import line, photograph, table, timed
from scipy import ndimage

import napari_filterlab as fl
from napari_filterlab.comparison import learning
from napari_filterlab.comparison.examples import Strokes
from napari_filterlab.core import boxes, inputs
from napari_filterlab.core.run import Run

ROUNDS, SEEDS = 4, range(3)


def read_kinds(folder):
    kinds = defaultdict(list)
    for path in sorted(Path(folder).glob("*_gt.png")):
        image = np.asarray(fl.read_image(str(path).replace("_gt.", ".")).data)
        kinds[path.name.split("_")[0]].append((image, np.asarray(fl.read_image(path).data) > 0))
    return kinds


def f_measure(mask, truth):
    return 200 * np.sum(mask & truth) / (mask.sum() + truth.sum())


def paint(marks, area, label, rng):
    """A stroke of 2 x 16 pixels, upright or level, cut to the area."""
    inside = ndimage.distance_transform_edt(area)
    y, x = rng.choice(np.argwhere(inside >= min(2, inside.max())))
    upright, level = (
        np.s_[max(0, y - 8) : y + 8, x : x + 2],
        np.s_[y : y + 2, max(0, x - 8) : x + 8],
    )
    stroke = level if area[level].sum() > area[upright].sum() else upright
    marks[stroke][area[stroke]] = label


def largest_mistakes(mask, truth, count=5):
    found = []
    for label, wrong in ((1, truth & ~mask), (2, mask & ~truth)):
        pieces, _ = ndimage.label(wrong)
        areas = np.bincount(pieces.ravel())[1:]
        found += [(areas[i], label, pieces == i + 1) for i in np.argsort(-areas)[:count]]
    return sorted(found, key=lambda mistake: -mistake[0])[:count]


def colour(image):
    return {"channel_axis": -1 if image.ndim == 3 else None}


def classified(image, model):
    """The objects, and whether there was a doubt."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mask = fl.classify_pixels(image, model, only=1, **colour(image))
    return mask, any(one.category is fl.DoubtWarning for one in caught)


def session(image, truth, seed):
    """Six strokes of each class, then five on the largest mistakes in each round."""
    rng, marks, scores = np.random.default_rng(seed), np.zeros(truth.shape, np.uint8), []
    for _ in range(6):
        paint(marks, truth, 1, rng)
        paint(marks, ~truth, 2, rng)
    for _ in range(ROUNDS + 1):
        model = fl.learn_from_marks(image, marks, **colour(image))
        mask, _ = classified(image, model)
        scores.append(f_measure(mask, truth))
        for _, label, piece in largest_mistakes(mask, truth):
            paint(marks, piece, label, rng)
    return scores, model


def automatic(image, truth):
    """What the two methods score that need no marks."""
    with warnings.catch_warnings(action="ignore"):
        ink = fl.binarize_document(image, dark_objects=True, **colour(image))
        nuclei = fl.find_nuclei(image, **colour(image)) > 0
    return f_measure(ink, truth), f_measure(nuclei, truth)


def rounds(kinds):
    table(
        "Kind",
        "Document",
        "Find nuclei",
        "Start",
        *[f"Round {n + 1}" for n in range(ROUNDS)],
        "Worst at the end",
    )
    means = []
    for kind, pairs in kinds.items():
        scores = np.array([session(*pair, seed)[0] for pair in pairs for seed in SEEDS])
        means.append([*np.mean([automatic(*pair) for pair in pairs], axis=0), *scores.mean(axis=0)])
        line(kind, *means[-1], scores[:, -1].min())
    line("Mean", *np.mean(means, axis=0), "")


def carry(kinds):
    table(
        "Kind",
        "Own image",
        "The others",
        "Darker",
        "16 bits, offset",
        "Doubted",
        "Other kinds doubted",
    )
    for kind, pairs in kinds.items():
        rows = []
        for image, truth in pairs:
            scores, model = session(image, truth, 0)
            strangers = [
                v[0][0] for k, v in kinds.items() if k != kind and v[0][0].ndim == image.ndim
            ]
            doubted = 100 * np.mean([classified(one, model)[1] for one in strangers] or [np.nan])
            for other, wanted in (pair for pair in pairs if pair[0] is not image):
                forms = other, (other * 0.6).astype(other.dtype), other.astype(np.uint16) * 20 + 500
                found = [classified(form, model) for form in forms]
                own = [f_measure(mask, wanted) for mask, _ in found]
                rows.append([scores[-1], *own, 100 * found[0][1], doubted])
        *scores, false_alarms, alarms = np.mean(rows, axis=0)
        line(kind, *scores, f"{false_alarms:.0f}%", f"{alarms:.0f}%")


def speed(kinds):
    from skimage.feature import multiscale_basic_features
    from sklearn.ensemble import RandomForestClassifier

    grey = photograph(shape=(512, 512))
    cases = {kind: pairs[0] for kind, pairs in kinds.items()} or {"photograph": (grey, grey < 70)}
    table("Kind", "Evidence", "A stroke, ms", "2048 x 2048, ms", "The peer, ms", "Times as fast")
    for kind, (image, truth) in cases.items():
        model = session(image, truth, 0)[1]
        strokes, marks = Strokes.stored_in(model["examples"][0]), np.zeros(truth.shape, np.uint8)
        marks.flat[strokes.places] = strokes.classes

        def enlarged(array, side, mode):
            more = [(0, max(0, side - n)) for n in array.shape[:2]] + [(0, 0)] * (array.ndim - 2)
            return np.pad(array, more, mode)[:side, :side]

        view, painted = enlarged(image, 1024, "symmetric"), enlarged(marks, 1024, "constant")
        field = inputs.as_field(view, Run(), colour(image)["channel_axis"], 2)
        subject, large = (
            learning.image_to_mark(field, kind, 0, None),
            enlarged(image, 2048, "symmetric"),
        )

        def stroke(subject=subject, painted=painted):
            found = learning.learn([(subject, Strokes.of(painted, painted.shape))]).model
            subject.probabilities(found.forest, found["evidence"], boxes.whole(painted.shape))

        def their_features(pixels):
            found = multiscale_basic_features(pixels, sigma_min=1, sigma_max=16, **colour(pixels))
            return found.reshape(-1, found.shape[-1])

        forest = RandomForestClassifier(50, max_depth=10, n_jobs=-1, random_state=0)
        forest.fit(their_features(image)[strokes.places], strokes.classes)
        ours, theirs = timed(
            lambda large=large, model=model: classified(large, model),
            lambda large=large, forest=forest: forest.predict(their_features(large)),
            longest=10,
        )
        line(kind, model["evidence"] or "none", *timed(stroke), ours, theirs, theirs / ours)


if __name__ == "__main__":
    parts = {"rounds": rounds, "carry": carry, "speed": speed}
    folders = [word for word in sys.argv[1:] if word not in parts]
    kinds = read_kinds(folders[0]) if folders else {}
    for name in [word for word in sys.argv[1:] if word in parts] or (parts if kinds else ["speed"]):
        parts[name](kinds)
