"""A description as a layer's scale, units and labels, and the other way round."""

import weakref
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from napari.layers import Layer

from ..files.reading import read_picture
from ..images import units
from ..images.description import Axis, Description
from .geometry import Geometry, geometry_of, to_world

_NAMES = {"time": "T", "channel": "C", "channels": "C", "page": "P"}
_NAMES |= {letter.lower(): letter for letter in "TZCYXP"}
_WITH_AXES = (".tif", ".tiff", ".zarr")

_letters_in_file: "weakref.WeakKeyDictionary[Layer, dict[tuple[int, ...], str]]" = (
    weakref.WeakKeyDictionary()
)


def as_geometry(description: Description) -> Geometry:
    """The keyword arguments that give a layer this description."""
    axes = description.in_one_unit().axes
    return {
        "scale": description.steps,
        "translate": [axis.origin for axis in axes],
        "units": [units.long_name(axis.unit) or "pixel" for axis in axes],
        "axis_labels": [axis.name or str(i - len(axes)) for i, axis in enumerate(axes)],
    }


def described(geometry: Geometry, colour: bool) -> Description:
    """A step is the distance between pixels after all of a layer's transforms."""
    matrix = to_world(geometry)
    steps, origins = np.linalg.norm(matrix[:-1, :-1], axis=0), matrix[:-1, -1]
    axes: list[Axis] = []
    for label, unit, step, origin in zip(
        geometry["axis_labels"], geometry["units"], steps, origins
    ):
        name, unit = _NAMES.get(str(label).lower(), ""), units.short_name(str(unit))
        name, step = "" if name in (axis.name for axis in axes) else name, float(f"{step:.12g}")
        axes.append(Axis(name, step if unit or step != 1 else None, unit, float(origin)))
    return Description(tuple(axes), colour)


def named_geometry(layer: Layer) -> Geometry:
    """The layer's geometry. napari's own reader drops the axes' names, so they are read again."""
    geometry, path = geometry_of(layer), layer.source.path
    unnamed = not any(str(label).lower() in _NAMES for label in geometry["axis_labels"])
    if not (
        unnamed and layer.ndim > 2 and path and path.lower().rstrip("/\\").endswith(_WITH_AXES)
    ):
        return geometry
    if layer not in _letters_in_file:
        _letters_in_file[layer] = {}
        with suppress(OSError, ValueError):
            picture = read_picture(Path(path), lazy=True)
            _letters_in_file[layer] = {picture.data.shape: picture.axes}
    letters = _letters_in_file[layer].get(tuple(layer.data.shape), "")
    return {**geometry, "axis_labels": tuple(letters)} if len(letters) == layer.ndim else geometry


def coarser(description: Description, span: list[float]) -> Description:
    """For a level of a pyramid, one of whose pixels covers `span` of level 0's."""
    axes = (
        replace(axis, step=axis.step and axis.step * pixels)
        for axis, pixels in zip(description.axes, span)
    )
    return replace(description, axes=tuple(axes))
