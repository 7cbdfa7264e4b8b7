"""Learning from a layer's marks, and showing the outcome in the view."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ...algorithms import find
from ...algorithms.threshold.learning.method import doubt_if_unlike, winners
from ...algorithms.threshold.learning.model import Model
from ...comparison.examples import MarkedImage, Strokes
from ...comparison.learning import Lesson, image_to_mark, learn, learn_from_marks
from ...comparison.marks import BACKGROUND
from ...core import inputs, threads
from ...core.dtypes import Array
from ...core.run import Progress, Run
from ...recipes.lineage import Origin, origin_of
from ...recipes.recipe import Recipe, of_origin
from .. import geometry, layer_list, styles
from ..preview import Preview, Store
from ..request import Request
from ..results import PendingLayer
from ..sources import KEY, Source, in_composite
from .marks import CLASS_COLOURS, corner_of

_MOST_IN_VIEW = 1 << 22
#: A pixel is unsure below this probability. Rings go round so many of the worst places.
_SURE, _RINGS = 0.72, 3


@dataclass
class Taught(Preview):
    #: None if the marks are those that the model knows already.
    lesson: Lesson | None = None
    #: The model's marks of this image, if they are to be put back.
    stored: Strokes | None = None


def channels_beside(viewer: ViewerModel, layer: Layer) -> list[Layer]:
    """All channels of the composite that the layer is one of; or just the layer."""
    alike = [
        other
        for other in viewer.layers
        if isinstance(other, Image) and KEY not in other.metadata and not other.rgb
        if other.data.shape == layer.data.shape and in_composite(viewer, other)
    ]
    of_its_file = [other for other in alike if origin_of(other).file == origin_of(layer).file]
    if len(of_its_file) > 1:  # and not those of a second file of the same size
        alike = of_its_file
    return alike if layer in alike else [layer]


@cache
def warm_up() -> None:
    """Import and compile, while the first strokes are being painted."""
    square = np.pad(np.ones((16, 16), np.uint8), 16)
    learn_from_marks(200 - 100 * square, 2 - square)


def least_sure(probabilities: Array) -> Array:
    """1 where the trees disagree, and on rings round the largest such patches."""
    cv2, unsure = threads.opencv(), (probabilities.max(axis=0) < _SURE).view(np.uint8)
    unsure = cv2.medianBlur(unsure, 5)  # any outline is unsure, and no stroke changes that
    radius = max(8, max(unsure.shape) // 40)
    density = cv2.boxFilter(unsure, cv2.CV_32F, (radius, radius))
    for _ in range(_RINGS):
        _, most, _, place = cv2.minMaxLoc(density)
        if most > 0:
            cv2.circle(unsure, place, radius, 1, max(1, radius // 8))
            cv2.circle(density, place, 3 * radius, 0, cv2.FILLED)
    return unsure


class Teaching:
    """Made on the GUI thread; `taught` and `shown` belong in a worker."""

    def __init__(
        self,
        viewer: ViewerModel,
        layers: list[Layer],
        marks: Labels | None,
        model: Model | None,
        volume: bool,
    ) -> None:
        self._settings = {"spatial_dims": 3} if volume else {}
        self.request = Request.of(viewer, find("classify_pixels"), layers, self._settings)
        self.model, self._marks = model, None if marks is None else Source.of(marks)
        self._corner = None if marks is None else corner_of(marks, layers[0], self.request)
        self._view = geometry.view_of(viewer, layers[0], finest=True, most=_MOST_IN_VIEW)

    def _subject(self, store: Store, progress: Progress) -> MarkedImage:
        request, model = self.request, self.model
        key = MarkedImage, request.arrangement, request.step.dims
        subject = store.get(key)
        if subject is None or subject.reference != (model.reference if model else subject.looks):
            run, colour = Run(), request.source.colour or len(request.images) > 1
            image = inputs.as_field(request.task(run).arranged(run), run, -1 if colour else None, 2)
            voxel = request.step.spatial_axes(request.source.description).steps
            depth = min(max(voxel[0] / voxel[-1], 0.001), 1000) if len(voxel) == 3 else 0
            try:
                subject = store[key] = image_to_mark(image, request.source.name, depth, model)
            except ValueError as error:
                if model is None:
                    raise
                raise ValueError(f'{error} "Forget others" starts a new model here.') from error
        subject.image.run.progress = progress
        return subject

    def taught(self, store: Store, progress: Progress, resume: bool = False) -> Taught:
        """To `resume`, stored marks are handed back, and are not replaced by the layer's."""
        subject, found = self._subject(store, progress), Taught(Run(), [], {}, None, [])
        examples = self.model["examples"] if self.model else []
        own = next(filter(subject.is_stored_as, examples), None)
        if own and resume:
            found.stored = Strokes.stored_in(own)
        elif self._marks is not None:
            marks = self.request.arrangement.applied(self._marks.pixels(), False)
            strokes = Strokes.of(marks, subject.image.shape, self._corner)
            is_known = own["marks"] == strokes.as_text() != "" if own else not len(strokes.places)
            if not is_known or not self.model:
                found.lesson = learn([(subject, strokes)], self.model)
                self.model = found.lesson.model
        return found

    def shown(self, store: Store, progress: Progress, resume: bool, unsure: bool) -> Taught:
        """With the classes of the part in view, and if wanted its unsure places."""
        found, request = self.taught(store, progress, resume), self.request
        assert self.model is not None
        subject, box = self._subject(store, progress), request.within(self._view.own_box)
        doubt_if_unlike(subject.looks, self.model, found.run)
        if self._view.cropped:
            found.run.warnings.append("Only the middle of the view is shown; zoom in to see all.")
        probabilities = subject.probabilities(self.model.forest, self.model["evidence"], box)
        own = (
            self._marks.style if self._marks else {"colormap": styles.label_colours(*CLASS_COLOURS)}
        )
        classes = winners(probabilities, self.model["classes"]).astype(np.uint16)
        classes[classes == BACKGROUND] = 0  # so that the image shows as it is
        planes: list[tuple[str, Array, dict[str, Any]]] = [
            ("classes", classes, {**own, "opacity": 0.45})
        ]
        if unsure:
            yellow = {"colormap": styles.label_colours("#ffe600"), "opacity": 0.7}
            planes.append(("least sure", least_sure(probabilities), yellow))
        where = geometry.placed(request.source.geometry, request.corner(0, box), np.ones(len(box)))
        for name, plane, style in planes:
            data = request.arrangement.undone(plane[(None,) * (len(box) - 2)], False)
            pending = PendingLayer("labels", [data], name, where, style)
            found.layers.append(layer_list.as_temporary(pending, f"preview: {name}"))
        return found

    def request_for(self, settings: dict[str, Any]) -> Request:
        given = {"model": self.model, **self._settings, **settings}
        return self.request.calling(self.request.method, given)

    def recipe(self, settings: dict[str, Any]) -> Recipe:
        """With any steps that led to the image."""
        images = tuple(source.origin.as_operand() for source in self.request.images)
        return of_origin(Origin("classes", False, self.request_for(settings).step, images))

    def put_back(self, strokes: Strokes, marks: Labels, layer: Layer) -> None:
        """On the GUI thread. What has been painted there since stays."""
        data = np.array(
            marks.data,
            np.result_type(marks.dtype, np.min_scalar_type(strokes.classes.max(initial=0))),
        )
        seen = self.request.arrangement.applied(data, False)
        points = np.transpose(np.unravel_index(strokes.places, strokes.shape))
        points -= corner_of(marks, layer, self.request) or 0
        inside = ((points >= 0) & (points < seen.shape)).all(axis=1)
        places = tuple(points[inside].T)
        seen[places] = np.where(seen[places], seen[places], strokes.classes[inside])
        marks.data = data
