"""The base of docks that show one of several widgets."""

from typing import Any

from magicgui.widgets import Widget
from napari.components import ViewerModel

from .. import catalogue
from ..common.dock import Dock
from ..common.layout import column


class SwitchingDock(Dock):
    def __init__(self, viewer: ViewerModel, *chooser: Widget) -> None:
        super().__init__(viewer)
        self.current: Any = None
        self._shown = ""
        #: Settings of the widgets shown before, which come back with them.
        self._settings: dict[str, dict[str, Any]] = {}
        self._parked: dict[str, Any] = {}
        self.scroll.hide()
        self.margins = (0, 0, 0, 0)
        self._chooser = column(*chooser)
        self._chooser.margins = (6, 6, 6, 0)
        self.insert(0, self._chooser)

    def attach(self) -> None:
        self.attached = True
        if self.current is not None:
            self.current.attach()

    def detach(self) -> None:
        if self.current is not None:
            self.current.detach()
        self.attached = False

    def show_entry(self, key: str) -> None:
        if key == self._shown:
            return
        if self.current is not None:
            if hasattr(self.current, "form"):
                self._settings[self._shown] = self.current.form.adjusted()
            self.current.native.hide()
            self.current.detach()
            if self.current.job or self._shown == "batch":  # its Cancel and report are still wanted
                self._parked[self._shown] = self.current
            else:
                self.current.native.deleteLater()
        self._shown = key
        if key in self._parked:
            self.current = self._parked.pop(key)
            self.current.attach()
            self.current.native.show()
            return
        self.current = catalogue.widget_class(key)(self.viewer)
        self.current.host = self.host
        if key in self._settings and not self.current.handed_over:
            self.current.form.set_values(self._settings[key])
        self.native.layout().addWidget(self.current.native, 1)
