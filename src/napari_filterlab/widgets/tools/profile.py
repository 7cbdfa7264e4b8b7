"""The line profile: as a dock of its own, and as a part of Compare."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Layer, Shapes
from napari.utils.events import Event
from qtpy.QtCore import QTimer

from ...files.tables import rows_of, write_csv
from ...layers import layer_list
from ...layers.sources import is_picture, not_a_picture
from ...layers.tools.profiles import LineProbe, Profiles, line_layer
from ..common import dialogs, jobs
from ..common.dock import Dock
from ..common.layout import Note, column, holding, row
from ..methods.plots import ProfilePlot


class ProfilePanel:
    """Plots the layers that `layers` gives. `moved` is told when the line comes, moves or goes."""

    def __init__(
        self, dock: Dock, layers: Callable[[], Sequence[Layer]], moved: Callable[[], object] = bool
    ) -> None:
        self._dock, self._layers, self._moved = dock, layers, moved
        self.line: Shapes | None = None
        self.profiles: Profiles | None = None
        self._dragging = False
        self._worker, self._plot = jobs.Newest(dock.fail), ProfilePlot()
        self._soon = QTimer(dock.native, singleShot=True, interval=30, timeout=self._read)
        self.switch = CheckBox(text="line profile", tooltip="Drag on the image to draw a line.")
        self._save = dock.action("Profile as CSV...", "Export the profiles.", self._ask_export)
        self._hint = Note(small=True)
        self.widget = column(row(self.switch, self._save), self._hint, holding(self._plot))
        self.switch.changed.connect(lambda: dock.attempt(self._switched))
        self._show(None)

    def _switched(self) -> None:
        viewer, line, self.line = self._dock.viewer, self.line, None
        self._worker.cancel()
        if line is not None:
            viewer.dims.events.point.disconnect(self.update)
            viewer.events.theme.disconnect(self.update)
            if viewer.layers.selection.active is line and self._dock.source in viewer.layers:
                viewer.layers.selection.active = self._dock.source
            layer_list.remove(viewer, [line])
        if self.switch.value and (layers := self._layers()):
            self.line = viewer.add_layer(line_layer(viewer, layers[0]))
            self.line.mode = "add_line"
            self.line.events.data.connect(self._edited)
            viewer.dims.events.point.connect(self.update)
            viewer.events.theme.connect(self.update)
        self._show(None)
        self._moved()

    def _edited(self, event: Event) -> None:
        self._dragging = event.action in ("adding", "changing")
        self.update()

    def update(self, _event: object = None) -> None:
        if self.line is not None:
            self._soon.start()

    def _read(self) -> None:
        viewer, line, layers = self._dock.viewer, self.line, self._layers()
        if line is None or line not in viewer.layers:
            self.switch.value = False
            return
        if len(line.data) > 1 and not self._dragging:
            line.remove(list(range(len(line.data) - 1)))  # a new line takes the last one's place
        self._moved()
        if line.data and layers:
            probe = LineProbe(viewer, line, layers)
            self._worker.submit(lambda _: probe.read(), self._show)
        else:
            self._show(None)

    def _show(self, profiles: Profiles | None) -> None:
        self.profiles, self._save.enabled = profiles, profiles is not None
        self._hint.say("Drag a line on the image." if self.line and not profiles else "")
        self._plot.setVisible(profiles is not None)
        if profiles:
            self._plot.draw(profiles, self._dock.viewer.theme)

    def _ask_export(self) -> None:
        if path := dialogs.save_as(self._dock.native, "Export the profiles", "profile.csv", "CSV"):
            self.export(path)

    def export(self, path: Path) -> None:
        rows = rows_of(self.profiles.columns()) if self.profiles else []
        write_csv(path, ({k: "" if math.isnan(v) else v for k, v in one.items()} for one in rows))


class ProfileDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.profile = ProfilePanel(self, self._layers)
        self.body.extend([Note("Plots this layer and all visible ones."), self.profile.widget])
        self.attach()
        self.profile.switch.value = self.source is not None

    def why_not(self, layer: Layer) -> str | None:
        return not_a_picture(layer)

    def _layers(self) -> list[Layer]:
        visible = (layer for layer in self.viewer.layers if layer.visible and is_picture(layer))
        return [] if self.source is None else list(dict.fromkeys([self.source, *visible]))

    def refresh(self) -> None:
        self.profile.switch.enabled = self.source is not None or self.profile.switch.value
        for layer in filter(is_picture, self.viewer.layers):
            layer.events.visible.connect(self.profile.update)
            layer.events.data.connect(self.profile.update)
        self.profile.update()

    def put_away(self) -> None:
        self.profile.switch.value = False
