"""Kuwahara's filter and Tomita and Tsuji's: the mean of the calmest square beside the pixel."""

from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.compiled import helper, kernel
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Intensity, Mode, Number
from ...core.stage import Place
from ..shared import moments

Bias = Annotated[
    float,
    Intensity("Taken off the central region's variance, to favour it.", usual=(0, 0.1), power=2),
]


@helper
def _pick_row(
    spread: Array, mean: Array, y: int, radius: int, bias: float, rounded: bool, out: Array
) -> None:
    upper, middle, lower = y % len(mean), (y + radius // 2) % len(mean), (y + radius) % len(mean)
    a, b, c, d = spread[upper], spread[upper, radius:], spread[lower], spread[lower, radius:]
    e, f, g, h = mean[upper], mean[upper, radius:], mean[lower], mean[lower, radius:]
    central, central_mean = spread[middle, radius // 2 :], mean[middle, radius // 2 :]
    with_centre = not np.isnan(bias)
    for x in range(out.size):
        top_left, top_right, low_left, low_right = a[x], b[x], c[x], d[x]
        means = e[x], f[x], g[x], h[x]
        top, top_mean = (top_right, means[1]) if top_right < top_left else (top_left, means[0])
        low, low_mean = (low_right, means[3]) if low_right < low_left else (low_left, means[2])
        least, chosen = (low, low_mean) if low < top else (top, top_mean)
        if with_centre:
            own = central_mean[x]
            chosen = own if central[x] - bias <= least else chosen
        out[x] = np.int32(np.rint(chosen)) if rounded else chosen


@kernel
def _pick(
    spread: Array, means: Array, first: int, last: int, radius: int, bias: float, out: Array
) -> None:
    for c in range(len(means)):
        for y in range(first, last):
            _pick_row(spread, means[c], y, radius, bias, out.itemsize <= 2, out[c, y])


def _calmest_square(block: Array, out: Array, place: Place, radius: int, bias: float) -> None:
    """All four corners, and the centre, are read from one set of sums over squares."""
    planes = np.ascontiguousarray(np.moveaxis(np.atleast_3d(block), -1, 0))
    height, width = out.shape[0] + radius, out.shape[1] + radius
    side, origin = (radius + 1,) * 2, [c - radius for c in place.corner]
    sliding = [moments.SlidingPlane(plane, side, (0, 0), origin, width) for plane in planes]
    step = moments.strip_height(width)
    means, spreads = np.empty((2, len(planes), radius + step, width))
    chosen = out[None] if out.ndim == 2 else np.empty((len(planes), *out.shape[:2]), out.dtype)
    for first in range(0, height, step):
        last = min(first + step, height)
        for plane, mean, spread in zip(sliding, means, spreads):
            plane.fill(first, last, mean, spread, False)
        if len(planes) > 1:
            fresh = np.arange(first, last) % (radius + step)
            spreads[0, fresh] = spreads[:, fresh].sum(axis=0)
        scaled = bias * (radius + 1) ** 4
        _pick(spreads[0], means, max(first - radius, 0), last - radius, radius, scaled, chosen)
    if out.ndim == 3:
        out[...] = np.moveaxis(chosen, 0, -1)


def _filtered(image: Field, radius: int, bias: float, mode: str) -> Field:
    """A bias of NaN leaves the central square out."""
    reads = moments.working_type(image.dtype)
    return image.map(
        _calmest_square,
        radius,
        float(bias),
        window=2 * radius + 1,
        mode=mode,
        reads=reads,
        writes=reads if reads.kind == "u" else dtypes.FLOAT64,
        vector=True,
        located=True,
    )


@method("Kuwahara", "denoise", FILTERED, reach="window")
def kuwahara_filter(
    image: Field,
    *,
    radius: Annotated[
        int,
        Number("The squares are radius + 1 wide.", 1, 500, whole=True, unit="px", usual=(1, 20)),
    ] = 2,
    mode: Mode = "reflect",
) -> Field:
    """Flatten regions and sharpen the edges between them.

    Of the four corner squares that share the pixel, take the mean of the one with least variance;
    on a tie, the first in row order. For colour, one choice serves all channels.

    Examples
    --------
    >>> fl.kuwahara_filter(np.array([[10, 10, 10, 40, 90, 90, 90]], np.uint8))
    array([[10, 10, 10, 20, 90, 90, 90]], dtype=uint8)
    """
    return _filtered(image, radius, np.nan, mode)


@method("Tomita-Tsuji", "denoise", FILTERED, reach="window")
def tomita_tsuji_filter(
    image: Field,
    *,
    radius: Annotated[
        int,
        Number(
            "The squares are radius + 1 wide.", 2, 500, whole=True, step=2, unit="px", usual=(2, 20)
        ),
    ] = 2,
    bias: Bias = 0,
    mode: Mode = "reflect",
) -> Field:
    """Kuwahara's filter with a fifth, centred square, which makes flat areas less blocky.

    The centred square wins ties, and has `bias` taken off its variance.

    Examples
    --------
    >>> fl.tomita_tsuji_filter(np.array([[0, 10, 20, 30, 40, 50, 60]], np.uint8))[0, 2:5]
    array([20, 30, 40], dtype=uint8)
    """
    return _filtered(image, radius, bias, mode)
