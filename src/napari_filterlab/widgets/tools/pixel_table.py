"""The dock that shows the numbers around a clicked point."""

from collections.abc import Iterator, Sequence

from magicgui.widgets import SpinBox
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtGui import QColor

from ...layers.sources import not_a_picture
from ...layers.tools.pixels import Patch, Probe, relatives
from ..common import jobs
from ..common.dock import Dock
from ..common.layout import Note, holding, labelled
from ..common.tables import ReadOnlyTable

_CENTRE = QColor(255, 196, 0, 110)


class PixelDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self._position: Sequence[float] | None = None
        self.worker = jobs.Newest(self.fail)
        self.window = SpinBox(
            value=11, min=1, max=51, step=2, tooltip="The width of the window, in pixels."
        )
        self.table = ReadOnlyTable()
        self.table.horizontalHeader().hide()
        self.table.verticalHeader().hide()
        self.table.setMinimumHeight(300)
        hint = Note(
            "Click on the image to read it and its results. "
            "For more room, drag this dock below the canvas."
        )
        self.body.extend([hint, labelled("window", self.window), holding(self.table)])
        self.footer.append(
            self.action(
                "Copy", "Copy the selected cells, or all, for a spreadsheet.", self.table.copy
            )
        )
        self.window.changed.connect(self.refresh)
        self.attach()

    def why_not(self, layer: Layer) -> str | None:
        return not_a_picture(layer)

    def attach(self) -> None:
        if not self.attached:
            self.viewer.mouse_drag_callbacks.append(self._clicked)
        super().attach()

    def stop_listening(self) -> None:
        if self.attached:
            self.viewer.mouse_drag_callbacks.remove(self._clicked)
        self.worker.cancel()
        super().stop_listening()

    def _clicked(self, _viewer: ViewerModel, event: Event) -> Iterator[None]:
        """A drag pans the view, so only a press and release in one place counts."""
        position, pressed = tuple(event.position), tuple(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        if max(abs(a - b) for a, b in zip(event.pos, pressed)) < 4:
            self.read_at(position)

    def read_at(self, position: Sequence[float]) -> None:
        self._position = position
        self.refresh()

    def refresh(self) -> None:
        if (
            self.source is None
            or self._position is None
            or len(self._position) != self.viewer.dims.ndim
        ):
            return
        size = self.window.value | 1
        probes = [
            Probe(self.viewer, layer, self._position, size)
            for layer in relatives(self.viewer, self.source)
        ]
        self.worker.submit(lambda _: [probe.read() for probe in probes], self._show, interrupt=True)

    def _show(self, patches: list[Patch]) -> None:
        size = len(patches[0].rows)
        titles = [cell for patch in patches for cell in [patch.name, *[""] * size]]
        columns = [cell for patch in patches for cell in ["y \\ x", *map(str, patch.columns)]]
        rows = [
            [cell for p in patches for cell in [str(p.rows[i]), *p.cells[i]]] for i in range(size)
        ]
        self.table.clearSpans()
        self.table.fill([""] * len(titles), [[""] * len(titles), columns, *rows])
        for first in range(0, len(titles), size + 1):
            self.table.setSpan(0, first, 1, size + 1)
            self.table.item(0, first).setText(titles[first])
            self.table.item(2 + size // 2, first + 1 + size // 2).setBackground(_CENTRE)
            for i, j in [
                (0, 0),
                *((1, j) for j in range(size + 1)),
                *((i + 2, 0) for i in range(size)),
            ]:
                self.table.item(i, first + j).setForeground(QColor("#2f9be0"))
