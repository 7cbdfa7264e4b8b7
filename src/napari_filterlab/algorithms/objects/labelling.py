"""Numbering connected objects, and cleaning up masks and labels by their sizes."""

import math
from functools import partial
from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import LABELS
from ...core.parameters import Choice, Number, Switch
from .census import Census, Judging
from .masks import as_integers, as_labels, as_mask, is_mask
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


def _stays(least: float, most: float, drop_border: bool, objects: Census) -> Array:
    return (least <= objects.size) & (objects.size <= most) & ~(objects.on_border & drop_border)


def _labels_under(block: Array, kept: Array) -> Array:
    return as_labels(block) * kept


@method(
    "Filter objects",
    "objects",
    LABELS,
    reach="whole object",
    statistics=("mask or labels",),
    volumes=True,
    labels=True,
    needs="mask or labels",
    words="remove_small_objects, size filter, specks, despeckle, area opening, clear_border, "
    "exclude on edges, analyze particles, clean mask",
    preview_caveat="On a large image the preview judges an object that reaches far out of view by "
    "the part nearby, and takes it to touch the border.",
)
def filter_objects(
    image: Field,
    *,
    min_size: Annotated[int, size_limit("The smallest object that stays")] = 0,
    max_size: Annotated[int | None, size_limit("The largest object that stays")] = None,
    drop_border: Annotated[bool, Switch("Remove objects that touch the image's border.")] = False,
    connectivity: Connectivity = "full",
) -> Field:
    """Remove objects that are too small, too large, or cut by the border.

    An object stays if min_size ≤ size ≤ max_size. A mask gives a mask, and labels keep their
    numbers.

    Examples
    --------
    >>> fl.filter_objects(np.array([[4, 0, 7, 7, 9, 9, 9]], np.uint8), min_size=2)
    array([[0, 0, 7, 7, 9, 9, 9]], dtype=uint8)
    """
    if max_size is not None and min_size > max_size:
        raise ValueError(f"min_size ({min_size}) must not exceed max_size ({max_size}).")
    image = image.luma()
    stays = partial(_stays, min_size, math.inf if max_size is None else max_size, drop_border)
    if is_mask(image, connectivity):
        return Judging(as_mask, connectivity, stays).applied(image, dtypes.BOOL)
    labels = as_integers(image)
    return Judging(as_labels, "label", stays, _labels_under).applied(labels, labels.dtype)
