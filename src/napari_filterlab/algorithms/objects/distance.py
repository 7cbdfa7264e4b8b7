"""The exact Euclidean distance to the background, one axis after another."""

from collections.abc import Sequence

import numpy as np

from ...core.compiled import kernel
from ...core.dtypes import Array

#: Stands for the distance in an image that has no background.
_FAR = np.float32(1e7)


def distance_map(mask: Array, steps: Sequence[float]) -> Array:
    """Each pixel's distance to the nearest that is False. Past the border there is none."""
    squares = np.empty(mask.shape, np.float32)
    rows = np.ascontiguousarray(mask).reshape(len(mask), -1)
    _down_columns(rows, squares.reshape(rows.shape), np.float32(steps[0]))
    for axis in range(1, mask.ndim):
        lines = np.ascontiguousarray(squares.swapaxes(axis, -1))
        _along_rows(lines.reshape(-1, lines.shape[-1]), float(steps[axis]) ** 2)
        squares = lines.swapaxes(axis, -1)
    return np.sqrt(squares, out=squares)


@kernel
def _down_columns(mask: Array, squares: Array, step: float) -> None:
    height, width = mask.shape
    count, one = np.empty(width, np.float32), np.float32(1)
    count[:] = _FAR
    for y in range(height):
        for x in range(width):
            count[x] = squares[y, x] = (count[x] + one) * np.float32(mask[y, x])
    count[:] = _FAR
    for y in range(height - 1, -1, -1):
        for x in range(width):
            count[x] = min(count[x] + one, squares[y, x])
            squares[y, x] = (count[x] * step) * (count[x] * step)


@kernel
def _along_rows(squares: Array, weight: float) -> None:
    """row[x] = min over k of row[k] + weight (x - k)², by Felzenszwalb and Huttenlocher's envelope.

    Each stretch of foreground is taken alone, so its result does not depend on where it lies.
    """
    width = squares.shape[1]
    apex, height, begins = np.empty(width), np.empty(width), np.empty(width)
    for y in range(len(squares)):
        stop = 0
        while stop < width:
            start = stop
            while stop < width and squares[y, stop] > 0:
                stop += 1
            if stop > start:
                row, top = squares[y, max(start - 1, 0) : stop + 1], 0
                apex[0], height[0], begins[0] = 0, row[0], -np.inf
                for x in range(1, len(row)):
                    while True:  # drop the parabolas that the one at x hides
                        rise = (row[x] - height[top]) / (weight * (x - apex[top]))
                        crossing = (rise + x + apex[top]) / 2
                        if crossing > begins[top]:
                            break
                        top -= 1
                    top += 1
                    apex[top], height[top], begins[top] = x, row[x], crossing
                for x in range(len(row) - 1, -1, -1):
                    while begins[top] > x:
                        top -= 1
                    row[x] = height[top] + weight * (x - apex[top]) * (x - apex[top])
            stop += 1
