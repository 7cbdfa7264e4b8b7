"""Trying several methods or settings on one image."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algorithms import find, methods
from ..core import boxes, inputs
from ..core.boxes import Box
from ..core.declaration import Method
from ..core.dtypes import Array
from ..core.field import Field
from ..core.parameters import Switch
from ..core.plan import Plan
from ..core.run import Cancelled, Progress, Run
from ..core.statistics.summary import extent, natural_range
from . import polarity, scores, searching
from .estimating import Estimator
from .rivals import MASKS, PICTURES, Candidate, family, main_kind, main_output
from .scores import Attempt, Row

MOST_CANDIDATES = 1000

#: Gives a result its scores.
Scorer = Callable[[Attempt], dict[str, float]]


def warm_up(method: Method, parameters: Mapping[str, Any], dtype: np.dtype, channels: int) -> None:
    """Compile the kernels that the method will need for such an image, on a tiny one."""
    shape = (2, 12, 12, channels) if channels else (2, 12, 12)
    image = (np.arange(math.prod(shape)) % 97).astype(dtype).reshape(shape)
    options = {k: v for k, v in parameters.items() if k not in method.second_images}
    options |= {name: image for name in method.second_images if name not in method.defaults}
    if method.outputs:
        with suppress(TypeError, ValueError):  # the real call will say what is wrong
            options["channel_axis"] = -1 if channels else None
            method.plan(image, options, Run(reporting=True)).arrays()


def _planar(pixels: Array, colour: bool) -> Array:
    return (
        np.moveaxis(pixels[..., : 3 if pixels.shape[-1] == 4 else None], -1, 0)
        if colour
        else pixels
    )


class Judge:
    """Scores results against one part of a reference.

    With `dark` given as True or False it is a mask, and that says whether its objects are dark.
    """

    def __init__(self, reference: Field, box: Box, dark: bool | None = None) -> None:
        self._reference, self._colour = reference, bool(reference.channels)
        self._pixels = reference.port.read(box)
        self._has_side = dark is not None
        white = extent(reference).first.high if dark else 0
        self.objects = polarity.reference_objects(self._pixels, self._colour, bool(dark), white)

    def __call__(self, attempt: Attempt) -> dict[str, float]:
        result, colour = attempt.result, bool(attempt.output.channels)
        if attempt.kind in MASKS or result.dtype == bool:
            return scores.mask_scores(result != 0, self.objects)
        if self._has_side or self._pixels.dtype == bool:  # such as an edge magnitude
            options: dict[str, Any] = {"channel_axis": -1 if colour else None}
            if self._has_side and attempt.kind in PICTURES:
                grey = result[..., 0] if colour else result
                options["dark_objects"] = polarity.objects_are_dark(grey, self.objects)
            mask = find("binarize_otsu").plan(result, options).result()
            return scores.mask_scores(mask, self.objects)
        if colour != self._colour:
            raise ValueError("One of the result and the reference is colour, and the other grey.")
        span = natural_range(self._reference).span
        return scores.image_scores(_planar(result, colour), _planar(self._pixels, colour), span)

    def doubt(self, rows: Sequence[Row]) -> str | None:
        """A remark if the rows were scored against objects that look like the background."""
        share = self.objects.mean()
        if share <= 1 / 2 or not any("f_measure" in row.scores for row in rows):
            return None
        return f"The reference's objects cover {share:.0%} of the image."


@dataclass
class Contest:
    """Runs candidates on a part of an image, and scores them."""

    source: Field
    plan: Callable[[Method, Mapping[str, Any]], Plan]
    box: Box
    scorers: Sequence[Scorer]
    progress: Progress

    def _try(self, candidate: Candidate) -> Row:
        """A failure goes into the candidate's row."""
        row = Row(candidate[0], dict(candidate[1]))
        self.progress.check()
        try:
            method = find(row.method)
            index = main_output(method)
            # So that the times do not include compiling, which may depend on the settings.
            warm_up(method, row.parameters, self.source.dtype, sum(self.source.layout.tail))
            start = time.perf_counter()
            plan = self.plan(method, row.parameters)
            output = plan.fields[index]
            if output.shape != plan.source.shape:
                raise ValueError(
                    f"{method.name} changes the image's shape, so it cannot be compared."
                )
            row.result = plan.region(self.box)[index]
            row.seconds = time.perf_counter() - start
            attempt = Attempt(method, row.parameters, plan, output, main_kind(method), row.result)
            for scorer in self.scorers:
                row.scores |= scorer(attempt)
        except Cancelled:
            raise
        except Exception as error:  # whatever one candidate does, the others are still wanted
            row.error = str(error) or type(error).__name__
        return row

    def rows(self, candidates: Sequence[Candidate], search: bool = False) -> list[Row]:
        """A row for each, best first if they are scored. One alone keeps all rows of its search."""
        if len(candidates) > MOST_CANDIDATES:
            raise ValueError(
                f"{len(candidates)} candidates are past the limit of {MOST_CANDIDATES}."
            )
        rows: list[Row] = []
        self.progress.begin("Comparing", len(candidates))
        for candidate in candidates:
            if search and any(candidate[0] == m.name for m in methods()):
                span = scores.span_of(self.source.port.read(self.box), bool(self.source.channels))
                tried = searching.search(find(candidate[0]), candidate, span, self._try)
                rows += tried if len(candidates) == 1 else [max(tried, key=lambda row: row.merit)]
            else:
                rows.append(self._try(candidate))
            self.progress.advance()
        return sorted(rows, key=lambda row: row.merit, reverse=True)


def reference_field(reference: Any, source: Field, channel_axis: int | None) -> Field:
    shape = inputs.as_array(reference, "reference").shape
    axis = None if shape == source.shape else channel_axis
    if len(shape) == len(source.shape) + (axis is not None):
        found = inputs.as_field(reference, source.run, axis, 2, "reference")
        if found.shape == source.shape:
            return found
    raise ValueError(f"The image has shape {source.shape}, but the reference has shape {shape}.")


def _listed(candidates: Iterable[Any]) -> list[Candidate]:
    pairs: list[Any] = [(c, {}) if isinstance(c, str) else c for c in candidates]
    for pair in pairs:
        shaped = isinstance(pair, tuple | list) and len(pair) == 2
        if not (shaped and isinstance(pair[0], str) and isinstance(pair[1], Mapping)):
            raise TypeError(f"A candidate is a pair of a name and parameters, not {pair!r}.")
    return pairs


def compare(
    image: Any,
    candidates: str | Iterable[Candidate],
    reference: Any = None,
    *,
    channel_axis: int | None = None,
    dark_reference: bool = False,
    estimate: bool = False,
    search: bool = False,
) -> list[Row]:
    """Run several methods or settings on an image, and rank them.

    Parameters
    ----------
    image
        An array. The results are computed in memory, so crop one that is larger.
    candidates
        "threshold", "denoise", "edges", or a list of `(name, parameters)`. The thresholds look
        for dark or bright objects as the reference, or else the image, suggests.
    reference
        The true mask or the clean image. Against a bool mask, a result that is no mask is first
        thresholded by Otsu's method.
    channel_axis
        The colour axis, if there is one.
    dark_reference
        The reference is a mask whose objects are dark, such as black ink on white.
    estimate
        Score denoisers by an estimate of their error, which needs no reference.
    search
        Find each candidate's best strength, unless it is given. Several candidates get a row
        each, and a single one a row for every strength that was tried.

    Returns
    -------
    rows
        Each with `.method`, `.parameters`, `.result`, `.seconds`, `.scores` and `.error`; best
        first if they are scored. Masks score "f_measure", "precision", "recall" and "iou", from 0
        to 1, and images "psnr", "ssim" and "mae". The estimate is "estimated_psnr".
    """
    switches = {"dark_reference": dark_reference, "estimate": estimate, "search": search}
    for name, value in switches.items():
        Switch("").check(name, value)
    if reference is None and dark_reference:
        raise ValueError("dark_reference describes a reference, but none is given.")
    if reference is None and search and not estimate:
        raise ValueError("A search needs scores: give a reference, or estimate=True.")
    if estimate and isinstance(candidates, str) and candidates in ("threshold", "edges"):
        raise ValueError(f"Only denoisers have an estimate; {candidates!r} needs a reference.")
    source = inputs.as_field(image, Run(), channel_axis, 2)
    box, judge = boxes.whole(source.shape), None
    if reference is not None:
        judge = Judge(reference_field(reference, source, channel_axis), box, dark_reference or None)
    if isinstance(candidates, str):
        truth = judge.objects if judge else None
        dark = candidates == "threshold" and polarity.objects_are_dark(source.luma().read(), truth)
        candidates = family(candidates, source.channels == 3, dark)
    if channel_axis is None and inputs.looks_like_colour(source.shape):
        warnings.warn(inputs.COLOUR_WARNING, stacklevel=2)
    colour = {} if channel_axis is None else {"channel_axis": channel_axis}
    listed: list[Candidate] = [
        (name, {**colour, **options}) for name, options in _listed(candidates)
    ]
    scorers: list[Scorer] = [judge] if judge else []
    scorers += [Estimator(source, box)] if estimate else []
    contest = Contest(source, lambda m, options: m.plan(image, options), box, scorers, Progress())
    rows = contest.rows(listed, search)
    if judge and (doubt := judge.doubt(rows)):
        advice = (
            "bright, leave out dark_reference"
            if dark_reference
            else "dark, pass dark_reference=True"
        )
        warnings.warn(f"{doubt} If the true ones are {advice}.", stacklevel=2)
    for row in rows:
        if row.result is not None and row.result.ndim > len(box):
            row.result = np.moveaxis(row.result, -1, -1 if channel_axis is None else channel_axis)
    return rows
