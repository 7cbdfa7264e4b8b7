"""Weighted sums over a window. Blocks come padded, and each pixel is summed in one fixed order.

A block may end in a channel axis. Its rows are read as they lie, with neighbours further apart.
"""

from collections.abc import Sequence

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


def gaussian_taps(sigma: float, size: int | None = None) -> Array:
    """A sampled Gaussian with sum 1. Without a size it reaches 4 sigma each way."""
    radius = int(4 * sigma + 0.5) if size is None else size // 2
    offsets = np.arange(-radius, radius + 1)
    taps = np.exp(-0.5 * (offsets / sigma) ** 2) if sigma > 1e-3 else 1.0 * (offsets == 0)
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
            for k in range(1, radius + 1):
                total += half[k] * (lines[radius - k :][:count] + lines[radius + k :][:count])
            values = total.swapaxes(0, axis)
    dtypes.store(values, out)
    return None


@stand_in(_plain_separable)
def separable(block: Array, out: Array, taps: Sequence[Array]) -> None:
    """Weight by the outer product of symmetric `taps`, one set for each axis.

    The sums are in the narrowest float that holds the pixels.
    """
    work = dtypes.lossless_float(block.dtype)
    halves = [t[len(t) // 2 :].astype(work) for t in taps]
    if len(taps) == 3:
        plane = np.empty(block.shape[1:], work)
        for z, target in enumerate(out):
            _through(block[z:].reshape(-1), halves[0], plane.reshape(-1))
            separable(plane, target, taps[1:])
    elif max(map(len, taps)) < _MANY_TAPS:
        _plane(_as_rows(block), _as_rows(out), *halves, block[0, 0].size)
    else:
        for pixels, target in zip(as_planes(block), np.moveaxis(np.atleast_3d(out), -1, 0)):
            dtypes.store(_down_and_turned(_down_and_turned(pixels, taps[0]), taps[1]), target)


def _as_rows(block: Array) -> Array:
    return block.reshape(len(block), -1)


def _down_and_turned(plane: Array, taps: Array) -> Array:
    work = dtypes.lossless_float(plane.dtype)
    weighted = np.empty((len(plane) - len(taps) + 1, plane.shape[1]), work)
    correlate(plane.astype(work, copy=False), weighted, taps[:, None])
    return threads.opencv().transpose(weighted)


@helper
def _weigh(line: Array, centre: int, stride: int, half: Array, out: Array) -> None:
    """out[x] = sum over k of half[|k|] * line[centre + x + k * stride], four pairs to a pass.

    Products are rounded before they are added, as NumPy does it.
    """
    radius, real, at = half.size - 1, half.dtype.type, np.uint64
    for k in range(1, max(radius, 1) + 1, 4):
        j, m, n, p = min(k, radius), min(k + 1, radius), min(k + 2, radius), min(k + 3, radius)
        u = half[j] if k <= radius else real(0)
        v = half[m] if k + 1 <= radius else real(0)
        w = half[n] if k + 2 <= radius else real(0)
        z = half[p] if k + 3 <= radius else real(0)
        a, b, c, d = _around(centre, j * stride) + _around(centre, m * stride)
        e, f, g, h = _around(centre, n * stride) + _around(centre, p * stride)
        own = half[0]
        for x in range(at(out.size)):
            total = own * real(line[at(centre) + x]) if k == 1 else out[x]
            total += u * (real(line[a + x]) + real(line[b + x]))
            total += v * (real(line[c + x]) + real(line[d + x]))
            total += w * (real(line[e + x]) + real(line[f + x]))
            out[x] = total + z * (real(line[g + x]) + real(line[h + x]))


@inlined
def _around(centre: int, distance: int) -> tuple[np.uint64, np.uint64]:
    """Unsigned, so that indexing needs no test for a negative index."""
    return np.uint64(centre - distance), np.uint64(centre + distance)


@kernel
def _through(volume: Array, half: Array, plane: Array) -> None:
    for first in range(0, plane.size, 8 * _SPAN):
        centre = (half.size - 1) * plane.size + first
        _weigh(volume, centre, plane.size, half, plane[first : first + 8 * _SPAN])


@kernel
def _plane(block: Array, out: Array, down: Array, across: Array, channels: int) -> None:
    flat, width = block.reshape(-1), block.shape[1]
    line, total = np.empty(width, down.dtype), np.empty(out.shape[1], down.dtype)
    for y in range(len(out)):
        _weigh(flat, (y + down.size - 1) * width, width, down, line)
        _weigh(line, (across.size - 1) * channels, channels, across, total)
        row = out[y]
        for x in range(row.size):  # a mean stays within its type's range
            row[x] = np.int32(np.rint(total[x])) if out.itemsize <= 2 else total[x]


def sums_are_whole(dtype: np.dtype, mask: Array) -> bool:
    """Whether float32 holds every sum exactly, and a quotient well enough to round it."""
    small = np.abs(mask).sum() * 256.0**dtype.itemsize <= 2**23
    return bool(dtype.kind != "f" and small and not (mask % 1).any())


def correlate(block: Array, out: Array, mask: Array, divisor: float = 1.0) -> None:
    """The sum of `mask` times the window, over `divisor`, in the block's float type."""
    upright = np.zeros((mask.shape[1], len(mask) + -len(mask) % 5), block.dtype)
    upright[:, : len(mask)] = mask.T
    fives = upright.reshape(len(upright), -1, 5)
    columns, groups = np.nonzero(fives.any(axis=-1))
    places = 5 * groups, columns * block[0, 0].size
    _correlate(_as_rows(block), _as_rows(out), *places, fives[columns, groups], float(divisor))


def _plain_correlate(block: Array, out: Array, mask: Array, divisor: float) -> object:
    if mask.size > _MANY_TAPS:
        return NotImplemented
    total = np.zeros(out.shape, block.dtype)
    for y, x in zip(*np.nonzero(mask)):
        total += int(mask[y, x]) * block[y : y + len(out), x : x + out.shape[1]]
    dtypes.store(total / np.float32(divisor), out)
    return None


@stand_in(_plain_correlate)
def correlate_whole(block: Array, out: Array, mask: Array, divisor: float) -> None:
    """The same where `sums_are_whole`, so that the order of summing cannot matter."""
    correlate(block, out, mask, divisor)


@inlined
def _five(weights: tuple[float, ...], pixels: tuple[float, ...], total: float) -> float:
    for i in range(5):
        total = multiply_add(weights[i], pixels[i], total)
    return total


@inlined
def _start(block: Array, y: int, x: int) -> np.uint64:
    """A row past the block's end has no weight or no result, so the last may stand for it."""
    return np.uint64(min(y, len(block) - 1) * block.shape[1] + x)


@kernel
def _correlate(
    block: Array, out: Array, rows: Array, columns: Array, fives: Array, divisor: float
) -> None:
    """Five weights of a column at a time, for four rows of results: 20 products from 8 pixels."""
    flat, sums, real = block.reshape(-1), np.empty((4, _SPAN), block.dtype), block.dtype.type
    by, white = real(divisor), real(256.0**out.itemsize - 1)
    for left in range(0, out.shape[1], _SPAN):
        width = np.uint64(min(_SPAN, out.shape[1] - left))
        for top in range(0, len(out), 4):
            for x in range(width):
                sums[0, x] = sums[1, x] = sums[2, x] = sums[3, x] = 0
            for k in range(len(fives)):
                w = fives[k, 0], fives[k, 1], fives[k, 2], fives[k, 3], fives[k, 4]
                y, j = top + rows[k], left + columns[k]
                a, b, c = _start(block, y, j), _start(block, y + 1, j), _start(block, y + 2, j)
                d, e, f = _start(block, y + 3, j), _start(block, y + 4, j), _start(block, y + 5, j)
                g, h = _start(block, y + 6, j), _start(block, y + 7, j)
                for x in range(width):
                    p, q, r, s = flat[a + x], flat[b + x], flat[c + x], flat[d + x]
                    t, u, v, z = flat[e + x], flat[f + x], flat[g + x], flat[h + x]
                    sums[0, x] = _five(w, (p, q, r, s, t), sums[0, x])
                    sums[1, x] = _five(w, (q, r, s, t, u), sums[1, x])
                    sums[2, x] = _five(w, (r, s, t, u, v), sums[2, x])
                    sums[3, x] = _five(w, (s, t, u, v, z), sums[3, x])
            for i in range(min(4, len(out) - top)):
                row = out[top + i][left:]
                for x in range(width if by != 1 else np.uint64(0)):
                    sums[i, x] /= by
                for x in range(width):
                    if out.itemsize <= 2:
                        row[x] = np.int32(np.rint(min(max(sums[i, x], real(0)), white)))
                    else:
                        row[x] = sums[i, x]
