"""How close a result is to a reference."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..core import inputs
from ..core.declaration import Method
from ..core.dtypes import Array
from ..core.field import Field
from ..core.outputs import Kind
from ..core.plan import Plan
from ..core.run import Run
from ..core.statistics.summary import natural_range

#: The score that needs no reference. Its name keeps it apart from a measured one.
ESTIMATED = "estimated_psnr"
#: The scores by which results are ranked: for edges, labels, masks, images, and for want of those.
RANKED_BY = ("boundary_f", "object_f1", "f_measure", "psnr", ESTIMATED)


class Mismatch(ValueError):
    """A result and a reference whose comparison would mean nothing."""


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

    def __post_init__(self) -> None:
        #: For the grid and for figures, and so no public field.
        self.evidence: Any = None

    @property
    def merit(self) -> tuple[float, ...]:
        return tuple(self.scores.get(key, -math.inf) for key in RANKED_BY)


class Attempt(NamedTuple):
    """A result to be scored, and how it came about."""

    method: Method
    parameters: Mapping[str, Any]
    plan: Plan
    output: Field
    kind: Kind
    result: Array
    shows_edges: bool
    #: Whether its objects lie in planes (2) or volumes (3).
    dims: int


class Verdict(NamedTuple):
    scores: dict[str, float]
    #: See `agreement`; None for images, whose error is their difference.
    agreement: Array | None


def span_of(pixels: Array, colour: bool) -> float:
    """White less black for a part of an image, without a pass over all the rest."""
    return natural_range(inputs.as_field(pixels, Run(), -1 if colour else None, 2)).span


def f_measure(right: int, found: int, true: int) -> float:
    return 2 * right / (found + true) if found + true else 1.0


def mask_scores(mask: Array, truth: Array) -> dict[str, float]:
    """Shares from 0 to 1. Two empty masks agree in full."""
    both, found, true = (int(np.count_nonzero(m)) for m in (mask & truth, mask, truth))
    if not found and not true:
        return dict.fromkeys(("f_measure", "precision", "recall", "iou"), 1.0)
    return {
        "f_measure": f_measure(both, found, true),
        "precision": both / max(found, 1),
        "recall": both / max(true, 1),
        "iou": both / (found + true - both),
    }


def _similarity(a: Array, b: Array, span: float) -> float:
    from skimage.metrics import structural_similarity

    window = min(7, (min(a.shape) - 1) | 1)
    if window < 3:
        return math.nan
    return float(structural_similarity(a, b, win_size=window, data_range=span))


def image_scores(image: Array, reference: Array, span: float) -> dict[str, float]:
    """PSNR in dB, SSIM and mean absolute error, over the pixels that are finite in both.

    The last two axes are the planes, and `span` is the reference's white less its black.
    """
    valid = np.isfinite(image) & np.isfinite(reference)
    if not valid.any():
        raise ValueError("No pixel is finite in both the result and the reference.")
    a, b = (
        np.where(valid, x, 0).astype(float).reshape(-1, *x.shape[-2:]) for x in (image, reference)
    )
    error, count = a - b, np.count_nonzero(valid)
    squared = float(np.vdot(error, error)) / count
    return {
        "psnr": 10 * math.log10(span**2 / squared) if squared else math.inf,
        "ssim": float(np.mean([_similarity(*pair, span) for pair in zip(a, b)])),
        "mae": float(np.abs(error).sum()) / count,
    }


def agreement(right: Array, found: Array, missed: Array) -> Array:
    """1 for what was rightly found, 2 for the rest that was found, 3 for what was missed."""
    return np.select([right, found, missed], np.array([1, 2, 3], np.uint8), np.uint8(0))


def overlap(first: Array, second: Array) -> Array:
    """1 where both masks are set, 2 where only the first is, 3 where only the second is."""
    a, b = first != 0, second != 0
    return a.astype(np.uint8) * 2 + b.astype(np.uint8) * 3 - (a & b).astype(np.uint8) * 4
