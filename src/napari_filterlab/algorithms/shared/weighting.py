"""Weighted sums over a window. Blocks come padded, and each pixel is summed in one fixed order.

A block may end in a channel axis. Its rows are read as they lie, with neighbours further apart.
Inner loops have unsigned indices: with no test for a negative one, they vectorise.
"""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core import dtypes, threads
from ...core.compiled import helper, inlined, kernel, multiply_add
from ...core.compiling.stand_ins import stand_in
from ...core.dtypes import Array
from .channels import as_planes

#: So many values of a row are weighted at once, so that they stay in the nearest cache.
_SPAN = 512
#: From this many taps on, `correlate` is the quicker, since it reads each pixel less often.
_MANY_TAPS = 100

#: The weight of two taps, and where each begins in a line.
_Pair = tuple[float, np.uint64, np.uint64]


def gaussian_taps(sigma: float, size: int | None = None) -> Array:
    """A sampled Gaussian with sum 1. Without a size it reaches 4 sigma each way."""
    radius = int(4 * sigma + 0.5) if size is None else size // 2
    offsets = np.arange(-radius, radius + 1)
    if sigma <= 1e-3:
        return np.where(offsets == 0, 1.0, 0.0)
    taps = np.exp(-0.5 * (offsets / sigma) ** 2)
    return taps / taps.sum()


def _plain_separable(block: Array, out: Array, taps: Sequence[Array]) -> object:
    if max(map(len, taps)) >= _MANY_TAPS:
        return NotImplemented
    values = block.astype(dtypes.lossless_float(block.dtype))
    with np.errstate(all="ignore"):
        for axis, weights in enumerate(taps):
            lines, radius, count = values.swapaxes(0, axis), len(weights) // 2, out.shape[axis]
            half = weights[radius:].astype(values.dtype)
            total = half[0] * lines[radius : radius + count]
            for distance in range(1, radius + 1):
                before, after = lines[radius - distance :], lines[radius + distance :]
                total += half[distance] * (before[:count] + after[:count])
            values = total.swapaxes(0, axis)
    dtypes.store(values, out)
    return None


@stand_in(_plain_separable)
def separable(block: Array, out: Array, taps: Sequence[Array]) -> None:
    """Weight by the outer product of symmetric `taps`, one set for each axis.

    The sums are in the narrowest float that holds the pixels.
    """
    work = dtypes.lossless_float(block.dtype)
    halves = [weights[len(weights) // 2 :].astype(work) for weights in taps]
    few = max(map(len, taps[-2:])) < _MANY_TAPS
    if len(taps) == 3 and few:
        rows = (a.reshape(*a.shape[:2], -1) for a in (block, out))
        _weigh_volume(*rows, *halves, block[0, 0, 0].size)
    elif len(taps) == 3:
        planes = np.empty((len(out), *block.shape[1:]), work)
        separable(block, planes, (taps[0], np.ones(1), np.ones(1)))
        for plane, target in zip(planes, out):
            separable(plane, target, taps[1:])
    elif few:
        _weigh_plane(_as_rows(block), _as_rows(out), *halves, block[0, 0].size)
    else:
        for pixels, target in zip(as_planes(block), np.moveaxis(np.atleast_3d(out), -1, 0)):
            dtypes.store(_down_and_turned(_down_and_turned(pixels, taps[0]), taps[1]), target)


def _as_rows(block: Array) -> Array:
    return block.reshape(len(block), -1)


def _down_and_turned(plane: Array, taps: Array) -> Array:
    """The plane weighted down its columns and transposed, so that twice does both axes."""
    work = dtypes.lossless_float(plane.dtype)
    weighted = np.empty((len(plane) - len(taps) + 1, plane.shape[1]), work)
    correlate(plane.astype(work, copy=False), weighted, taps[:, None])
    return threads.opencv().transpose(weighted)


@inlined
def _pair(half: Array, distance: int, centre: int, stride: int) -> _Pair:
    """The two taps at this distance from the centre. Past the last, they have no weight."""
    radius = half.size - 1
    weight = half[min(distance, radius)] if distance <= radius else half.dtype.type(0)
    offset = min(distance, radius) * stride
    return weight, np.uint64(centre - offset), np.uint64(centre + offset)


@inlined
def _weighted_pair(line: Array, pair: _Pair, place: np.uint64, real: type) -> float:
    weight, before, after = pair
    return weight * (real(line[before + place]) + real(line[after + place]))


@helper
def _weigh(line: Array, centre: int, stride: int, half: Array, out: Array) -> None:
    """out[place] = the sum of half[|distance|] * line[centre + place + distance * stride].

    Each pass over `out` adds four pairs of taps. Products are rounded before they are added, as
    NumPy does it.
    """
    radius, real, central_weight = half.size - 1, half.dtype.type, half[0]
    for distance in range(1, max(radius, 1) + 1, 4):
        first = _pair(half, distance, centre, stride)
        second = _pair(half, distance + 1, centre, stride)
        third = _pair(half, distance + 2, centre, stride)
        fourth = _pair(half, distance + 3, centre, stride)
        for place in range(np.uint64(out.size)):
            if distance == 1:
                total = central_weight * real(line[np.uint64(centre) + place])
            else:
                total = out[place]
            total += _weighted_pair(line, first, place, real)
            total += _weighted_pair(line, second, place, real)
            total += _weighted_pair(line, third, place, real)
            out[place] = total + _weighted_pair(line, fourth, place, real)


@helper
def _weigh_rows(block: Array, out: Array, down: Array, across: Array, channels: int) -> None:
    flat, width = block.reshape(-1), block.shape[1]
    line, total = np.empty(width, down.dtype), np.empty(out.shape[1], down.dtype)
    for row in range(len(out)):
        _weigh(flat, (row + down.size - 1) * width, width, down, line)
        _weigh(line, (across.size - 1) * channels, channels, across, total)
        target = out[row]
        for column in range(target.size):  # a mean stays within its type's range
            mean = total[column]
            target[column] = np.int32(np.rint(mean)) if out.itemsize <= 2 else mean


_weigh_plane = kernel(inspect.unwrap(_weigh_rows))


@kernel
def _weigh_volume(
    block: Array, out: Array, through: Array, down: Array, across: Array, channels: int
) -> None:
    plane = np.empty(block.shape[1:], through.dtype)
    for depth in range(len(out)):
        for first in range(0, plane.size, 8 * _SPAN):
            centre, span = (depth + through.size - 1) * plane.size + first, plane.ravel()[first:]
            _weigh(block.reshape(-1), centre, plane.size, through, span[: 8 * _SPAN])
        _weigh_rows(plane, out[depth], down, across, channels)


def sums_are_whole(dtype: np.dtype, mask: Array) -> bool:
    """Whether float32 holds every sum exactly, and a quotient well enough to round it."""
    small = np.abs(mask).sum() * 256.0**dtype.itemsize <= 2**23
    return bool(dtype.kind != "f" and small and not (mask % 1).any())


def correlate(block: Array, out: Array, mask: Array, divisor: float = 1.0) -> None:
    """The sum of `mask` times the window, over `divisor`, in the block's float type.

    The mask's columns are cut into runs of five weights, and runs of zeros are left out.
    """
    if mask.shape == (3, 3):  # in the mask's float type, whatever the block's
        weights, divisor = tuple(mask.T.flat), mask.dtype.type(divisor)
        return _correlate_nine(_as_rows(block), _as_rows(out), weights, divisor, block[0, 0].size)
    upright = np.zeros((mask.shape[1], len(mask) + -len(mask) % 5), block.dtype)
    upright[:, : len(mask)] = mask.T
    fives = upright.reshape(len(upright), -1, 5)
    columns, groups = np.nonzero(fives.any(axis=-1))
    places = 5 * groups, columns * block[0, 0].size
    _correlate(_as_rows(block), _as_rows(out), *places, fives[columns, groups], float(divisor))


def _plain_correlate(block: Array, out: Array, mask: Array, divisor: float) -> object:
    if mask.size > _MANY_TAPS:
        return NotImplemented
    block, total = block.astype(np.float32), np.zeros(out.shape, np.float32)
    for top, left in zip(*np.nonzero(mask)):
        total += int(mask[top, left]) * block[top : top + len(out), left : left + out.shape[1]]
    dtypes.store(total / np.float32(divisor), out)
    return None


@stand_in(_plain_correlate)
def correlate_whole(block: Array, out: Array, mask: Array, divisor: float) -> None:
    """The same where `sums_are_whole`, so that the order of summing cannot matter."""
    correlate(block, out, mask, divisor)


@inlined
def add_products(weights: tuple[float, ...], pixels: tuple[float, ...], total: float) -> float:
    for tap in range(len(weights)):
        total = multiply_add(weights[tap], pixels[tap], total)
    return total


@kernel
def _correlate_nine(block: Array, out: Array, weights: Any, divisor: float, channels: int) -> None:
    real, step, white = type(divisor), np.uint64(channels), 256.0**out.itemsize - 1
    for y in range(len(out)):
        up, level, down, row = block[y], block[y + 1], block[y + 2], out[y]
        for x in range(np.uint64(row.size)):
            middle, right = x + step, x + step + step
            total = add_products(weights[:3], (up[x], level[x], down[x]), real(0))
            total = add_products(weights[3:6], (up[middle], level[middle], down[middle]), total)
            total = add_products(weights[6:], (up[right], level[right], down[right]), total)
            clipped = min(max(total / divisor, real(0)), real(white))
            row[x] = np.int32(np.rint(clipped)) if out.itemsize <= 2 else total / divisor


@inlined
def _start(block: Array, row: int, column: int) -> np.uint64:
    """A row past the block's end has no weight or no result, so the last may stand for it."""
    return np.uint64(min(row, len(block) - 1) * block.shape[1] + column)


@inlined
def _four_starts(block: Array, top: int, column: int) -> tuple[np.uint64, ...]:
    return (
        _start(block, top, column),
        _start(block, top + 1, column),
        _start(block, top + 2, column),
        _start(block, top + 3, column),
    )


@inlined
def _four_pixels(flat: Array, starts: tuple[np.uint64, ...], place: np.uint64) -> tuple[float, ...]:
    return (
        flat[starts[0] + place],
        flat[starts[1] + place],
        flat[starts[2] + place],
        flat[starts[3] + place],
    )


@kernel
def _correlate(
    block: Array, out: Array, rows: Array, columns: Array, fives: Array, divisor: float
) -> None:
    """Five weights of a column at a time, for four rows of results: 20 products from 8 pixels.

    `rows` and `columns` say where in the mask each run of `fives` begins.
    """
    flat, sums, real = block.reshape(-1), np.empty((4, _SPAN), block.dtype), block.dtype.type
    real_divisor, white = real(divisor), real(256.0**out.itemsize - 1)
    for left in range(0, out.shape[1], _SPAN):
        width = np.uint64(min(_SPAN, out.shape[1] - left))
        for top in range(0, len(out), 4):
            for place in range(width):
                sums[0, place] = sums[1, place] = sums[2, place] = sums[3, place] = 0
            for run in range(len(fives)):
                weights = fives[run, 0], fives[run, 1], fives[run, 2], fives[run, 3], fives[run, 4]
                upper = _four_starts(block, top + rows[run], left + columns[run])
                lower = _four_starts(block, top + rows[run] + 4, left + columns[run])
                for place in range(width):
                    pixels = _four_pixels(flat, upper, place) + _four_pixels(flat, lower, place)
                    sums[0, place] = add_products(weights, pixels[0:5], sums[0, place])
                    sums[1, place] = add_products(weights, pixels[1:6], sums[1, place])
                    sums[2, place] = add_products(weights, pixels[2:7], sums[2, place])
                    sums[3, place] = add_products(weights, pixels[3:8], sums[3, place])
            for row in range(min(4, len(out) - top)):
                target = out[top + row][left:]
                if real_divisor != 1:
                    for place in range(width):
                        sums[row, place] /= real_divisor
                for place in range(width):
                    total = sums[row, place]
                    if out.itemsize <= 2:
                        target[place] = np.int32(np.rint(min(max(total, real(0)), white)))
                    else:
                        target[place] = total
