"""Weighted sums over a window. Blocks come padded, and each pixel is summed in one fixed order."""

from collections.abc import Sequence

import numpy as np

from ...core.compiled import helper, kernel, multiply_add
from ...core.dtypes import Array


def gaussian_taps(sigma: float, size: int | None = None) -> Array:
    """A sampled Gaussian with sum 1. Without a size it reaches 4 sigma each way."""
    radius = int(4 * sigma + 0.5) if size is None else size // 2
    offsets = np.arange(-radius, radius + 1)
    taps = np.exp(-0.5 * (offsets / sigma) ** 2) if sigma > 1e-3 else 1.0 * (offsets == 0)
    return taps / taps.sum()


def separable(block: Array, out: Array, taps: Sequence[Array]) -> None:
    """Weight by the outer product of symmetric `taps`, one set for each axis."""
    halves = [t[len(t) // 2 :].astype(block.dtype) for t in taps]
    if block.ndim == 2:
        _plane(block, out, *halves)
    else:
        _volume(block, out, *halves)


def correlate(block: Array, out: Array, mask: Array, divisor: float = 1.0) -> None:
    """The sum of `mask` times the window, over `divisor`."""
    rows, columns = np.nonzero(mask)
    spare = (0, -len(rows) % 4)
    offsets = np.pad(rows * block.shape[1] + columns, spare)
    _correlate(
        block, out, offsets, np.pad(mask[rows, columns].astype(float), spare), float(divisor)
    )


@helper
def _weigh(line: Array, centre: int, stride: int, half: Array, out: Array) -> None:
    """out[x] = sum over k of half[|k|] * line[centre + x + k * stride], four pairs to a pass."""
    radius = half.size - 1
    zero = half.dtype.type(0)
    for k in range(1, max(radius, 1) + 1, 4):
        j, m, n, p = min(k, radius), min(k + 1, radius), min(k + 2, radius), min(k + 3, radius)
        u = half[j] if k <= radius else zero
        v = half[m] if k + 1 <= radius else zero
        w = half[n] if k + 2 <= radius else zero
        z = half[p] if k + 3 <= radius else zero
        a, b = line[centre - j * stride :], line[centre + j * stride :]
        c, d = line[centre - m * stride :], line[centre + m * stride :]
        e, f = line[centre - n * stride :], line[centre + n * stride :]
        g, h = line[centre - p * stride :], line[centre + p * stride :]
        if k == 1:
            middle, own = line[centre:], half[0]
            for x in range(out.size):
                near = multiply_add(v, c[x] + d[x], multiply_add(u, a[x] + b[x], own * middle[x]))
                out[x] = multiply_add(z, g[x] + h[x], multiply_add(w, e[x] + f[x], near))
        else:
            for x in range(out.size):
                near = multiply_add(v, c[x] + d[x], multiply_add(u, a[x] + b[x], out[x]))
                out[x] = multiply_add(z, g[x] + h[x], multiply_add(w, e[x] + f[x], near))


@helper
def _rows(flat: Array, width: int, out: Array, down: Array, across: Array) -> None:
    row = np.empty(width, flat.dtype)
    for y in range(len(out)):
        _weigh(flat, (y + down.size - 1) * width, width, down, row)
        _weigh(row, across.size - 1, np.int64(1), across, out[y])  # a literal compiles anew


@kernel
def _plane(block: Array, out: Array, down: Array, across: Array) -> None:
    _rows(block.reshape(-1), block.shape[1], out, down, across)


@kernel
def _volume(block: Array, out: Array, through: Array, down: Array, across: Array) -> None:
    plane = np.empty(block[0].size, block.dtype)
    for z in range(len(out)):
        _weigh(block.reshape(-1), (z + through.size - 1) * plane.size, plane.size, through, plane)
        _rows(plane, block.shape[2], out[z], down, across)


@kernel
def _correlate(block: Array, out: Array, offsets: Array, weights: Array, divisor: float) -> None:
    flat = block.reshape(-1)
    total = np.empty(out.shape[1])
    for y in range(len(out)):
        line, row = flat[y * block.shape[1] :], out[y]
        total[:] = 0
        for k in range(0, offsets.size, 4):
            a, b = line[offsets[k] :], line[offsets[k + 1] :]
            c, d = line[offsets[k + 2] :], line[offsets[k + 3] :]
            u, v, w, z = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            for x in range(total.size):
                total[x] += (u * a[x] + v * b[x]) + (w * c[x] + z * d[x])
        for x in range(total.size):
            row[x] = total[x] / divisor
