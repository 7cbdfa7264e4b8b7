"""Working through a tile in parts, so that temporary arrays stay small beside the image.

Tiles grow with a method's reach. This one's is so long that a few tiles cover a whole page.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ....core import boxes, threads
from ....core.boxes import Box
from ....core.dtypes import Array

#: The parts in work on all cores are together about this share of the image.
_SHARE = 1 / 4


def part_size(image_shape: Sequence[int]) -> int:
    """In pixels."""
    return max(1 << 16, round(_SHARE * math.prod(image_shape) / threads.cores()))


def split(box: Box, pixels: int, reach: int) -> Iterator[Box]:
    """`box` cut across its longer side, though into no parts narrower than their two margins."""
    sides = list(boxes.sizes(box))
    longer = int(np.argmax(sides))
    sides[longer] = max(math.ceil(pixels / sides[1 - longer]), 2 * reach, 1)
    return boxes.grid(box, sides)


def fill(
    outs: Sequence[Array],
    box: Box,
    work: Callable[..., Sequence[Array]],
    blocks: Sequence[Array],
    reach: int,
    pixels: int,
) -> None:
    """Fill `outs` with `box` of the results of `work(*blocks)`, which looks `reach` far."""
    for part in split(box, pixels, reach):
        held = boxes.grown(part, (reach, reach), blocks[0].shape)
        for out, result in zip(outs, work(*(np.ascontiguousarray(b[held]) for b in blocks))):
            out[boxes.within(part, box)] = result[boxes.within(part, held)]


def common(one: Box, other: Box) -> Box:
    """The box that lies in both. It may be empty."""
    starts = np.maximum(boxes.starts(one), boxes.starts(other)).tolist()
    return tuple(slice(s, max(s, min(a.stop, b.stop))) for s, a, b in zip(starts, one, other))


def paint(ink: Array, ink_box: Box, more: Array, more_box: Box, only: Box) -> None:
    """Add to `ink` what `more` has within `only`. Each array covers its own box."""
    shared = common(more_box, only)
    ink[boxes.within(shared, ink_box)] |= more[boxes.within(shared, more_box)]
