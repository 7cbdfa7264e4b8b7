"""The mean and variance of a sliding window, at a cost that does not depend on its size.

Small integers use running sums, which are exact. All other types use `float_sums`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core import dtypes
from ...core.compiled import chosen_by_type, fused_multiply_add, helper, inlined, kernel
from ...core.compiling.stand_ins import stand_in
from ...core.dtypes import Array
from ...core.stage import Place
from . import float_sums

_STRIP_PIXELS = 1 << 15
#: Running sums hold windows of up to this many pixels.
_MOST_SUMMED = 1 << 20
#: A byte's square goes this many bits above the byte, so that one addition sums both.
_SQUARES_SHIFT = 28


def working_type(dtype: np.dtype) -> np.dtype:
    """The type in which to read blocks for this module."""
    if dtype.kind in "bu" and dtype.itemsize <= 2:
        return np.dtype(f"u{dtype.itemsize}")
    return dtypes.lossless_float(dtype)


class Sliding(NamedTuple):
    """Windows on their way down one plane. Parts off the block, and NaN, do not count."""

    block: Array
    height: int
    width: int
    #: The first window's top left in the block, and the same in the image.
    top: int
    left: int
    image_top: int
    image_left: int
    #: What is carried from row to row: for each column, and for each window.
    columns: Array
    windows: Array


def _has_running_sums(block: Array, window: Sequence[int]) -> bool:
    return block.dtype.kind == "u" and math.prod(window) <= _MOST_SUMMED


def sliding(
    block: Array, window: Sequence[int], start: Sequence[int], origin: Sequence[int], count: int
) -> Sliding:
    """Ready for `next_row` to give `count` windows a row."""
    if _has_running_sums(block, window):
        columns = np.zeros((4, count + window[1]), np.uint64)
    else:
        block = block.astype(np.float32) if block.dtype.kind == "u" else block
        columns = float_sums.empty_runs(min(window[0], len(block)), block.shape[-1])
    return Sliding._make([block, *window, *start, *origin, columns, np.empty((4, count))])


@chosen_by_type
def next_row(
    windows: Any, y: object, mean: object, spread: object, deviation: object
) -> Callable[..., None]:
    """For kernels: the statistics of row y, to be asked for in order from 0.

    `spread` receives the standard deviation, or else count² times the variance, which for whole
    numbers is exact and so keeps ties.
    """
    return _float_row if windows[0].dtype.name.startswith("float") else _integer_row


def of_plane(
    block: Array,
    window: Sequence[int],
    start: Sequence[int],
    origin: Sequence[int],
    shape: Sequence[int],
    deviation: bool,
) -> tuple[Array, Array]:
    """For stand-ins: what `next_row` gives, to the last bit, for all rows of `shape` at once."""
    if not _has_running_sums(block, window):
        count, reference, total, squares = float_sums.of_plane(block, window, start, origin, shape)
        spread = np.fmax(count * squares - total * total, 0)
        return reference + total / count, np.sqrt(spread) / count if deviation else spread
    total, squares, count = block.astype(np.int64), block.astype(np.int64) ** 2, np.ones((1, 1))
    for axis in range(2):
        first = np.arange(shape[axis]) + start[axis]
        ends = np.clip([first, first + window[axis]], 0, block.shape[axis])
        total, squares = (_between(values, ends, axis) for values in (total, squares))
        count = count * np.expand_dims(ends[1] - ends[0], 1 - axis)
    spread = np.fmax(count * squares - total.astype(float) ** 2, 0)
    return total / count, np.sqrt(spread) * (1 / count) if deviation else spread


def _between(values: Array, ends: Array, axis: int) -> Array:
    running = np.insert(values, 0, 0, axis).cumsum(axis)
    return running.take(ends[1], axis) - running.take(ends[0], axis)


def placed(window: Sequence[int], place: Place) -> tuple[list[int], list[int]]:
    """The top left of a tile's first window: in the block, and in the image."""
    start = [m - w // 2 for m, w in zip(place.margin, window)]
    return start, [c - w // 2 for c, w in zip(place.corner, window)]


def planes(
    block: Array, shape: tuple[int, ...], window: tuple[int, ...], place: Place
) -> Iterator[tuple[tuple[int, ...], Sliding]]:
    """For a tile of `shape`: the index of each of its planes, and the windows over that."""
    start, origin = placed(window, place)
    if block.ndim == 2:
        yield (), sliding(block, window, start, origin, shape[-1])
        return
    flat = block.reshape(len(block), -1).astype(dtypes.lossless_float(block.dtype), copy=False)
    runs = float_sums.empty_runs(min(window[0], len(block)), flat.shape[1])
    for z in range(shape[0]):
        _through_depth(flat, window[0], start[0] + z, origin[0] + z, z == 0, runs)
        summed = runs[-1].reshape(4, *block.shape[1:]).transpose(1, 0, 2).copy()
        yield (z,), sliding(summed, window[1:], start[1:], origin[1:], shape[-1])


def _in_one_strip(
    block: Array, shape: tuple[int, ...], window: tuple[int, ...], place: Place
) -> object:
    if block.ndim > 2:
        return NotImplemented
    with np.errstate(all="ignore"):
        return [((slice(None),), *of_plane(block, window, *placed(window, place), shape, True))]


@stand_in(_in_one_strip)
def strips(
    block: Array, shape: tuple[int, ...], window: tuple[int, ...], place: Place
) -> Iterator[tuple[tuple[int | slice, ...], Array, Array]]:
    """For NumPy code: an index of a few rows of the tile, their means, and their deviations."""
    height, width = shape[-2:]
    step = max(1, _STRIP_PIXELS // width)
    mean, deviation = np.empty((2, step, width))
    for index, windows in planes(block, shape, window, place):
        for first in range(0, height, step):
            rows = min(step, height - first)
            _fill(windows, first, mean[:rows], deviation[:rows])
            yield (*index, slice(first, first + rows)), mean[:rows], deviation[:rows]


def box_mean(block: Array, out: Array, place: Place, window: tuple[int, ...]) -> None:
    for rows, mean, _ in strips(block, out.shape, window, place):
        dtypes.store(mean, out[rows])


@kernel
def _fill(windows: Sliding, first: int, mean: Array, deviation: Array) -> None:
    for i in range(len(mean)):
        next_row(windows, first + i, mean[i], deviation[i], True)


@kernel
def _through_depth(
    block: Array, depth: int, upper: int, origin: int, fresh: bool, runs: Array
) -> None:
    float_sums.down(block, depth, upper, origin, fresh, runs)


@inlined
def _spread(count: float, total: float, squares: float) -> float:
    spread = count * squares - total * total
    return spread if spread > 0 else 0.0


def _float_row(windows: Sliding, y: int, mean: Array, spread: Array, deviation: bool) -> None:
    block, height, width, top, left, image_top, image_left, runs, sums = windows
    columns = float_sums.down(block, height, top + y, image_top + y, y == 0, runs)
    float_sums.along(columns, width, left, image_left, sums)
    for x in range(mean.size):
        count, reference, total, squares = sums[0, x], sums[1, x], sums[2, x], sums[3, x]
        mean[x] = reference + total / count
        found = _spread(count, total, squares)
        spread[x] = np.sqrt(found) / count if deviation else found


@helper
def _exchange(block: Array, entering: int, leaving: int, sums: Array, squares: Array) -> None:
    """Move the columns' sums down a row. A row off the block counts as zeros."""
    last = len(block) - 1
    new_row, old_row = block[min(entering, last)], block[max(leaving, 0)]
    has_new, has_old = entering <= last, leaving >= 0
    for x in range(new_row.size):
        new, old = np.int32(new_row[x]) * has_new, np.int32(old_row[x]) * has_old
        if block.itemsize == 1:
            sums[x] += np.uint64(
                new - old + (np.int32((new - old) * (new + old)) << _SQUARES_SHIFT)
            )
        else:
            sums[x] += np.uint64(new - old)
            squares[x] += np.uint64((new - old) * (new + old))


@inlined
def _as_float(whole: int) -> float:
    """For numbers below 2⁵²; unlike a plain conversion, this is quick in a vectorised loop."""
    return np.uint64(whole | np.uint64(0x4330000000000000)).view(np.float64) - 2.0**52


def _integer_row(windows: Sliding, y: int, mean: Array, spread: Array, deviation: bool) -> None:
    block, height, width, top, left, _, _, columns, per_window = windows
    sums, squares, all_sums, all_squares = columns[0], columns[1], columns[2], columns[3]
    upper, lower = y + top, y + top + height
    for entering in range(lower - 1 if y else 0, lower if y else min(lower, len(block))):
        _exchange(block, entering, upper - 1 if y else -1, sums[1 - left :], squares[1 - left :])
    counts, reciprocals = per_window[0], per_window[1]
    if y == 0 or upper <= 0 or lower > len(block):
        down = min(lower, len(block)) - max(upper, 0)
        for x in range(counts.size):
            counts[x] = down * (min(x + left + width, block.shape[1]) - max(x + left, 0))
            reciprocals[x] = 1 / counts[x]
    running = running_squares = np.uint64(0)
    for x in range(sums.size):  # these may wrap; the differences below are still right
        running += sums[x]
        all_sums[x] = running
        if block.itemsize > 1:
            running_squares += squares[x]
            all_squares[x] = running_squares
    far_sums, far_squares = all_sums[width:], all_squares[width:]
    for x in range(mean.size):
        both, shift = far_sums[x] - all_sums[x], np.uint64(_SQUARES_SHIFT)
        if block.itemsize == 1:
            total = _as_float(both & np.uint64((1 << _SQUARES_SHIFT) - 1))
            total_squares = _as_float(both >> shift)
        else:
            total, total_squares = _as_float(both), _as_float(far_squares[x] - all_squares[x])
        count, reciprocal = counts[x], reciprocals[x]
        # total / count, without a division: the second step takes out the first one's rounding.
        rough = total * reciprocal
        mean[x] = fused_multiply_add(fused_multiply_add(-rough, count, total), reciprocal, rough)
        found = _spread(count, total, total_squares)
        spread[x] = np.sqrt(found) * reciprocal if deviation else found
