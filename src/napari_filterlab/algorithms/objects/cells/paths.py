"""The cheapest path from any seed to each pixel: Dijkstra's method, with a bucket for each cost.

A step costs at least its length and a path's cost is limited, so no pixel depends on one farther
away than that limit. Costs are whole numbers and ties go to the earlier seed pixel, so a part of an
image gives what the whole would.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....core.compiled import helper, kernel
from ....core.dtypes import Array

#: The zones. No path enters the first, and in the last it ends where the ground falls away.
CLOSED, OPEN, RIM = 0, 1, 2
#: The cost of a step as long as a pixel's shortest side.
_UNIT = 12
#: A step along the rim costs so many times its length, which keeps a cell out of others' rims.
_RIM_TOLL = 8


def spread(
    seeds: Array, relief: Array, zones: Array, steps: Sequence[float], distance: float, limit: float
) -> Array:
    """Each pixel gets the label of the seed with the cheapest path to it, or 0.

    A step costs its length plus the change in `relief`. A path stays within `distance` of its
    start, and costs no more than `limit`.
    """
    labels, unit = np.pad(seeds, 1), _UNIT / min(steps)
    moves = np.array([m for m in itertools.product((-1, 0, 1), repeat=seeds.ndim) if any(m)])
    offsets = moves @ [np.prod(labels.shape[axis + 1 :], dtype=int) for axis in range(seeds.ndim)]
    lengths = np.ceil(unit * np.linalg.norm(moves * steps, axis=1) - 1e-6).astype(np.int64)
    ground = np.pad(np.rint(unit * relief).astype(np.int32), 1).ravel()
    sides = (1.0, *map(float, steps))[-3:]
    frame = labels.shape[-2:], sides, float(distance)
    origins = _cheapest(
        (labels != 0).ravel(),
        ground,
        np.pad(zones, 1).ravel(),
        offsets,
        lengths,
        frame,
        int(unit * limit),
    )
    return labels.take(origins).reshape(labels.shape)[(slice(1, -1),) * seeds.ndim]


@helper
def _too_far(a: int, b: int, frame: Any) -> bool:
    (height, width), steps, distance = frame
    z = (a // (height * width) - b // (height * width)) * steps[0]
    y = (a // width % height - b // width % height) * steps[1]
    x = (a % width - b % width) * steps[2]
    return z * z + y * y + x * x > distance * distance


@kernel
def _cheapest(
    seeded: Array,
    relief: Array,
    zones: Array,
    offsets: Array,
    lengths: Array,
    frame: Any,
    limit: int,
) -> Array:
    """Where each pixel's path starts, or 0, which is a corner of the frame."""
    size, surely_near = len(seeded), frame[2] * _UNIT / min(frame[1])
    origins, costs = np.zeros(size, np.int32), np.empty(size, np.int32)
    # Each bucket is a ring of pixels, through a head that lies past the pixels.
    after = np.arange(size + limit + 1, dtype=np.uint32)
    before = after.copy()
    for at in range(size):
        costs[at] = 0 if seeded[at] or zones[at] == CLOSED else limit + 1
        if seeded[at]:
            origins[at], after[at], after[size] = at, after[size], at
    for cost in range(limit + 1):
        at = after[size + cost]
        while at < size:
            origin, here, on_rim = origins[at], relief[at], cost > 0 and zones[at] == RIM
            toll = _RIM_TOLL if on_rim else 1
            for k in range(len(offsets)):
                to = np.uint32(at + offsets[k])
                total = cost + toll * lengths[k] + abs(relief[to] - here)
                if total > costs[to] or (total == costs[to] and origin >= origins[to]):
                    continue
                if on_rim and (zones[to] != RIM or here - relief[to] > lengths[k]):
                    continue
                if total > surely_near and _too_far(np.int64(to), np.int64(origin), frame):
                    continue
                origins[to], costs[to], head = origin, total, np.uint32(size + total)
                after[before[to]], before[after[to]] = after[to], before[to]
                after[to], before[to] = after[head], head
                before[after[head]] = after[head] = to
            at = after[at]
    return origins
