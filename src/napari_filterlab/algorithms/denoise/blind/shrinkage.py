"""Shrinking the cosine transforms of overlapping blocks.

In a small block a picture is a few strong cosines, while noise is spread over all of them. So each
block is transformed, its weak coefficients are turned down, and the blocks are averaged again.
That is done twice: the first result, the pilot, says which coefficients are the picture's. Blocks
of other sizes then follow it, since they do not repeat its mistakes.

A row of blocks is held as [u, v x blocks + b] for frequency (u, v) of block b, so that every loop
is long and vectorises.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from ....core.compiled import helper, inlined, kernel, multiply_add
from ....core.dtypes import Array
from .model import Correlation, cosines

#: Blocks start this many times within their own width, so 16 of them cover each pixel.
OVERLAP = 4
_PILOT_SIZE = 8
#: Coarse noise tends to come with blotches that are too broad to measure, so a little of this
#: kind is allowed for.
_BLOTCHES, _BLOTCH_SHARE = Correlation(0.8, 0.8), 0.1
#: The gain's constants, which were fitted to photographs and to smooth images with white noise.
_THRESHOLD, _PILOT_SHARE, _FLAT = np.float32(5.5), np.float32(0.82), np.float32(0.06)
#: A plain 0 would have numba compile a helper once more, for that very value.
_START = np.intp(0)


class _Tables(NamedTuple):
    basis: Array
    #: The way back, which also fades a block towards its rim by `window`.
    inverse: Array
    window: Array
    #: 1 / the noise's spectrum, and 1 / the number of frequencies around each.
    per_spectrum: Array
    around: Array


@helper
def _add_product(matrix: Array, rows: Array, first: int, out: Array, first_out: int) -> None:
    """out += matrix @ rows, where both are rings of rows that begin at the given ones.

    Unlike with BLAS, a column's rounding does not depend on its place.
    """
    last = len(matrix) - 1
    for i in range(len(matrix)):
        sums = out[(first_out + i) & last]
        for j in range(0, len(matrix), 4):
            a, b, c, d = matrix[i, j], matrix[i, j + 1], matrix[i, j + 2], matrix[i, j + 3]
            p, q = rows[(first + j) & last], rows[(first + j + 1) & last]
            r, s = rows[(first + j + 2) & last], rows[(first + j + 3) & last]
            for x in range(len(sums)):
                half = multiply_add(b, q[x], multiply_add(a, p[x], sums[x]))
                sums[x] = multiply_add(d, s[x], multiply_add(c, r[x], half))


@helper
def _clear(values: Array) -> None:
    flat = values.reshape(-1)
    for i in range(len(flat)):
        flat[i] = 0


@helper
def _transform(
    plane: Array, top: int, basis: Array, ring: Array, spread: Array, out: Array
) -> None:
    """The coefficients of the row of blocks at `top`.

    Rows are transformed once, and stay in `ring` for all the blocks that share them.
    """
    size, step = len(basis), len(basis) // OVERLAP
    for y in range(top + size - step if top else 0, top + size):
        for j in range(size):
            source, target = plane[y, j:], spread[j]
            for b in range(len(target)):
                target[b] = source[np.uintp(b * step)]
        row = ring[y % size].reshape(spread.shape)
        _clear(row)
        _add_product(basis, spread, _START, row, _START)
    _clear(out)
    _add_product(basis, ring, top, out, _START)


@helper
def _add_spread(spread: Array, row: Array) -> None:
    """Add column j of each block b, spread[j, b], to its place in the row."""
    step = len(spread) // OVERLAP
    for j in range(len(spread)):
        source, target = spread[j], row[j:]
        for b in range(len(source)):
            target[np.uintp(b * step)] += source[b]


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
def _outer(column: Array, row: Array, out: Array) -> None:
    table = out.reshape((len(column), len(row)))
    for i in range(len(column)):
        for b in range(len(row)):
            table[i, b] = column[i] * row[b]


@helper
def _sum_by_block(values: Array, out: Array) -> None:
    table = values.reshape((-1, len(out)))
    _clear(out)
    for i in range(len(table)):
        for b in range(len(out)):
            out[b] += table[i, b]


@helper
def _gains(
    blocks: Array, guide: Array, piloted: bool, around: Array, power: Array, out: Array
) -> None:
    """Each coefficient's gain, odds / (1 + odds). `out` comes as 1 / the noise's power.

    `power` is room for the guide's powers, with a frame of zeros that is one frequency wide.
    """
    size, count, one = len(blocks), blocks.shape[1] // len(blocks), np.float32(1)
    for u in range(size):
        source, scale, target = guide[u], out[u], power[u + 1, count:]
        for x in range(len(source)):
            target[x] = source[x] * source[x] * scale[x]
    busy = np.empty(size * count, np.float32)
    _sum_by_block(power, busy[:count])
    for b in range(count):  # what little a pilot has in a flat block is a rest of the noise
        busy[b] /= busy[b] + _FLAT * np.float32(size**2)
    for x in range(count, len(busy)):
        busy[x] = busy[x - count]
    for u in range(size):
        value, scale, share = blocks[u], out[u], around[u]
        above, level, below = power[u], power[u + 1], power[u + 2]
        for x in range(np.uintp(len(value))):
            mid, right = x + np.uintp(count), x + np.uintp(2 * count)
            near = above[x] + above[mid] + above[right] + level[x] + level[right]
            near = (near + below[x] + below[mid] + below[right]) * share[x]
            if piloted:
                odds = busy[x] * _final_odds(value[x] * value[x] * scale[x], level[mid], near)
            else:
                odds = _first_odds(level[mid], near)
            scale[x] = one - one / (one + odds)
    for b in range(count):  # a block's mean stays
        out[0, b] = one


@helper
def _weigh(blocks: Array, gains: Array, trust: Array) -> None:
    """Apply the gains, and `trust`: the less noise a block keeps, the more it counts."""
    values, factors = blocks.reshape((-1, len(trust))), gains.reshape((-1, len(trust)))
    _clear(trust)
    for i in range(len(values)):
        for b in range(len(trust)):
            trust[b] += factors[i, b] * factors[i, b]
    for b in range(len(trust)):
        trust[b] = np.float32(len(values)) / trust[b]
    for i in range(len(values)):
        for b in range(len(trust)):
            values[i, b] *= factors[i, b] * trust[b]


@kernel
def _shrink(
    noisy: Array, pilot: Array, per_variance: Array, tables: _Tables, total: Array, weights: Array
) -> None:
    """Add the shrunken blocks, each times its weight, to `total`, and the weights to `weights`."""
    basis, inverse, window, per_spectrum, around = tables
    size, (rows, count), piloted = len(basis), per_variance.shape, len(pilot) > 0
    work = np.zeros((6, size, size * count), np.float32)
    blocks, guide, gains = work[0], work[1 if piloted else 0], work[2]
    noisy_ring, pilot_ring, clean_ring = work[3], work[4], work[5]
    power = np.zeros((size + 2, (size + 2) * count), np.float32)
    spread = np.zeros((size, count), np.float32)
    trust, cover = np.empty(count, np.float32), np.empty(noisy.shape[1], np.float32)
    for row in range(rows):
        top = row * (size // OVERLAP)
        _transform(noisy, top, basis, noisy_ring, spread, blocks)
        if piloted:
            _transform(pilot, top, basis, pilot_ring, spread, guide)
        _outer(per_spectrum, per_variance[row], gains)
        _gains(blocks, guide, piloted, around, power, gains)
        _weigh(blocks, gains, trust)

        _add_product(inverse, blocks, _START, clean_ring, top)
        for y in range(top, top + (size // OVERLAP if row < rows - 1 else size)):
            finished = clean_ring[y % size].reshape(spread.shape)
            _clear(spread)
            _add_product(inverse, finished, _START, spread, _START)
            _add_spread(spread, total[y])
            _clear(finished)
        _clear(cover)
        _outer(window, trust, spread)
        _add_spread(spread, cover)
        for i in range(size):
            for x in range(len(cover)):
                weights[top + i, x] += window[i] * cover[x]


def _final_sizes(correlation: Correlation) -> tuple[int, ...]:
    return (4, 16, 32) if correlation.is_coarse else (4, 16)


def reach(correlation: Correlation) -> int:
    """How far a pixel's result looks."""
    return _PILOT_SIZE - 1 + max(_final_sizes(correlation)) - 1


@lru_cache(maxsize=16)
def _tables(size: int, blocks: int, correlation: Correlation) -> _Tables:
    from scipy import ndimage

    window, detail = np.kaiser(size, 2), np.ones((size, size))
    detail[0, 0] = 0
    neighbours = ndimage.correlate(detail, np.ones((3, 3)), mode="constant") - detail
    spectrum = correlation.spectrum(size)
    if correlation.is_coarse:
        spectrum += _BLOTCH_SHARE * _BLOTCHES.spectrum(size)
    tables = (
        cosines(size),
        (cosines(size) * window).T,
        window,
        (detail / spectrum).ravel(),
        np.repeat(1 / neighbours, blocks, axis=1),
    )
    return _Tables(*(np.ascontiguousarray(table, np.float32) for table in tables))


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
        per_variance = 1 / _block_means(variance, size)
        tables = _tables(size, per_variance.shape[1], correlation)
        _shrink(noisy, pilot, per_variance, tables, total, weights)
    return total / weights


def noise_in(
    plane: Array, variance: Array, correlation: Correlation, corner: Sequence[int]
) -> Array:
    """What to take from a plane whose noise has the given variance, of about 1, at each pixel.

    `corner` is the plane's place in the image. Its outer `reach` pixels are only a margin.
    """
    grid = max(_final_sizes(correlation)) // OVERLAP
    more = [(start % grid, -(start + side) % grid) for start, side in zip(corner, plane.shape)]
    limited = np.clip(plane, -1e6, 1e6), np.clip(variance, 1e-3, 1e6)  # so that float32 serves
    noisy, variance = (np.pad(values.astype(np.float32), more, "edge") for values in limited)
    pilot = _one_pass(noisy, noisy[:0], variance, correlation, (_PILOT_SIZE,))
    noise = noisy - _one_pass(noisy, pilot, variance, correlation, _final_sizes(correlation))
    return noise[more[0][0] :, more[1][0] :][: len(plane), : plane.shape[1]]
