"""The rules that arrays meet on their way in."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import boxes, dtypes, lazy
from .field import Field
from .geometry.placing import Placing
from .geometry.regions import Painted, Regions, bounds
from .nodes import Port, Stored
from .parameters import SecondImage
from .run import Run
from .stage import Layout

COLOUR_WARNING = (
    "The last axis has length 3 or 4 and is taken for columns; "
    "pass channel_axis=-1 if it holds colour."
)


@dataclass(frozen=True)
class Level:
    """A coarse level of a pyramid, with the level 0 from which its statistics are taken."""

    data: Any
    finest: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape


def as_array(data: Any, name: str = "image") -> Any:
    """`data` as a NumPy or dask array of real numbers that is not empty."""
    if hasattr(data, "shapes"):  # napari's pyramid, which NumPy would take for its smallest level
        data = data[0]
    elif hasattr(data, "dims") and hasattr(data, "coords"):  # xarray
        data = data.data
    elif isinstance(data, list | tuple) and any(map(lazy.is_lazy, data)):
        data = np.stack([lazy.as_dask(part) for part in data])
    if isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data):
        data = np.ma.filled(data.astype(dtypes.lossless_float(data.dtype)), np.nan)
    try:
        array: Any = lazy.as_dask(data) if lazy.is_lazy(data) else np.asarray(data)
    except ValueError as error:
        raise ValueError(
            f"The {name} is not a regular array: its parts differ in shape."
        ) from error
    if array.dtype.kind not in "biuf":
        kind = {"c": "complex", "O": "object", "U": "text", "S": "text"}.get(array.dtype.kind)
        raise TypeError(f"The {name} must hold real numbers, not {kind or array.dtype} values.")
    if any(map(math.isnan, array.shape)):
        raise ValueError(f"The {name}'s chunk sizes are unknown; call compute_chunk_sizes() first.")
    if 0 in array.shape:
        raise ValueError(f"The {name} is empty: its shape is {array.shape}.")
    if any(0 in cuts for cuts in getattr(array, "chunks", ())):
        return array.rechunk(tuple(tuple(filter(None, cuts)) for cuts in array.chunks))
    return array


def looks_like_colour(shape: tuple[int, ...]) -> bool:
    return len(shape) >= 3 and shape[-1] in (3, 4)


def as_field(
    data: Any, run: Run, channel_axis: int | None, dims: int, name: str = "image"
) -> Field:
    if isinstance(data, Level):
        finest = as_field(data.finest, run, channel_axis, dims, name)
        return replace(as_field(data.data, run, channel_axis, dims, name), finest=finest)
    array = as_array(data, name)
    if array.ndim < dims + (channel_axis is not None):
        axes = "planes, rows and columns" if dims == 3 else "rows and columns"
        also = "" if channel_axis is None else " besides its channel axis"
        raise ValueError(f"The {name} needs {axes}{also}, but its shape is {array.shape}.")
    layout, shape = Layout(dtypes.native(array.dtype)), array.shape
    if channel_axis is not None:
        if not -array.ndim <= channel_axis < array.ndim:
            raise ValueError(f"channel_axis {channel_axis} is not an axis of shape {array.shape}.")
        array = np.moveaxis(array, channel_axis, -1)
        shape, count = array.shape[:-1], array.shape[-1]
        layout = layout._replace(channels=3 if count == 4 else count, alpha=count == 4)
    run.settled[id(data)] = data  # held, so that its id cannot pass to another array
    return Field(Port(Stored(array, (id(data), channel_axis))), shape, dims, layout, run)


def fits(spec: SecondImage, shape: tuple[int, ...], colour: bool, image: tuple[int, ...]) -> bool:
    """Whether a second image suits the first; both shapes are without their channel axes."""
    if spec.fit == "any" or (spec.deeper and shape[-len(image) :] == image):
        return True
    if spec.fit == "same":
        return shape == image
    return shape in (image, image[-2:], image[-3:]) and not (colour and spec.fit == "region")


def second_field(
    spec: SecondImage, name: str, data: Any, image: Field, channel_axis: int | None, full: Any
) -> Field:
    """A second image as a field that lines up with `image`, whose shape as given is `full`."""
    if isinstance(data, Field):
        return spread(data, image)
    shape = data.shape if isinstance(data, Level) else as_array(data, name).shape
    if spec.fit == "any":
        alike = len(shape) == len(full)
        if (
            channel_axis is None
            or not alike
            or shape[channel_axis] not in (full[channel_axis], 3, 4)
        ):
            channel_axis = -1 if looks_like_colour(shape) else None
        return as_field(data, image.run, channel_axis, 2, name)
    readings = [channel_axis] if shape == full else []
    if spec.fit != "same":
        readings = [None, *readings, *([-1] if looks_like_colour(shape) else [])]
    for axis in readings:
        size = shape if axis is None else tuple(np.delete(shape, axis).tolist())
        if fits(spec, size, axis is not None, image.shape):
            other = as_field(data, image.run, axis, 2, name)
            return other if len(size) > len(image.shape) else spread(other, image)
    raise ValueError(f"The image has shape {full}, but {name} has shape {shape}.")


def spread(field: Field, image: Field) -> Field:
    """`field` repeated, without copying, over the planes of `image`."""
    node = field.port.node
    if field.shape != image.shape:
        if isinstance(node, Stored):
            once = node.array
        else:
            once = field.port.as_dask() if field.is_lazy else field.read()
        array = np.broadcast_to(once, image.shape + field.layout.tail)
        field = replace(field, port=Port(Stored(array, (field.port.token, image.shape))))
    finest = spread(field.finest, image.finest) if field.finest and image.finest else None
    return replace(field, shape=image.shape, dims=image.dims, finest=finest)


def drawn_on(image: Field, regions: Regions) -> Field:
    """Labels of the image's size. Regions that share one plane give a plane, for any stack."""
    if len({point[:-2] for _, points in regions for point in points}) == 1:
        regions = tuple((kind, tuple(point[-2:] for point in points)) for kind, points in regions)
    ndim = max((len(points[0]) for _, points in regions), default=2)
    placing = Placing.along(image.shape, range(len(image.shape))[-ndim:])
    numbered, whole = dict(enumerate(regions, 1)), boxes.whole(placing.shape)
    if outside := [n for n, one in numbered.items() if 0 in boxes.sizes(bounds(one, whole))]:
        image.run.doubt(
            f"{len(outside)} of {len(regions)} regions lie outside the image, such as number "
            f"{outside[0]}; they may have been drawn on another one."
        )
    port, layout = Port(Painted(numbered, placing.shape, image.is_lazy)), Layout(np.dtype("i4"))
    labels = Field(port, placing.shape, 2, layout, image.run, content="labels")
    return replace(labels, placing=placing, regions=regions)
