"""The vector median: a median for colours, which have no order."""

from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.compiled import helper, kernel
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Choice, Mode, Width
from .noise import with_impulse_counts

#: Sums of distances that differ by less than this share are tied.
_TIE = 1e-13
#: Columns handled at once, so that their tables stay in the cache.
_SPAN = 128


@helper
def _distances(planes: Array, y: int, x: int, dy: int, dx: int, l1: bool, out: Array) -> None:
    """From each pixel of row y, starting at x, to the one (dy, dx) away."""
    if len(planes) == 3 and not l1:
        r, g, b = planes[0, y, x:], planes[1, y, x:], planes[2, y, x:]
        far = planes[:, y + dy]
        u, v, w = far[0][x + dx :], far[1][x + dx :], far[2][x + dx :]
        for i in range(out.size):
            out[i] = np.sqrt((r[i] - u[i]) ** 2 + (g[i] - v[i]) ** 2 + (b[i] - w[i]) ** 2)
        return
    out[:] = 0
    for plane in planes:
        here, there = plane[y, x:], plane[y + dy, x + dx :]
        for i in range(out.size):
            out[i] += abs(here[i] - there[i]) if l1 else (here[i] - there[i]) ** 2
    if not l1:
        for i in range(out.size):
            out[i] = np.sqrt(out[i])


@helper
def _window_sums(terms: Array, sums: Array) -> None:
    """sums[j] = terms[j] + ... + terms[j + n - 1], for 2n - 1 terms; all share the middle one."""
    n, width = len(sums), sums.shape[1]
    for i in range(width):
        sums[n - 1, i] = terms[n - 1, i]
    for j in range(n - 2, -1, -1):
        target, later, term = sums[j], sums[j + 1], terms[j]
        for i in range(width):
            target[i] = later[i] + term[i]
    tail = terms[n - 1]
    tail[:] = 0
    for j in range(1, n):
        target, term = sums[j], terms[n - 1 + j]
        for i in range(width):
            tail[i] += term[i]
            target[i] += tail[i]


@kernel
def _choose(planes: Array, size: int, l1: bool, choice: Array) -> None:
    """For each window, the position of its best pixel, counted in row order.

    A pixel is a candidate in size² windows, and its scores in them are all box sums over one
    table of its distances to its neighbours. That takes (2 size - 1)² distances, not size⁴.
    `planes` has size - 1 spare columns on each side.
    """
    n, height, width = size - 1, choice.shape[0], choice.shape[1]
    span = width + n
    distances = np.empty((2 * n + 1, span))
    row_sums = np.zeros((2 * n + 1, size * span))
    scores = np.empty((size, size * span))
    least = np.full((height, width), np.inf)
    for y in range(height + n):
        for dy in range(max(-n, -y), min(n, height + n - 1 - y) + 1):
            for dx in range(-n, n + 1):
                _distances(planes, y, n, dy, dx, l1, distances[dx + n])
            _window_sums(distances, row_sums[dy + n].reshape(size, span))
        _window_sums(row_sums, scores)
        for i in range(max(0, y - height + 1), min(n, y) + 1):
            best, chosen = least[y - i], choice[y - i]
            for j in range(size):
                score, position = scores[n - i, (n - j) * span + j :], i * size + j
                for x in range(width):
                    better = score[x] < best[x] * (1 - _TIE)
                    best[x] = score[x] if better else best[x]
                    chosen[x] = position if better else chosen[x]


@kernel
def _gather(block: Array, choice: Array, size: int, left: int, out: Array) -> None:
    for y in range(choice.shape[0]):
        for x in range(choice.shape[1]):
            down, across = divmod(np.uint32(choice[y, x]), np.uint32(size))
            for c in range(out.shape[2]):
                out[y, left + x, c] = block[y + down, left + x + across, c]


def _vector_median_tile(block: Array, out: Array, size: int, l1: bool) -> None:
    block, out, spare = np.atleast_3d(block), np.atleast_3d(out), size - 1
    for left in range(0, out.shape[1], _SPAN):
        part = block[:, left : left + _SPAN + spare]
        planes = np.zeros((part.shape[2], len(part), part.shape[1] + 2 * spare))
        planes[..., spare : spare + part.shape[1]] = np.moveaxis(part, -1, 0)
        choice = np.zeros((len(out), part.shape[1] - spare), np.int64)
        _choose(planes, size, l1, choice)
        _gather(block, choice, size, left, out)


@method("Vector median", "denoise", FILTERED, reach="window")
def vector_median_filter(
    image: Field,
    *,
    size: Annotated[int, Width("The window's width.", 1, 31, usual=(3, 11))] = 5,
    norm: Annotated[str, Choice("Euclidean (l2) or summed (l1) distance.", ("l2", "l1"))] = "l2",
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
