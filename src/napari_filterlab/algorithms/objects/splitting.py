"""Cutting touching objects apart at their necks."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Annotated

from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import LABELS
from ...core.parameters import Number, Spacing
from .distance import distance_map
from .masks import as_mask
from .watershed import Hills, renumbered
from .windows import USUAL_WIDTH, Windowed

PixelShape = Annotated[
    float | tuple[float, ...] | None,
    Spacing("The size of a pixel or voxel, of which only the proportions matter."),
]

#: The steps in a smooth outline make dips in the distance map up to this deep, in pixels.
STAIRS = 0.6


def steps_of(image: Field, spacing: float | tuple[float, ...] | None) -> tuple[float, ...]:
    """A pixel's sides, in widths of a column."""
    sides = image.per_axis(spacing or 1)
    if max(sides) > 1000 * min(sides):
        raise ValueError(f"spacing is {spacing}, whose sides differ by more than 1000 times.")
    if image.finest:  # the spacing is that of a pyramid's finest level
        shrunk = zip(sides, image.finest.plane_shape, image.plane_shape)
        sides = tuple(side * fine / coarse for side, fine, coarse in shrunk)
    return tuple(side / sides[-1] for side in sides)


def mean_step(steps: Sequence[float]) -> float:
    return math.prod(steps) ** (1 / len(steps))


def _split(steps: Sequence[float], sensitivity: float, block: Array) -> tuple[Array, int]:
    hills = Hills.of(distance_map(as_mask(block), steps), steps)
    return renumbered(hills.image, hills.merged(sensitivity, STAIRS * mean_step(steps)))


@method(
    "Split objects",
    "objects",
    LABELS,
    reach="whole object",
    volumes=True,
    labels=True,
    words="watershed, separate touching cells, declump, distance transform, cut, clumps",
    preview_caveat="On a large image the preview numbers only the objects near the view, and may "
    "cut one that reaches far out of view differently.",
)
def split_objects(
    mask: Field,
    *,
    sensitivity: Annotated[
        float, Number("How readily it cuts: 0 never, and 1 at the slightest neck.", 0, 1)
    ] = 0.9,
    spacing: PixelShape = None,
) -> Field:
    """Cut touching objects apart at their necks, and label them.

    A watershed on the distance map. Two parts stay apart if the neck between them is narrower than
    `sensitivity` times the width of the slimmer part. Every pixel of the mask gets a label.

    Examples
    --------
    >>> y, x = np.ogrid[:21, :35]
    >>> discs = (np.hypot(y - 10, x - 10) < 9) | (np.hypot(y - 10, x - 24) < 9)
    >>> fl.split_objects(discs)[10, ::4]
    array([0, 1, 1, 1, 1, 2, 2, 2, 2], dtype=int32)
    """
    steps = steps_of(mask, spacing)
    width = USUAL_WIDTH[mask.dims] * mean_step(steps)
    return Windowed(partial(_split, steps, sensitivity), steps, width).applied(mask.luma())
