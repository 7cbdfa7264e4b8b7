"""A Labels layer's objects as a sortable table, with a histogram of any column."""

import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt, QTimer
from qtpy.QtWidgets import QAbstractItemView, QTableView

from ...files import tables
from ...layers.chains.computing import remeasuring
from ...layers.charts import Chart, Curve, column_chart
from ...layers.delivery import Delivery
from ...layers.results import Outcome
from ...layers.tools.objects import ObjectTable, show_object
from ...recipes import lineage
from ...recipes.wording import brief
from ..common import dialogs
from ..common.dock import Dock
from ..common.layout import Alert, Dropdown, Note, column, holding, labelled, row
from ..common.tables import fit_columns, folded, make_compact
from ..common.wide import WideDock
from .plots import Plots

#: What people look for first stands first.
_FIRST = ("label", "area", "positive", "spot_count", "parent", "intensity_mean")
_LAST = ("centroid", "bbox")


def _place(name: str) -> tuple[bool, int]:
    return name.startswith(_LAST), _FIRST.index(name) if name in _FIRST else len(_FIRST)


def _traces(table: ObjectTable, name: str, label: int | None) -> Chart:
    """A column against the plane, with a line for each object, or for that one alone."""
    planes = [column for key, column in table.columns.items() if key.startswith("plane")]
    labels = table.columns["label"]
    rows = np.lexsort([*planes, labels])
    rows = rows if label is None else rows[labels[rows] == label]
    x, y = (column[rows].astype(float) for column in (planes[0], table.columns[name]))
    gaps = np.flatnonzero(np.diff(x) <= 0) + 1
    x, y = np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)
    title = "each object" if label is None else f"object {label}"
    return Chart("plane", table.heading(name), [Curve(title, x, y, "line")])


class _ObjectRows(QAbstractTableModel):
    """Makes text only of the cells that are on screen, so a million objects cost nothing."""

    def __init__(self, table: ObjectTable) -> None:
        super().__init__()
        self.table = table
        self.names = sorted(table.columns, key=_place)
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
        return folded(self.table.heading(self.names[section])) if wanted else None

    def sort(self, section: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if section >= 0:
            self.beginResetModel()
            values = self.table.columns[self.names[section]].astype(float)
            falling = order == Qt.SortOrder.DescendingOrder
            self.order = np.argsort(-values if falling else values, kind="stable")
            self.endResetModel()


class ObjectTablePanel:
    """`widget` and `histogram` stand in the narrow dock; the table itself gets a wide one."""

    def __init__(self, dock: Dock) -> None:
        self._dock = dock
        self._layer: Callable[[], Labels | None] = lambda: None
        self._features: object = None
        #: Brings the layer up to date, if it no longer fits the chain that made it.
        self._update: Callable[[], object] | None = None
        self.model: _ObjectRows | None = None
        self.chart = Chart()
        self.count, self.view, self._plots = Note(bold=True), QTableView(), Plots()
        make_compact(self.view)
        self.view.verticalHeader().hide()
        self.view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.view.setToolTip("Click a row to see its object, and a heading to sort.")
        self.plotted = Dropdown(
            tooltip="The column whose histogram, or trace over a film, is drawn."
        )
        self.all_button = dock.action("Show all", "Show all objects again.", self.show_all)
        self.export_button = dock.action("CSV...", "Export the table.", self._ask_export)
        self.stale = Alert()
        self.again_button = dock.action("Measure again", "Renew the table.", self.measure_again)
        self._warning = row(self.stale, self.again_button)
        self._warning.native.layout().setStretch(0, 1)
        self._below = column(self._warning, holding(self.view))
        self._below.native.layout().setStretch(1, 1)
        self.wide = WideDock(dock, "Objects", self._below.native)
        self.table_button = dock.action("Table", "Show the table of objects.", self.wide.show)
        self.widget = row(self.count, self.table_button, self.all_button, self.export_button)
        self.widget.native.layout().setStretch(0, 1)
        self.histogram = column(labelled("plot of", self.plotted), holding(self._plots))
        self.histogram.native.hide()
        self.plotted.changed.connect(self.draw)
        self.widget.native.hide()

    def show_layer(self, layer: Layer | None, update: Callable[[], object] | None = None) -> None:
        """Its table, or nothing if it has none. With `update`, its chain has changed since."""
        features = getattr(layer, "features", None) if isinstance(layer, Labels) else None
        if layer is not self._layer() or features is not self._features or self.model is None:
            self._features = features
            self._show_table(layer, ObjectTable.of(layer))
        self._update = update
        self._say_if_stale()

    def _show_table(self, layer: Layer | None, table: ObjectTable | None) -> None:
        self.show_all()
        self._follow_edits(False)
        self._layer = weakref.ref(layer) if table else lambda: None
        self._follow_edits(True)
        self.model = table and _ObjectRows(table)
        self.widget.native.setVisible(table is not None)
        self.histogram.native.setVisible(table is not None)
        self.view.setSortingEnabled(False)
        self.view.setModel(self.model)
        if not (table and self.model):
            self.wide.hide()
            return
        self.view.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.view.setSortingEnabled(True)
        fit_columns(self.view)
        self.view.selectionModel().selectionChanged.connect(self._row_chosen)
        self.plotted.offer([(table.heading(name), name) for name in self.model.names[1:]])
        if self._is_of_a_film and "intensity_mean" in table.columns:
            self.plotted.chosen = "intensity_mean"
        self.draw()
        QTimer.singleShot(0, self._open_if_in_sight)  # a new dock is not in its window yet

    def _open_if_in_sight(self) -> None:
        if self.model and self._dock.attached:
            self.wide.show()

    def _follow_edits(self, on: bool) -> None:
        """napari announces an undone stroke only by drawing the layer again."""
        if (layer := self._layer()) is not None:
            for emitter in (*lineage.edits_of(layer), layer.events.set_data):
                if on:
                    emitter.connect(self._say_if_stale, position="last")
                else:
                    emitter.disconnect(self._say_if_stale)

    @property
    def _is_edited(self) -> bool:
        layer = self._layer()
        return layer is not None and lineage.origin_of(layer).edited

    def _say_if_stale(self, _event: object = None) -> None:
        reason = ""
        if self._update:
            reason = "The chain has changed since this table was made."
        elif self._is_edited:
            reason = "The labels have changed since this table was made."
        self.stale.say(reason)
        self._warning.native.setVisible(bool(reason))
        if self.model:
            rows, noun = self.model.rowCount(), "row" if self._is_of_a_film else "object"
            count = f"{rows:,} {noun}{'' if rows == 1 else 's'}"
            self.count.say(f"{count}, out of date" if reason else count)

    def measure_again(self) -> None:
        dock, layer = self._dock, self._layer()
        if self._update:
            self._update()
        elif layer in dock.viewer.layers:

            def done(outcome: Outcome) -> None:
                if layer in dock.viewer.layers:
                    delivery = Delivery(dock.viewer, by_a_dock=True)
                    delivery.deliver(layer, outcome)
                    dock.remember(delivery)

            dock.start("Measure", remeasuring(layer, dock.viewer), done)

    def put_away(self) -> None:
        self.show_layer(None)

    def draw(self) -> None:
        if self.model and (name := self.plotted.chosen) in self.model.names:
            table = self.model.table
            rows = self.view.selectionModel().selectedRows()
            label = table.columns["label"][self.model.order[rows[0].row()]] if rows else None
            if self._is_of_a_film:
                self.chart = _traces(table, name, label)
            else:
                self.chart = column_chart(table.heading(name), table.columns[name])
            self._plots.draw([self.chart], self._dock.viewer.theme)

    @property
    def _is_of_a_film(self) -> bool:
        """Whether the same objects were measured on every plane."""
        layer = self._layer()
        return bool(self.model and layer is not None and len(self.model.table.order) > layer.ndim)

    def _row_chosen(self) -> None:
        rows, layer = self.view.selectionModel().selectedRows(), self._layer()
        if self._is_of_a_film:
            self.draw()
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
