"""Removing objects by their sizes, or by any column of their table."""

import math
from functools import partial
from typing import Annotated, Any

import numpy as np

from ....core import dtypes
from ....core.declaration import method
from ....core.dtypes import Array
from ....core.field import Field
from ....core.outputs import LABELS
from ....core.parameters import SecondImage, Switch
from ...shared.formulas import FormulaText
from ..census import Census, Judging
from ..labelling import Connectivity, label_objects, size_limit
from ..masks import as_integers, as_labels, as_mask, is_mask
from .extras import extras_in
from .parameters import AllChannels, FormulaSpacing, Spots, images_on
from .relating import painted
from .tabulating import in_full, measured, worked_out


def _stays(least: float, most: float, drop_border: bool, objects: Census) -> Array:
    return (least <= objects.size) & (objects.size <= most) & ~(objects.on_border & drop_border)


def _labels_under(block: Array, kept: Array) -> Array:
    return as_labels(block) * kept


def _is_object(block: Array, out: Array) -> None:
    out[...] = block != 0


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
    "exclude on edges, analyze particles, clean mask, gate, select by shape or brightness, "
    "keep objects, solidity, circularity, eccentricity",
    preview_caveat="On a large image the preview judges an object that reaches far out of view by "
    "the part nearby, and takes it to touch the border.",
)
def filter_objects(
    image: Field,
    intensity: Annotated[
        Any, SecondImage("The image that `where` means by intensity_mean and the like.", "guide")
    ] = None,
    *,
    min_size: Annotated[int, size_limit("The smallest object that stays")] = 0,
    max_size: Annotated[int | None, size_limit("The largest object that stays")] = None,
    drop_border: Annotated[bool, Switch("Remove objects that touch the image's border.")] = False,
    where: Annotated[
        str | None,
        FormulaText(
            "What the objects that stay must meet, in any columns of Measure objects: "
            "solidity > 0.9 and intensity_mean > 100.",
            none_means="all",
        ),
    ] = None,
    channels: AllChannels = None,
    spots: Spots = None,
    connectivity: Connectivity = "full",
    spacing: Annotated[
        float | tuple[float, ...] | None,
        FormulaSpacing("The size of a pixel, for the lengths and areas in `where`."),
    ] = None,
) -> Field:
    """Remove objects that are too small, too large, cut by the border, or that fail a test.

    An object stays if min_size ≤ size ≤ max_size, and if the formula `where` holds for its row of
    `measure_objects`, with any extra columns. A mask gives a mask, and labels keep their numbers.

    Examples
    --------
    >>> fl.filter_objects(np.array([[4, 0, 7, 7, 9, 9, 9]], np.uint8), min_size=2)
    array([[0, 0, 7, 7, 9, 9, 9]], dtype=uint8)
    """
    if max_size is not None and min_size > max_size:
        raise ValueError(f"min_size ({min_size}) must not exceed max_size ({max_size}).")
    image = image.luma()
    stays = partial(_stays, min_size, math.inf if max_size is None else max_size, drop_border)
    mask = is_mask(image, connectivity)
    if mask and where is None:
        return Judging(as_mask, connectivity, stays).applied(image, dtypes.BOOL)
    image = image if mask else as_integers(image)
    if where is None:
        return Judging(as_labels, "label", stays, _labels_under).applied(image, image.dtype)
    labels = label_objects(in_full(image), connectivity=connectivity) if mask else image
    images = images_on(labels, intensity, channels)
    if any(one.shape != labels.shape for one in images.values()):
        raise ValueError("The channels have more planes than the objects; project them first.")
    table = measured(labels, images, labels.per_axis(spacing or 1), extras_in([where]), spots=spots)
    passes = worked_out("where", where, table)
    if passes.dtype != bool:
        raise ValueError(
            f"where must be true or false, as in area > 50, but {where!r} is a number."
        )
    bounds = np.array([column for name, column in table.items() if name.startswith("bbox")]).T
    on_border = bounds == np.array([0] * image.dims + [*image.plane_shape])
    sizes = np.rint(table["area"] / math.prod(labels.per_axis(spacing or 1)))
    passes = passes & stays(Census(sizes, on_border.any(axis=1), table["label"]))
    image.run.numbers["objects"] = int(passes.sum())
    passed = painted(labels, table, np.where(passes, table["label"], 0).astype(labels.dtype))
    return passed.map(_is_object, out=dtypes.BOOL) if mask else passed
