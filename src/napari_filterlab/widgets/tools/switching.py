"""The base of docks that show one of several widgets."""

from typing import Any

from magicgui.widgets import CheckBox, Widget
from napari.components import ViewerModel

from .. import catalogue
from ..common.dock import Dock
from ..common.layout import column

#: Tools whose state is the user's work: a chain, a table, a report.
_KEPT = ("batch", "compare", "history", "review", "sets", "tune")


class SwitchingDock(Dock):
    def __init__(self, viewer: ViewerModel, *chooser: Widget) -> None:
        super().__init__(viewer)
        #: The widget last chosen: a dock of any kind.
        self.current: Any = None
        #: Whether the preview was on in the last widget that has one.
        self.previewing = False
        self._shown = ""
        #: Settings of the widgets shown before, which come back with them.
        self._settings: dict[str, dict[str, Any]] = {}
        self._parked: dict[str, Dock] = {}
        self.scroll.hide()
        self.margins = (0, 0, 0, 0)
        self._chooser = column(*chooser)
        self._chooser.margins = (6, 6, 6, 0)
        self.insert(0, self._chooser)

    def attach(self) -> None:
        self.attached = True
        if self.current is not None and not self.current.native.isHidden():
            self.current.attach()

    def detach(self) -> None:
        if self.current is not None:
            self.current.detach()
        self.attached = False

    def _preview_box(self) -> CheckBox | None:
        """The tick box of the widget that is shown, if it has one."""
        shown = getattr(self.current, "current", self.current)
        gives_images = bool(getattr(getattr(shown, "method", None), "outputs", True))
        return getattr(shown, "preview", None) if gives_images else None

    def hide_current(self) -> None:
        if self.current is not None and not self.current.native.isHidden():
            if (box := self._preview_box()) is not None:
                self.previewing = box.value
            if self.current.native.isAncestorOf(self.native.focusWidget()):
                self.hold_focus()
            self.current.native.hide()
            self.current.detach()

    def _let_go_of_current(self) -> None:
        if hasattr(self.current, "form"):
            self._settings[self._shown] = self.current.form.adjusted()
        if self.current.job or self._shown in _KEPT:  # a job's Cancel is still wanted
            self._parked[self._shown] = self.current
        else:
            self.current.native.deleteLater()

    def show_entry(self, key: str) -> None:
        if key == self._shown and not self.current.native.isHidden():
            return
        if key != self._shown:
            self.hide_current()
            if self.current is not None:
                self._let_go_of_current()
            self._shown, self.current = key, self._parked.pop(key, None)
        if self.current is None:
            self.current = catalogue.widget_class(key)(self.viewer)
            self.current.host = self.host
            if key in self._settings and not self.current.handed_over:
                self.current.form.set_values(self._settings[key])
            self.native.layout().addWidget(self.current.native, 1)
        self.current.attach()
        self.current.native.show()
        if (box := self._preview_box()) is not None and self.previewing:
            box.value = True
