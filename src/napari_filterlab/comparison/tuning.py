"""Finding the threshold that agrees best with a few painted marks."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..algorithms import find
from ..algorithms.threshold.criteria import CRITERIA
from ..core import boxes, inputs, threads
from ..core.boxes import Box
from ..core.dtypes import Array
from ..core.field import Field
from ..core.run import Progress, Run
from ..core.statistics.summary import natural_range
from . import polarity
from .rivals import Candidate
from .scores import mask_scores

OBJECT, BACKGROUND = 1, 2

#: Each about 1.5 times the last, from a thin stroke to a large cell.
_WINDOWS = (9, 15, 23, 35, 51, 75, 115, 175, 301)
#: Marks are grouped in cells of this side; a margin around each group is looked at as well.
_CELL, _MARGIN = 2048, 256


@dataclass(eq=False)
class Tuned:
    """`getattr(fl, method)(image, **parameters)` gives `mask`. `score` is F on the marks."""

    method: str
    parameters: dict[str, Any]
    score: float
    mask: Any = field(default=None, repr=False)


def _settings(span: float) -> Iterator[Candidate]:
    for criterion in CRITERIA:
        yield f"binarize_{criterion}", {}
    for window in _WINDOWS:
        for k in (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5):
            yield "binarize_sauvola", {"window": window, "k": k}
        for k in (0.1, 0.2, 0.3, 0.4, 0.5, 0.65):
            yield "binarize_wolf", {"window": window, "k": k}
    for window in _WINDOWS[1::2]:
        yield "binarize_mean", {"window": window}
        yield "binarize_phansalkar", {"window": window}
        for k in (-0.2, -0.6, -1.0):
            yield "binarize_niblack", {"window": window, "k": k}
        for levels in (5, 10, 20, 40):
            yield (
                "binarize_adaptive_mean",
                {"window": window, "offset": round(span * levels / 255, 6)},
            )


class _Marks:
    """The marked pixels, and the patches of the image around them."""

    def __init__(self, marks: Any, shape: tuple[int, ...], corner: tuple[int, ...] | None) -> None:
        marks = inputs.as_array(marks, "marks array")
        inside = corner is not None and all(
            0 <= c <= n - own for c, own, n in zip(corner, marks.shape, shape)
        )
        if marks.ndim != len(shape) or not (inside or marks.shape == shape):
            raise ValueError(
                f"The image has shape {shape}, but the marks have shape {marks.shape}."
            )
        found = [np.asarray(np.argwhere(marks == label)) for label in (OBJECT, BACKGROUND)]
        for points, what in zip(found, ("object with label 1", "background with label 2")):
            if not len(points):
                raise ValueError(f"Tuning needs marks of both classes: paint some {what}.")
        points = np.concatenate(found) + (corner if inside and corner else 0)
        cells = points // np.array([1] * (len(shape) - 2) + [_CELL] * 2)
        cell = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(axis=0) + 1))
        self.is_object = np.arange(len(points)) < len(found[0])
        self.patches: list[Box] = []
        #: Where each mark lies once the patches are flattened and joined.
        self.index = np.empty(len(points), np.intp)
        first = 0
        for number in np.unique(cell):
            own = points[cell == number]
            tight = tuple(
                slice(int(a), int(b) + 1) for a, b in zip(own.min(axis=0), own.max(axis=0))
            )
            patch = boxes.grown(tight, (_MARGIN, _MARGIN), shape)
            within = tuple((own - boxes.starts(patch)).T)
            self.index[cell == number] = first + np.ravel_multi_index(within, boxes.sizes(patch))
            self.patches.append(patch)
            first += int(np.prod(boxes.sizes(patch)))

    def cut(self, field: Field) -> Array:
        """The field's pixels in all patches, in one row."""
        return np.concatenate([field.port.read(patch).ravel() for patch in self.patches])

    def planes(self, joined: Array) -> Iterator[Array]:
        shapes = [boxes.sizes(patch)[-2:] for patch in self.patches]
        parts = np.split(joined, np.cumsum([h * w for h, w in shapes])[:-1])
        return (part.reshape(shape) for part, shape in zip(parts, shapes))


def _boundary_contrast(mask: Array, steepness: Array, marks: _Marks) -> float:
    """The image's mean gradient along the mask's boundary. True outlines lie on steep slopes."""
    total = count = 0.0
    for plane, gradient in zip(marks.planes(mask), marks.planes(steepness)):
        for side, slope in ((plane, gradient), (plane.T, gradient.T)):
            crossing = side[1:] != side[:-1]
            total += float(slope[1:][crossing].sum() + slope[:-1][crossing].sum())
            count += 2 * np.count_nonzero(crossing)
    return total / max(count, 1)


def _break_tie(packed: list[Array], steepness: Array, marks: _Marks) -> int:
    """The mask that best joins agreement with the others and contrast along its boundary."""

    def unpacked(i: int) -> Array:
        return np.unpackbits(packed[i], count=steepness.size).view(bool)

    votes = np.zeros(steepness.size, np.uint16)
    for i in range(len(packed)):
        votes += unpacked(i)
    majority = votes >= len(packed) / 2
    merit = np.empty(len(packed))

    def weigh(i: int) -> None:
        mask = unpacked(i)
        merit[i] = mask_scores(mask, majority)["f_measure"] * _boundary_contrast(
            mask, steepness, marks
        )

    threads.for_each(weigh, range(len(packed)))
    # What is still level after that is settled by the masks themselves, not by their order.
    return max(np.flatnonzero(merit == merit.max()).tolist(), key=lambda i: packed[i].tobytes())


def best_threshold(
    image: Any,
    marks: Any,
    channel_axis: int | None,
    progress: Progress,
    corner: tuple[int, ...] | None = None,
) -> Tuned:
    """The search, without the whole mask. Given a `corner`, the marks may cover just a part."""
    run = Run()
    source = inputs.as_field(image, run, channel_axis, 2)
    marked = _Marks(marks, source.shape, corner)
    ends = natural_range(source)
    luma = source.luma()
    grey = luma.port.as_dask() if luma.is_lazy else luma.read()

    def planned(name: str, parameters: dict[str, Any]) -> Field:
        method = find(name)
        fixed = (
            {"value_range": ends}
            if "value_range" in method.parameters and ends.lo < ends.hi
            else {}
        )
        options = parameters | fixed | {"channel_axis": None}
        return method.plan(grey, options, Run(settled=run.settled)).fields[0]

    trials = [
        (name, {**settings, **polarity.switches(find(name), False, dark_background)})
        for name, settings in _settings(ends.span)
        for dark_background in (False, True)[: 1 + ("window" in settings)]
    ]
    tied: list[tuple[Tuned, Array]] = []
    progress.begin("Tuning", len(trials))
    for name, parameters in trials:
        bright = marked.cut(planned(name, parameters))
        for dark_objects in (False, True):
            score = mask_scores(bright[marked.index] != dark_objects, marked.is_object)["f_measure"]
            if not tied or score >= tied[0][0].score:
                chosen = parameters | ({"dark_objects": True} if dark_objects else {})
                tied = [pair for pair in tied if pair[0].score == score]
                tied.append((Tuned(name, chosen, score), np.packbits(bright != dark_objects)))
        progress.advance()
    steepness = np.nan_to_num(marked.cut(planned("sobel", {})))
    return tied[_break_tie([mask for _, mask in tied], steepness, marked)][0]


def tune_threshold(image: Any, marks: Any, *, channel_axis: int | None = None) -> Tuned:
    """Find the threshold method and setting that agree best with a few marked pixels.

    Global and local methods are tried in both polarities. Among those that fit the marks equally,
    the winner agrees most with the others and has most contrast along its boundary.

    Parameters
    ----------
    image
        An array, which may be lazy.
    marks
        An array of the image's size: 1 on some objects, 2 on some background, 0 elsewhere.
    channel_axis
        The colour axis, if there is one.

    Returns
    -------
    tuned
        With `.method`, `.parameters`, `.score` (the F-measure on the marks, 0 to 1) and `.mask`.
    """
    best = best_threshold(image, marks, channel_axis, Progress())
    if channel_axis is not None:
        best.parameters["channel_axis"] = channel_axis
    best.mask = find(best.method).function(image, **best.parameters)
    return best
