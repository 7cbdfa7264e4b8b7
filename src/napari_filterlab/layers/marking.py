"""Layers that the user paints or clicks on to steer a method."""

import math
from typing import Any

import numpy as np

from ..algorithms import find
from ..comparison.tuning import Tuned, best_threshold
from ..core import boxes
from ..core.run import Progress, Run
from . import geometry, styles
from .request import Request
from .sources import Source

OBJECT_COLOUR, BACKGROUND_COLOUR = "#39e75f", "#ff2d95"


def _request(viewer: Any, layer: Any) -> Request:
    return Request(
        find("binarize"), (Source.of(layer),), arrangement=geometry.arrangement_of(viewer, layer)
    )


def add_marks_layer(viewer: Any, layer: Any) -> Any:
    """An empty Labels layer on the image, or on the part in view of a very large one."""
    request = _request(viewer, layer)
    shape, where = np.array(request.source.shape()), request.source.geometry
    if math.prod(shape.tolist()) > 8 * geometry.MOST_IN_VIEW:
        box = geometry.view_of(viewer, layer, finest=True).box
        shape[request.order] = boxes.sizes(box)
        where = geometry.placed(where, request.corner(0, box), np.ones(layer.ndim))
    colours = styles.label_colours(OBJECT_COLOUR, BACKGROUND_COLOUR)
    marks = viewer.add_labels(
        np.zeros(shape, np.uint8), name=f"{layer.name}: marks", colormap=colours, **where
    )
    marks.brush_size, marks.mode = 3, "paint"
    return marks


class Tuning:
    """Made on the GUI thread; `run` belongs in a worker."""

    def __init__(self, viewer: Any, layer: Any, marks: Any) -> None:
        self.request, self._marks = _request(viewer, layer), Source.of(marks)
        self._corner = None
        if marks.ndim == layer.ndim:
            first = layer.world_to_data(marks.data_to_world(np.zeros(marks.ndim)))
            self._corner = tuple(round(first[axis]) for axis in self.request.order)

    def run(self, progress: Progress) -> Tuned:
        image, colour = self.request.arranged(self.request.images, 0, Run())
        marks = self.request.arrangement.applied(*self._marks.value())
        return best_threshold(image, marks, -1 if colour else None, progress, self._corner)


def add_notch_picker(viewer: Any, source: Any, spectrum: Any, plane_axes: list[int]) -> Any:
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


def notch_frequencies(points: Any, spectrum: Any, plane_axes: list[int]) -> list[tuple[float, ...]]:
    """The clicked pixels of the spectrum as (row, column) frequencies."""
    size = np.array(spectrum.data.shape)[plane_axes]
    clicked = (spectrum.world_to_data(points.data_to_world(point)) for point in points.data)
    pixels = (np.rint(np.asarray(position)[plane_axes]) for position in clicked)
    return [
        tuple(((p - size // 2) / size).round(6).tolist())
        for p in pixels
        if ((p >= 0) & (p < size)).all()
    ]
