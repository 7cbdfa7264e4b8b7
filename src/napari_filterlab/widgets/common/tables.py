"""Read-only tables that sort by value and copy as a spreadsheet expects."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QKeyEvent, QKeySequence
from qtpy.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QTableView,
    QTableWidget,
    QTableWidgetItem,
)

from ...core.text import is_number
from ...files.tables import as_cell
from ...recipes.wording import brief

#: Where a cell keeps the number of its row before sorting.
ORIGINAL_ROW = Qt.ItemDataRole.UserRole


class _Cell(QTableWidgetItem):
    def __init__(self, value: float | str, row: int) -> None:
        if isinstance(value, str):
            super().__init__(value)
            self.key = (0.0, value.lower())
        else:
            super().__init__("" if math.isnan(value) else brief(float(value)))
            self.key = (-math.inf if math.isnan(value) else value, "")
        self.setData(ORIGINAL_ROW, row)

    def __lt__(self, other: "_Cell") -> bool:
        return self.key < other.key


def folded(heading: str) -> str:
    """On several short lines, so that its column is no wider than its numbers."""
    return "\n".join(
        textwrap.wrap(heading.replace("_", " "), 9, break_long_words=False, break_on_hyphens=False)
    )


def fit_columns(view: QTableView) -> None:
    """Qt's own fitting leaves room for a sorting arrow in every column."""
    model, header = view.model(), view.horizontalHeader()
    view.ensurePolished()
    for column in range(model.columnCount()):
        lines = str(model.headerData(column, Qt.Orientation.Horizontal) or "").split("\n")
        cells = (model.index(row, column).data() for row in range(min(model.rowCount(), 200)))
        texts = [*lines, *(str(cell or "") for cell in cells)]
        widest = max(map(view.fontMetrics().horizontalAdvance, texts))
        header.resizeSection(column, min(widest + 12, 300))


def make_compact(view: QTableView) -> None:
    view.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    view.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
    view.setWordWrap(False)
    view.setStyleSheet(
        "QTableView, QHeaderView { font-size: 8pt; } QHeaderView::section { padding: 2px; }"
    )
    view.verticalHeader().setDefaultSectionSize(20)
    view.horizontalHeader().setMinimumSectionSize(16)


class ReadOnlyTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        make_compact(self)
        self.setMinimumHeight(230)

    def fill(
        self, headings: Sequence[str], rows: Sequence[Sequence[Any]], sortable: bool = False
    ) -> None:
        self.setSortingEnabled(False)
        self.clear()
        self.setColumnCount(len(headings))
        self.setRowCount(len(rows))
        self.setHorizontalHeaderLabels(headings)
        for i, values in enumerate(rows):
            for j, value in enumerate(values):
                self.setItem(i, j, _Cell(value, i))
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.DescendingOrder)
        self.setSortingEnabled(sortable)
        self.resizeColumnsToContents()

    def copy(self) -> None:
        """The selected cells, or all, with tabs between them."""
        chosen = self.selectedIndexes()
        rows = sorted({index.row() for index in chosen}) or range(self.rowCount())
        columns = sorted({index.column() for index in chosen}) or range(self.columnCount())
        lines = ("\t".join(self._copied(i, j) for j in columns) for i in rows)
        QApplication.clipboard().setText("\n".join(lines))

    def _copied(self, row: int, column: int) -> str:
        shown = self.item(row, column).text()
        return shown if all(map(is_number, shown.split())) else as_cell(" ".join(shown.split()))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy()
        else:
            super().keyPressEvent(event)
