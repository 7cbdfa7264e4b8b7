"""Buttons that cut, join and delete objects with the mouse, and the dock that offers only them."""

import weakref
from collections.abc import Callable, Iterator
from typing import Any

from magicgui.widgets import CheckBox, PushButton
from napari.components import ViewerModel
from napari.layers import Labels, Layer
from qtpy.QtCore import QPointF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from ...layers.layer_list import selection_is_in_passing
from ...layers.sources import is_temporary
from ...layers.tools import editing
from ..common.dock import Dock
from ..common.layout import Note, column, row

_HELP = {
    "cut": "Draw a stroke right across an object.",
    "join": "Draw a stroke from one object into another.",
    "delete": "Click an object, or draw through several.",
    "paint": "A stroke from the background makes a new object, and one from inside an object "
    "adds to it. [ and ] set the brush's size.",
    "erase": "Rub out. [ and ] set the brush's size.",
}
_BRUSHES = ("paint", "erase")


class _StrokeOverlay(QWidget):
    """Shows the stroke while it is drawn. A Shapes layer would take too long to add."""

    def __init__(self, canvas: QWidget) -> None:
        super().__init__(canvas)
        self._points: list[QPointF] = []
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.resize(canvas.size())
        self.show()

    def add(self, x: float, y: float) -> None:
        self._points.append(QPointF(x, y))
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setPen(QPen(QColor("#ff3b30"), 2))
            painter.drawPolyline(QPolygonF(self._points))


class EditTools:
    """While a tool is on, the layer is the active one, and dragging no longer pans."""

    def __init__(self, dock: Dock) -> None:
        self._dock, self.tool = dock, ""
        self._is_mask: bool | None = None
        self._layer: Callable[[], Labels | None] = lambda: None
        self._pixels: Callable[[], object] = lambda: None
        self.buttons = {name: self._button(name) for name in _HELP}
        self.through = CheckBox(
            text="through all planes", tooltip="For objects that span the planes of a volume."
        )
        self._hint = Note(small=True)
        self.widget = column(row(*self.buttons.values()), self.through, self._hint)
        self.work_on(None)

    def _button(self, name: str) -> PushButton:
        made = self._dock.action(
            name.title(), _HELP[name], lambda: self.choose("" if self.tool == name else name)
        )
        made.native.setCheckable(True)
        made.native.setStyleSheet("QPushButton:checked { background: #007acc; color: white; }")
        return made

    def work_on(
        self, layer: Labels | None, is_mask: bool | None = None, volume: bool = False
    ) -> None:
        """The tool comes back on with the next layer. Without `is_mask`, the layer tells."""
        self._is_mask, self.widget.enabled = is_mask, layer is not None
        self.through.native.setVisible(layer is not None and layer.ndim > 2)
        pixels = None if layer is None else layer.data
        if layer is self._layer() and pixels is self._pixels():
            return
        tool = self.tool
        self.choose("")
        self._layer = self._pixels = lambda: None
        if layer is not None:
            self._layer, self._pixels = weakref.ref(layer), weakref.ref(layer.data)
            self.through.value = volume
        self.choose(tool)

    def choose(self, tool: str) -> None:
        """Switch this tool on; with "", none."""
        layer, was_on, self.tool = self._layer(), self.tool, tool
        selection = self._dock.viewer.layers.selection
        if layer is not None and was_on:
            layer.events.mode.disconnect(self._mode_changed)
            selection.events.active.disconnect(self._active_changed)
            for own in (self._on_drag, self._pick_label):
                if own in layer.mouse_drag_callbacks:
                    layer.mouse_drag_callbacks.remove(own)
            layer.mode, layer.mouse_pan = "pan_zoom", True
        if layer is not None and tool:
            selection.active, layer.visible = layer, True
            layer.mode = tool if tool in _BRUSHES else "pan_zoom"
            if tool == "paint":
                layer.selected_label = self._new_label(layer)
                layer.mouse_drag_callbacks.insert(0, self._pick_label)  # before napari's brush
            if tool not in _BRUSHES:
                layer.mouse_pan = False
                layer.mouse_drag_callbacks.append(self._on_drag)
            layer.events.mode.connect(self._mode_changed)
            selection.events.active.connect(self._active_changed)
        for name, button in self.buttons.items():
            button.native.setChecked(name == self.tool)
        self._hint.say(_HELP.get(self.tool, ""))

    def _new_label(self, layer: Labels) -> int:
        top = int(layer.data.max())
        is_mask = editing.holds_a_mask(layer) if self._is_mask is None else self._is_mask
        return max(top, 1) if is_mask else top + 1

    def _pick_label(self, layer: Labels, event: Any) -> None:
        under = editing.label_at(self._dock.viewer, layer, event.position)
        layer.selected_label = under or self._new_label(layer)

    def _active_changed(self, event: Any) -> None:
        """The mouse works only on the active layer, so the tool would be lit but dead."""
        if event.value is not self._layer() and not selection_is_in_passing():
            self.choose("")

    def _mode_changed(self, event: Any) -> None:
        """The user has picked one of napari's own tools. It pans while the space bar is held."""
        if (mode := str(event.mode)) not in ("pan_zoom", self.tool):
            self.choose("")
            event.source.mode = mode

    def _on_drag(self, layer: Labels, event: Any) -> Iterator[None]:
        if event.button != 1 or not layer.editable:
            return
        canvas, positions = self._dock.canvas.widget, []
        overlay = _StrokeOverlay(canvas) if canvas is not None else None
        while True:
            positions.append(event.position)
            if overlay is not None:
                overlay.add(*event.pos)
            if event.type == "mouse_release":
                break
            yield
        if overlay is not None:
            overlay.deleteLater()
        self._dock.attempt(lambda: self.use(positions))

    def use(self, positions: list[tuple[float, ...]]) -> None:
        """Use the tool that is on along these positions of the viewer."""
        viewer, through = self._dock.viewer, self.through.value
        editing.edit(viewer, self._layer(), self.tool, positions, through, self._is_mask)


class EditDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self._suited: Callable[[], Layer | None] = lambda: None
        self.tools = EditTools(self)
        self.undo_button.tooltip = "Take back the layer's last edit (Ctrl+Z)."
        self.redo_button = self.action("Redo", "Make it again (Ctrl+Shift+Z).", self.redo)
        self.body.extend([self.tools.widget, row(self.undo_button, self.redo_button)])
        self.attach()

    def is_helper(self, layer: Layer) -> bool:
        return False

    def why_not(self, layer: Layer) -> str | None:
        if layer is not None and is_temporary(layer):
            return f"'{layer.name}' is only a preview; apply it first."
        return editing.why_not_editable(layer)

    def refresh(self) -> None:
        layer = self.source
        self.undo_button.enabled = self.redo_button.enabled = layer is not None
        if layer is None:
            self.put_away()
        elif layer is not self._suited():
            self._suited = weakref.ref(layer)
            self.tools.work_on(layer, None, editing.objects_span_planes(layer))

    def undo(self, _done: object = None) -> None:
        self.source.undo()

    def redo(self) -> None:
        self.source.redo()

    def come_to_front(self) -> None:
        self.refresh()

    def put_away(self) -> None:
        self._suited = lambda: None
        self.tools.choose("")
        self.tools.work_on(None)
