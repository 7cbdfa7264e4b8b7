"""A pattern for the names of a folder's files, with a table of the images that it makes of them."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from magicgui.widgets import CheckBox, LineEdit

from ...batch.inputs import BatchInput
from ...batch.inventory import Inventory, proposal
from ...core.run import Progress
from ...files.sets.finding import some_of
from . import jobs
from .layout import Note, column, holding
from .tables import ReadOnlyTable

_MOST_ROWS = 500
_HELP = (
    "Write a name with its changing parts in braces. Files that differ only in {channel}, {z} or "
    "{t} are one image, any other {field} becomes a column of the tables, and * skips a part."
)
_AXES = {"channel": "channels", "z": "planes", "t": "times"}


class _LookedAt(NamedTuple):
    folder: Path
    #: Where a batch will write, and whether it takes subfolders.
    output: Path | None
    subfolders: bool


def _cells(image: BatchInput) -> dict[str, str]:
    """Channels are named, and planes and times counted."""
    cells = {"image": image.name, "state": "fails" if image.problem else "ok"}
    for axis, values in (image.axes or {}).items():
        cells[_AXES[axis]] = ", ".join(values) if axis == "channel" else str(len(values))
    return cells | {f"{{{field}}}": value for field, value in image.fields.items() if value}


class NamesPanel:
    """Put `widget` in a layout, call `look_at` with a folder, and read `pattern`.

    Until the user types one, each folder gets the pattern that its names suggest, if any.
    `changed` is called when the pattern has changed, and again when `images` are known.
    """

    def __init__(self, changed: Callable[[], object] = lambda: None) -> None:
        self._changed, self._is_typed = changed, False
        self._place: _LookedAt | None = None
        #: What the pattern makes of the folder, in natural order.
        self.images: list[BatchInput] = []
        self.in_sets = CheckBox(
            text="several files make one image", tooltip="Such as a file for each channel."
        )
        self.field = LineEdit(tooltip=_HELP)
        self.field.native.setPlaceholderText("{well}_s{site}_w{channel}.tif")
        self.table, self.note = ReadOnlyTable(), Note(small=True)
        self.table.verticalHeader().hide()
        self._details = column(self.field, holding(self.table), self.note)
        self.widget = column(self.in_sets, self._details)
        self._details.native.hide()
        self._worker = jobs.Newest(lambda error: self._show(None, jobs.sentence(error)))
        self.in_sets.changed.connect(self._ticked)
        self.field.changed.connect(self._typed)

    @property
    def pattern(self) -> str:
        """Empty if each file is an image of its own."""
        return self.field.value.strip() if self.in_sets.value else ""

    @pattern.setter
    def pattern(self, pattern: str) -> None:
        self._is_typed = bool(pattern)
        self._put(pattern)

    def look_at(
        self, folder: Path | None, output: Path | None = None, subfolders: bool = False
    ) -> None:
        before, self._place = self._place, _LookedAt(folder, output, subfolders) if folder else None
        is_another = before is None or (before.folder, before.subfolders) != (folder, subfolders)
        if is_another and not self._is_typed:
            self._put("")
            self._propose()
        elif self.pattern:
            self._list()

    def hold_still(self) -> None:
        """The pattern is being used, so a proposal that is still to come is dropped."""
        if not self.pattern:
            self._worker.cancel()

    def _put(self, pattern: str) -> None:
        with self.field.changed.blocked(), self.in_sets.changed.blocked():
            self.field.value, self.in_sets.value = pattern, bool(pattern)
        self._list()

    def _ticked(self) -> None:
        self._list()
        if self.in_sets.value and not self.pattern:
            self._propose()

    def _typed(self) -> None:
        self._is_typed = bool(self.pattern)
        self._list()

    def _propose(self) -> None:
        def done(pattern: str) -> None:
            with suppress(RuntimeError):  # it has been closed
                if pattern:
                    self._put(pattern)

        if place := self._place:
            self._worker.submit(lambda progress: proposal(*place, progress), done, interrupt=True)

    def _list(self) -> None:
        self._worker.cancel()
        self._details.native.setVisible(self.in_sets.value)
        place, pattern = self._place, self.pattern
        self._show(None, "" if pattern else _HELP)
        if place and pattern:

            def work(progress: Progress) -> Inventory:
                return Inventory([str(place.folder)], *place[1:], pattern, progress)

            self._worker.submit(work, self._show, interrupt=True)

    def _show(self, found: Inventory | None, text: str = "") -> None:
        """Images that will fail come first, and files that are not taken last."""
        self.images = found.inputs if found else []
        failing = [image for image in self.images if image.problem]
        whole = (image for image in self.images if not image.problem)
        rows = list(map(_cells, itertools.islice(itertools.chain(failing, whole), _MOST_ROWS)))
        others = [path.name for path in found.left_out] if found else []
        rows += [{"image": name, "state": "not taken"} for name in others[:_MOST_ROWS]]
        lines = [text, *(f"{image.name}: {image.problem}" for image in failing[:3])]
        if len(self.images) > _MOST_ROWS:
            lines.append(f"The table shows {_MOST_ROWS} of {len(self.images)} images.")
        if others:
            lines.append(f"Not taken: {some_of(others)}.")
        headings = list(dict.fromkeys(name for row in rows for name in row))
        with suppress(RuntimeError):  # it has been closed
            self.table.fill(headings, [[row.get(name, "") for name in headings] for row in rows])
            if rows:
                self.table.setColumnWidth(0, min(self.table.columnWidth(0), 90))
            self.table.setFixedHeight(44 + 20 * min(len(rows), 6))
            self.table.setVisible(bool(rows))
            self.note.say("\n".join(filter(None, lines)))
            self._changed()
