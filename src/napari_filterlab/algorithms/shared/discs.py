"""Round windows: a disc in a plane, a ball in a volume."""

from functools import lru_cache
from typing import Annotated

import numpy as np

from ...core import boxes
from ...core.dtypes import Array
from ...core.parameters import Choice

Footprint = Annotated[
    str,
    Choice(
        "The window's shape. A disc holds the offsets with dy² + dx² <= r² + 1, for r = size // 2, "
        "as in Fiji; in a volume it is a ball.",
        ("square", "disc"),
    ),
]

#: Strips of about this size stay in the processor's cache while they are passed over many times.
_STRIP_BYTES = 1 << 18


@lru_cache(maxsize=8)
def disc(window: tuple[int, ...]) -> Array:
    """Which pixels of the window belong to it. Unequal widths squeeze it to an ellipse."""
    r = max(window) // 2
    offsets = [np.linspace(-r, r, width) if width > 1 else np.zeros(1) for width in window]
    return np.less_equal(sum(d**2 for d in np.ix_(*offsets)), r**2 + 1 + 1e-9)


def is_round(footprint: str, window: tuple[int, ...]) -> bool:
    """Whether the window lacks its corners. A line does not, nor does a flat disc of width 3."""
    widths = [width for width in window if width > 1]
    return footprint == "disc" and len(widths) > 1 and widths != [3, 3]


@lru_cache(maxsize=8)
def _rows_reaching(window: tuple[int, ...]) -> list[list[list[int]]]:
    """For each distance from the middle column, the rows that end there."""
    half_widths = (disc(window).sum(axis=-1) - 1) // 2  # -1 for a row that misses the ball
    return [np.argwhere(half_widths == dx).tolist() for dx in range(window[-1] // 2 + 1)]


def reduce(join: np.ufunc, block: Array, out: Array, window: tuple[int, ...]) -> None:
    """The sum, least or greatest of each disc in a padded block, in time that grows with r, not r².

    From its sides to its middle a disc's columns only grow. So one running column takes in each
    row once, and is joined to the result at both places where it has that height.
    """
    channels = block.shape[-1] ** (block.ndim - len(window))
    block, out = (a.reshape(*a.shape[: len(window) - 1], -1) for a in (block, out))
    r, rows_reaching = window[-1] // 2, _rows_reaching(window)
    height, width = max(1, _STRIP_BYTES // (block.shape[-1] * block.itemsize)), out.shape[-1]
    for strip in boxes.grid(boxes.whole(out.shape[:-1]), (1, height)[1 - out.ndim :]):
        column = total = None
        for dx in range(r, -1, -1):
            for row in rows_reaching[dx]:
                pixels = block[tuple(slice(s.start + d, s.stop + d) for s, d in zip(strip, row))]
                column = _joined(join, column, pixels)
            assert column is not None
            for left in (r - dx, r + dx) if dx else (r,):
                total = _joined(join, total, column[..., left * channels :][..., :width])
        out[strip] = total


def _joined(join: np.ufunc, so_far: Array | None, more: Array) -> Array:
    return more.copy() if so_far is None else join(so_far, more, out=so_far)


def sums(block: Array, window: tuple[int, ...]) -> Array:
    """The sum of each disc in a padded block, in the block's type."""
    total = np.empty([n - w + 1 for n, w in zip(block.shape, (*window, 1))], block.dtype)
    reduce(np.add, block, total, window)
    return total
