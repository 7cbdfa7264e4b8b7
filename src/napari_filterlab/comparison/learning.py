"""Fitting a forest to painted marks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..algorithms import find
from ..algorithms.threshold.learning import looks
from ..algorithms.threshold.learning.evidence import EVIDENCE
from ..algorithms.threshold.learning.features import EVIDENCE_COUNT
from ..algorithms.threshold.learning.forest import LEAF, MOST_CLASSES, Forest
from ..algorithms.threshold.learning.method import with_channels
from ..algorithms.threshold.learning.model import (
    FORMAT,
    MOST_CHANNELS,
    MOST_EXAMPLES,
    VERSION,
    Learnt,
    Model,
)
from ..core import inputs
from ..core.dtypes import Array
from ..core.field import Field
from ..core.parameters import Number, Spacing
from ..core.run import Run
from .examples import MarkedImage, Samples, Strokes

_TREES, _FIRST_TREES, _LEAVES_FOR_A_CLASS = 24, 12, 36
#: A model holds about so many samples, shared among its images.
_MOST_STORED = 6000
#: An unmarked pixel is taken for the commonest class from this probability, for another from that.
_LIKELY_COMMON, _LIKELY_RARE = 0.4, 0.8
#: What an automatic method's opinion weighs, beside the first guess, if it fits all marks.
_TRUST = 0.6
#: The linear model's penalty on large weights, and how steeply its scores turn into odds.
_RIDGE, _STEEPNESS = 0.3, 6
#: A threshold that agrees so well, as an F-measure, would do.
_AS_WELL = 0.96
#: The slower witness must be better by this much, and is not asked about more pixels than that.
_PRICE_OF_WAITING, _MOST_FOR_SLOW = 0.04, 1 << 24


class Lesson(NamedTuple):
    """A model, with what it was fitted to."""

    model: Model
    samples: Samples
    #: For each feature, its share in telling the classes apart.
    importances: Array


def flattened(tree: Any) -> list[int]:
    """A tree of scikit-learn's as `Forest` takes it. There too, children follow their parents."""
    nodes = tree.tree_
    numbers = LEAF + tree.classes_[nodes.value[:, 0].argmax(axis=1)]
    splits = np.flatnonzero(nodes.children_left >= 0)
    if not len(splits):
        return [0, 0, int(numbers[0]), int(numbers[0])]
    numbers[splits] = np.arange(len(splits))
    onward = numbers[nodes.children_left[splits]], numbers[nodes.children_right[splits]]
    rows = np.column_stack([nodes.feature[splits], nodes.threshold[splits], *onward])
    return rows.astype(int).ravel().tolist()


def grown(codes: Array, classes: Array, count: int) -> list[Any]:
    """Extremely randomised trees; one by one, since scikit-learn's forest is slow to set up."""
    from sklearn import config_context
    from sklearn.tree import ExtraTreeClassifier

    rows, random = codes.T.astype(np.float32, order="F"), np.random.RandomState(0)
    leaves = min(_LEAVES_FOR_A_CLASS * (int(classes.max()) + 1), LEAF)
    trees = [ExtraTreeClassifier(max_leaf_nodes=leaves, random_state=random) for _ in range(count)]
    with config_context(skip_parameter_validation=True, assume_finite=True):
        return [tree.fit(rows, classes, check_input=False) for tree in trees]


def _linear_shares(codes: Array, marked: Array, truth: Array) -> Array:
    """Each class's likelihood for the unmarked samples, by ridge regression on the marked ones."""
    rows = (codes.T - codes[:, marked].mean(axis=1)) / (codes.std(axis=1) + 1)
    known, wanted = rows[marked], np.eye(truth.max() + 1)[truth]
    square = known.T @ known / len(known) + _RIDGE * np.eye(len(codes))
    scores = rows[~marked] @ np.linalg.solve(square, known.T @ wanted / len(known))
    odds = np.exp(_STEEPNESS * (scores.T - scores.max(axis=1)))
    return odds / odds.sum(axis=0)


class _Guess:
    """What the marks and the filters alone say of the unmarked samples."""

    def __init__(self, samples: Samples, classes: list[int]) -> None:
        self.marked = samples.classes > 0
        self.truth = np.searchsorted(classes, samples.classes[self.marked])
        filters = samples.codes[:-EVIDENCE_COUNT]
        trees = grown(filters[:, self.marked], self.truth, _FIRST_TREES)
        votes = Forest(list(map(flattened, trees)), len(classes)).votes(filters[:, ~self.marked])
        # Trees follow the latest stroke; the linear model heeds all, and steadies them.
        self.shares = (votes / _FIRST_TREES + _linear_shares(filters, self.marked, self.truth)) / 2
        # The power leaves out the pixels in dispute, which each correction moves.
        amounts = (self.shares**6).sum(axis=1) + 1
        self.common = int(amounts.argmax())
        # Only a class that is clearly the commonest gets the benefit of the doubt.
        lead = amounts.max() / np.sort(amounts)[-2]
        self._enough = np.interp(lead, (1, 2), (_LIKELY_RARE, _LIKELY_COMMON))
        self.objects = self.shares[self.common] < 0.4

    def agreement(self, codes: Array) -> tuple[float, float]:
        """That of the evidence with the marks and with this guess; 1 is the most."""
        found = codes[-EVIDENCE_COUNT] > 127
        on_marks, elsewhere = found[self.marked], found[~self.marked]
        is_common = self.truth == self.common
        shared = 2 * np.sum(elsewhere & self.objects) / (elsewhere.sum() + self.objects.sum() + 1)
        return float(on_marks[~is_common].mean() - on_marks[is_common].mean()), float(shared)

    def labelled(self, codes: Array) -> tuple[Array, Array]:
        """The marked samples and those that are fairly sure, and their classes.

        A few strokes make a rare class seem as common as the rest, and a correction would spread
        to all that no mark speaks for. These samples hold the remainder of the image in place.
        """
        trust = _TRUST * max(self.agreement(codes)) ** 2
        found = codes[-EVIDENCE_COUNT, ~self.marked] > 127
        common = (1 - trust) * self.shares[self.common] + trust * ~found
        others = self.shares.copy()
        others[self.common] = 0
        rare = (1 - common) * others.max(axis=0) / np.maximum(others.sum(axis=0), 1e-9)
        is_common = common > self._enough
        sure = is_common | (rare > _LIKELY_RARE)
        guessed = np.where(is_common, self.common, others.argmax(axis=0))
        chosen = np.hstack([codes[:, self.marked], codes[:, ~self.marked][:, sure]])
        return chosen, np.r_[self.truth, guessed[sure]]


def _joined(parts: Sequence[Samples]) -> Samples:
    return Samples(*(np.concatenate(same, axis=-1) for same in zip(*parts)))


def _classes(samples: Samples) -> list[int]:
    classes = np.unique(samples.classes[samples.classes > 0]).tolist()
    if len(classes) < 2:
        raise ValueError("Learning needs marks of two classes or more, such as 1 and 2.")
    if len(classes) > MOST_CLASSES:
        raise ValueError(
            f"The marks have {len(classes)} classes, past the limit of {MOST_CLASSES}."
        )
    return classes


def _best_evidence(
    subjects: Sequence[MarkedImage], guess: _Guess, sampled: Callable[[str], list[Samples]]
) -> str:
    """The automatic method that agrees best. A slow one is tried only for objects of its shade."""
    if len(subjects[0].levels) not in (1, 3):
        return ""
    small = all(math.prod(subject.image.shape) <= _MOST_FOR_SLOW for subject in subjects)
    best, found = 0.0, ""
    for name, witness in EVIDENCE.items():
        if witness.slow and not (
            small and found and EVIDENCE[found].finds_bright == witness.finds_bright
        ):
            continue
        on_marks, shared = guess.agreement(_joined(sampled(name)).codes)
        merit = on_marks / 2 + shared - (_PRICE_OF_WAITING if witness.slow else 0)
        if merit > best:
            best, found = merit, name
    return found


def learn(marked: Sequence[tuple[MarkedImage, Strokes]], earlier: Model | None = None) -> Lesson:
    """From these images' marks, and from those that an `earlier` model holds of other images."""
    subjects, first = [subject for subject, _ in marked], marked[0][0]
    stored = earlier["examples"] if earlier else []
    others = [one for one in stored if not any(subject.is_stored_as(one) for subject in subjects)]
    kept = [Samples.stored_in(one, first.count) for one in others]
    marked = [(subject, strokes) for subject, strokes in marked if len(strokes.places)]
    picks = []
    for subject, strokes in marked:
        places, numbers = strokes.chosen()
        unmarked = subject.unmarked(places)
        picks.append((subject, np.r_[places, unmarked], np.pad(numbers, (0, len(unmarked)))))

    def sampled(evidence: str) -> list[Samples]:
        return kept + [Samples(one.codes_at(at, evidence), numbers) for one, at, numbers in picks]

    # Stored samples know only the evidence that they were taken with.
    evidence = earlier["evidence"] if earlier and others else ""
    parts = sampled(evidence)
    samples = _joined(parts or [Samples(np.empty((0, 0)), np.empty(0))])
    classes = _classes(samples)
    guess = _Guess(samples, classes)
    if not others:
        evidence = _best_evidence(subjects, guess, sampled)
        parts = sampled(evidence)
    samples = _joined(parts)
    trees = grown(*guess.labelled(samples.codes), _TREES)

    examples = others + [_example(subject, strokes) for subject, strokes in marked]
    if len(examples) > MOST_EXAMPLES:
        raise ValueError(f"A model holds the marks of at most {MOST_EXAMPLES} images.")
    most = min(_MOST_STORED // len(examples) // 2, 1000)
    examples = [one | {"samples": part.as_text(most)} for one, part in zip(examples, parts)]
    model = Model(
        format=FORMAT,
        version=VERSION,
        classes=classes,
        channels=len(first.levels),
        depth=first.depth,
        evidence=evidence,
        reference=[list(look) for look in first.reference],
        trees=list(map(flattened, trees)),
        examples=examples,
    )
    return Lesson(model, samples, np.mean([tree.feature_importances_ for tree in trees], axis=0))


def one_threshold_would_do(lesson: Lesson) -> bool:
    """Whether some cut of the grey values fits the marks, and gives nearly the forest's pixels."""
    (codes, marks), classes = lesson.samples, lesson.model["classes"]
    if len(classes) > 2:
        return False
    first, marked = lesson.model.forest.votes(codes).argmax(axis=0) == 0, marks > 0
    above = codes[0] > np.arange(255)[:, None]
    cuts = np.vstack([above, ~above])
    fits = (cuts[:, marked] == (marks[marked] == classes[0])).mean(axis=1) >= _AS_WELL
    rarer = min(first[~marked].sum(), (~first[~marked]).sum())
    differing = (cuts[:, ~marked] != first[~marked]).sum(axis=1)
    return bool((fits & (differing <= 2 * (1 - _AS_WELL) * rarer)).any())


def _example(subject: MarkedImage, strokes: Strokes) -> dict[str, Any]:
    return {
        "name": subject.name[:200],
        "shape": list(subject.image.shape),
        "looks": [list(look) for look in subject.looks],
        "marks": strokes.as_text(),
    }


def image_to_mark(
    image: Field, name: str, depth: float, like: Model | MarkedImage | None
) -> MarkedImage:
    """An image to mark, with the channels and exposure of the model or image that came before."""
    if isinstance(like, Model):
        reference, depth = like.reference, like["depth"]
    else:
        reference = like.reference if like else []
    count = len(reference) or max(image.channels, 1)
    if not reference and image.layout.alpha:  # a fourth channel that varies is no alpha
        fourth = looks.looks_of(with_channels(image, 4))[3]
        count += fourth.low < fourth.high or fourth.spread > 1e-5
    if count > MOST_CHANNELS:
        raise ValueError(f"The image has {count} channels, past the limit of {MOST_CHANNELS}.")
    if depth and len(image.shape) < 3:
        raise ValueError("A volume needs planes, but the image is a single one.")
    image = replace(with_channels(image, count), dims=3 if depth else 2)
    return MarkedImage(image, depth, name, reference)


def learn_from_marks(
    image: Any,
    marks: Any,
    *,
    model: dict[str, Any] | None = None,
    channel_axis: int | None = None,
    spatial_dims: int = 2,
    spacing: tuple[float, ...] | None = None,
) -> dict[str, Any]:
    """Learn from a few marked pixels how to classify all others.

    Parameters
    ----------
    image
        An array, which may be a stack or lazy; or a list of arrays, which may differ in size.
    marks
        For each image an array of its size without the channels: 0 where nothing is marked, and
        else the number of a class. Two classes or more must occur.
    model
        An earlier model to add to. New marks on one of its images replace the old ones.
    channel_axis
        The axis of colours or channels, if there is one.
    spatial_dims
        2 filters plane by plane; 3 takes the last three axes as a volume.
    spacing
        For a volume, a voxel's size along its three axes.

    Returns
    -------
    model
        Plain JSON data, for `classify_pixels`.
    """
    several = isinstance(marks, list | tuple) and bool(marks) and np.ndim(marks[0]) >= 2
    images, painted = (image, marks) if several else ([image], [marks])
    if len(images) != len(painted):
        raise ValueError(f"There are {len(images)} images, but marks for {len(painted)}.")
    given = find("classify_pixels").check(
        {"channel_axis": channel_axis, "spatial_dims": spatial_dims}
    )
    voxel = Spacing("").check("spacing", spacing or (1, 1, 1))
    if not isinstance(voxel, tuple) or len(voxel) != 3:
        raise ValueError("spacing needs three numbers: a voxel's depth, height and width.")
    depth = Number("", 0.001, 1000).check("A voxel's depth over its width", voxel[0] / voxel[2])
    earlier = None if model is None else Learnt("").check("model", model)
    run, marked = Run(), list[tuple[MarkedImage, Strokes]]()
    for number, (one, own) in enumerate(
        zip(images, painted), 1 + len(earlier["examples"]) if earlier else 1
    ):
        field = inputs.as_field(one, run, given["channel_axis"], 2)
        strokes = Strokes.of(own, field.shape)
        like = earlier or (marked[0][0] if marked else None)
        subject = image_to_mark(field, f"image {number}", depth if spatial_dims == 3 else 0, like)
        marked.append((subject, strokes))
    learnt = Learnt("").check("model", learn(marked, earlier).model)
    run.warn_caller()
    return learnt
