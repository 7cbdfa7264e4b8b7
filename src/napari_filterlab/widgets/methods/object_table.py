"""A Labels layer's objects as a sortable table, with a histogram of any column."""

import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QTableView

from ...files import tables
from ...layers.charts import column_chart
from ...layers.names import brief
from ...layers.tools.objects import ObjectTable, show_object
from ..common import dialogs
from ..common.dock import Dock
from ..common.layout import Dropdown, Note, column, holding, labelled, row
from ..common.tables import make_compact
from .plots import Plots

#: What people look for first stands where a narrow dock shows it.
_FIRST = ("label", "area", "intensity_mean")


class _Model(QAbstractTableModel):
    """Makes text only of the cells that are on screen, so a million objects cost nothing."""

    def __init__(self, table: ObjectTable) -> None:
        super().__init__()
        self.table = table
        self.names = sorted(
            table.columns, key=lambda n: _FIRST.index(n) if n in _FIRST else len(_FIRST)
        )
        self.order = np.arange(len(table.columns["label"]))

    def rowCount(self, _parent: QModelIndex | None = None) -> int:
        return len(self.order)

    def columnCount(self, _parent: QModelIndex | None = None) -> int:
        return len(self.names)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        return brief(self.table.columns[self.names[index.column()]][self.order[index.row()]].item())

    def headerData(
        self, section: int, along: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> str | None:
        wanted = role == Qt.ItemDataRole.DisplayRole and along == Qt.Orientation.Horizontal
        return self.table.heading(self.names[section]) if wanted else None

    def sort(self, section: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if section >= 0:
            self.beginResetModel()
            values = self.table.columns[self.names[section]].astype(float)
            falling = order == Qt.SortOrder.DescendingOrder
            self.order = np.argsort(-values if falling else values, kind="stable")
            self.endResetModel()


class ObjectTablePanel:
    def __init__(self, dock: Dock) -> None:
        self._dock = dock
        self._layer: Callable[[], Labels | None] = lambda: None
        self._features: object = None
        self.model: _Model | None = None
        self.count, self.view, self._plots = Note(bold=True), QTableView(), Plots()
        make_compact(self.view)
        self.view.setFixedHeight(170)
        self.view.verticalHeader().hide()
        self.view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.view.setToolTip("Click a row to see its object, and a heading to sort.")
        self.plotted = Dropdown(tooltip="The column whose histogram is drawn.")
        self.all_button = dock.action("Show all", "Show all objects again.", self.show_all)
        self.export_button = dock.action("CSV...", "Export the table.", self._ask_export)
        self.widget = column(
            row(self.count, self.all_button, self.export_button),
            holding(self.view),
            labelled("histogram of", self.plotted),
            holding(self._plots),
        )
        self.plotted.changed.connect(self.draw)
        self.widget.native.hide()

    def show_layer(self, layer: Layer | None) -> None:
        """Its table, or nothing if it has none."""
        features = getattr(layer, "features", None) if isinstance(layer, Labels) else None
        if layer is self._layer() and features is self._features and self.model is not None:
            return
        self.show_all()
        table, self._features = ObjectTable.of(layer), features
        self._layer = weakref.ref(layer) if table else lambda: None
        self.model = table and _Model(table)
        self.widget.native.setVisible(table is not None)
        self.view.setSortingEnabled(False)
        self.view.setModel(self.model)
        if table and self.model:
            self.count.say(f"{self.model.rowCount():,} objects")
            self.view.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
            self.view.setSortingEnabled(True)
            self.view.resizeColumnsToContents()
            self.view.selectionModel().selectionChanged.connect(self._row_chosen)
            self.plotted.offer([(table.heading(name), name) for name in self.model.names[1:]])
            self.draw()

    def draw(self) -> None:
        if self.model and (name := self.plotted.chosen) in self.model.names:
            table = self.model.table
            self._plots.draw(
                [column_chart(table.heading(name), table.columns[name])], self._dock.viewer.theme
            )

    def _row_chosen(self) -> None:
        rows, layer = self.view.selectionModel().selectedRows(), self._layer()
        if rows and self.model and layer in self._dock.viewer.layers:
            show_object(self._dock.viewer, layer, self.model.table, self.model.order[rows[0].row()])

    def show_all(self) -> None:
        self.view.clearSelection()
        if (layer := self._layer()) is not None and layer.show_selected_label:
            layer.show_selected_label = False

    def _ask_export(self) -> None:
        if path := dialogs.save_as(self._dock.native, "Export the table", "objects.csv", "CSV"):
            self.export(path)
            self._dock.status.say(f"Saved {path.name}.")

    def export(self, path: Path) -> None:
        """In the order shown, with the columns of a batch's objects.csv."""
        if self.model:
            table, order = self.model.table, self.model.order
            columns = {name: values[order] for name, values in table.columns.items()}
            rows = (one | {"unit": table.unit or "px"} for one in tables.rows_of(columns))
            tables.write_csv(path, rows, [*columns, "unit"])
