"""The dock that finds a threshold from painted marks."""

import weakref
from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from napari.layers import Labels, Layer

from ...algorithms import find
from ...comparison.marks import BACKGROUND, OBJECT
from ...comparison.tuning import Tuned
from ...core.run import Progress
from ...layers import applying, layer_list
from ...layers.names import settings_text
from ...layers.results import Outcome
from ...layers.sources import KEY
from ...layers.tools.marks import FoundMasks, Tuning, add_marks_layer
from ..common.dock import Dock
from ..common.layout import Dropdown, Note, labelled, row
from ..methods import handover


class TuneDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.best: Tuned | None = None
        self._masks = FoundMasks(self.viewer)
        self._marked: Callable[[], object] = lambda: None
        self._marks_of: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()
        self.marks = Dropdown(tooltip="A Labels layer with 1 on objects and 2 on background.")
        self.paint_buttons = row(
            self.action(
                "Paint object", "Paint with label 1, in green.", lambda: self.paint(OBJECT)
            ),
            self.action(
                "Paint background", "Paint with label 2, in blue.", lambda: self.paint(BACKGROUND)
            ),
        )
        self.found = Note()
        self.call_button = self.action(
            "Find the best threshold",
            "Search, and show the best mask in place of the last one. Rename a mask to keep it.",
            self.tune,
        )
        self.open_button = self.action(
            "Open in its widget", "Adjust the winning settings.", self._open
        )
        hint = (
            "Paint a little object and a little background, and search. Then paint on what the "
            "mask gets wrong, and search again: a mark on one mistake mends others like it."
        )
        self.body.extend(
            [Note(hint), self.paint_buttons, labelled("marks", self.marks), self.found]
        )
        self.footer.extend([self.call_button, self.open_button])
        self.marks.changed.connect(self.refresh)
        self.attach()

    def is_helper(self, layer: Layer) -> bool:
        return isinstance(layer, Labels) or super().is_helper(layer)

    def refresh(self) -> None:
        painted = [
            layer
            for layer in self.viewer.layers
            if isinstance(layer, Labels) and KEY not in layer.metadata
        ]
        with self.marks.changed.blocked():
            self.marks.offer(
                [("a new layer", None), *((layer.name, layer) for layer in reversed(painted))]
            )
            if self.source is not None and self.source is not self._marked():
                self._marked = weakref.ref(self.source)  # marks belong to one image
                own = self._marks_of.get(self.source)
                self.marks.chosen = own if own in painted else None
        self.paint_buttons.enabled = self.source is not None
        self.call_button.enabled = (
            self.source is not None and self.marks.chosen is not None and self.job is None
        )
        self.open_button.enabled = self.best is not None

    def paint(self, label: int) -> None:
        if self.marks.chosen is None:
            with layer_list.selection_kept(self.viewer):
                marks = add_marks_layer(self.viewer, self.source)
            self.marks.chosen = self._marks_of[self.source] = marks
        marks = self.viewer.layers.selection.active = self.marks.chosen
        marks.visible, marks.selected_label, marks.mode = True, label, "paint"

    def tune(self) -> None:
        source, marks = self.source, self.marks.chosen
        tuning = Tuning(self.viewer, source, marks)

        def work(progress: Progress) -> tuple[Tuned, Outcome]:
            best = tuning.run(progress)
            request = tuning.request.calling(find(best.method), best.parameters)
            return best, applying.compute(request, progress)

        def done(found: tuple[Tuned, Outcome]) -> None:
            self.best, outcome = found
            self.remember(self._masks.show(source, marks, outcome))
            self.viewer.layers.selection.active = source
            handover.hand_over(self.viewer, outcome.request.method, self.best.parameters)
            if self.attached:
                title, settings = outcome.request.method.title, settings_text(self.best.parameters)
                self.found.say(
                    f"Best: {title} ({settings or 'defaults'}).\n"
                    f"F-measure on the marks: {self.best.score:.3f}"
                )
                self.refresh()

        self.start("Tune", work, done)

    def _open(self) -> None:
        if self.best:
            if self.source is not None:
                self.viewer.layers.selection.active = self.source
            handover.show(self, find(self.best.method), self.best.parameters)
