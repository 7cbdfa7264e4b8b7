"""The vector median: a median for colours, which have no order."""

from functools import cache
from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.compiled import helper, kernel
from ...core.compiling.stand_ins import stand_in
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Choice, Mode, Width
from ..shared import sorting
from ..shared.channels import as_planes
from .noise import with_impulse_counts

#: Sums of distances that differ by less than this share are tied.
_TIE = 1e-13
#: Columns handled at once, so that their tables stay in the cache.
_SPAN = 252


@helper
def _distances(planes: Array, y: int, dy: int, l1: bool, out: Array) -> None:
    """out[dx + n]: from each pixel of row y to the one (dy, dx) away, for dx from -n to n."""
    n, u = len(out) // 2, np.uint64
    first, last = u(n), u(out.shape[1] - n)
    for k in range(0 if dy else n + 1, len(out)):
        dx = u(k - n)  # may wrap, and wraps back when added; unsigned indices need no checks
        if len(planes) == 3 and not l1:
            for x in range(first, last):
                r = planes[0, y, x] - planes[0, y + dy, x + dx]
                g = planes[1, y, x] - planes[1, y + dy, x + dx]
                b = planes[2, y, x] - planes[2, y + dy, x + dx]
                out[k, x] = np.sqrt(r * r + g * g + b * b)
            continue
        out[k] = 0
        for c in range(len(planes)):
            for x in range(first, last):
                difference = planes[c, y, x] - planes[c, y + dy, x + dx]
                out[k, x] += abs(difference) if l1 else difference * difference
        for x in range(first, first if l1 else last):
            out[k, x] = np.sqrt(out[k, x])


@helper
def _window_sums(terms: Array, starts: Array, sums: Array, first: int, width: int) -> None:
    """Row j of `sums` becomes the sum of rows j to j + n - 1 of the 2n - 1 in `terms`.

    All those sums share the middle row, so each is a sum that ends there plus one that starts
    after it. Rows lie at `starts` in `terms`, and one after another from `first` in `sums`.
    """
    u, n = np.uint64, (len(starts) + 1) // 2
    count, tail = u(width), np.zeros(width)
    target, term = u(first + (n - 1) * width), u(starts[n - 1])
    for x in range(count):
        sums[target + x] = terms[term + x]
    for j in range(n - 2, -1, -1):
        target, term = u(first + j * width), u(starts[j])
        for x in range(count):
            sums[target + x] = sums[target + count + x] + terms[term + x]
    for j in range(1, n):
        target, term = u(first + j * width), u(starts[n - 1 + j])
        for x in range(count):
            tail[x] += terms[term + x]
            sums[target + x] += tail[x]


@helper
def _challenge(scores: Array, position: int, least: Array, chosen: Array) -> None:
    for x in range(least.size):  # in this form it vectorises
        score, best = scores[x], least[x]
        chosen[x] += (position - chosen[x]) * (1.0 if score < best * (1 - _TIE) else 0.0)
        least[x] = min(score, best)


@kernel
def _choose(
    planes: Array, size: int, l1: bool, choice: Array, scratch: tuple[Array, ...], starts: Array
) -> None:
    """For each window, the position of its best pixel, counted in row order.

    A pixel is a candidate in size² windows, and its scores in them are all box sums over one
    table of its distances to its neighbours. Half of that table was worked out for the rows
    above. `planes` has size - 1 spare columns on each side.
    """
    n, (height, width) = size - 1, choice.shape
    span, wide, reach = width + n, planes.shape[2], 2 * size - 1
    distances, flat_distances, row_sums, scores, least = scratch
    for y in range(height + n):
        for dy in range(max(-n, -y), min(n, height + n - 1 - y) + 1):
            if dy >= 0:
                _distances(planes, y, dy, l1, distances[y % size, dy])
            for dx in range(-n, n + 1):
                if dy > 0 or (dy == 0 and dx >= 0):
                    starts[dx + n] = (((y % size) * size + dy) * reach + n + dx) * wide + n
                else:  # as seen from the other pixel
                    starts[dx + n] = (
                        ((((y + dy) % size) * size - dy) * reach + n - dx) * wide + n + dx
                    )
            _window_sums(flat_distances, starts, row_sums, (dy + n) * size * span, span)
        for k in range(reach):
            starts[k] = k * size * span
        _window_sums(row_sums, starts, scores, np.int64(0), size * span)
        least[y % size] = np.inf
        for i in range(max(0, y - height + 1), min(n, y) + 1):
            for j in range(size):
                own = scores[((n - i) * size + n - j) * span + j :]
                _challenge(own, i * size + j, least[(y - i) % size], choice[y - i])


@kernel
def _gather(block: Array, choice: Array, size: int, left: int, out: Array) -> None:
    for y in range(choice.shape[0]):
        for x in range(choice.shape[1]):
            down, across = divmod(np.uint32(choice[y, x]), np.uint32(size))
            for c in range(out.shape[2]):
                out[y, left + x, c] = block[y + down, left + x + across, c]


def _plain_vector_median(block: Array, out: Array, size: int, l1: bool) -> object:
    """It sums in another order than the kernel, which `_TIE` makes up for."""
    if block.itemsize > 4 or size > 5:
        return NotImplemented
    if (
        block.ndim == 2 and block.itemsize <= 2
    ):  # the least summed distance on a line is at the median
        return sorting.median(block, out, np.ones((size, size), int))
    block, out = np.atleast_3d(block), np.atleast_3d(out)
    (height, width), places = out.shape[:2], list(np.ndindex(size, size))
    planes = as_planes(block).astype(float)

    @cache
    def distances(dy: int, dx: int) -> Array:
        apart = planes - np.roll(planes, (-dy, -dx), (1, 2))
        summed = l1 or len(planes) == 1
        return np.abs(apart).sum(axis=0) if summed else np.sqrt((apart * apart).sum(axis=0))

    least = np.full((height, width), np.inf)
    for y, x in places:
        own, score = (slice(y, y + height), slice(x, x + width)), np.zeros((height, width))
        for i, j in places:
            score += distances(i - y, j - x)[own]
        np.copyto(out, block[own], where=(score < least * (1 - _TIE))[..., None])
        least = np.minimum(least, score)
    return None


@stand_in(_plain_vector_median)
def _vector_median_tile(block: Array, out: Array, size: int, l1: bool) -> None:
    block, out, spare = np.atleast_3d(block), np.atleast_3d(out), size - 1
    for left in range(0, out.shape[1], _SPAN):
        part = block[:, left : left + _SPAN + spare]
        planes = np.zeros((part.shape[2], len(part), part.shape[1] + 2 * spare))
        planes[..., spare : spare + part.shape[1]] = np.moveaxis(part, -1, 0)
        choice = np.zeros((len(out), part.shape[1] - spare))
        reach, span = 2 * size - 1, part.shape[1]
        distances = np.zeros((size, size, reach, planes.shape[2]))  # of the last rows, by dy, dx
        sums = np.zeros(reach * size * span), np.empty(size * size * span)
        scratch = (distances, distances.reshape(-1), *sums, np.empty((size, choice.shape[1])))
        _choose(planes, size, l1, choice, scratch, np.empty(reach, np.int64))
        _gather(block, choice, size, left, out)


@method("Vector median", "denoise", FILTERED, reach="window")
def vector_median_filter(
    image: Field,
    *,
    size: Annotated[int, Width("The window's width.", 1, 31, usual=(3, 11))] = 5,
    norm: Annotated[
        str,
        Choice("Euclidean (l2) or summed (l1) distance.", ("l2", "l1"), label="colour distance"),
    ] = "l2",
    mode: Mode = "reflect",
) -> Field:
    """Remove colour specks without inventing a colour.

    Each pixel becomes the one in its window with the least summed distance to all the others;
    on a tie, the first in row order.

    Examples
    --------
    >>> row = np.array([[[200, 0, 0], [0, 255, 0], [190, 10, 0]]], np.uint8)
    >>> fl.vector_median_filter(row, size=3, channel_axis=-1)[0, 1]
    array([190,  10,   0], dtype=uint8)
    """
    work = dtypes.UINT8 if image.dtype == dtypes.BOOL else image.dtype
    result = image.map(
        _vector_median_tile,
        size,
        norm == "l1",
        window=size,
        mode=mode,
        vector=True,
        reads=work,
        writes=work,
    )
    return with_impulse_counts(image, result)
