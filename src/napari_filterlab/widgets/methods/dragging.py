"""Setting a box or a sheet's corners by dragging on the canvas: in a widget, History or Review."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from magicgui.widgets import Widget
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes
from napari.utils.events import Event
from qtpy.QtCore import QEvent, QObject, QTimer

from ...core.declaration import Method
from ...core.dtypes import Array
from ...core.run import Progress
from ...layers import geometry, layer_list, shapes, styles
from ...layers.sources import KEY, Source, is_temporary
from ..common import jobs
from ..common.layout import button
from ..controls.base import Control
from ..controls.form import Form
from .panel import MethodPanel

_STYLE = {"face_color": "transparent", "edge_color": "yellow", "opacity": 1}


class Dragger(QObject):
    """Keeps a shape and a control in step. The shape goes when the `owner` is hidden."""

    def __init__(self, viewer: ViewerModel, owner: Widget, control: Control) -> None:
        super().__init__(owner.native)
        self._viewer, self._control = viewer, control
        self.layer: Shapes | None = None
        self._selected: Layer | None = None
        owner.native.installEventFilter(self)
        self._redraw = QTimer(self, singleShot=True, interval=0, timeout=self._show_value)
        self._control.changed.connect(lambda: self._redraw.start())

    def take(self, points: Array) -> None:
        """Set the control from a shape's points."""
        raise NotImplementedError

    def draw(self, layer: Shapes, value: Array | None) -> None:
        raise NotImplementedError

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Hide and not event.spontaneous():
            QTimer.singleShot(0, partial(self.stop))  # the dock is still busy with the owner
        return False

    def can_start(self) -> bool:
        self.stop()
        axes = [a - self._viewer.dims.ndim for a in self._viewer.dims.displayed]
        if axes != [-2, -1]:
            jobs.notify(ValueError("Show rows and columns in 2D to drag, or type the numbers."))
        self._selected = self._viewer.layers.selection.active
        return axes == [-2, -1]

    def add_layer(self, image: Source, name: str) -> Shapes:
        marks = {"name": name, "metadata": {KEY: {"temporary": True}}, **_STYLE}
        self.layer = layer = self._viewer.add_layer(shapes.layer_on(image, 2, (), **marks))
        self._show_value()
        layer.events.data.connect(self._dragged)
        return layer

    def stop(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None:
            layers = self._viewer.layers
            if layers.selection.active is layer and self._selected in layers:
                layers.selection.active = self._selected
            layer_list.remove(self._viewer, [layer])

    def _dragged(self, event: Event) -> None:
        if self.layer is not None and self.layer.nshapes and event.action in ("added", "changed"):
            self.take(self.layer.data[-1])
            self._redraw.start()  # not while napari is still busy with the drag

    def _show_value(self) -> None:
        with suppress(TypeError, ValueError):  # it is half typed
            value = self._control.parameter.check(self._control.value)
            if self.layer is not None:
                with self.layer.events.data.blocker(self._dragged):
                    self.layer.data = []
                    self.draw(self.layer, np.reshape(value, (-1, 2)) if value else None)


class BoxDragger(Dragger):
    """`image` gives what the box is cut from."""

    def __init__(
        self, viewer: ViewerModel, panel: MethodPanel, image: Callable[[], Source | None]
    ) -> None:
        super().__init__(viewer, panel.widget, panel.form.controls["box"])
        self._image = image
        tooltip = "Drag a rectangle on the image; drag again for another."
        self.button = button("Drag a rectangle", tooltip, self.start)
        panel.above.append(self.button)

    def start(self) -> None:
        if (image := self._image()) is None:
            jobs.notify(ValueError("Select an image to draw on."))
        elif self.can_start():
            self._size = image.shape()[-2:]
            self.add_layer(image, "crop box").mode = "add_rectangle"

    def take(self, points: Array) -> None:
        box = np.ceil([points.min(axis=0), points.max(axis=0)]).clip(0, self._size)
        if (box[1] > box[0]).all():
            self._control.value = tuple(box.astype(int).ravel().tolist())

    def draw(self, layer: Shapes, value: Array | None) -> None:
        if value is not None:
            layer.add_rectangles(value - 0.5)


class CornerDragger(Dragger):
    """The uncut page of `scan` lies over all else, with the sheet's outline, until it is done."""

    def __init__(
        self,
        viewer: ViewerModel,
        owner: Widget,
        form: Form,
        method: Method,
        scan: Callable[[], Layer | None],
    ) -> None:
        super().__init__(viewer, owner, form.controls["corners"])
        self._method, self._scan, self.worker = method, scan, jobs.Newest(self._failed)
        self._page: Image | None = None
        tooltip = "Move the sheet's corners on the whole scan. For one page of many, use Review."
        self.button = button("Drag the corners", tooltip, self.toggle)

    def toggle(self) -> None:
        if self.layer is not None:
            self.stop()
        elif (scan := self._scan()) is None:
            jobs.notify(ValueError("Dragging needs an image that no earlier step cuts or turns."))
        elif self.can_start():
            source = Source.of(scan)
            plane = geometry.arrangement_of(self._viewer, scan, current_slice=True).plane
            own = geometry.page_shape(self._viewer, scan) or source.shape()

            def find(_progress: Progress) -> tuple[Array, Array]:
                pixels = np.asarray(source.levels[0][*plane, : own[-2], : own[-1]])
                plan = self._method.plan(pixels, {"channel_axis": -1 if source.colour else None})
                found = np.array(plan.run.resolved["corners"])
                # For its first shape ever, napari compiles for so long that it would seem to hang.
                Shapes([found], shape_type="polygon")
                return pixels, found

            self.button.text = "Getting ready..."
            self.worker.submit(find, lambda found: self._start(source, *found))

    def _start(self, source: Source, pixels: Array, found: Array) -> None:
        viewer, camera = self._viewer, self._viewer.scene.camera
        self._found, self._view = found, {"center": camera.center, "zoom": camera.zoom}
        self._plane = viewer.dims.current_step[:-2]
        where = geometry.along(source.geometry, range(len(source.shape()))[-2:])
        limits, marks = styles.usual_limits(pixels, source.colour), {KEY: {"temporary": True}}
        options = {"rgb": source.colour, "contrast_limits": limits, "metadata": marks, **where}
        self._page = viewer.add_layer(Image(pixels, name="whole scan", **options))
        self.add_layer(source, "corners")
        geometry.fit_view(viewer, self._page)
        viewer.layers.events.inserted.connect(self._covered)
        viewer.dims.events.point.connect(self._paged)
        is_alone = math.prod(source.shape()[:-2]) == 1
        self.button.text = (
            "Done with the corners" if is_alone else "Use these corners for ALL pages"
        )

    def _covered(self, event: Event) -> None:
        """A result ends the dragging, and a preview goes beneath it."""
        QTimer.singleShot(0, partial(self._raise if is_temporary(event.value) else self.stop))

    def _paged(self) -> None:
        if self._viewer.dims.current_step[:-2] != self._plane:
            QTimer.singleShot(0, partial(self.stop))

    def _raise(self) -> None:
        layers = self._viewer.layers
        if self.layer in layers and self._page in layers:
            layers.move_multiple([layers.index(self._page), layers.index(self.layer)], len(layers))
            layers.selection.active = self.layer

    def stop(self) -> None:
        self.worker.cancel()
        super().stop()
        page, self._page = self._page, None
        if page is not None:
            self._viewer.layers.events.inserted.disconnect(self._covered)
            self._viewer.dims.events.point.disconnect(self._paged)
            with layer_list.selection_kept(self._viewer):
                layer_list.remove(self._viewer, [page])
            if self._viewer.dims.current_step[:-2] == self._plane:
                self._viewer.scene.camera.update(self._view)
        with suppress(RuntimeError):  # its form is gone
            self.button.text = "Drag the corners"

    def _failed(self, error: Exception) -> None:
        self.stop()
        jobs.notify(error)

    def take(self, points: Array) -> None:
        if len(points) == 4:
            self._control.value = tuple(map(tuple, np.rint(points + 0.5).astype(int).tolist()))

    def draw(self, layer: Shapes, value: Array | None) -> None:
        layer.add_polygons((self._found if value is None else value[:4]) - 0.5)
        layer.mode, layer.selected_data = "direct", {0}
