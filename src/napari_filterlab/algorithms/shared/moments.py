"""The mean and variance of a sliding window, at a cost that does not depend on its size.

Small integers use running sums, which are exact. Running sums of floats are not: they drift, and
one huge value or NaN spoils all that follows. So other types cut each axis into runs as long as
the window. Any window is then the end of one run joined to the start of the next (van Herk), and
nothing is ever subtracted. Runs are fixed to the image, not the tile, so tiling changes no bit.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...core import dtypes
from ...core.compiled import helper, inlined, kernel
from ...core.dtypes import Array
from ...core.stage import Place

#: Some pixels: their count, one of their values, and their sum and sum of squares about that
#: value. Measuring from a member keeps the sums small, and exactly zero where all are equal.
Sums = tuple[float, float, float, float]

_STRIP_PIXELS = 1 << 15


def working_type(dtype: np.dtype) -> np.dtype:
    """The type in which to read blocks for this module."""
    if dtype.kind in "bu" and dtype.itemsize <= 2:
        return np.dtype(f"u{dtype.itemsize}")
    return dtypes.lossless_float(dtype)


def strip_height(width: int) -> int:
    """How many rows of results to hold at once, so that they stay in the cache."""
    return max(1, _STRIP_PIXELS // width)


class SlidingPlane:
    """Windows over one plane, row after row. Parts off the block, and NaN, do not count.

    `start` is the first window's top left in the block, and `origin` the same in the image.
    """

    def __init__(
        self,
        block: Array,
        window: Sequence[int],
        start: Sequence[int],
        origin: Sequence[int],
        width: int,
    ) -> None:
        self._block = block
        self._geometry = (*window, *start)
        columns, pixels = width + window[1] - 1, math.prod(window)
        if block.dtype.kind == "u" and pixels <= 1 << 20:
            narrow = block.dtype == np.uint8 and pixels * 255**2 < 2**31
            first = np.arange(width) + start[1]
            across = np.minimum(first + window[1], block.shape[1]) - np.maximum(first, 0)
            sums = np.zeros((4, columns + 1), np.int32 if narrow else np.uint64)
            self._kernel, self._state = _integer_rows, (sums, across.astype(float))
        else:
            self._block = block.astype(np.float32) if block.dtype.kind == "u" else block
            runs = np.zeros((min(window[0], len(block)) + 3, 4, block.shape[-1]))
            self._kernel, self._state = _float_rows, (runs, np.array(origin))

    def fill(self, first: int, last: int, mean: Array, spread: Array, deviation: bool) -> None:
        """Compute the next rows; row y goes to `y % len(mean)`.

        `spread` receives the standard deviation, or else count² times the variance, which for
        whole numbers is exact and so keeps ties.
        """
        self._kernel(
            self._block, *self._geometry, *self._state, first, last, mean, spread, deviation
        )


def strips(
    block: Array, shape: tuple[int, ...], window: tuple[int, ...], place: Place
) -> Iterator[tuple[tuple[Any, ...], Array, Array]]:
    """For a tile of `shape`: an index of some rows, their windows' means and their deviations."""
    start = [m - w // 2 for m, w in zip(place.margin, window)]
    origin = [c - w // 2 for c, w in zip(place.corner, window)]
    height, width = shape[-2:]
    step = strip_height(width)
    mean, deviation = np.empty((2, step, width))
    for index, plane in _planes(block, shape, window[0], start[0], origin[0]):
        sliding = SlidingPlane(plane, window[-2:], start[-2:], origin[-2:], width)
        for first in range(0, height, step):
            rows = min(step, height - first)
            sliding.fill(first, first + rows, mean, deviation, True)
            yield (*index, slice(first, first + rows)), mean[:rows], deviation[:rows]


def box_mean(block: Array, out: Array, place: Place, window: tuple[int, ...]) -> None:
    for rows, mean, _ in strips(block, out.shape, window, place):
        dtypes.store(mean, out[rows])


def _planes(
    block: Array, shape: tuple[int, ...], depth: int, start: int, origin: int
) -> Iterator[tuple[tuple[int, ...], Array]]:
    """The block itself, or for each plane of a volume the sums through the window's depth."""
    if block.ndim == 2:
        yield (), block
        return
    flat = block.reshape(len(block), -1).astype(dtypes.lossless_float(block.dtype), copy=False)
    runs = np.zeros((min(depth, len(block)) + 3, 4, flat.shape[1]))
    for z in range(shape[0]):
        _through_depth(flat, depth, start + z, origin + z, z == 0, runs)
        yield (z,), runs[-1].reshape(4, *block.shape[1:]).transpose(1, 0, 2).copy()


@inlined
def _second_moment(count: float, total: float, squares: float, deviation: bool) -> float:
    spread = count * squares - total * total
    spread = spread if spread > 0 else 0.0
    return np.sqrt(spread) / count if deviation else spread


@helper
def _exchange(entering: Array, leaving: Array, sums: Array, squares: Array) -> None:
    for x in range(entering.size):
        new, old = np.int32(entering[x]), np.int32(leaving[x])
        sums[x] += sums.dtype.type(new - old)
        squares[x] += sums.dtype.type((new - old) * (new + old))


@kernel
def _integer_rows(
    block: Array,
    height: int,
    width: int,
    top: int,
    left: int,
    state: Array,
    across: Array,
    first: int,
    last: int,
    mean: Array,
    spread: Array,
    deviation: bool,
) -> None:
    kind = state.dtype.type
    sums, squares, all_sums, all_squares = state[0], state[1], state[2], state[3]
    own_sums, own_squares = sums[1 - left :], squares[1 - left :]
    far_sums, far_squares = all_sums[width:], all_squares[width:]
    nothing = np.zeros(block.shape[1], block.dtype)
    if first == 0:
        for y in range(min(top + height - 1, len(block))):
            _exchange(block[y], nothing, own_sums, own_squares)
    for y in range(first, last):
        upper, lower = y + top, y + top + height
        entering = block[lower - 1] if lower <= len(block) else nothing
        _exchange(entering, block[upper - 1] if upper > 0 else nothing, own_sums, own_squares)
        total = total_squares = kind(0)
        for x in range(sums.size):  # these may wrap; the differences below are still right
            total, total_squares = kind(total + sums[x]), kind(total_squares + squares[x])
            all_sums[x], all_squares[x] = total, total_squares
        down = min(lower, len(block)) - max(upper, 0)
        means, spreads = mean[y % len(mean)], spread[y % len(mean)]
        for x in range(means.size):
            count = down * across[x]
            inside = np.float64(kind(far_sums[x] - all_sums[x]))
            inside_squares = np.float64(kind(far_squares[x] - all_squares[x]))
            means[x] = inside / count
            spreads[x] = _second_moment(count, inside, inside_squares, deviation)


@inlined
def _joined(a: Sums, b: Sums) -> Sums:
    reference = a[1] if a[0] > 0 else b[1]
    shift = b[1] - reference
    moved = b[2] + b[0] * shift
    return a[0] + b[0], reference, a[2] + moved, a[3] + b[3] + shift * (b[2] + moved)


@inlined
def _get(row: Array, x: int) -> Sums:
    if row.ndim == 2:
        return row[0, x], row[1, x], row[2, x], row[3, x]
    value = np.float64(row[x])
    return (1.0, value, 0.0, 0.0) if value == value else (0.0, 0.0, 0.0, 0.0)


@inlined
def _put(row: Array, x: int, sums: Sums) -> None:
    row[0, x], row[1, x], row[2, x], row[3, x] = sums


@helper
def _join_rows(a: Array, b: Array, out: Array) -> None:
    for x in range(out.shape[1]):
        _put(out, x, _joined(_get(a, x), _get(b, x)))


@helper
def _down(block: Array, height: int, upper: int, origin: int, fresh: bool, runs: Array) -> Array:
    """The sums down each column of the window whose top row is `upper`.

    `runs` holds the ends of this run (its last row, its last two, ...), then the start of the
    next run (twice, to grow from one into the other), then the result.
    """
    boundary = upper + height - origin % height
    stop, lower = min(boundary, len(block)), upper + height
    if fresh or origin % height == 0:
        runs[-3:] = 0
        for y in range(stop - 1, max(upper, 0) - 1, -1):
            _join_rows(runs[stop - y - 2], block[y], runs[stop - y - 1])
        joining = max(boundary, 0)
    else:
        joining = max(lower - 1, 0)
    for y in range(joining, min(lower, len(block))):
        _join_rows(runs[-2 - (y + 1) % 2], block[y], runs[-2 - y % 2])
    start = runs[-2 - (min(lower, len(block)) - 1) % 2]
    if stop > max(upper, 0):
        _join_rows(runs[stop - max(upper, 0) - 1], start, runs[-1])
    else:
        runs[-1] = start
    return runs[-1]


@kernel
def _through_depth(
    block: Array, depth: int, upper: int, origin: int, fresh: bool, runs: Array
) -> None:
    _down(block, depth, upper, origin, fresh, runs)


@helper
def _along(columns: Array, width: int, left: int, origin: int, out: Array) -> None:
    """Join `width` neighbouring columns for each output: `_down`, turned on its side."""
    empty = (0.0, 0.0, 0.0, 0.0)
    present, wanted = columns.shape[1], out.shape[1]
    for run in range(-(origin % width), wanted, width):
        sums = empty
        for x in range(run + width - 1, max(run, 0) - 1, -1):
            if 0 <= x + left < present:
                sums = _joined(sums, _get(columns, np.uint64(x + left)))
            if x < wanted:
                _put(out, np.uint64(x), sums)
        sums = empty
        for x in range(run + 1, min(run + width, wanted)):
            if 0 <= x + left + width - 1 < present:
                sums = _joined(sums, _get(columns, np.uint64(x + left + width - 1)))
            if x >= 0:
                _put(out, np.uint64(x), _joined(_get(out, np.uint64(x)), sums))


@kernel
def _float_rows(
    block: Array,
    height: int,
    width: int,
    top: int,
    left: int,
    runs: Array,
    origin: Array,
    first: int,
    last: int,
    mean: Array,
    spread: Array,
    deviation: bool,
) -> None:
    windows = np.empty((4, mean.shape[1]))
    for y in range(first, last):
        columns = _down(block, height, top + y, origin[0] + y, y == 0, runs)
        _along(columns, width, left, origin[1], windows)
        means, spreads = mean[y % len(mean)], spread[y % len(mean)]
        for x in range(means.size):
            count, reference, total, squares = _get(windows, x)
            means[x] = reference + total / count
            spreads[x] = _second_moment(count, total, squares, deviation)
