"""Shrinking the cosine transforms of overlapping blocks.

In a small block a picture is a few strong cosines, while noise is spread over all of them. So each
block is transformed, its weak coefficients are turned down, and the blocks are averaged again.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ....core.compiled import helper, inlined, kernel, multiply_add
from ....core.dtypes import Array
from .model import Component, Correlation, cosines

#: Blocks start this many times within their own width, so 16 of them cover each pixel.
OVERLAP = 4
_PILOT_SIZES, _FINAL_SIZES = (8,), (4, 16)
REACH = max(_PILOT_SIZES) + max(_FINAL_SIZES) - 2
#: The gain's constants, which were fitted to photographs and to smooth images with white noise.
_THRESHOLD, _PILOT_SHARE, _FLAT = np.float32(5.5), np.float32(0.82), np.float32(0.06)


@helper
def _add_product(matrix: Array, rows: Array, out: Array) -> None:
    """out += matrix @ rows. Unlike with BLAS, a column's rounding does not depend on its place."""
    for i in range(len(matrix)):
        sums = out[i]
        for j in range(0, len(rows), 4):
            a, b, c, d = matrix[i, j], matrix[i, j + 1], matrix[i, j + 2], matrix[i, j + 3]
            p, q, r, s = rows[j], rows[j + 1], rows[j + 2], rows[j + 3]
            for x in range(len(sums)):
                half = multiply_add(b, q[x], multiply_add(a, p[x], sums[x]))
                sums[x] = multiply_add(d, s[x], multiply_add(c, r[x], half))


@helper
def _transform(strip: Array, basis: Array, columns: Array, spread: Array, out: Array) -> None:
    """out[u, v, b] is frequency (u, v) of block b in a strip that is one block high."""
    size = len(basis)
    columns[:], out[:] = 0, 0
    _add_product(basis, strip, columns)
    for u in range(size):
        for j in range(size):
            source, target = columns[u, j:], spread[j]
            for b in range(len(target)):
                target[b] = source[np.uintp(b * (size // OVERLAP))]
        _add_product(basis, spread, out[u])


@helper
def _add_spread(spread: Array, row: Array) -> None:
    """Add column j of each block b, spread[j, b], to its place in the row."""
    size = len(spread)
    for j in range(size):
        source, target = spread[j], row[j:]
        for b in range(len(source)):
            target[np.uintp(b * (size // OVERLAP))] += source[b]


@helper
def _neighbours(power: Array, u: int, v: int, out: Array) -> None:
    """The mean power of the frequencies around (u, v), the block's mean aside."""
    count = 0
    out[:] = 0
    for i in range(max(0, u - 1), min(len(power), u + 2)):
        for j in range(max(0, v - 1), min(len(power), v + 2)):
            if (i or j) and (i != u or j != v):
                count, other = count + 1, power[i, j]
                for b in range(len(out)):
                    out[b] += other[b]
    for b in range(len(out)):
        out[b] *= np.float32(1 / count)


@inlined
def _first_odds(own: np.float32, near: np.float32) -> np.float32:
    """Signal over noise, from the powers of a noisy coefficient and of those around it.

    This is a soft threshold. A picture's cosines come in clusters, and those of noise do not.
    """
    return ((near + np.sqrt(near * own)) / _THRESHOLD) ** 4


@inlined
def _final_odds(seen: np.float32, own: np.float32, near: np.float32) -> np.float32:
    """Signal over noise by the pilot's powers, and by the noisy one where the pilot lost it."""
    return _PILOT_SHARE * own + (np.float32(1) - _PILOT_SHARE) * np.sqrt(near * seen)


@helper
def _turn_down(
    blocks: Array, guide: Array, variance: Array, spectrum: Array, piloted: bool, kept: Array
) -> None:
    """Multiply each coefficient by its gain, and sum the squared gains of each block in `kept`.

    `guide` has the pilot's coefficients, if there is one. It is left with their powers, or those of
    the blocks, in units of the noise's.
    """
    size, count, one = len(blocks), len(kept), np.float32(1)
    near, busy, per_variance = np.empty_like(kept), np.zeros_like(kept), np.empty_like(kept)
    for b in range(count):
        kept[b], per_variance[b] = one, one / variance[b]
    for u in range(size):
        for v in range(u == 0, size):
            value, power, per_share = blocks[u, v], guide[u, v], one / spectrum[u, v]
            for b in range(count):
                coefficient = power[b] if piloted else value[b]
                power[b] = coefficient * coefficient * per_share * per_variance[b]
                busy[b] += power[b]
    for b in range(count):  # what little the pilot has in a flat block is a rest of the noise
        busy[b] /= busy[b] + _FLAT * np.float32(size**2)
    for u in range(size):
        for v in range(u == 0, size):  # a block's mean stays
            _neighbours(guide, u, v, near)
            value, power, per_share = blocks[u, v], guide[u, v], one / spectrum[u, v]
            for b in range(count):
                if piloted:
                    seen = value[b] * value[b] * per_share * per_variance[b]
                    odds = busy[b] * _final_odds(seen, power[b], near[b])
                else:
                    odds = _first_odds(power[b], near[b])
                gain = one - one / (one + odds)
                value[b] *= gain
                kept[b] += gain * gain


@kernel
def _shrink(
    noisy: Array,
    pilot: Array,
    variances: Array,
    spectrum: Array,
    basis: Array,
    window: Array,
    total: Array,
    weights: Array,
) -> None:
    """Add the shrunken blocks, each times its weight, to `total`, and the weights to `weights`."""
    size, width, count, real = len(basis), noisy.shape[1], variances.shape[1], np.float32
    inverse = np.empty_like(basis)
    for i in range(size):
        for j in range(size):
            inverse[i, j] = basis[j, i] * window[i]
    blocks, guide = np.empty((size, size, count), real), np.empty((size, size, count), real)
    columns, spread = np.empty((size, width), real), np.empty((size, count), real)
    trust, cover = np.empty(count, real), np.empty(width, real)
    for row in range(len(variances)):
        top = row * (size // OVERLAP)
        _transform(noisy[top : top + size], basis, columns, spread, blocks)
        if len(pilot):
            _transform(pilot[top : top + size], basis, columns, spread, guide)
        _turn_down(blocks, guide, variances[row], spectrum, len(pilot) > 0, trust)
        for b in range(count):  # the less noise a block keeps in each pixel, the more it counts
            trust[b] = real(size**2) / trust[b]

        columns[:], cover[:] = 0, 0
        for u in range(size):
            spread[:] = 0
            _add_product(inverse, blocks[u], spread)
            for j in range(size):
                for b in range(count):
                    spread[j, b] *= trust[b]
            _add_spread(spread, columns[u])
        _add_product(inverse, columns, total[top : top + size])
        for j in range(size):
            for b in range(count):
                spread[j, b] = window[j] * trust[b]
        _add_spread(spread, cover)
        for i in range(size):
            for x in range(width):
                weights[top + i, x] += window[i] * cover[x]


def _block_means(values: Array, size: int) -> Array:
    """The mean of each block, summed in an order that is the same wherever the block lies."""
    step = size // OVERLAP
    for _ in range(2):
        cells = reduce(np.add, (values[i::step] for i in range(step)))
        values = reduce(np.add, (cells[i : len(cells) - OVERLAP + 1 + i] for i in range(OVERLAP))).T
    return np.ascontiguousarray(values / size**2)


def _one_pass(
    noisy: Array, pilot: Array, variance: Array, correlation: Correlation, sizes: tuple[int, ...]
) -> Array:
    total, weights = np.zeros_like(noisy), np.zeros_like(noisy)
    for size in sizes:
        tables = correlation.spectrum(size), cosines(size), np.kaiser(size, 2)
        spectrum, basis, window = (table.astype(np.float32) for table in tables)
        _shrink(noisy, pilot, _block_means(variance, size), spectrum, basis, window, total, weights)
    return total / weights


def noise_in(plane: Array, variance: Array, model: Component, corner: Sequence[int]) -> Array:
    """What to take from a plane whose noise has the given variance at each pixel.

    `corner` is the plane's place in the image. Its outer `REACH` pixels are only a margin.
    """
    if not model.mean_variance:
        return np.zeros_like(plane)
    # In units of the noise and within these limits, float32 serves for any image.
    unit = math.sqrt(model.mean_variance)
    scaled = (
        np.clip((plane - model.centre) / unit, -1e6, 1e6),
        np.clip(variance / unit**2, 1e-3, 1e6),
    )
    grid = max(_PILOT_SIZES + _FINAL_SIZES) // OVERLAP
    more = [(start % grid, -(start + side) % grid) for start, side in zip(corner, plane.shape)]
    noisy, variance = (np.pad(values.astype(np.float32), more, "edge") for values in scaled)
    pilot = _one_pass(noisy, noisy[:0], variance, model.correlation, _PILOT_SIZES)
    noise = noisy - _one_pass(noisy, pilot, variance, model.correlation, _FINAL_SIZES)
    return unit * noise[more[0][0] :, more[1][0] :][: len(plane), : plane.shape[1]].astype(float)
