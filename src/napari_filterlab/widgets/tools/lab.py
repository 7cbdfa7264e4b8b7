"""The Filter Lab dock: all methods and tools behind one search box."""

from typing import Any

from magicgui.widgets import LineEdit
from napari.components import ViewerModel
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from .. import catalogue
from ..common.layout import holding
from .switching import SwitchingDock


class LabDock(SwitchingDock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        self.search = LineEdit(tooltip="Words from a method's name, family or description.")
        self.search.native.setPlaceholderText("Search: noise, page, edges ...")
        self.search.native.setClearButtonEnabled(True)
        self.entries = QListWidget()
        self.entries.setFixedHeight(150)
        self.entries.setStyleSheet(
            "QListWidget::item { padding: 1px 4px; min-height: 18px; border: none; }"
        )
        super().__init__(napari_viewer, self.search, holding(self.entries))
        self.host = self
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
