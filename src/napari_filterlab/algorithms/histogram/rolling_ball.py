"""Sternberg's rolling ball, with the proportions that Fiji gives it.

Take brightness for height, and roll a ball along the underside of that landscape. It cannot enter
peaks narrower than itself, so the surface that it sweeps out is the background.
"""

from typing import NamedTuple

import numpy as np

from ...core import dtypes
from ...core.compiled import inlined, kernel
from ...core.dtypes import Array
from ...core.field import Field
from ...core.stage import Place

#: Up to each radius: how many times the image is shrunk, and how much of the ball's rim is cut off.
_PROPORTIONS = ((10, 1, 0.24), (30, 2, 0.24), (100, 4, 0.32), (np.inf, 8, 0.40))


class Ball(NamedTuple):
    #: A large ball rolls under a smaller image: the least of each cell of this many pixels a side.
    shrink: int
    #: A quarter of the ball's square top: the height at each (dy, dx) from its middle, in cells.
    heights: Array

    @classmethod
    def of(cls, radius: float, grey_level: float) -> "Ball":
        """A ball that is round if one `grey_level` is as high as a cell is wide."""
        shrink, rim = next((s, rim) for most, s, rim in _PROPORTIONS if radius <= most)
        r = radius / shrink
        d = np.arange(int(r - int(rim * r) + 0.5) + 1)
        return cls(shrink, grey_level * np.sqrt(np.maximum(r**2 - d[:, None] ** 2 - d**2, 0)))

    @property
    def half_width(self) -> int:
        return len(self.heights) - 1


def rolling_ball(image: Field, ball: Ball, from_above: bool, smooth: bool) -> Field:
    """The surface that the ball sweeps out, as floats. It passes over missing pixels."""
    # The pixel's own cell, the next one, and from there right across the ball.
    reach = (2 + 2 * ball.half_width) * ball.shrink
    work = dtypes.lossless_float(image.dtype)
    return image.map(
        _roll,
        ball,
        from_above,
        smooth,
        out=work,
        reads=work,
        window=2 * reach + 1,
        located=True,
        nan="pass",
    )


def _roll(
    block: Array, out: Array, place: Place, ball: Ball, from_above: bool, smooth: bool
) -> None:
    landscape = -block if from_above else block
    # Cells are fixed to the image and not to the tile, so that tiling changes nothing.
    lead = [(corner - margin) % ball.shrink for corner, margin in zip(place.corner, place.margin)]
    cells = _shrunk(_mean_of_nine(landscape) if smooth else landscape, lead, ball.shrink)
    surface = _swept(cells, ball)
    for axis in (1, 0):
        first = lead[axis] + place.margin[axis]
        surface = _enlarged(surface, axis, first + np.arange(out.shape[axis]), ball.shrink)
    np.multiply(surface, -1 if from_above else 1, out=out)


def _mean_of_nine(pixels: Array) -> Array:
    """Keeps the ball from resting on the noise. Beside a missing pixel nothing is smoothed."""
    around = np.pad(pixels, 1, "edge")
    rows = around[:-2] + around[1:-1]
    rows += around[2:]
    mean = rows[:, :-2] + rows[:, 1:-1]
    mean += rows[:, 2:]
    mean /= 9
    np.copyto(mean, pixels, where=np.isnan(mean))
    return mean


def _shrunk(pixels: Array, lead: list[int], shrink: int) -> Array:
    """The least of each cell; infinity, which no ball touches, where it has no pixel."""
    spare = [(before, -(before + n) % shrink) for before, n in zip(lead, pixels.shape)]
    whole_cells = np.pad(pixels, spare, constant_values=np.nan)
    rows = np.fmin.reduce(whole_cells.reshape(-1, shrink, whole_cells.shape[1]), axis=1)
    least = np.full((len(rows), rows.shape[1] // shrink), np.inf, pixels.dtype)
    for dx in range(shrink):
        np.fmin(least, rows[:, dx::shrink], out=least)
    return least


def _swept(cells: Array, ball: Ball) -> Array:
    """An opening: how high the ball can rise at each place, and then the top of all those balls."""
    heights = ball.heights.astype(cells.dtype)
    # Its middle may leave the image, so that it follows a slope right up to the border.
    middles = _erode(np.pad(cells, 2 * ball.half_width, constant_values=np.inf), heights)
    middles[middles == np.inf] = -np.inf  # a ball that touched nothing does not count
    return -_erode(-middles, heights)


@inlined
def _lower(a: float, b: float) -> float:
    return a if a < b else b


@kernel
def _erode(cells: Array, heights: Array) -> Array:
    """The least of cell - height in each window. Four cells at a time share a height."""
    r = len(heights) - 1
    out = np.empty((len(cells) - 2 * r, cells.shape[1] - 2 * r), cells.dtype)
    pairs = np.empty(cells.shape[1], cells.dtype)
    for y in range(len(out)):
        least = out[y]
        least[:] = np.inf
        for dy in range(r + 1):
            above, below = cells[y + r - dy], cells[y + r + dy]
            for x in range(pairs.size):
                pairs[x] = _lower(above[x], below[x])
            for dx in range(r + 1):
                left, right, height = pairs[r - dx :], pairs[r + dx :], heights[dy, dx]
                for x in range(least.size):
                    least[x] = _lower(least[x], _lower(left[x], right[x]) - height)
    return out


def _enlarged(cells: Array, axis: int, pixels: Array, shrink: int) -> Array:
    """The values at `pixels` along one axis, on straight lines through the cells' middles."""
    if shrink == 1 or cells.shape[axis] == 1:
        return cells.take(pixels // shrink, axis)
    position = (pixels + 0.5) / shrink - 0.5
    before = np.clip(np.floor(position), 0, cells.shape[axis] - 2).astype(int)
    with np.errstate(invalid="ignore"):  # far inside a missing area
        values = np.diff(cells, axis=axis).take(before, axis)
        values *= np.expand_dims(position - before, 1 - axis).astype(cells.dtype)
        values += cells.take(before, axis)
    return values
