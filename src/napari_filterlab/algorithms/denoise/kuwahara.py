"""Kuwahara's filter and Tomita and Tsuji's: the mean of the calmest square beside the pixel."""

from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.compiled import helper, inlined, kernel
from ...core.compiling.stand_ins import stand_in
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Intensity, Mode, Number
from ...core.stage import Place
from ..shared import moments
from ..shared.channels import as_planes

Bias = Annotated[
    float,
    Intensity(
        "Taken off the central region's variance, to favour it.",
        usual=(0, 0.1),
        power=2,
        label="favour the centre",
    ),
]


@inlined
def _calmer(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    """Of two (spread, mean) pairs."""
    better = second[0] < first[0]
    return second[0] if better else first[0], second[1] if better else first[1]


@helper
def _pick_row(spread: Array, mean: Array, y: int, radius: int, bias: float, out: Array) -> None:
    """Rows of squares are kept in turn in `spread` and `mean`; row y is the pixel's upper one."""
    upper, middle, lower = y % len(mean), (y + radius // 2) % len(mean), (y + radius) % len(mean)
    a, b, c, d = spread[upper], spread[upper, radius:], spread[lower], spread[lower, radius:]
    e, f, g, h = mean[upper], mean[upper, radius:], mean[lower], mean[lower, radius:]
    if np.isnan(bias):
        for x in range(out.size):
            top, low = _calmer((a[x], e[x]), (b[x], f[x])), _calmer((c[x], g[x]), (d[x], h[x]))
            out[x] = _calmer(top, low)[1]
        return
    central, central_mean = spread[middle, radius // 2 :], mean[middle, radius // 2 :]
    for x in range(out.size):
        top, low = _calmer((a[x], e[x]), (b[x], f[x])), _calmer((c[x], g[x]), (d[x], h[x]))
        out[x] = _calmer((central[x] - bias, central_mean[x]), _calmer(top, low))[1]


@kernel
def _calmest_squares(
    channels: tuple[moments.Sliding, ...], means: Array, bias: float, out: Array
) -> None:
    """All four corners, and the centre, are read from one set of sums over squares."""
    radius = means.shape[1] - 1
    spread, more = np.empty_like(means[0]), np.empty(means.shape[2], means.dtype)
    chosen = np.empty(out.shape[2], means.dtype)
    for y in range(out.shape[1] + radius):
        turn = y % (radius + 1)
        total = spread[turn]
        for c in range(len(channels)):
            moments.next_row(channels[c], y, means[c, turn], more if c else total, False)
            for x in range(total.size if c else 0):
                total[x] += more[x]
        for c in range(len(channels) if y >= radius else 0):
            _pick_row(spread, means[c], y - radius, radius, bias, chosen)
            row = out[c, y - radius]
            for x in range(row.size):
                row[x] = np.int32(np.rint(chosen[x])) if out.itemsize <= 2 else chosen[x]


def _plain_kuwahara(block: Array, out: Array, place: Place, radius: int, bias: float) -> None:
    (height, width), side = out.shape[:2], radius + 1
    where = (side, side), (0, 0), [c - radius for c in place.corner]
    shape = height + radius, width + radius
    means, spreads = zip(*(moments.of_plane(p, *where, shape, False) for p in as_planes(block)))
    mean, spread = np.stack(means, axis=-1), sum(spreads[1:], spreads[0])
    corners = [(y, x, 0.0) for y in (0, radius) for x in (0, radius)]
    centre = [] if np.isnan(bias) else [(radius // 2, radius // 2, bias * side**4)]
    least, chosen = np.full((height, width), np.inf), np.zeros((height, width, len(means)))
    for y, x, favour in centre + corners:
        square = slice(y, y + height), slice(x, x + width)
        np.copyto(chosen, mean[square], where=(spread[square] - favour < least)[..., None])
        least = np.minimum(least, spread[square] - favour)
    dtypes.store(chosen.reshape(out.shape), out)


@stand_in(_plain_kuwahara)
def _kuwahara_tile(block: Array, out: Array, place: Place, radius: int, bias: float) -> None:
    planes = as_planes(block)
    width, side = out.shape[1] + radius, radius + 1
    origin = [c - radius for c in place.corner]
    channels = tuple(moments.sliding(p, (side, side), (0, 0), origin, width) for p in planes)
    exact_in_float32 = block.dtype == np.uint8 and len(planes) * (128 * side**2) ** 2 < 2**24
    means = np.empty((len(planes), side, width), np.float32 if exact_in_float32 else float)
    chosen = out[None] if out.ndim == 2 else np.empty((len(planes), *out.shape[:2]), out.dtype)
    _calmest_squares(channels, means, bias * side**4, chosen)
    if out.ndim == 3:
        out[...] = np.moveaxis(chosen, 0, -1)


def _filtered(image: Field, radius: int, bias: float, mode: str) -> Field:
    """A bias of NaN leaves the central square out."""
    reads = moments.working_type(image.dtype)
    return image.map(
        _kuwahara_tile,
        radius,
        float(bias),
        window=2 * radius + 1,
        mode=mode,
        reads=reads,
        writes=reads if reads.kind == "u" else dtypes.FLOAT64,
        vector=True,
        located=True,
    )


@method("Kuwahara", "denoise", FILTERED, reach="window", words="edge preserving")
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


@method("Tomita-Tsuji", "denoise", FILTERED, reach="window", words="edge preserving")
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
