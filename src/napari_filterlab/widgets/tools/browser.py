"""A search box, and the list of what it finds; with nothing typed, of everything by group."""

from collections.abc import Callable, Mapping, Sequence

from magicgui.widgets import LineEdit
from qtpy.QtCore import QEvent, QObject, QSettings, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ...core.declaration import FAMILIES
from ..catalogue import MenuEntry
from ..search import ranked

_KEY = Qt.ItemDataRole.UserRole
_HEADING_COLOUR = QColor("#2f9be0")
_MOST_RECENT = 5


def _settings() -> QSettings:
    return QSettings(
        QSettings.Format.IniFormat, QSettings.Scope.UserScope, "napari-filterlab", "lab"
    )


def _recent() -> list[str]:
    return str(_settings().value("recent", "")).split()


class Browser(QObject):
    """Calls `chosen` with an entry's key, `wanted` when its list is needed, `left` on Escape."""

    def __init__(
        self,
        groups: Mapping[str, Sequence[MenuEntry]],
        methods: Sequence[MenuEntry],
        chosen: Callable[[str], object],
        wanted: Callable[[], object],
        left: Callable[[], object],
    ) -> None:
        super().__init__()
        self._groups, self._methods = groups, {entry.key: entry for entry in methods}
        self._chosen, self._wanted, self._left = chosen, wanted, left
        self.search = LineEdit(tooltip="A method's name, a task, or what Fiji calls it.")
        self.search.native.setPlaceholderText("Search: OCR, despeckle ...")
        self.search.native.setClearButtonEnabled(True)
        self.list = QListWidget()
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setStyleSheet(
            "QListWidget::item { padding: 1px 4px; min-height: 18px; border: none; }"
        )
        self.search.changed.connect(self._typed)
        self.list.itemClicked.connect(self._take)
        for widget in (self.search.native, self.list):
            widget.installEventFilter(self)
        self.fill()

    @property
    def keys(self) -> list[str]:
        """Those of the entries that are listed, in order."""
        found = (self.list.item(i).data(_KEY) for i in range(self.list.count()))
        return [key for key in found if key]

    def fill(self) -> None:
        self.list.clear()
        self.list.scrollToTop()
        if self.search.value.strip():
            every = [*self._methods.values(), *(e for g in self._groups.values() for e in g)]
            found = ranked(self.search.value, every)
            self._add("" if found else "Nothing found.", found, whole_titles=True)
        else:
            for heading, entries in self._groups.items():
                self._add(heading, entries)
            if recent := [self._methods[key] for key in _recent() if key in self._methods]:
                self._add("Recent", recent, whole_titles=True)
            for family, heading in FAMILIES.items():
                self._add(heading, [e for e in self._methods.values() if e.family == family])
        if self.search.value.strip():
            self._select_first()

    def _add(self, heading: str, entries: Sequence[MenuEntry], whole_titles: bool = False) -> None:
        if heading:
            item = QListWidgetItem(heading, self.list)
            font = item.font()
            font.setBold(True)
            item.setFont(font)
            item.setForeground(_HEADING_COLOUR)
            item.setFlags(Qt.ItemFlag.NoItemFlags)
        for entry in entries:
            title = entry.title if whole_titles else entry.title.rpartition(": ")[2]
            item = QListWidgetItem(f"    {title}" if heading else title, self.list)
            item.setToolTip(entry.summary)
            item.setData(_KEY, entry.key)

    def _select_first(self) -> None:
        rows = (i for i in range(self.list.count()) if self.list.item(i).data(_KEY))
        self.list.setCurrentRow(next(rows, -1))

    def _typed(self) -> None:
        self.fill()
        self._wanted()

    def _take(self, item: QListWidgetItem | None) -> None:
        if item is not None and (key := item.data(_KEY)):
            if key in self._methods:
                recent = [key, *(other for other in _recent() if other != key)]
                _settings().setValue("recent", " ".join(recent[:_MOST_RECENT]))
            with self.search.changed.blocked():
                self.search.value = ""
            self._chosen(key)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        key = event.key() if event.type() == QEvent.Type.KeyPress else None
        in_search = watched is self.search.native
        if in_search and event.type() == QEvent.Type.MouseButtonPress:
            self._typed()
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._take(
                self.list.currentItem() if self.list.isVisibleTo(self.list.window()) else None
            )
        elif key == Qt.Key.Key_Escape:
            self._left()
        elif key == Qt.Key.Key_Down and in_search:
            self._typed()
            self._select_first()
            self.list.setFocus()
        else:
            return False
        return key is not None
