"""Numbering connected objects, and finding their holes."""

from functools import partial
from typing import Annotated

import numpy as np

from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import LABELS
from ...core.parameters import Choice, Number
from .census import Census, Judging
from .masks import as_mask
from .runs import LABEL

Connectivity = Annotated[
    str,
    Choice(
        'Which pixels of a mask touch: "full" takes in diagonal neighbours, and "faces" does not.',
        ("full", "faces"),
    ),
]


def size_limit(meaning: str) -> Number:
    return Number(
        f"{meaning}, in pixels or voxels.",
        0,
        10**12,
        whole=True,
        unit="px²",
        usual=(1, 10_000),
        logarithmic=True,
        none_means="no limit",
    )


@method(
    "Label objects",
    "objects",
    LABELS,
    reach="whole object",
    volumes=True,
    labels=True,
    needs="mask",
    words="connected components, count, analyze particles, label, blobs, regions, instances",
    preview_caveat="On a large image the preview numbers only the objects near the view, and one "
    "that leaves the view and comes back may get two numbers.",
)
def label_objects(mask: Field, *, connectivity: Connectivity = "full") -> Field:
    """Give each connected object of a mask its own number.

    Every value but 0 is foreground. Objects are numbered from 1 in the order of their first
    pixels, anew in each plane of a stack.

    Examples
    --------
    >>> fl.label_objects(np.array([[1, 0, 0, 1], [0, 1, 0, 1]], bool))
    array([[1, 0, 0, 2],
           [0, 1, 0, 2]], dtype=int32)
    """
    return Judging(as_mask, connectivity).applied(mask.luma(), LABEL)


def _background(block: Array) -> Array:
    return ~as_mask(block)


def is_hole(max_size: float, gaps: Census) -> Array:
    return ~gaps.on_border & (gaps.size <= max_size)


def _filled(block: Array, holes: Array) -> Array:
    filled = as_mask(block) | holes
    return filled & np.isfinite(block) if block.dtype.kind == "f" else filled


def filling(max_size: float) -> Judging:
    """Fills a mask's holes."""
    return Judging(_background, "faces", partial(is_hole, max_size), _filled)
