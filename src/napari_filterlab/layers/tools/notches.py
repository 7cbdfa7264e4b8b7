"""The points that the user clicks on a spectrum."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Points

from .. import geometry


def add_notch_picker(
    viewer: ViewerModel, source: Layer, spectrum: Image, plane_axes: list[int]
) -> Points:
    """Move the spectrum beside its source, and put a Points layer on it to click notches into."""
    translate, across = np.array(spectrum.translate), plane_axes[-1]
    low, high = source.extent.world
    translate[plane_axes] = low[plane_axes]
    translate[across] = high[across] + 0.04 * (high[across] - low[across])
    spectrum.translate = translate
    points = viewer.add_points(
        ndim=spectrum.ndim,
        name=f"{source.name}: notches",
        size=max(3, max(spectrum.data.shape[axis] for axis in plane_axes) / 40),
        face_color="transparent",
        border_color="cyan",
        border_width=0.15,
        **geometry.geometry_of(spectrum),
    )
    points.mode = "add"
    viewer.reset_view()
    return points


def notch_frequencies(
    points: Points, spectrum: Image, plane_axes: list[int]
) -> list[tuple[float, ...]]:
    """The clicked pixels of the spectrum as (row, column) frequencies."""
    size = np.array(spectrum.data.shape)[plane_axes]
    clicked = (spectrum.world_to_data(points.data_to_world(point)) for point in points.data)
    pixels = (np.rint(np.asarray(position)[plane_axes]) for position in clicked)
    return [
        tuple(((p - size // 2) / size).round(6).tolist())
        for p in pixels
        if ((p >= 0) & (p < size)).all()
    ]
