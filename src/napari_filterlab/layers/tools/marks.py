"""The marks that the user paints, and the search for a threshold that fits them."""

import math

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from ...algorithms import find
from ...comparison.tuning import Tuned, best_threshold
from ...core import boxes
from ...core.run import Progress
from ...recipes.step import Step
from .. import geometry, styles
from ..request import Request
from ..sources import Source

OBJECT_COLOUR, BACKGROUND_COLOUR = "#39e75f", "#ff2d95"


def _request(viewer: ViewerModel, layer: Layer) -> Request:
    step = Step(find("binarize"), arrangement=geometry.arrangement_of(viewer, layer))
    return Request(step, (Source.of(layer),))


def add_marks_layer(viewer: ViewerModel, layer: Layer) -> Labels:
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

    def __init__(self, viewer: ViewerModel, layer: Layer, marks: Labels) -> None:
        self.request, self._marks = _request(viewer, layer), Source.of(marks)
        self._corner = None
        if marks.ndim == layer.ndim:
            first = layer.world_to_data(marks.data_to_world(np.zeros(marks.ndim)))
            self._corner = tuple(round(first[axis]) for axis in self.request.order)

    def run(self, progress: Progress) -> Tuned:
        arrangement, colour = self.request.arrangement, self.request.source.colour
        image = arrangement.applied(self.request.source.pixels(), colour)
        marks = arrangement.applied(self._marks.pixels(), False)
        return best_threshold(image, marks, -1 if colour else None, progress, self._corner)
