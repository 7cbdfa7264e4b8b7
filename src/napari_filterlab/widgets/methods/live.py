"""Keeping a widget's numbers, plots and preview in step with its controls and with the view."""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import QObject, QTimer

from ...layers.geometry import view_of
from ...layers.layer_list import TemporaryLayers
from ...layers.preview import MOST_SETTLED, Preview, preview
from ...layers.request import Request
from ..common import jobs


class Live:
    """Gathers the changes of one turn of the event loop into one preview; the newest wins."""

    def __init__(
        self,
        parent: QObject,
        viewer: ViewerModel,
        asked: Callable[[], tuple[Request, Layer] | None],
        show: Callable[[Preview, bool], None],
        complain: Callable[[str], None],
    ) -> None:
        self._viewer, self._asked, self._show, self._complain = viewer, asked, show, complain
        self.previewing = False
        self.layers = TemporaryLayers(viewer)
        self.worker = jobs.Newest(self._failed)
        self._settled: dict[Any, Any] = {}
        self._watched: list[Any] = []
        self._last: Any = None
        self._stale = True
        self._timer = QTimer(parent, singleShot=True, interval=0, timeout=self._start)

    @property
    def idle(self) -> bool:
        return self.worker.job is None and not self._timer.isActive()

    def settings_changed(self) -> None:
        self._stale = True
        self._timer.start()

    def view_changed(self, _event: Event | None = None) -> None:
        self._timer.start()

    def data_changed(self, _event: Event | None = None) -> None:
        self.worker.cancel()
        self._settled = {}
        self.settings_changed()

    def watch(self, layers: list[Layer]) -> None:
        """Follow edits to these inputs, and no others."""
        if layers == self._watched:
            return
        for connect, group in ((False, self._watched), (True, layers)):
            for layer in group:
                # Undoing a stroke shows only as set_data, which for images is merely slicing.
                strokes = ("paint", "set_data") if hasattr(layer.events, "paint") else ()
                for name in ("data", "scale", "translate", "rotate", "shear", "affine", *strokes):
                    if emitter := getattr(layer.events, name, None):
                        (emitter.connect if connect else emitter.disconnect)(self._input_edited)
        self._watched = list(layers)
        self.worker.cancel()
        self._settled, self._stale = {}, True

    def _input_edited(self, event: Event) -> None:
        if event.type in ("rotate", "shear", "affine"):  # which are not updated in place
            self.layers.clear()
        self.data_changed()

    def preview(self, on: bool) -> None:
        self.previewing = on
        self.worker.cancel()
        if not on:
            self.layers.clear()

    def _start(self) -> None:
        try:
            asked = self._asked()
        except jobs.USER_ERRORS as error:
            asked = None
            self._complain(jobs.sentence(error))
        if asked is None:
            self._stale = True
            self.worker.cancel()
            self.layers.clear()
            return
        request, layer = asked
        view, previewing = view_of(self._viewer, layer), self.previewing
        place = (request.arrangement, view if previewing else view.box[:-2])
        if place == self._last and not self._stale:
            return
        self._last, self._stale = place, False
        if len(self._settled) > MOST_SETTLED:
            self._settled = {}
        settled = self._settled

        def done(found: Preview) -> None:
            if previewing and self.previewing and layer in self._viewer.layers:
                self.layers.show(found.layers)
            self._show(found, previewing and view.cropped)

        # Statistics serve the next preview too, but pixels that are already outdated do not.
        job = self.worker.job
        outdated = (
            job is not None and job.progress.activity == "Filtering" and job.progress.total > 8
        )
        self.worker.submit(
            lambda progress: preview(request, view, previewing, settled, progress), done, outdated
        )

    def _failed(self, error: Exception) -> None:
        self.layers.clear()
        if not isinstance(error, jobs.USER_ERRORS):
            raise error
        self._complain(jobs.sentence(error))
