"""The marks that the user paints, and the search for a threshold that fits them."""

import math
import weakref

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ...algorithms import find
from ...comparison.tuning import Tuned, best_threshold
from ...core import boxes
from ...core.run import Progress
from ...recipes.lineage import origin_of
from ...recipes.step import Step
from .. import geometry, layer_list, styles
from ..delivery import Delivery
from ..request import Request
from ..results import Outcome
from ..sources import Source, is_picture

#: Marks lie on the mask that was found from them, so its colour is none of theirs.
CLASS_COLOURS = ("#39e75f", "#1f6bff", "#ff7a2f", "#b388ff", "#00e5e5", "#ff3030", "#ffffff")
MASK_COLOUR = styles.MASK_COLOURS[0]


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
    colours = styles.label_colours(*CLASS_COLOURS)
    marks = viewer.add_labels(
        np.zeros(shape, np.uint8), name=f"{layer.name}: marks", colormap=colours, **where
    )
    marks.brush_size, marks.mode, marks.opacity = 3, "paint", 1
    return marks


def bring_into_view(viewer: ViewerModel, channels: list[Layer], over: list[Layer]) -> None:
    """Put `over` on top, and the channels under them if another image covers these."""
    layers = viewer.layers
    above = layers[layers.index(channels[0]) :]
    is_covered = any(
        isinstance(one, Image) and one.visible and one not in channels for one in above
    )
    wanted = [*channels, *over] if is_covered else over
    if wanted and list(layers)[-len(wanted) :] != wanted:
        with layer_list.selection_kept(viewer):
            for layer in wanted:
                layers.move(layers.index(layer), len(layers))


def corner_of(marks: Labels, layer: Layer, request: Request) -> tuple[int, ...] | None:
    """Where the marks begin in the image, as the request's method sees that."""
    if marks.ndim != layer.ndim:
        return None
    first = layer.world_to_data(marks.data_to_world(np.zeros(marks.ndim)))
    return tuple(round(first[axis]) for axis in request.order)


class Tuning:
    """Made on the GUI thread; `run` belongs in a worker."""

    def __init__(self, viewer: ViewerModel, layer: Layer, marks: Labels) -> None:
        self.request, self._marks = _request(viewer, layer), Source.of(marks)
        self._corner = corner_of(marks, layer, self.request)

    def run(self, progress: Progress) -> Tuned:
        arrangement, colour = self.request.arrangement, self.request.source.colour
        image = arrangement.applied(self.request.source.pixels(), colour)
        marks = arrangement.applied(self._marks.pixels(), False)
        return best_threshold(image, marks, -1 if colour else None, progress, self._corner)


class FoundMasks:
    """Each image's latest mask, which the next search replaces unless the user has built on it."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        #: For each image, its mask and the name that it was given.
        self._latest: weakref.WeakKeyDictionary[Layer, tuple[weakref.ref[Layer], str]] = (
            weakref.WeakKeyDictionary()
        )

    def show(self, source: Layer, marks: Labels, outcome: Outcome) -> Delivery:
        layers, delivery = self._viewer.layers, Delivery(self._viewer, by_a_dock=True)
        if outcome.plan.fields[0].dtype == bool:
            outcome.layers[0].style["colormap"] = styles.label_colours(MASK_COLOUR)
        with layer_list.selection_kept(self._viewer):
            layer_list.remove(self._viewer, self._replaceable(source))
            delivery.deliver(source, outcome)
            (mask,) = delivery.layers
            if marks in layers:  # so that the mask does not cover them
                layers.move(layers.index(marks), len(layers))
        self._latest[source] = weakref.ref(mask), mask.name
        return delivery

    def _replaceable(self, source: Layer) -> list[Layer]:
        """The last mask, unless it has been renamed, painted on, or used for another layer."""
        held, name = self._latest.get(source, (lambda: None, ""))
        mask = held()
        if mask is None or mask.name != name or origin_of(mask).edited:
            return []
        origin = origin_of(mask)
        others = (one for one in self._viewer.layers if one is not mask and is_picture(one))
        is_used = any(step.layer() is mask for one in others for step in origin_of(one).chain())
        is_measured = origin.step is not None and origin.step.method.table
        return [] if is_used or is_measured else [mask]
