"""A stack reduced along one axis: projections, and the average of repeated exposures."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from ...core.declaration import method
from ...core.field import Field
from ...core.geometry.placing import Placing
from ...core.nodes import Port, Projected, Stored
from ...core.outputs import FILTERED
from ...core.parameters import Choice, Number

Axis = Annotated[
    int, Number("The axis along which the frames lie.", -32, 31, whole=True, usual=(0, 3))
]


@method(
    "Project",
    "denoise",
    FILTERED,
    labels=True,
    joins="frames",
    moves="axes",
    words="z project, maximum intensity projection, MIP, sum slices, standard deviation, "
    "flatten stack",
)
def project(
    image: Field,
    *,
    method: Annotated[
        str, Choice("What to take along the axis.", ("max", "min", "mean", "sum", "median", "std"))
    ] = "max",
    axis: Axis = 0,
) -> Field:
    """Reduce a stack along one axis, or in the viewer several selected layers.

    The greatest and the least keep the image's type. The others are floats. The standard deviation
    divides by n - 1, as Fiji's does.

    Examples
    --------
    >>> fl.project(np.array([[[250, 0]], [[20, 9]]], np.uint8))
    array([[250,   9]], dtype=uint8)
    """
    stack, channel_axis = image.port.node, image.channel_axis
    assert isinstance(stack, Stored)
    axes = len(image.shape) + bool(image.channels)
    if len(image.shape) < 3:
        raise ValueError(f"This needs a stack of frames, but this is one plane of {image.shape}.")
    if not -axes <= axis < axes or axis % axes - axes == channel_axis:
        raise ValueError(f"axis {axis} is not an axis of frames in an image with {axes} axes.")
    axis %= axes
    if channel_axis is not None and axis > axes + channel_axis:
        axis, channel_axis = axis - 1, channel_axis + 1
    frames = Stored(np.moveaxis(stack.array, axis, 0), (stack.token, axis))
    projected = Projected(frames, method, image.layout.alpha)
    layout = image.layout._replace(dtype=projected.dtype)
    placing = Placing.along(image.shape, [i for i in range(len(image.shape)) if i != axis])
    result = Field(Port(projected), placing.shape, 2, layout, image.run, placing=placing)
    return replace(result, channel_axis=channel_axis)


@method(
    "Average frames",
    "denoise",
    FILTERED,
    joins="frames",
    moves="axes",
    words="average intensity, image averaging",
)
def average_frames(image: Field, *, axis: Axis = 0) -> Field:
    """Average the frames of a stack, or in the viewer several selected layers.

    The mean of n frames has 1/√n of their noise.

    Examples
    --------
    >>> fl.average_frames(np.array([[[250, 0]], [[255, 1]]], np.uint8))
    array([[252.5,   0.5]], dtype=float32)
    """
    return project(image, method="mean", axis=axis)
