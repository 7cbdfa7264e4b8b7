"""Trying several methods or settings on one image."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..algorithms import find, methods
from ..core import boxes, inputs
from ..core.boxes import Box
from ..core.declaration import Method
from ..core.dtypes import Array
from ..core.field import Field
from ..core.outputs import Kind
from ..core.parameters import Switch
from ..core.plan import Plan
from ..core.run import Cancelled, Progress, Run
from . import polarity, scores, searching
from .estimating import Estimator
from .judging import Judge
from .objects import object_verdict
from .rivals import Candidate, family, finds_edges, main_kind, main_output
from .scores import Attempt, Mismatch, Row

MOST_CANDIDATES = 1000


class Evidence(NamedTuple):
    """What it takes to show a row. Channels come last."""

    image: Array
    image_is_colour: bool
    judge: Judge | None
    result: Array
    colour: bool
    kind: Kind
    agreement: Array | None
    #: The values that the method found for its automatic settings.
    resolved: Mapping[str, Any]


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


def attempted(method: Method, parameters: Mapping[str, Any], plan: Plan, box: Box) -> Attempt:
    index, dims = main_output(method), parameters.get("spatial_dims", 2)
    output = plan.fields[index]
    kind = Kind.SIGNED if output.about_zero else main_kind(method)
    if output.shape != plan.source.shape:
        raise ValueError(f"{method.name} changes the image's shape, so it cannot be compared.")
    result = plan.region(box)[index]
    return Attempt(method, parameters, plan, output, kind, result, finds_edges(method), dims)


class Contest:
    """Runs candidates on a part of an image, and scores them."""

    def __init__(
        self,
        source: Field,
        box: Box,
        attempt: Callable[[Method, Mapping[str, Any]], Attempt],
        judge: Judge | None,
        estimate: bool,
    ) -> None:
        self._source, self._attempt, self._judge = source, attempt, judge
        self._image, self._colour = source.port.read(box), bool(source.channels)
        self._estimator = Estimator(source, box) if estimate else None
        self._refusal: Mismatch | None = None
        self._dims = 2

    def _try(self, candidate: Candidate) -> Row:
        """A failure goes into the candidate's row."""
        row, source = Row(candidate[0], dict(candidate[1])), self._source
        source.run.progress.check()
        try:
            method = find(row.method)
            # So that the times do not include compiling, which may depend on the settings.
            warm_up(method, row.parameters, source.dtype, sum(source.layout.tail))
            start = time.perf_counter()
            attempt = self._attempt(method, row.parameters)
            row.result, row.seconds = attempt.result, time.perf_counter() - start
            row.scores, agreed = self._judge(attempt) if self._judge else ({}, None)
            row.scores |= self._estimator(attempt) if self._estimator else {}
            made = row.result, bool(attempt.output.channels), attempt.kind, agreed
            # In a chain, the attempt is that of the last step.
            found = attempt.plan.run.resolved if attempt.parameters is row.parameters else {}
            row.evidence = Evidence(self._image, self._colour, self._judge, *made, found)
            self._dims = max(self._dims, attempt.dims)
        except Cancelled:
            raise
        except Exception as error:  # whatever one candidate does, the others are still wanted
            row.error = str(error) or type(error).__name__
            self._refusal = error if isinstance(error, Mismatch) else self._refusal
        return row

    def rows(self, candidates: Sequence[Candidate], search: bool, progress: Progress) -> list[Row]:
        """A row for each, best first if they are scored. One alone keeps all rows of its search."""
        if len(candidates) > MOST_CANDIDATES:
            raise ValueError(
                f"{len(candidates)} candidates are past the limit of {MOST_CANDIDATES}."
            )
        rows: list[Row] = []
        progress.begin("Comparing", len(candidates))
        for candidate in candidates:
            if search and any(candidate[0] == m.name for m in methods()):
                span = scores.span_of(self._image, self._colour)
                tried = searching.search(find(candidate[0]), candidate, span, self._try)
                rows += tried if len(candidates) == 1 else [max(tried, key=lambda row: row.merit)]
            else:
                rows.append(self._try(candidate))
            progress.advance()
        if self._refusal and all(row.error for row in rows):
            raise ValueError(str(self._refusal))
        if self._judge and any("object_f1" in row.scores for row in rows):
            for row in rows:  # masks stand in one ranking with labels, by their pieces
                if next(iter(row.scores), "") == "f_measure" and row.result.dtype == bool:
                    found = object_verdict(row.result, self._judge.true_objects, self._dims)
                    row.scores = found.scores | row.scores
                    row.evidence = row.evidence._replace(agreement=found.agreement)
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
        The true mask, labels or edges, or the clean image. Edge operators are scored against its
        lines, outlines or own edges. Against a bool mask, a picture is first thresholded by
        Otsu's method. Masks and labels against a photograph are refused.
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
        Edge operators also have "boundary_f", which ranks them, "boundary_precision",
        "boundary_recall", "pratt" and, for a gradient, "edge_level". Labels also have
        "object_f1", which ranks them, "missed", "false", "split" and "merged".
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

    def attempt(method: Method, options: Mapping[str, Any]) -> Attempt:
        main_output(method)  # which refuses a method that gives no image
        return attempted(method, options, method.plan(image, options), box)

    rows = Contest(source, box, attempt, judge, estimate).rows(listed, search, Progress())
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
