"""Sums over sliding windows of floats.

Running sums of floats drift, and one huge value or NaN spoils all that follows. So each axis is cut
into runs as long as the window. Any window is then the end of one run joined to the start of the
next (van Herk), and nothing is ever subtracted. Runs are fixed to the image and not to the tile,
so tiling changes no bit.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.compiled import helper, inlined
from ...core.dtypes import Array

#: Some pixels: their count, one of their values, and their sum and sum of squares about that
#: value. Measuring from a member keeps the sums small, and exactly zero where all are equal.
Sums = tuple[float, float, float, float]


def empty_runs(height: int, width: int) -> Array:
    """The state that `down` carries from row to row."""
    return np.zeros((height + 3, 4, width))


@inlined
def _joined(a: Sums, b: Sums) -> Sums:
    return _about(a[1] if a[0] > 0 else b[1], a, b)


@inlined
def _about(reference: Any, a: Any, b: Any) -> Sums:
    """Both as one, where `a` is empty or already measured from `reference`."""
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
def down(block: Array, height: int, upper: int, origin: int, fresh: bool, runs: Array) -> Array:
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


@helper
def along(columns: Array, width: int, left: int, origin: int, out: Array) -> None:
    """Join `width` neighbouring columns for each output: `down`, turned on its side."""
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


def _all_joined(a: Array, b: Array) -> Array:
    return np.array(_about(np.where(a[0] > 0, a[1], b[1]), a, b))


def of_plane(
    block: Array,
    window: Sequence[int],
    start: Sequence[int],
    origin: Sequence[int],
    shape: Sequence[int],
) -> Array:
    """`down` and `along` in NumPy: the four `Sums` of each window, joined in the same order."""
    valid = ~np.isnan(block)
    sums = np.zeros((4, *block.shape))
    sums[0], sums[1] = valid, np.where(valid, block, 0)
    for width, first, at, wanted in zip(window, start, origin, shape):
        early = at % width
        count, before = (early + wanted - 1) // width + 2, early - first
        runs: Array = np.zeros((4, count * width, sums.shape[2]))
        present = sums[:, max(-before, 0) : count * width - before]
        runs[:, max(before, 0) :][:, : present.shape[1]] = present
        runs = runs.reshape(4, count, width, -1)
        ends, starts = runs[:, :-1].copy(), np.zeros_like(runs[:, 1:])
        for i in range(1, width):
            ends[:, :, -1 - i] = _all_joined(ends[:, :, -i], runs[:, :-1, -1 - i])
            starts[:, :, i] = _all_joined(starts[:, :, i - 1], runs[:, 1:, i - 1])
        windows = _all_joined(ends, starts).reshape(4, -1, sums.shape[2])
        sums = windows[:, early : early + wanted].swapaxes(1, 2)
    return sums
