"""Keeping a widget's numbers, plots and preview in step with its controls and with the view."""

import time
from collections.abc import Callable
from typing import NamedTuple

from napari.components import ViewerModel
from napari.layers import Layer
from napari.settings import get_settings
from napari.utils.events import Event
from qtpy.QtCore import QObject, QTimer

from ...core.run import Progress
from ...layers import layer_list
from ...layers.geometry import View, view_of
from ...layers.preview import MOST_SETTLED, Preview, Store
from ..common import jobs
from ..common.dock import Subscription

_TURNS = ("rotate", "shear", "affine", "units", "axis_labels")
_EDITS = ("data", "paint", "scale", "translate", *_TURNS)
#: A preview that takes longer than this says what it is doing.
_PATIENCE_SECONDS = 0.3


class Asked(NamedTuple):
    """What a widget wants previewed."""

    #: The layers on which the results lie.
    layers: list[Layer]
    #: Runs in a worker. It gets each layer's view, whether pixels are wanted, and a store in which
    #: to keep what holds until an input's data change.
    work: Callable[[list[View], bool, Store, Progress], Preview | None]


class Live:
    """Gathers the changes of one turn of the event loop into one preview; the newest wins."""

    def __init__(
        self,
        parent: QObject,
        viewer: ViewerModel,
        asked: Callable[[], Asked | None],
        show: Callable[[Preview, bool], None],
        complain: Callable[[str], None],
    ) -> None:
        self._viewer, self._asked, self._show, self._complain = viewer, asked, show, complain
        self.previewing = False
        self.layers = layer_list.TemporaryLayers(viewer)
        self.worker = jobs.Newest(self._failed)
        self._store: Store = {}
        #: Each input, with the part of its pyramid that napari last read.
        self._watched: dict[Layer, object] = {}
        self._last: object = None
        self._planes: object = None
        self._slicing, self._began = self._slicing_now(), 0.0
        self._stale, self._redrawn = True, False
        self._timer = QTimer(parent, singleShot=True, interval=0, timeout=self._start)

    @property
    def idle(self) -> bool:
        return self.worker.job is None and not self._timer.isActive()

    @property
    def slow_progress(self) -> Progress | None:
        job = self.worker.job
        return job.progress if job and time.monotonic() - self._began > _PATIENCE_SECONDS else None

    def subscriptions(self) -> list[Subscription]:
        viewer = self._viewer
        camera, dims = viewer.scene.camera.events, viewer.dims.events
        moves = camera.center, camera.zoom, dims.point, dims.order, dims.ndisplay
        return [(emitter, self.view_changed) for emitter in (*moves, viewer.canvas.events.size)]

    def settings_changed(self) -> None:
        self._stale = True
        self._timer.start()

    def view_changed(self, _event: Event | None = None) -> None:
        self._timer.start()

    def data_changed(self) -> None:
        self.worker.cancel()
        self._store = {}
        self.settings_changed()

    def watch(self, layers: list[Layer]) -> None:
        """Follow edits to these inputs, and no others."""
        if set(layers) == set(self._watched):
            return
        for connect, group in ((False, self._watched), (True, set(layers))):
            for layer in group:
                for name in (*_EDITS, "set_data", "reload"):
                    if emitter := getattr(layer.events, name, None):
                        (emitter.connect if connect else emitter.disconnect)(self._input_changed)
        self._watched = {layer: _part_read(layer) for layer in layers}
        self.worker.cancel()
        self._store, self._stale = {}, True

    def _input_changed(self, event: Event) -> None:
        if event.type in _EDITS:
            if event.type in _TURNS:  # which are not updated in place
                self.layers.clear()
            self.data_changed()
        elif (event.type == "reload") == get_settings().experimental.async_:
            # An edit in place, or an undone stroke, shows only as a redrawing without a cause.
            before, self._watched[event.source] = (
                self._watched[event.source],
                _part_read(event.source),
            )
            self._redrawn |= before == self._watched[event.source]
            self._timer.start()

    def _slicing_now(self) -> object:
        dims = self._viewer.dims
        return dims.point, dims.order, dims.ndisplay, dims.thickness

    def preview(self, on: bool) -> None:
        self.previewing = on
        self.worker.cancel()
        if on:
            self.data_changed()
        else:
            self.layers.clear()

    def _start(self) -> None:
        if self._redrawn and self._slicing == self._slicing_now():
            self.worker.cancel()
            self._store, self._stale = {}, True
        self._redrawn, self._slicing = False, self._slicing_now()
        try:
            asked = self._asked()
            if asked and self.previewing and self._viewer.dims.ndisplay == 3:
                raise ValueError("The preview shows one slice; switch to the 2D view to see it.")
        except jobs.USER_ERRORS as error:
            asked = None
            self._complain(jobs.sentence(error))
        if asked is None:
            self._stale = True
            self.worker.cancel()
            self.layers.clear()
        else:
            self._submit(asked)

    def _submit(self, asked: Asked) -> None:
        views, previewing = [view_of(self._viewer, one) for one in asked.layers], self.previewing
        place = [view if previewing else (view.order, view.box[:-2]) for view in views]
        if place == self._last and not self._stale:
            return
        self._last, self._stale = place, False
        if (planes := [view.box[:-2] for view in views]) != self._planes:
            self._planes = planes
            self.layers.uncover()  # or the canvas is empty until this plane's preview comes
        if len(self._store) > MOST_SETTLED:
            self._store = {}
        store = self._store

        def done(found: Preview | None) -> None:
            present = all(layer in self._viewer.layers for layer in asked.layers)
            if found and previewing and self.previewing and present:
                sources = (o for o in asked.layers if layer_list.take_its_place(found.layers, o))
                shown = (layer_list.showing_channel(self._viewer, source) for source in sources)
                covered = [layer for some in shown for layer in some]
                self.layers.show(found.layers, covered if planes == self._planes else ())
            if found:
                self._show(found, previewing and any(view.cropped for view in views))

        # Statistics serve the next preview too, but pixels that are already outdated do not.
        job = self.worker.job
        outdated = (
            job is not None and job.progress.activity == "Filtering" and job.progress.total > 8
        )
        self._began = self._began if job else time.monotonic()
        self.worker.submit(
            lambda progress: asked.work(views, previewing, store, progress), done, outdated
        )

    def _failed(self, error: Exception) -> None:
        self.layers.clear()
        if not isinstance(error, jobs.USER_ERRORS):
            raise error
        if self.worker.job is None:  # or else it is about settings that have changed since
            self._complain(jobs.sentence(error))


def _part_read(layer: Layer) -> object:
    return (layer.data_level, layer.corner_pixels.tolist()) if layer.multiscale else None
