"""Trying several methods or settings on one image."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..algorithms import find, methods
from ..core import boxes, inputs
from ..core.boxes import Box
from ..core.declaration import Method
from ..core.dtypes import Array
from ..core.field import Field
from ..core.outputs import Kind
from ..core.plan import Plan
from ..core.run import Cancelled, Progress, Run
from ..core.statistics.summary import natural_range
from . import polarity, scores
from .rivals import Candidate, family

MOST_CANDIDATES = 1000


@dataclass(eq=False)
class Row:
    """One candidate's outcome. `result` is its mask if it has one, else its first output."""

    method: str
    parameters: dict[str, Any]
    result: Any = field(default=None, repr=False)
    seconds: float = math.nan
    scores: dict[str, float] = field(default_factory=dict)
    #: Why it failed, or None.
    error: str | None = None


def main_output(method: Method) -> int:
    if not method.outputs:
        raise ValueError(f"{method.name} gives numbers, and no image to compare.")
    return next((i for i, output in enumerate(method.outputs) if output.kind is Kind.MASK), 0)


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
    """Scores results against one part of a reference."""

    def __init__(self, reference: Field, box: Box) -> None:
        self._reference = reference
        self.pixels = reference.port.read(box)

    def __call__(self, result: Array, output: Field) -> dict[str, float]:
        colour, own_colour = bool(self._reference.channels), bool(output.channels)
        if result.dtype == bool or self.pixels.dtype == bool:
            if result.dtype != bool:  # an edge magnitude, against a map of true edges
                axis = -1 if own_colour else None
                result = find("binarize_otsu").plan(result, {"channel_axis": axis}).result()
            marked = _planar(self.pixels, colour) != 0
            return scores.mask_scores(result, marked.any(axis=0) if colour else marked)
        if colour != own_colour:
            raise ValueError("One of the result and the reference is colour, and the other grey.")
        span = natural_range(self._reference).span
        return scores.image_scores(_planar(result, colour), _planar(self.pixels, colour), span)


def try_out(
    candidate: Candidate,
    plan: Callable[[Method, Mapping[str, Any]], Plan],
    box: Box,
    judge: Judge | None,
) -> Row:
    """Run one candidate on a part of the image. A failure goes into its row."""
    row = Row(candidate[0], dict(candidate[1]))
    try:
        method = find(row.method)
        index, start = main_output(method), time.perf_counter()
        planned = plan(method, row.parameters)
        if planned.fields[index].shape != planned.source.shape:
            raise ValueError(f"{method.name} changes the image's shape, so it cannot be compared.")
        row.result = planned.region(box)[index]
        row.seconds = time.perf_counter() - start
        row.scores = judge(row.result, planned.fields[index]) if judge else {}
    except Cancelled:
        raise
    except Exception as error:  # whatever one candidate does, the others are still wanted
        row.error = str(error) or type(error).__name__
    return row


def try_all(
    candidates: Sequence[Candidate],
    source: Field,
    plan: Callable[[Method, Mapping[str, Any]], Plan],
    box: Box,
    judge: Judge | None,
    progress: Progress,
) -> list[Row]:
    """All candidates' rows, best first if there is a judge."""
    if len(candidates) > MOST_CANDIDATES:
        raise ValueError(f"{len(candidates)} candidates are past the limit of {MOST_CANDIDATES}.")
    rows, warm = [], set()
    progress.begin("Comparing", len(candidates))
    for name, parameters in candidates:
        if name not in warm and any(name == m.name for m in methods()):
            warm.add(name)  # so that the times do not include compiling
            warm_up(find(name), parameters, source.dtype, sum(source.layout.tail))
        rows.append(try_out((name, parameters), plan, box, judge))
        progress.advance()

    def merit(row: Row) -> tuple[float, ...]:
        return tuple(row.scores.get(key, -math.inf) for key in scores.RANKED_BY)

    return sorted(rows, key=merit, reverse=True) if judge else rows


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
) -> list[Row]:
    """Run several methods or settings on an image, and score them against a reference.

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

    Returns
    -------
    rows
        Each with `.method`, `.parameters`, `.result`, `.seconds`, `.scores` and `.error`; best
        first if there is a reference. Masks score "f_measure", "precision", "recall" and "iou",
        from 0 to 1, and images "psnr", "ssim" and "mae".
    """
    source = inputs.as_field(image, Run(), channel_axis, 2)
    box = boxes.whole(source.shape)
    judge = (
        None if reference is None else Judge(reference_field(reference, source, channel_axis), box)
    )
    if isinstance(candidates, str):
        truth = judge.pixels if judge else None
        dark = candidates == "threshold" and polarity.objects_are_dark(source.luma().read(), truth)
        candidates = family(candidates, source.channels == 3, dark)
    if channel_axis is None and inputs.looks_like_colour(source.shape):
        warnings.warn(inputs.COLOUR_WARNING, stacklevel=2)
    colour = {} if channel_axis is None else {"channel_axis": channel_axis}
    listed: list[Candidate] = [
        (name, {**colour, **options}) for name, options in _listed(candidates)
    ]
    rows = try_all(
        listed, source, lambda m, options: m.plan(image, options), box, judge, Progress()
    )
    for row in rows:
        if row.result is not None and row.result.ndim > len(box):
            row.result = np.moveaxis(row.result, -1, -1 if channel_axis is None else channel_axis)
    return rows
