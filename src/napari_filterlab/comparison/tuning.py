"""Finding the threshold that agrees best with a few painted marks."""

import math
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
from . import page_tuning, polarity
from .marks import Marks
from .page_tuning import DOCUMENT, Masks, Trial
from .rivals import Candidate
from .scores import mask_scores

#: Each about 1.5 times the last, from a thin stroke to a large cell.
_WINDOWS = (9, 15, 23, 35, 51, 75, 115, 175, 301)
#: How many of the best fits are judged further, besides any that tie with them.
_FINALISTS = 40
#: What the whole of a mask's merit counts for, in units of `Marks.mistakes`.
_WORTH_OF_MERIT = 25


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
    for sensitivity in (0.2, 0.5, 0.8):
        yield DOCUMENT, {"sensitivity": sensitivity}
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


def _boundary_contrast(mask: Array, steepness: Array, marks: Marks) -> float:
    """The image's mean gradient along the mask's boundary. True outlines lie on steep slopes."""
    total = count = 0.0
    for plane, gradient in zip(marks.planes(mask), marks.planes(steepness)):
        for side, slope in ((plane, gradient), (plane.T, gradient.T)):
            crossing = side[1:] != side[:-1]
            total += float(slope[1:][crossing].sum() + slope[:-1][crossing].sum())
            count += 2 * np.count_nonzero(crossing)
    return total / max(count, 1)


def _merits(packed: list[Array], steepness: Array, marks: Marks) -> Array:
    """Each mask's agreement with the others times the contrast along its boundary, up to 1."""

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
    return merit / (merit.max() or 1)


def _best_of_all(masks: Masks, marks: Marks, span: float, progress: Progress) -> Trial:
    """Of the settings that fit the marks best, the one that also looks most like an outline."""
    candidates = [
        (name, {**settings, **polarity.switches(find(name), False, dark_background)})
        for dark_background in (False, True)
        for name, settings in _settings(span)
        if not dark_background or "dark_background" in find(name).parameters
    ]
    finalists: list[tuple[float, Trial]] = []  # their masks are packed into bits
    progress.begin("Tuning", len(candidates))
    for name, parameters in candidates:
        bright = masks(name, parameters)
        for side, mask in (({}, bright), ({"dark_objects": True}, ~bright)):
            mistakes = marks.mistakes(mask)
            if len(finalists) < _FINALISTS or mistakes <= finalists[-1][0]:
                finalists.append((mistakes, Trial(name, parameters | side, np.packbits(mask))))
                finalists.sort(key=lambda pair: pair[0])
                most = finalists[:_FINALISTS][-1][0]
                finalists = [pair for pair in finalists if pair[0] <= most]
        progress.advance()
    steepness = np.nan_to_num(masks("sobel", {}))
    merits = _merits([trial.mask for _, trial in finalists], steepness, marks)
    costs = np.array([mistakes for mistakes, _ in finalists]) - _WORTH_OF_MERIT * merits
    # What is still level after that is settled by the masks themselves, not by their order.
    level = (finalists[i][1] for i in np.flatnonzero(costs == costs.min()))
    best = max(level, key=lambda trial: trial.mask.tobytes())
    return best._replace(mask=np.unpackbits(best.mask, count=steepness.size).view(bool))


def best_threshold(
    image: Any,
    marks: Any,
    channel_axis: int | None,
    progress: Progress,
    corner: tuple[int, ...] | None = None,
) -> Tuned:
    """The search, without the whole mask. Given a `corner`, the marks may cover just a part."""
    run = Run(Progress(parent=progress))
    source = inputs.as_field(image, run, channel_axis, 2)
    marked = Marks(marks, source.shape, corner)
    ends = natural_range(source)
    luma = source.luma()
    grey = luma.port.as_dask() if luma.is_lazy else luma.read()

    def masks(name: str, parameters: dict[str, Any]) -> Array:
        method, options = find(name), parameters | {"channel_axis": None}
        if "value_range" in method.parameters and ends.lo < ends.hi:
            options["value_range"] = ends

        def planned(patch: Box) -> Field:
            # With a focus, only the marked planes of a stack are measured.
            focus = boxes.starts(patch)[:-2] or None
            return method.plan(grey, options, Run(run.progress, run.settled, focus)).fields[0]

        return marked.cut(planned)

    around = luma.port.read(max(marked.patches, key=lambda box: math.prod(boxes.sizes(box))))
    step = max(1, max(around.shape) // 512)
    is_dark = polarity.background_is_dark(around[..., ::step, ::step])
    start = page_tuning.unmarked_result(masks, marked, is_dark)
    if start is None:
        best = _best_of_all(masks, marked, ends.span, progress)
    else:
        best = page_tuning.mended(start, masks, marked, progress)
    return Tuned(best.method, best.parameters, marked.score(best.mask))


def tune_threshold(image: Any, marks: Any, *, channel_axis: int | None = None) -> Tuned:
    """Find the threshold method and setting that agree best with a few marked pixels.

    On a page the search starts from `binarize_document`, and keeps that result unless marks
    contradict it. On other images global and local methods are tried in both polarities; among
    the best fits, the winner agrees most with the others and has the sharpest boundary.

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
