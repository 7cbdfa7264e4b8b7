"""A watershed without seeds: each pixel climbs to its summit, and hills merge over high passes.

No step looks beyond the hills concerned, so a part of an image gives what the whole would.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.compiled import helper, kernel
from ...core.dtypes import Array
from .runs import LABEL, Runs, distinct, numbers, root


class Hills(NamedTuple):
    """A relief, cut up by the summit to which each pixel climbs."""

    #: Each pixel's hill, from 1, and 0 where the relief is 0.
    image: Array
    #: The height of each hill's summit.
    summits: Array
    #: Neighbouring hills, and the height of a pass between them. The highest is among these.
    pairs: Array
    passes: Array

    @classmethod
    def of(cls, relief: Array, steps: Sequence[float]) -> "Hills":
        framed = np.pad(relief.astype(np.float32, copy=False), 1)
        moves = np.array([m for m in itertools.product((-1, 0, 1), repeat=relief.ndim) if any(m)])
        offsets = moves @ np.array(framed.strides) // framed.itemsize
        slopes = (1 / np.linalg.norm(moves * np.array(steps), axis=1)).astype(np.float32)
        line, hills = framed.reshape(-1), np.zeros(framed.size, LABEL)
        land = np.flatnonzero(line > 0)
        summits = _climb(line, land, offsets, slopes, hills)
        a, b = _crossings(line, hills, land, offsets[offsets > 0], len(summits)).T
        order = np.lexsort((b, a))  # passes of equal height go by their place
        a, b = a[order], b[order]
        inside = hills.reshape(framed.shape)[(slice(1, -1),) * relief.ndim]
        pairs = np.stack([hills[a], hills[b]], axis=1)
        return cls(inside, line[summits], pairs, np.minimum(line[a], line[b]))

    def merged(self, share: float, dip: float) -> Array:
        """Each hill's group. Two stay apart if the pass between them is lower than `share` of
        the lower summit, and more than `dip` below it."""
        order = np.argsort(-self.passes, kind="stable")
        return _merge(self.summits, self.pairs[order], self.passes[order], float(share), float(dip))


def renumbered(image: Array, groups: Array) -> tuple[Array, int]:
    """`groups[image]`, numbered from 1 in the order of the first pixels, and how many there are."""
    runs, values = Runs.of(image)
    kept = groups[values] > 0
    present, owner = distinct(groups[values[kept]])
    first = np.full(len(present), len(owner))
    np.minimum.at(first, owner, np.arange(len(owner)))
    labels = np.empty(len(first), LABEL)
    labels[np.argsort(first)] = numbers(len(first))
    return runs.chosen(kept).painted(labels[owner]), len(first)


@helper
def _along_plateau(relief: Array, at: int, offsets: Array) -> int:
    """Inside a flat top, the step to an earlier pixel of it, and else 0. Without it each pixel of
    a slab's middle would be a hill."""
    level = 0
    for offset in offsets:
        level += relief[at + offset] == relief[at]
    if level < 8:  # a line or an edge, whose pixels may belong to different hills
        return 0
    for step in offsets:
        if step < 0 and relief[at + step] == relief[at]:
            climbs = False
            for offset in offsets:
                climbs |= relief[at + step + offset] > relief[at]
            if not climbs:
                return step
    return 0


@kernel
def _climb(relief: Array, land: Array, offsets: Array, slopes: Array, hills: Array) -> Array:
    """Fills in `hills`, and gives each one's summit. Hill 0 is the sea."""
    path, summits = [0], [0]
    for at in land:
        path.clear()
        while hills[at] == 0:
            path.append(at)
            steepest, step = np.float32(0), 0
            for k in range(len(offsets)):
                slope = (relief[at + offsets[k]] - relief[at]) * slopes[k]
                if slope > steepest:
                    steepest, step = slope, offsets[k]
            if step == 0:
                step = _along_plateau(relief, at, offsets)
            if step == 0:
                hills[at] = len(summits)
                summits.append(at)
            at += step
        for passed in path:
            hills[passed] = hills[at]
    return np.array(summits)


@kernel
def _crossings(relief: Array, hills: Array, land: Array, offsets: Array, hill_count: int) -> Array:
    """Pairs of neighbouring pixels in different hills, which are counted and then listed.

    A hash table remembers the hills that met lately, so that most keep only their highest pair.
    """
    pairs, slots = np.empty((0, 2), np.int64), min(8 * hill_count, 1 << 20) + 1
    met, rows = np.empty(slots, np.int64), np.empty(slots, np.int64)
    for listing in (False, True):
        count = 0
        met[:] = -1
        for at in land:
            for offset in offsets:
                own, other = np.int64(hills[at]), np.int64(hills[at + offset])
                if other == own or other == 0:
                    continue
                low, high = min(own, other), max(own, other)
                key, slot = low * hill_count + high, (low * 7919 + high) % slots
                if met[slot] != key:
                    met[slot], rows[slot] = key, count
                    count += 1
                elif listing:
                    a, b = pairs[rows[slot], 0], pairs[rows[slot], 1]
                    if min(relief[at], relief[at + offset]) <= min(relief[a], relief[b]):
                        continue
                if listing:
                    pairs[rows[slot], 0], pairs[rows[slot], 1] = at, at + offset
        if not listing:
            pairs = np.empty((count, 2), np.int64)
    return pairs


@kernel
def _merge(summits: Array, pairs: Array, passes: Array, share: float, dip: float) -> Array:
    parent = np.arange(len(summits))
    for i in range(len(passes)):  # from the highest pass down
        high, low = root(parent, np.int64(pairs[i, 0])), root(parent, np.int64(pairs[i, 1]))
        if summits[high] < summits[low]:
            high, low = low, high
        if passes[i] >= min(share * summits[low], summits[low] - dip):
            parent[low] = high
    for hill in range(len(parent)):
        parent[hill] = root(parent, hill)
    return parent
