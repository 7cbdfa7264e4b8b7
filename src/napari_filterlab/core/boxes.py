"""Rectangular parts of an image, and how to cut one into tiles."""

import itertools
import math
from collections.abc import Iterator, Sequence

from . import threads

Box = tuple[slice, ...]

_WIDEST_TILE = 4096


def whole(shape: Sequence[int]) -> Box:
    return tuple(slice(0, n) for n in shape)


def sizes(box: Box) -> tuple[int, ...]:
    return tuple(s.stop - s.start for s in box)


def starts(box: Box) -> tuple[int, ...]:
    return tuple(s.start for s in box)


def of_plane(plane: Sequence[int]) -> Box:
    return tuple(slice(i, i + 1) for i in plane)


def within(box: Box, outer: Box) -> Box:
    """Where `box` lies in an array that holds `outer`."""
    return tuple(slice(s.start - o.start, s.stop - o.start) for s, o in zip(box, outer))


def grown(box: Box, reach: Sequence[int], shape: Sequence[int]) -> Box:
    """`box` widened by `reach` along its last axes, as far as the image goes."""
    margins = (0,) * (len(box) - len(reach)) + tuple(reach)
    return tuple(
        slice(max(0, s.start - r), min(n, s.stop + r)) for s, r, n in zip(box, margins, shape)
    )


def grid(box: Box, tile: Sequence[int]) -> Iterator[Box]:
    """Near-equal parts of `box`, none larger than `tile`."""
    cuts = []
    for side, size, most in zip(box, sizes(box), tile):
        parts = math.ceil(size / most)
        edges = [side.start + size * i // parts for i in range(parts + 1)]
        cuts.append([slice(a, b) for a, b in itertools.pairwise(edges)])
    return itertools.product(*cuts)


def tiles(box: Box, reach: Sequence[int], pixels: int) -> list[Box]:
    """Cut `box` into tiles of about `pixels`, each within one plane or volume.

    Planes are cut into row bands. Tiles grow with the reach, so that the share of work that is
    repeated in their margins stays small.
    """
    extent = sizes(box)[-len(reach) :]
    leading = (1,) * (len(box) - len(reach))
    if len(reach) == 3:
        edge = round(pixels ** (1 / 3))
        return list(grid(box, (*leading, *(max(edge, 4 * r) for r in reach))))
    height = max(1, pixels // min(extent[1], _WIDEST_TILE), 16 * reach[0])
    width = max(
        min(_WIDEST_TILE, 2 * pixels // min(height, extent[0])), _WIDEST_TILE // 4, 16 * reach[1]
    )
    bands = math.ceil(extent[0] / height)
    # A small image under a small window is done sooner than another thread wakes.
    if math.prod(sizes(box)) >= (1 << 17 if max(reach) > 1 else 1 << 19):
        bands = math.ceil(bands / threads.available()) * threads.available()
    return list(grid(box, (*leading, math.ceil(extent[0] / bands), width)))
