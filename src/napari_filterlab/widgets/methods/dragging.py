"""Setting a box by dragging a rectangle on the canvas, in a method's widget or in History."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes
from napari.utils.events import Event
from qtpy.QtCore import QEvent, QObject, QTimer

from ...layers import layer_list, shapes
from ...layers.sources import KEY, Source
from ..common import jobs
from ..common.layout import button
from .panel import MethodPanel

_STYLE = {"face_color": "transparent", "edge_color": "yellow", "opacity": 1}


class BoxDragger(QObject):
    """`image` gives what the box is cut from. The rectangle goes when the panel is hidden."""

    def __init__(
        self, viewer: ViewerModel, panel: MethodPanel, image: Callable[[], Source | None]
    ) -> None:
        super().__init__(panel.widget.native)
        self._viewer, self._image, self._control = viewer, image, panel.form.controls["box"]
        self.layer: Shapes | None = None
        self._selected: Layer | None = None
        tooltip = "Drag a rectangle on the image; drag again for another."
        self.button = button("Drag a rectangle", tooltip, self.start)
        panel.above.append(self.button)
        panel.widget.native.installEventFilter(self)
        self._redraw = QTimer(self, singleShot=True, interval=0, timeout=self._show_box)
        self._control.changed.connect(lambda: self._redraw.start())

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Hide and not event.spontaneous():
            QTimer.singleShot(0, partial(self.stop))  # the dock is still busy with this panel
        return False

    def start(self) -> None:
        self.stop()
        if (image := self._image()) is None:
            return jobs.notify(ValueError("Select an image to draw on."))
        axes = [a - self._viewer.dims.ndim for a in self._viewer.dims.displayed]
        if axes != [-2, -1]:
            return jobs.notify(ValueError("Show rows and columns in 2D to drag, or type the box."))
        self._selected, self._size = self._viewer.layers.selection.active, image.shape()[-2:]
        marks = {"name": "crop box", "metadata": {KEY: {"temporary": True}}, **_STYLE}
        self.layer = shapes.layer_on(image, 2, (), **marks)
        self._viewer.add_layer(self.layer)
        self._show_box()
        self.layer.events.data.connect(self._dragged)
        self.layer.mode = "add_rectangle"

    def stop(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None:
            layers = self._viewer.layers
            if layers.selection.active is layer and self._selected in layers:
                layers.selection.active = self._selected
            layer_list.remove(self._viewer, [layer])

    def _dragged(self, event: Event) -> None:
        if self.layer is not None and self.layer.nshapes and event.action in ("added", "changed"):
            corners = self.layer.data[-1]
            box = np.ceil([corners.min(axis=0), corners.max(axis=0)]).clip(0, self._size)
            if (box[1] > box[0]).all():
                self._control.value = tuple(box.astype(int).ravel().tolist())
            self._redraw.start()  # not while napari is still busy with the drag

    def _show_box(self) -> None:
        with suppress(TypeError, ValueError):  # it is half typed
            box = self._control.parameter.check(self._control.value)
            if self.layer is not None:
                with self.layer.events.data.blocker(self._dragged):
                    self.layer.data = []
                    if box:
                        self.layer.add_rectangles(np.reshape(box, (2, 2)) - 0.5)
