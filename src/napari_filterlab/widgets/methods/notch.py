"""The notch filter's widget, whose points are found or picked on the spectrum."""

from contextlib import suppress
from weakref import WeakKeyDictionary

from napari.layers import Layer
from qtpy.QtCore import QTimer

from ...algorithms import find
from ...layers.request import Request
from ...layers.tools.notches import Frequencies, NotchPicker, Survey, survey
from ..common.layout import Note, row
from .method_widget import MethodWidget


class NotchWidget(MethodWidget):
    def build_extras(self) -> None:
        self._picker: NotchPicker | None = None
        #: Picked points belong to their image. Typed ones stay, whatever is selected.
        self._picked: WeakKeyDictionary[Layer, Frequencies] = WeakKeyDictionary()
        self._filled_in: Frequencies = []
        self.find_button = self.action(
            "Find the peaks", "Notch every lone peak of the spectrum.", lambda: self._open(True)
        )
        self.pick_button = self.action(
            "Pick on the spectrum",
            "Show the spectrum, and click its bright dots.",
            lambda: self._open(False),
        )
        self._hint = Note(small=True)
        self.extras.extend([row(self.find_button, self.pick_button), self._hint])
        self.form.controls["points"].changed.connect(self._show_rings)

    def is_helper(self, layer: Layer) -> bool:
        return bool(self._picker and layer is self._picker.points) or super().is_helper(layer)

    def refresh(self) -> None:
        if self.source is not None and self._points() == self._filled_in:
            self._fill_in(self._picked.get(self.source, []))
        super().refresh()
        self.find_button.enabled = self.pick_button.enabled = self.call_button.enabled
        if self._picker and self.source is not self._picker.source:
            QTimer.singleShot(0, self._close_stale_picker)  # not during a change of selection

    def _points(self) -> Frequencies | None:
        """Those in the form; None while they are half typed."""
        with suppress(TypeError, ValueError):
            typed = self.form.controls["points"].value
            return list(self.method.parameters["points"].check(typed))
        return None

    def _fill_in(self, points: Frequencies) -> None:
        self._filled_in = points
        if self._points() != points:
            self.form.set_values({"points": points})

    def _show_rings(self) -> None:
        if self._picker and (points := self._points()) is not None:
            self._picker.show(points)

    def _open(self, take_peaks: bool) -> None:
        source = self.source
        request = Request.of(self.viewer, find("spectrum"), [source], {}, current_slice=True)

        def picked(points: Frequencies) -> None:
            self._picked[source] = points
            self._fill_in(points)

        def done(found: Survey) -> None:
            if not self.attached or self.source is not source:
                return
            self._close_picker()
            self._picker = NotchPicker(self.viewer, source, found, picked)
            if take_peaks and len(found.peaks):
                picked([tuple(peak) for peak in found.peaks.tolist()])
            self._show_rings()
            self.viewer.layers.selection.active = self._picker.points
            self._picker.points.mode = "add"
            self._hint.say(
                f"Peaks that stand out: {len(found.peaks) or 'none'}. A click near a dot adds a "
                "notch, which serves its mirror image too. Delete a ring to take it back."
            )

        self.start("Spectrum", lambda progress: survey(request, progress), done)

    def _close_stale_picker(self) -> None:
        if (
            self._picker
            and self._picker.source is not self.source
            and (self.source is not None or self._picker.source not in self.viewer.layers)
        ):
            self._close_picker()

    def _close_picker(self) -> None:
        source, picker, self._picker = self.source, self._picker, None
        if picker:
            picker.remove()
            self._hint.say("")
            if source in self.viewer.layers:
                self.viewer.layers.selection.active = source

    def put_away(self) -> None:
        super().put_away()
        self._close_picker()
