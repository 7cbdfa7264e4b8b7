"""Medians and ranks from a histogram that slides with the window (Huang), for any type and size.

Counts are kept at two levels, per value and per group of values, so that a search takes few steps
even among 65,536 values. Wider types are first replaced, patch by patch, by their ranks.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core import boxes, dtypes
from ...core.compiled import inlined, kernel
from ...core.dtypes import Array


def median(block: Array, out: Array, window: tuple[int, ...]) -> None:
    """The median of each window of a padded block."""
    _in_patches(block, out, window, True, _slide, *(1, *window)[-3:], True)


def median_in(footprint: Array, block: Array, out: Array) -> None:
    """The same for a window of another shape, in which no column has a gap."""
    pixels = footprint.reshape(-1, *footprint.shape[-2:])
    z, x = np.nonzero(pixels.any(axis=1))
    columns = np.stack([z, pixels.argmax(axis=1)[z, x], x, pixels.sum(axis=1)[z, x]])
    _in_patches(block, out, footprint.shape, True, _slide_columns, columns)


def count_greater(keys: Array, out: Array, window: tuple[int, ...]) -> None:
    """How many of each window's order keys exceed the one at its centre."""
    _in_patches(keys, out, window, False, _slide, *(1, *window)[-3:], False)


def _in_patches(
    block: Array,
    out: Array,
    window: tuple[int, ...],
    finds_ranks: bool,
    slide: Callable[..., None],
    *settings: object,
) -> None:
    """Run a kernel on the ranks of each patch. If it finds ranks, they become values again."""
    side = [max(128 if block.ndim == 2 else 32, width) for width in window]
    if block.itemsize <= 2:  # these need no sorting, so longer runs down a column cost nothing
        side[-2] *= 4
    if block.ndim == 2:
        block, out, window, side = block[None], out[None], (1, *window), [1, *side]
    for patch in boxes.grid(boxes.whole(out.shape), side):
        around = tuple(slice(s.start, s.stop + w - 1) for s, w in zip(patch, window))
        keys = dtypes.order_keys(block[around])
        if keys.itemsize <= 2:
            least = keys.min()
            ranks = np.subtract(keys, least, dtype=np.uint32, order="C")
            values = np.arange(int(least), int(keys.max()) + 1, dtype=keys.dtype)
        else:
            values, ranks = _ranked(keys)
        found = np.empty(boxes.sizes(patch), np.uint32)
        # Ranks lie sparser in a window than values do, and so suit larger groups.
        shift = max(1, len(values).bit_length() // 2 - (3 if keys.itemsize <= 2 else 2))
        slide(ranks, found, len(values), shift, *settings)
        out[patch] = dtypes.from_order_keys(values[found], block.dtype) if finds_ranks else found


def _ranked(keys: Array) -> tuple[Array, Array]:
    flat = keys.ravel()
    ranks = np.empty(flat.size, np.uint32)
    values = _dense_ranks(flat, np.argsort(flat), ranks)
    return values, ranks.reshape(keys.shape)


@kernel
def _dense_ranks(keys: Array, order: Array, ranks: Array) -> Array:
    values = np.empty_like(keys)
    values[0] = keys[order[0]]
    rank = 0
    for i in order:
        rank += keys[i] != values[rank]
        values[rank], ranks[i] = keys[i], rank
    return values[: rank + 1]


@inlined
def _count_row(
    ranks: Array, at: int, width: int, step: int, fine: Array, coarse: Array, shift: int, group: int
) -> int:
    """Add or remove a row of the window; return the change in the count below `group`."""
    below = 0
    for i in range(width):
        rank = np.uint64(ranks[np.uint64(at + i)])
        own = rank >> np.uint64(shift)
        fine[rank] += step
        coarse[own] += step
        below += 1 if own < np.uint64(group) else 0
    return step * below


@inlined
def _swap_rows(
    ranks: Array, old: int, new: int, width: int, fine: Array, coarse: Array, shift: int, group: int
) -> int:
    """Remove one row and add another in a single loop, which is the common case."""
    u, below = np.uint64, 0
    for i in range(width):
        leaving, entering = u(ranks[u(old + i)]), u(ranks[u(new + i)])
        fine[leaving] -= 1
        fine[entering] += 1
        left, entered = leaving >> u(shift), entering >> u(shift)
        coarse[left] -= 1
        coarse[entered] += 1
        below += (1 if entered < u(group) else 0) - (1 if left < u(group) else 0)
    return below


@inlined
def _middle(
    fine: Array, coarse: Array, shift: int, count: int, group: int, below: int
) -> tuple[int, int, int]:
    """The median's rank, its group, and the count below that, searching from the last group."""
    while below > count // 2:
        group -= 1
        below -= coarse[np.uint64(group)]
    while below + coarse[np.uint64(group)] <= count // 2:
        below += coarse[np.uint64(group)]
        group += 1
    rank, seen = group << shift, below
    for i in range(group << shift, (group + 1) << shift):
        seen += fine[np.uint64(i)]
        rank += seen <= count // 2
    return rank, group, below


@kernel
def _slide_columns(block: Array, out: Array, levels: int, shift: int, columns: Array) -> None:
    """The median of a window given as columns: the z, y and x of their tops, and their heights."""
    ranks, row, plane = block.reshape(-1), block.shape[2], block[0].size
    coarse = np.zeros((levels >> shift) + 1, np.int32)
    fine = np.zeros(coarse.size << shift, np.int32)
    tops, ends = np.empty_like(columns[0]), np.empty_like(columns[0])
    count = 0
    for i in range(tops.size):
        tops[i] = columns[0, i] * plane + columns[1, i] * row + columns[2, i]
        ends[i] = tops[i] + columns[3, i] * row
        count += columns[3, i]
    group = below = 0
    for z in range(out.shape[0]):
        for x in range(out.shape[2]):
            at = z * plane + x
            for step in (1, -1):  # filled at the top of the patch, and emptied at its foot
                for i in range(tops.size):
                    for pixel in range(at + tops[i], at + ends[i], row):
                        below += _count_row(ranks, pixel, 1, step, fine, coarse, shift, group)
                for y in range(out.shape[1] if step == 1 else 0):
                    if y:
                        for i in range(tops.size):
                            old, new = at + tops[i], at + ends[i]
                            below += _swap_rows(ranks, old, new, 1, fine, coarse, shift, group)
                        at += row
                    out[z, y, x], group, below = _middle(fine, coarse, shift, count, group, below)


@kernel
def _slide(
    block: Array,
    out: Array,
    levels: int,
    shift: int,
    depth: int,
    height: int,
    width: int,
    find_median: bool,
) -> None:
    ranks, row, plane = block.reshape(-1), block.shape[2], block[0].size
    coarse = np.zeros((levels >> shift) + 1, np.int32)
    fine = np.zeros(coarse.size << shift, np.int32)
    count = depth * height * width
    group = below = 0
    for z in range(out.shape[0]):
        for x in range(out.shape[2]):
            # The window enters the column from above and leaves it below, empty again.
            for y in range(1 - height, block.shape[1] + 1):
                for k in range(depth):
                    top = (z + k) * plane + y * row + x
                    old, new = top - row, top + (height - 1) * row
                    if 0 < y < out.shape[1]:
                        below += _swap_rows(ranks, old, new, width, fine, coarse, shift, group)
                    else:
                        at, step = (old, -1) if y > 0 else (new, 1)
                        below += _count_row(ranks, at, width, step, fine, coarse, shift, group)
                if not 0 <= y < out.shape[1]:
                    continue
                if find_median:
                    out[z, y, x], group, below = _middle(fine, coarse, shift, count, group, below)
                else:
                    rank: Any = np.int64(block[z + depth // 2, y + height // 2, x + width // 2])
                    below += (
                        coarse[group : rank >> shift].sum() - coarse[rank >> shift : group].sum()
                    )
                    group = rank >> shift
                    out[z, y, x] = count - below - fine[group << shift : rank + 1].sum()
