"""Noise removal by averaging repeated exposures."""

from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.field import Field
from ...core.nodes import Averaged, Port, Stored
from ...core.outputs import FILTERED
from ...core.parameters import Number


@method(
    "Average frames",
    "denoise",
    FILTERED,
    joins="frames",
    words="z project, average intensity, image averaging",
)
def average_frames(
    image: Field,
    *,
    axis: Annotated[
        int, Number("The axis along which the frames lie.", -32, 31, whole=True, usual=(0, 3))
    ] = 0,
) -> Field:
    """Average the frames of a stack, or in the viewer several selected layers.

    The mean of n frames has 1/√n of their noise.

    Examples
    --------
    >>> fl.average_frames(np.array([[[250, 0]], [[255, 1]]], np.uint8))
    array([[252.5,   0.5]], dtype=float32)
    """
    stack, channel_axis = image.port.node, image.channel_axis
    assert isinstance(stack, Stored)
    axes = len(image.shape) + bool(image.channels)
    if len(image.shape) < 3:
        raise ValueError(
            f"Averaging needs a stack of frames, but this is one plane of {image.shape}."
        )
    if not -axes <= axis < axes or axis % axes - axes == channel_axis:
        raise ValueError(f"axis {axis} is not an axis of frames in an image with {axes} axes.")
    axis %= axes
    if channel_axis is not None and axis > axes + channel_axis:
        axis, channel_axis = axis - 1, channel_axis + 1
    frames = Stored(np.moveaxis(stack.array, axis, 0), (stack.token, axis))
    layout = image.layout._replace(dtype=dtypes.signed(image.dtype))
    shape = image.shape[:axis] + image.shape[axis + 1 :]
    port = Port(Averaged(frames, layout.dtype, layout.alpha))
    return Field(port, shape, 2, layout, image.run, channel_axis=channel_axis)
