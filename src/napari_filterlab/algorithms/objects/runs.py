"""Objects as runs: stretches of equal pixels along a row. There are far fewer than pixels."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.compiled import helper, kernel
from ...core.dtypes import Array

LABEL = np.dtype(np.int32)


def numbers(count: int) -> Array:
    """The labels of `count` objects."""
    if count > np.iinfo(LABEL).max:
        raise ValueError(f"A plane has {count:,} objects, too many for 32-bit labels.")
    return np.arange(1, count + 1, dtype=LABEL)


def distinct(values: Array) -> tuple[Array, Array]:
    """The different values in rising order, and each value's place among them."""
    low, high = (int(values.min()), int(values.max())) if len(values) else (-1, -1)
    if low < 0 or high - low > 8 * len(values):
        return np.unique(values, return_inverse=True)
    # Labels usually lie close together, and then a table is quicker than sorting.
    above = (values - values.dtype.type(low)).astype(np.intp)
    present = np.bincount(above) > 0
    found = np.flatnonzero(present).astype(values.dtype) + values.dtype.type(low)
    return found, (np.cumsum(present) - 1)[above]


def strides(shape: Sequence[int]) -> list[int]:
    """The step in position along each axis. Rows and slices end in a gap, so none wraps round."""
    return [math.prod(n + 1 for n in shape[axis + 1 :]) for axis in range(len(shape))]


class Runs(NamedTuple):
    """Runs in the order of the pixels, each from position `start` to just before `stop`."""

    start: Array
    stop: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, block: Array) -> tuple["Runs", Array]:
        """The runs of a plane or volume that are not zero, and the value of each."""
        spaced = (len(block), *(n + 1 for n in block.shape[1:]))
        line = np.zeros(1 + math.prod(spaced), block.dtype)
        line[1:].reshape(spaced)[tuple(map(slice, block.shape))] = block
        changes = np.flatnonzero(line[1:] != line[:-1])
        if block.dtype == bool:
            return cls(changes[::2], changes[1::2], block.shape), np.ones(len(changes) // 2, bool)
        values = line[1:][changes]
        kept = np.flatnonzero(values)
        return cls(changes[kept], changes[kept + 1], block.shape), values[kept]

    @property
    def lengths(self) -> Array:
        return self.stop - self.start

    def chosen(self, which: Array) -> "Runs":
        return Runs(self.start[which], self.stop[which], self.shape)

    def bounds(self, corner: Sequence[int] | None = None) -> tuple[list[Array], list[Array]]:
        """For each axis, where the runs begin and where they end, in a block at `corner`."""
        rest, begins = self.start, []
        for stride, offset in zip(strides(self.shape), corner or itertools.repeat(0)):
            index = rest // stride
            rest = rest - index * stride
            begins.append(index + offset)
        return begins, [*(index + 1 for index in begins[:-1]), begins[-1] + self.lengths]

    def placed(self, corner: Sequence[int], shape: tuple[int, ...]) -> "Runs":
        """The same runs in an image of `shape` that has their block at `corner`."""
        start = np.array(strides(shape)) @ np.array(self.bounds(corner)[0])
        return Runs(start, start + self.lengths, shape)

    def on_border(self, corner: Sequence[int], shape: Sequence[int]) -> Array:
        """Which runs reach the border of an image of `shape` that has their block at `corner`."""
        sides = [(a == 0) | (b == n) for a, b, n in zip(*self.bounds(corner), shape)]
        return np.logical_or.reduce(sides)

    def connected(self, full: bool) -> Array:
        """For each run, its connected component, from 0 in the order of their first pixels."""
        steps = itertools.product((0, 1, -1), repeat=len(self.shape) - 1)
        rows = [step for step in steps if full or np.count_nonzero(step) <= 1]
        offsets = np.array(rows) @ strides(self.shape)[:-1]
        start, stop = np.ascontiguousarray(self.start), np.ascontiguousarray(self.stop)
        return _connect(start, stop, offsets[offsets > 0], int(full))

    def painted(self, values: Array) -> Array:
        """An image with each run in its value, and 0 between them."""
        out = np.zeros(self.shape, values.dtype)
        start, stop = np.ascontiguousarray(self.start), np.ascontiguousarray(self.stop)
        _paint(out.reshape(-1, *self.shape[-2:]), start, stop, values)
        return out


@helper
def root(parent: Array, member: int) -> int:
    """The head of a member's tree in a union-find forest. Paths are halved on the way."""
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member


@kernel
def _connect(start: Array, stop: Array, offsets: Array, diagonal: int) -> Array:
    parent = np.empty(len(start), np.int64)
    for i in range(len(start)):  # runs from two chunks can meet within a row
        parent[i] = parent[i - 1] if i and stop[i - 1] == start[i] else i
    for offset in offsets:  # back to each earlier row that lies next to a run's own
        first = 0
        for i in range(len(start)):
            while stop[first] + diagonal <= start[i] - offset:
                first += 1
            other = first
            while start[other] < stop[i] - offset + diagonal:
                a, b = root(parent, i), root(parent, other)
                parent[max(a, b)] = min(a, b)
                other += 1
    count = 0
    for i in range(len(start)):  # a parent comes before its children, so it has its number by now
        if parent[i] == i:
            parent[i] = count
            count += 1
        else:
            parent[i] = parent[parent[i]]
    return parent


@kernel
def _paint(out: Array, start: Array, stop: Array, values: Array) -> None:
    _, height, width = out.shape
    z = y = row_start = 0
    for i in range(len(start)):
        while start[i] > row_start + width:
            row_start += width + 1
            z, y = (z + 1, 0) if y == height else (z, y + 1)
        row, value = out[z, y], values[i]
        for x in range(start[i] - row_start, stop[i] - row_start):
            row[np.uint64(x)] = value
