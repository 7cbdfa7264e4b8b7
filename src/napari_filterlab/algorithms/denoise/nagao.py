"""Nagao and Matsuyama's filter: the mean of the calmest of nine regions in 5 x 5."""

import numpy as np

from ...core import dtypes
from ...core.compiled import kernel
from ...core.compiling.stand_ins import stand_in
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Mode
from ..shared.channels import as_planes
from .kuwahara import Bias

Region = list[tuple[int, int]]


def _turns(region: Region) -> list[Region]:
    """The region, and its three clockwise turns."""
    turns = [region]
    for _ in range(3):
        turns.append([(column, -row) for row, column in turns[-1]])
    return turns


# (row, column) offsets, in the order that wins ties. Every region also holds the pixel itself.
_REGIONS = [
    [(-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1)],
    *_turns([(-1, -1), (-1, 0), (-1, 1), (-2, -1), (-2, 0), (-2, 1)]),
    *_turns([(-1, 0), (0, -1), (-2, -2), (-2, -1), (-1, -2), (-1, -1)]),
]
_OFFSETS = np.array([offset for region in _REGIONS for offset in region]) + 2
_STARTS = np.cumsum([0, *map(len, _REGIONS)])
#: Variances times this are whole numbers for regions of 7 and of 9 pixels, so ties are exact.
_SCALE = (7 * 9) ** 2


@kernel
def _calmest_region(planes: Array, out: Array, offsets: Array, starts: Array, bias: float) -> None:
    channels, width = len(planes), out.shape[1]
    sums, shift = np.empty((channels, width)), np.empty((channels, width))
    squares, variance, least = np.empty(width), np.empty(width), np.empty(width)
    for y in range(len(out)):
        for region in range(starts.size - 1):
            count = starts[region + 1] - starts[region] + 1
            scale = _SCALE // count**2
            variance[:] = 0 if region else -bias * _SCALE
            for c in range(channels):
                own, total = planes[c, y + 2, 2:], sums[c]
                total[:], squares[:] = 0, 0
                for k in range(starts[region], starts[region + 1], 2):
                    one = planes[c, y + offsets[k, 0], offsets[k, 1] :]
                    other = planes[c, y + offsets[k + 1, 0], offsets[k + 1, 1] :]
                    for x in range(width):
                        a, b = one[x] - own[x], other[x] - own[x]
                        total[x] += a + b
                        squares[x] += a * a + b * b
                for x in range(width):
                    variance[x] += (count * squares[x] - total[x] * total[x]) * scale
            for c in range(channels):
                total, chosen = sums[c], shift[c]
                for x in range(width):
                    calmer = (region == 0) | (variance[x] < least[x])
                    chosen[x] = total[x] / count if calmer else chosen[x]
            for x in range(width):
                least[x] = variance[x] if region == 0 else min(least[x], variance[x])
        for c in range(channels):
            for x in range(width):
                out[y, x, c] = planes[c, y + 2, x + 2] + shift[c, x]


def _plain_nagao(block: Array, out: Array, bias: float) -> None:
    pixels = np.lib.stride_tricks.sliding_window_view(as_planes(block), out.shape[:2], (1, 2))
    own = pixels[:, 2, 2]
    least, shift = np.full(out.shape[:2], np.inf), np.zeros(own.shape)
    for region in _REGIONS:
        count, total, squares = len(region) + 1, np.zeros(own.shape), np.zeros(own.shape)
        for pair in zip(region[::2], region[1::2]):
            a, b = (pixels[:, y + 2, x + 2] - own for y, x in pair)
            total, squares = total + (a + b), squares + (a * a + b * b)
        spreads = (count * squares - total * total) * (_SCALE // count**2)
        variance = sum(spreads, -bias * _SCALE if region is _REGIONS[0] else 0)
        shift, least = np.where(variance < least, total / count, shift), np.minimum(least, variance)
    out[...] = np.moveaxis(own + shift, 0, -1).reshape(out.shape)


@stand_in(_plain_nagao)
def _nagao_tile(block: Array, out: Array, bias: float) -> None:
    planes = as_planes(block)
    _calmest_region(planes, np.atleast_3d(out), _OFFSETS, _STARTS, bias)


@method("Nagao-Matsuyama", "denoise", FILTERED, reach="window", words="edge preserving")
def nagao_matsuyama_filter(image: Field, *, bias: Bias = 0, mode: Mode = "reflect") -> Field:
    """Smooth with regions shaped to fit into corners.

    Take the mean of the region with least variance: the central 3 x 3, four pentagons at the
    sides or four hexagons at the corners. Ties go in that order, clockwise from the top (left).

    Examples
    --------
    >>> corner = np.pad(np.full((3, 3), 90, np.uint8), (3, 0))
    >>> np.array_equal(fl.nagao_matsuyama_filter(corner), corner)
    True
    """
    work = dtypes.FLOAT64
    return image.map(
        _nagao_tile, float(bias), window=5, mode=mode, vector=True, reads=work, writes=work
    )
