"""Trying several methods or settings on one image."""

import itertools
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
from ..core.declaration import Method, Parameter
from ..core.dtypes import Array
from ..core.field import Field
from ..core.outputs import Kind
from ..core.parameters import Choice, Intensity, Number
from ..core.plan import Plan
from ..core.run import Cancelled, Progress, Run
from ..core.statistics import natural_range
from . import polarity, scores

Candidate = tuple[str, Mapping[str, Any]]
FAMILIES = ("threshold", "denoise", "edges")
MOST_CANDIDATES = 1000

#: In those families, but no rivals of the rest: they do another job, or need the user's input.
_NO_RIVALS = (
    *("binarize", "convolve", "average_frames", "add_salt_pepper", "add_gaussian_noise"),
    *(
        "sharpen_highpass",
        "sharpen_high_boost",
        "laplacian",
        "laplacian_of_gaussian",
        "zero_crossings",
    ),
)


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


def family(name: str, colour: bool, dark_objects: bool) -> list[Candidate]:
    """The rivals in a family, at their defaults."""
    if name not in FAMILIES:
        raise ValueError(f"candidates must be one of {FAMILIES} or a list, not {name!r}.")
    return [
        (m.name, polarity.switches(m, dark_objects, not dark_objects))
        for m in methods()
        if m.family == name
        and m.outputs
        and m.name not in _NO_RIVALS
        and (colour or not m.needs_colour)
        and set(m.parameters) == set(m.defaults)
    ]


def sweep(
    name: str, fixed: Mapping[str, Any], varied: Mapping[str, Sequence[Any]]
) -> list[Candidate]:
    """Every combination of the `varied` parameters' values."""
    combinations = itertools.product(*varied.values())
    return [(name, {**fixed, **dict(zip(varied, values))}) for values in combinations]


def usual_values(parameter: Parameter) -> list[Any]:
    """A few values to start a sweep from: around the default, or across the usual range."""
    spec, default = parameter.spec, parameter.default
    if isinstance(spec, Choice):
        return list(spec.options)
    assert isinstance(spec, Number)
    if default:
        values = [default / 2, default, default * 2]
    elif spec.usual and not isinstance(spec, Intensity):
        values = [spec.usual[0] + share * (spec.usual[1] - spec.usual[0]) for share in (0.05, 0.2)]
    else:
        return []
    if spec.whole:
        values = [int(spec.low + spec.step * math.ceil((v - spec.low) / spec.step)) for v in values]
    return [v for v in dict.fromkeys(round(v, 6) for v in values) if spec.low <= v <= spec.high]


def objects_are_dark(grey: Array, reference: Array | None) -> bool:
    if reference is not None and reference.shape == grey.shape:
        inside, outside = (
            grey[side & np.isfinite(grey)] for side in (reference != 0, reference == 0)
        )
        if inside.size and outside.size:
            return bool(inside.mean(dtype=float) < outside.mean(dtype=float))
    return not polarity.background_is_dark(grey)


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
        dark = candidates == "threshold" and objects_are_dark(source.luma().read(), truth)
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
