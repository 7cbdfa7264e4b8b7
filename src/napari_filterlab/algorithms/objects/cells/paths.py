"""The cheapest path from any seed to each pixel: Dijkstra's method, with a bucket for each cost.

A step costs at least its length and a path's cost is limited, so no pixel depends on one farther
away than that limit. Costs are whole numbers and ties go to the earlier seed pixel, so a part of an
image gives what the whole would.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ....core.compiled import kernel
from ....core.dtypes import Array

#: A path never enters a pixel of a lower zone than the one that it is in.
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
    origins = _cheapest(
        (labels != 0).ravel(),
        np.pad(np.rint(unit * relief).astype(np.int32), 1).ravel(),
        np.pad(zones, 1).ravel(),
        (offsets, lengths),
        labels.shape[-2:],
        (1.0, *map(float, steps))[-3:],
        float(distance),
        int(unit * limit),
    )
    return labels.ravel()[origins].reshape(labels.shape)[(slice(1, -1),) * seeds.ndim]


@kernel
def _cheapest(
    seeded: Array,
    relief: Array,
    zones: Array,
    moves: tuple[Array, Array],
    plane: tuple[int, int],
    steps: tuple[float, float, float],
    distance: float,
    limit: int,
) -> Array:
    """Where each pixel's path starts, or 0, which is a corner of the frame."""
    (offsets, lengths), (height, width), size = moves, plane, len(seeded)
    origins, costs = np.zeros(size, np.int64), np.full(size, limit + 1, np.int32)
    # Each bucket is a ring of pixels, through a head that lies past the pixels.
    after, before = np.arange(size + limit + 1), np.arange(size + limit + 1)
    for at in range(size):
        if seeded[at]:
            origins[at], costs[at] = at, 0
            after[at], after[size] = after[size], at
    for cost in range(limit + 1):
        at = after[size + cost]
        while at < size:
            origin = origins[at]
            zone = OPEN if seeded[at] else zones[at]
            for k in range(len(offsets)):
                to = at + offsets[k]
                if costs[to] <= cost or zones[to] < zone:
                    continue
                length = lengths[k] * _RIM_TOLL if zone == RIM else lengths[k]
                total = cost + length + abs(relief[to] - relief[at])
                if total > costs[to] or (total == costs[to] and origin >= origins[to]):
                    continue
                if total > distance * _UNIT / min(steps):  # a cheaper path cannot be too long
                    z = (to // (height * width) - origin // (height * width)) * steps[0]
                    y = (to // width % height - origin // width % height) * steps[1]
                    x = (to % width - origin % width) * steps[2]
                    if z * z + y * y + x * x > distance * distance:
                        continue
                origins[to], costs[to], head = origin, total, size + total
                after[before[to]], before[after[to]] = after[to], before[to]
                after[to], before[to] = after[head], head
                before[after[head]] = after[head] = to
            at = after[at]
    return origins
