"""Docks that show one of several widgets: Filter Lab itself, and colour splitting and merging."""

from collections.abc import Sequence
from typing import Any

from magicgui.widgets import LineEdit
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ..algorithms import methods
from ..core.declaration import Method
from . import catalogue
from .dock import Dock
from .parts import Dropdown, column, holding, labelled


class _Host(Dock):
    def __init__(self, viewer: Any, *chooser: Any) -> None:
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
        self.current.host = self if isinstance(self, LabDock) else self.host
        if key in self._settings and not self.current.handed_over:
            self.current.form.set_values(self._settings[key])
        self.native.layout().addWidget(self.current.native, 1)


class LabDock(_Host):
    def __init__(self, napari_viewer: Any) -> None:
        self.search = LineEdit(tooltip="Words from a method's name, family or description.")
        self.search.native.setPlaceholderText("Search: noise, page, edges ...")
        self.search.native.setClearButtonEnabled(True)
        self.entries = QListWidget()
        self.entries.setFixedHeight(150)
        self.entries.setStyleSheet(
            "QListWidget::item { padding: 1px 4px; min-height: 18px; border: none; }"
        )
        super().__init__(napari_viewer, self.search, holding(self.entries))
        self._items: dict[str, QListWidgetItem] = {}
        self._words: dict[str, str] = {}
        for entry in catalogue.entries()[1:]:
            item = self._items[entry.key] = QListWidgetItem(entry.title, self.entries)
            item.setToolTip(entry.summary)
            item.setData(Qt.ItemDataRole.UserRole, entry.key)
            self._words[entry.key] = (
                f"{entry.key} {entry.title} {entry.summary} {entry.family}".lower()
            )
        self.search.changed.connect(self._filter)
        self.search.native.returnPressed.connect(self._open_first)
        self.entries.currentItemChanged.connect(self._picked)
        self.show_entry("binarize_sauvola")
        self.attach()

    def _filter(self, typed: str) -> None:
        words = typed.lower().replace("color", "colo").replace("colour", "colo").split()
        for key, item in self._items.items():
            item.setHidden(not all(word in self._words[key] for word in words))

    def _open_first(self) -> None:
        if key := next((key for key, item in self._items.items() if not item.isHidden()), None):
            self.show_entry(key)

    def _picked(self, item: Any) -> None:
        if item is not None and not item.isHidden():
            self.show_entry(item.data(Qt.ItemDataRole.UserRole))

    def show_entry(self, key: str) -> None:
        super().show_entry(key)
        if self._items[key].isHidden():
            self.search.value = ""
        self.entries.setCurrentItem(self._items[key])


class _ColourHost(_Host):
    def __init__(self, viewer: Any, offered: Sequence[Method]) -> None:
        self.space = Dropdown([(m.title, m.name) for m in offered], "The colour space.")
        super().__init__(viewer, labelled("space", self.space))
        self.space.chosen = next(m.name for m in offered if "hsv" in m.name)
        self.space.changed.connect(self._space_chosen)
        self._space_chosen()
        self.attach()

    def _space_chosen(self) -> None:
        self.show_entry(self.space.chosen)


class SplitDock(_ColourHost):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(
            napari_viewer, [m for m in methods() if m.outputs and m.outputs[0].components]
        )


class MergeDock(_ColourHost):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, [m for m in methods() if m.joins and m.joins != "frames"])
