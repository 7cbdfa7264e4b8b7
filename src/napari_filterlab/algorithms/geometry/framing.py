"""Cutting out a rectangle, turning and mirroring, and labels from drawn regions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from ...core import inputs
from ...core.declaration import method
from ...core.field import Field
from ...core.geometry.moving import array_of, viewed, warped
from ...core.geometry.placing import Placing, scaling
from ...core.geometry.regions import Drawn, Painted, Regions, bounds
from ...core.outputs import FILTERED, LABELS
from ...core.parameters import Choice, Number, Numbers, SecondImage, Spacing, Switch, shown
from .resizing import Interpolation, takes_nearest


@dataclass(frozen=True)
class Bounds(Numbers):
    """Top, left, bottom and right, as in a slice."""

    count: int | None = 4

    def check(self, name: str, value: Any) -> tuple[int, ...]:
        whole = Number("", whole=True, low=-(2**40), high=2**40)
        box = tuple(whole.check(name, one) for one in super().check(name, value))
        if box[0] >= box[2] or box[1] >= box[3]:
            raise ValueError(f"{name} is top, left, bottom, right, so {shown(box)} holds no pixel.")
        return box

    def rescaled_along(self, value: Any, factors: Sequence[float]) -> tuple[int, ...]:
        scaled = np.reshape(value, (2, 2)) * factors[-2:]
        return *map(math.floor, scaled[0]), *map(math.ceil, scaled[1].round(6))


def _box_around(region: Field) -> tuple[int, ...]:
    if isinstance(node := region.port.node, Painted):  # spares painting a whole slide
        whole = tuple(slice(0, n) for n in region.shape[-2:])
        reached = [bounds(one, whole) for one in node.numbered.values()]
        area = [slice(min(s.start for s in a), max(s.stop for s in a)) for a in zip(*reached)]
    else:
        area = [slice(0, n) for n in region.shape[-2:]]
    held = (abs(array_of(region)[..., area[0], area[1]]) > 0).any(
        tuple(range(len(region.shape) - 2))
    )
    rows, columns = (np.flatnonzero(np.asarray(held.any(1 - i))) + area[i].start for i in (0, 1))
    if not len(rows):
        raise ValueError("The region holds no pixel of the image, so there is nothing to crop to.")
    return int(rows[0]), int(columns[0]), int(rows[-1]) + 1, int(columns[-1]) + 1


@method(
    "Crop",
    "geometry",
    FILTERED,
    labels=True,
    moves="pixels",
    trait="cuts a box",
    words="cut out, trim, duplicate selection, specify, rectangle, ROI, bounding box",
)
def crop(
    image: Field,
    *,
    box: Annotated[
        tuple[int, ...] | None,
        Bounds(
            "Top, left, bottom and right, in pixels; the last two are left out, as in a slice.",
            none_means="top, left, bottom, right",
        ),
    ] = None,
    region: Annotated[
        Any, SecondImage("A mask, labels or shapes, whose bounds stand for the box.", "region")
    ] = None,
) -> Field:
    """Cut the same rectangle out of every plane.

    result = image[..., top:bottom, left:right], as far as the image goes.

    Examples
    --------
    >>> fl.crop(np.arange(12).reshape(3, 4), box=(1, 1, 3, 3)).tolist()
    [[5, 6], [9, 10]]
    """
    height, width = image.shape[-2:]
    if region is not None:
        box = image.run.resolved["box"] = _box_around(region)
    box = box or (0, 0, height, width)
    top, left, bottom, right = inside = np.clip(box, 0, (height, width) * 2).tolist()
    if top == bottom or left == right:
        raise ValueError(f"The box {box} lies outside the image of {height} x {width} pixels.")
    if tuple(inside) != box:
        image.run.warnings.append(f"The box reaches past the image, and is cut to {tuple(inside)}.")
    matrix, settings = scaling((top, left), (1, 1)), {"box": tuple(inside)}
    placing = Placing.in_planes(
        image.shape, (bottom - top, right - left), matrix, settings=settings
    )
    planes = (slice(None),) * (len(image.shape) - 2)
    return viewed(
        image, array_of(image)[(*planes, slice(top, bottom), slice(left, right))], placing
    )


@method(
    "Rotate and flip",
    "geometry",
    FILTERED,
    reach="window",
    statistics=("mask or labels",),
    labels=True,
    moves="pixels",
    trait="turns",
    preview_caveat='Drawn on its source it looks unturned; tick "show it turned" to see the turn.',
    words="rotate 90 degrees left, rotate 90 degrees right, flip horizontally, flip vertically, "
    "mirror, turn, transform, rot90, transpose",
)
def rotate(
    image: Field,
    *,
    angle: Annotated[float, Number("Degrees, anticlockwise.", -360, 360, usual=(-180, 180))] = 0,
    flip: Annotated[
        str | None,
        Choice(
            'Mirror it before the turn: "horizontal" swaps left and right.',
            ("horizontal", "vertical"),
            none_means="none",
        ),
    ] = None,
    enlarge: Annotated[
        bool,
        Switch("Make room for the corners, as a quarter turn does.", label="enlarge the frame"),
    ] = False,
    upright: Annotated[
        bool,
        Switch(
            "Show the layer as a file would hold it. Else it is drawn exactly on its source, "
            "and so looks unturned.",
            label="show it turned, not on its source",
        ),
    ] = False,
    fill: Annotated[float, Number("The value of the empty corners.", advanced=True)] = 0,
    interpolation: Interpolation = None,
    spacing: Annotated[
        float | tuple[float, ...] | None,
        Spacing("A pixel's height and width, so that oblong ones do not shear the picture."),
    ] = None,
) -> Field:
    """Turn each plane about its middle, and mirror it.

    Quarter turns and mirroring are exact. Other angles are interpolated linearly, and masks and
    labels take the nearest pixel.

    Examples
    --------
    >>> fl.rotate([[1, 2], [3, 4]], angle=90).tolist()
    [[2, 4], [1, 3]]
    """
    size, rows = np.array(image.shape[-2:]), len(image.shape) - 2
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    turn, exact = np.array([[cos, sin], [-sin, cos]]), angle % 90 == 0
    sides = np.array(image.per_axis(spacing or 1))
    turn = turn.round() if exact else turn * sides / sides[:, None]
    if exact or enlarge:
        size = np.ceil((np.abs(np.linalg.inv(turn)) @ size).round(6)).astype(int)
    mirrored = {None: (), "vertical": (0,), "horizontal": (1,)}[flip]
    turn[list(mirrored)] *= -1
    matrix = scaling((np.array(image.shape[-2:]) - 1) / 2 - turn @ (size - 1) / 2, (1, 1))
    matrix[:2, :2] = turn
    settings = {"spacing": spacing}
    placing = Placing.in_planes(
        image.shape, size.tolist(), matrix, upright=upright, settings=settings
    )
    if not exact:
        nearest = takes_nearest(image, interpolation)
        is_objects = image.content in ("mask", "labels") or image.dtype == bool
        return warped(image, placing, nearest, 0 if is_objects else fill)
    array = array_of(image)
    for axis in mirrored:
        array = np.flip(array, rows + axis)
    return viewed(image, np.rot90(array, int(angle // 90), (rows, rows + 1)), placing)


@method(
    "Label regions",
    "geometry",
    LABELS,
    labels=True,
    moves="axes",
    words="ROI manager, selection, create mask, shapes to labels, polygon, draw, rasterize",
)
def label_regions(
    image: Field,
    *,
    regions: Annotated[Regions, Drawn("The shapes, in the image's pixels.", label="shapes")] = (),
) -> Field:
    """Turn drawn shapes into labels of the image's size, numbered from 1.

    A pixel is inside if its centre is. Shapes that all lie in one plane give one plane, which
    serves a whole stack. Where they overlap the later one shows, but each is measured whole.

    Examples
    --------
    >>> fl.label_regions(np.zeros((2, 4)), regions=[("rectangle", [(-0.5, 0.5), (0.5, 2.5)])])
    array([[0, 1, 1, 0],
           [0, 0, 0, 0]], dtype=int32)
    """
    return inputs.drawn_on(image, regions)
