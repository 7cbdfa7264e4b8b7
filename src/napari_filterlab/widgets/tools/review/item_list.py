"""A results folder's files and pages as a table with thumbnails, in which any column sorts."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QModelIndex, QSize, Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QAbstractItemView, QTableView

from ....batch.reports import FAILED
from ....batch.review import PageReport, ResultsFolder
from ....core.text import natural_key
from ....recipes.wording import brief
from ...common import jobs
from ...common.tables import fit_columns, folded, make_compact
from .work import Place, place_of

_FILE, _STATE = "file", "state"
_THUMBNAIL = QSize(64, 44)
_MOST_THUMBNAILS, _THUMBNAILS_AT_ONCE = 2000, 12
_FAILED_COLOUR, _DOUBTED_COLOUR = QColor(229, 57, 53, 110), QColor(255, 193, 7, 90)


def _states(item: PageReport) -> list[str]:
    first = ["failed"] if item.status == FAILED else ["doubted"] if item.doubts else []
    return [*first, *item.marks, *(["seen"] if item.seen else [])]


def _values(item: PageReport) -> dict[str, Any]:
    return {**item.automatic, **item.source.fields, **item.numbers}


def _sort_key(item: PageReport, column: str) -> tuple[Any, ...]:
    if column == _STATE:
        return item.urgency, item.seen, _states(item)
    value = item.title if column == _FILE else _values(item).get(column)
    if isinstance(value, int | float) and value == value:
        return 0, value
    return (2,) if value is None else (1, natural_key(str(value)))


class _ItemModel(QAbstractTableModel):
    """Makes text and thumbnails only of the rows on screen, so 10,000 files cost nothing."""

    def __init__(self, folder: ResultsFolder) -> None:
        super().__init__()
        self._folder = folder
        self.items = sorted(folder.items, key=lambda item: item.urgency)
        self.columns = self._column_names()
        self._icons: dict[Place, QIcon] = {}
        self._lacking: dict[Place, PageReport] = {}
        self._job: jobs.Job | None = None

    def _column_names(self) -> list[str]:
        """Of the automatic values, not those for each axis, such as the size of a pixel."""
        names = [name for item in self.items for name in (*item.source.fields, *item.numbers)]
        for item in self.items:
            names += [name for name, value in item.automatic.items() if not isinstance(value, list)]
        return list(dict.fromkeys([_FILE, _STATE, *names]))

    def rowCount(self, _parent: QModelIndex | None = None) -> int:
        return len(self.items)

    def columnCount(self, _parent: QModelIndex | None = None) -> int:
        return len(self.columns)

    def headerData(
        self, section: int, along: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> str | None:
        wanted = role == Qt.ItemDataRole.DisplayRole and along == Qt.Orientation.Horizontal
        return folded(self.columns[section]) if wanted else None

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        item, column = self.items[index.row()], self.columns[index.column()]
        if role == Qt.ItemDataRole.DisplayRole:
            own = {_FILE: item.title, _STATE: ", ".join(_states(item))}
            return own[column] if column in own else brief(_values(item).get(column, ""))
        if role == Qt.ItemDataRole.ForegroundRole and item.left_out and column != _STATE:
            return QColor(Qt.GlobalColor.gray)
        if role == Qt.ItemDataRole.DecorationRole and column == _FILE:
            return self._icon(item)
        if role == Qt.ItemDataRole.BackgroundRole and column == _STATE and item.urgency < 3:
            return _FAILED_COLOUR if item.status == FAILED else _DOUBTED_COLOUR
        return None

    def sort(self, section: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        if section >= 0:
            self.beginResetModel()
            falling, column = order == Qt.SortOrder.DescendingOrder, self.columns[section]
            self.items.sort(key=lambda item: _sort_key(item, column), reverse=falling)
            self.endResetModel()

    def forget_thumbnails(self, place: Place | None) -> None:
        self._icons = {own: icon for own, icon in self._icons.items() if place and own != place}

    def renew(self) -> None:
        """Rows and columns keep their places, so that a correction moves nothing."""
        places = {place_of(item): row for row, item in enumerate(self.items)}
        self.beginResetModel()
        self.items = sorted(self._folder.items, key=lambda i: places.get(place_of(i), len(places)))
        names = self._column_names()
        self.columns = [name for name in dict.fromkeys([*self.columns, *names]) if name in names]
        self.endResetModel()

    def _icon(self, item: PageReport) -> QIcon:
        if place_of(item) not in self._icons:
            self._lacking[place_of(item)] = item
            self._fetch()
            return _icon_of(b"")
        return self._icons[place_of(item)]

    def _fetch(self) -> None:
        """Those that were asked for last, since the others have been scrolled past."""
        if self._job or not self._lacking:
            return
        items, self._lacking = list(self._lacking.values())[-_THUMBNAILS_AT_ONCE:], {}
        icons = self._icons  # which is replaced if the files change meanwhile

        def done(pictures: Sequence[bytes]) -> None:
            self._job = None
            if len(icons) > _MOST_THUMBNAILS:
                icons.clear()
            icons.update(zip(map(place_of, items), map(_icon_of, pictures)))
            with suppress(RuntimeError):  # the dock has been closed
                self.dataChanged.emit(self.index(0, 0), self.index(len(self.items) - 1, 0))

        self._job = jobs.Job(
            lambda _: [self._folder.thumbnail(item) for item in items],
            done,
            lambda _: done([b""] * len(items)),
        )


def _icon_of(jpeg: bytes) -> QIcon:
    pixmap = QPixmap(_THUMBNAIL)
    if not pixmap.loadFromData(jpeg):
        pixmap = QPixmap(_THUMBNAIL)
        pixmap.fill(Qt.GlobalColor.transparent)
    smooth = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    return QIcon(pixmap.scaled(2 * _THUMBNAIL, *smooth))


class ItemList(QTableView):
    """`chosen` is called when another item has become the current one."""

    def __init__(self, chosen: Callable[[], object]) -> None:
        super().__init__()
        self._chosen, self.row = chosen, 0
        self._model: _ItemModel | None = None
        self._place: Place | None = None
        make_compact(self)
        self.setIconSize(_THUMBNAIL)
        self.setWordWrap(True)
        self.setMinimumHeight(4 * _THUMBNAIL.height())
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(_THUMBNAIL.height() + 2)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setToolTip("Click a row to see it, and a heading to sort.")

    @property
    def items(self) -> list[PageReport]:
        return self._model.items if self._model else []

    @property
    def item(self) -> PageReport | None:
        return self.items[self.row] if self.items else None

    def show_folder(self, folder: ResultsFolder) -> None:
        self.setSortingEnabled(False)
        self._model, self._place, self.row = _ItemModel(folder), None, 0
        self.setModel(self._model)
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        fit_columns(self)
        self.setColumnWidth(0, self.columnWidth(0) + _THUMBNAIL.width() + 8)
        self.setColumnWidth(1, max(self.columnWidth(1), 150))
        self.selectionModel().currentRowChanged.connect(self._row_changed)
        self._model.modelReset.connect(self._find_again)
        self.go_to(0)

    def renew(self) -> None:
        with suppress(RuntimeError):  # the dock has been closed
            if self._model:
                self._model.renew()

    def forget_thumbnails(self, place: Place | None) -> None:
        """That item's, or all."""
        if self._model:
            self._model.forget_thumbnails(place)

    def go_to(self, row: int) -> None:
        if self._model and self.items:
            self.setCurrentIndex(self._model.index(min(max(row, 0), len(self.items) - 1), 0))

    def go_to_place(self, place: Place | None) -> None:
        rows = (row for row, item in enumerate(self.items) if place_of(item) == place)
        self.go_to(next(rows, self.row))

    def _find_again(self) -> None:
        self.row = max(0, min(self.row, len(self.items) - 1))
        self.go_to_place(self._place)

    def _row_changed(self, index: QModelIndex) -> None:
        if index.isValid():
            before = self.row, self._place
            self.row, self._place = index.row(), place_of(self.items[index.row()])
            if (self.row, self._place) != before:
                self._chosen()
