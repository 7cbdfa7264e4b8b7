"""A chain's steps as a list, each with a tick that switches it on and off."""

from collections.abc import Callable, Sequence

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ....layers.chains.chain import Link, is_passed_by
from ....layers.names import step_text

_ROW_HEIGHT, _MOST_ROWS = 22, 5


class StepList(QListWidget):
    def __init__(self, chosen: Callable[[], object], switched: Callable[[], object]) -> None:
        super().__init__()
        self.links: list[Link] = []
        self._switched = switched
        self.setToolTip("Choose a step to change it; untick it to leave it out.")
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        item = f"height: {_ROW_HEIGHT}px; padding: 0 2px; border: none; margin: 0;"
        empty_box = "border: 1px solid #8a8f98; width: 10px; height: 10px;"
        self.setStyleSheet(
            f"QListWidget::item {{ {item} }} QListWidget::indicator:unchecked {{ {empty_box} }}"
        )
        self.currentRowChanged.connect(lambda _: chosen())
        self.itemChanged.connect(self._ticked)

    @property
    def chosen(self) -> Link | None:
        return self.links[self.currentRow()] if 0 <= self.currentRow() < len(self.links) else None

    def show_links(self, links: Sequence[Link], chosen: Link | None) -> None:
        self.blockSignals(True)
        if list(links) != self.links:
            self.links = list(links)
            self.clear()
            for _ in links:
                QListWidgetItem(self)
        for row, link in enumerate(links):
            unused = "Not used: " if link.on and is_passed_by(link, links) else ""
            self.item(row).setText(f"{row + 1}. {unused}{step_text(link.step)}")
            self.item(row).setCheckState(
                Qt.CheckState.Checked if link.on else Qt.CheckState.Unchecked
            )
        self.setCurrentRow(
            self.links.index(chosen) if chosen and chosen in links else len(links) - 1
        )
        self.blockSignals(False)
        self.setMinimumHeight(_ROW_HEIGHT + 6)
        self.setMaximumHeight(_ROW_HEIGHT * min(max(len(links), 1), _MOST_ROWS) + 6)
        self.setVisible(bool(links))

    def _ticked(self, item: QListWidgetItem) -> None:
        self.links[self.row(item)].on = item.checkState() == Qt.CheckState.Checked
        self._switched()
