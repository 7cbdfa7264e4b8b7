"""The dock that shows the numbers around a clicked point."""

from collections.abc import Iterator, Sequence

from magicgui.widgets import SpinBox
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtGui import QColor

from ...layers.sources import not_a_picture
from ...layers.tools.pixels import PixelWindow, Probe, relatives
from ..common import jobs
from ..common.dock import Dock
from ..common.layout import Note, holding, labelled
from ..common.tables import ReadOnlyTable

_CENTRE = QColor(255, 196, 0, 110)
_ROW_HEIGHT, _WIDTH = 17, 290


class PixelDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self._position: Sequence[float] | None = None
        self.worker = jobs.Newest(self.fail)
        self.window = SpinBox(
            value=5, min=1, max=51, step=2, tooltip="The width of the window, in pixels."
        )
        self.table = ReadOnlyTable()
        self.table.horizontalHeader().hide()
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.table.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        hint = Note("Click on the image to read it and its results.")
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

    def _show(self, patches: list[PixelWindow]) -> None:
        """One below the other, each under its layer's name."""
        size, rows = len(patches[0].rows), []
        for patch in patches:
            rows += [[""] * (size + 1), ["y \\ x", *map(str, patch.columns)]]
            rows += [[str(y), *cells] for y, cells in zip(patch.rows, patch.cells)]
        self.table.clearSpans()
        self.table.fill([""] * (size + 1), rows)
        self.table.horizontalHeader().setMinimumSectionSize(_WIDTH // (size + 1))
        self.table.setFixedHeight(_ROW_HEIGHT * len(rows) + 24)
        for first, patch in zip(range(0, len(rows), size + 2), patches):
            self.table.setSpan(first, 0, 1, size + 1)
            self.table.item(first, 0).setText(patch.name)
            self.table.item(first + 2 + size // 2, 1 + size // 2).setBackground(_CENTRE)
            headings = [(i, 0) for i in range(size + 2)] + [(1, j) for j in range(size + 1)]
            for i, j in headings:
                self.table.item(first + i, j).setForeground(QColor("#2f9be0"))
