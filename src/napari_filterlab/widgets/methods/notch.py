"""The notch filter's widget, whose points are picked on the spectrum."""

from napari.layers import Layer, Points
from napari.utils.events import Event
from qtpy.QtCore import QTimer

from ...algorithms import find
from ...layers import layer_list
from ...layers.request import Request
from ...layers.results import Outcome, carry_out
from ...layers.tools import notches
from .method_widget import MethodWidget


class NotchWidget(MethodWidget):
    def build_extras(self) -> None:
        self.points: Points = None
        self._picked_on: Layer = None
        self._picker: list[Layer] = []
        self.pick_button = self.action(
            "Pick on the spectrum", "Show the spectrum, and click its bright dots.", self._pick
        )
        self.extras.append(self.pick_button)

    def is_helper(self, layer: Layer) -> bool:
        return layer in self._picker or super().is_helper(layer)

    def refresh(self) -> None:
        super().refresh()
        self.pick_button.enabled = self.call_button.enabled
        if self._picker and self.source not in (None, self._picked_on):
            QTimer.singleShot(0, self._close_picker)  # not in the middle of a change of selection

    def _pick(self) -> None:
        source = self.source
        request = Request.of(self.viewer, find("spectrum"), [source], {}, current_slice=True)

        def done(outcome: Outcome) -> None:
            if not self.attached:
                return
            self._close_picker()
            self._axes, self._picked_on = request.order[-2:], source
            with layer_list.selection_kept(self.viewer):
                self._picker = layer_list.add(self.viewer, outcome.layers)
                self.points = notches.add_notch_picker(
                    self.viewer, source, self._picker[0], self._axes
                )
                self._picker.append(self.points)
            self.viewer.layers.selection.active = self.points
            self.points.mode = "add"
            self.points.events.data.connect(self._points_moved)

        self.start("Spectrum", lambda progress: carry_out(request, progress), done)

    def _points_moved(self, _event: Event) -> None:
        self.form.set_values(
            {"points": notches.notch_frequencies(self.points, self._picker[0], self._axes)}
        )

    def _close_picker(self) -> None:
        source, picker, self._picker = self.source, self._picker, []
        if picker:
            self.points.events.data.disconnect(self._points_moved)
            layer_list.remove(self.viewer, picker)
            if source in self.viewer.layers:
                self.viewer.layers.selection.active = source
        self.points = self._picked_on = None

    def put_away(self) -> None:
        super().put_away()
        self._close_picker()
