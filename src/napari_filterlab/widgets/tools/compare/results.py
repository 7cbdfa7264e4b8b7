"""The part of the Compare dock that shows its results: the table, the grid's pages, the figure."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView

from ....comparison.scores import Row
from ....files.tables import write_csv
from ....layers.geometry import view_of
from ....layers.names import settings_text
from ....layers.tools.comparing import Results
from ....layers.tools.figure import write_figure
from ....layers.tools.gallery import PLACES, Gallery
from ....layers.tools.panels import HEADINGS, title_of
from ...common import dialogs
from ...common.dock import Dock
from ...common.layout import Note, column, row
from ...common.tables import ORIGINAL_ROW, ReadOnlyTable, fit_columns, folded
from ...common.wide import WideDock
from ..profile import ProfilePanel


class ResultsPanel:
    """The table stays until it is cleared or replaced. Its layers come and go with the dock."""

    def __init__(self, dock: Dock) -> None:
        self._dock = dock
        self.results: Results | None = None
        self.gallery: Gallery | None = None
        #: Rows by their rank from 0: those that the pages go through, and those on the canvas.
        self._listed: list[int] = []
        self.shown: list[int] = []
        self._page, self._alone = 0, False
        self.table = ReadOnlyTable()
        self.table.setMinimumHeight(90)
        self.table.verticalHeader().hide()
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.setToolTip("Click a row to see its result, and a heading to sort.")
        self.wide = WideDock(dock, "Comparison", self.table)
        self.back = dock.action("←", "The page before.", lambda: self.turn(-1))
        self.forth = dock.action("→", "The next page.", lambda: self.turn(1))
        self.all = dock.action("Grid", "Show all rows, in the table's order.", self.show_all)
        self.side_by_side = dock.action("Ticked", "Set the ticked rows side by side.", self._ticked)
        self.errors = CheckBox(text="show errors", tooltip="Show each result's error instead.")
        self._pages, self._legend = Note(small=True), Note(small=True)
        self.profile = ProfilePanel(dock, self._plotted, self._line_moved)
        turning = row(self.back, self.forth, self.all, self.side_by_side)
        self.widget = column(turning, self._pages, self.errors, self._legend, self.profile.widget)
        self.errors.changed.connect(lambda: dock.attempt(self._draw))
        self.table.itemSelectionChanged.connect(self._row_chosen)
        self.table.cellClicked.connect(self._row_chosen)  # a row may be chosen, and yet not shown

    @property
    def rows(self) -> list[Row]:
        return self.results.rows if self.results else []

    @property
    def chosen(self) -> int | None:
        items = self.table.selectedItems()
        return items[0].data(ORIGINAL_ROW) if items and self.rows else None

    def take(self, results: Results | None) -> None:
        self.close_gallery()
        self.results, self.shown, self.errors.value = results, [], False
        self.errors.enabled = bool(results and results.panels and results.panels.legend())
        scored = list(dict.fromkeys(key for one in self.rows for key in one.scores))
        lines: list[list[Any]] = []
        for rank, one in enumerate(self.rows, 1):
            settings = settings_text(one.parameters)
            settings = f"{settings}  failed: {one.error}".strip() if one.error else settings
            scores = (one.scores.get(key, math.nan) for key in scored)
            lines.append([rank, title_of(one), settings, *scores, one.seconds * 1000])
        headings = ["#", "method", "settings", *(HEADINGS.get(key, key) for key in scored), "ms"]
        self.table.fill([folded(text) for text in headings] if lines else [], lines, sortable=True)
        fit_columns(self.table)
        self.table.setColumnWidth(0, 56)
        for i, line in enumerate(lines):
            self.table.item(i, 0).setCheckState(Qt.CheckState.Unchecked)
            self.table.item(i, 2).setToolTip(line[2])
        if not lines:
            self.wide.hide()

    def _in_order(self, ticked: bool = False) -> list[int]:
        items = (self.table.item(i, 0) for i in range(self.table.rowCount()))
        wanted = (one for one in items if not ticked or one.checkState() == Qt.CheckState.Checked)
        return [one.data(ORIGINAL_ROW) for one in wanted]

    def show_all(self, ticked: bool = False) -> None:
        self.table.clearSelection()
        self._listed = [i for i in self._in_order(ticked) if self.rows[i].error is None]
        self._page = 0
        self.turn(0)

    def _ticked(self) -> None:
        if not self._in_order(ticked=True):
            raise ValueError("Tick some rows of the table first.")
        self.show_all(ticked=True)

    def turn(self, pages: int) -> None:
        """The last page is filled up from the one before, since another grid takes far longer."""
        if self.results and self.results.panels and self._listed:
            room, count = PLACES - len(self.results.panels.given), len(self._listed)
            self._page = (self._page + pages) % math.ceil(count / room)
            first = max(0, min(self._page * room, count - room))
            self.shown, self._alone = self._listed[first : first + room], False
            self._draw()
            self._pages.say(f"Showing {first + 1} to {first + len(self.shown)} of {count}.")

    def _row_chosen(self) -> None:
        if (index := self.chosen) is not None:
            try:
                self._dock.status.say(self.rows[index].error or "")
                if self.rows[index].error is None:
                    self.shown, self._alone = [index], True
                    self._pages.say("")
                    self._draw()
            except ValueError as error:
                self._dock.status.say(str(error))
        self._dock.refresh()

    def _draw(self) -> None:
        if not (self.results and (panels := self.results.panels) and self.shown):
            return
        self.results.layer_in(self._dock.viewer)
        shown = [] if self._alone and self.profile.line is None else list(panels.given)
        for i in self.shown:
            panel = panels.of(self.rows[i], self.errors.value)
            shown.append(panel._replace(caption=f"{i + 1}. {panel.caption}"))
        if self.gallery is None:
            with self._dock.blocked("Laying out the results; napari takes a moment for each."):
                self.gallery = Gallery(self._dock.viewer, self.results)
                self.gallery.show(shown)
        else:
            self.gallery.show(shown, self.profile.line)
        self._legend.say(panels.legend() if self.errors.value else "")
        self.profile.update()

    def _plotted(self) -> list[Layer]:
        if self.gallery is None and self.profile.switch.value:
            self._draw()
        layers = self.gallery.layers if self.gallery else []
        return [layer for layer in layers if layer.visible and layer in self._dock.viewer.layers]

    def _line_moved(self) -> None:
        if self.gallery and self.gallery.line is not self.profile.line:
            self._draw()
        elif self.gallery:
            self.gallery.copy_line()

    def close_gallery(self) -> None:
        gallery, self.gallery = self.gallery, None
        self.profile.switch.value = False
        if gallery:
            layers, source = self._dock.viewer.layers, self._dock.source
            wanted = layers.selection.active if source is None else source
            gallery.clear()
            if wanted in layers:
                layers.selection.active = wanted
            self._pages.say("Grid shows the results again.")

    def ask_figure(self) -> None:
        if path := dialogs.save_as(self._dock.native, "Save figure", "comparison.png", "PNG"):
            self.save_figure(path)

    def save_figure(self, path: Path) -> None:
        """Of the ticked rows, or else those shown. A view that is zoomed in is enlarged."""
        chosen = (self.rows[i] for i in self._in_order(ticked=True) or self.shown)
        rows = [one for one in chosen if one.error is None]
        if not (self.results and (panels := self.results.panels) and rows):
            raise ValueError("Tick the rows for the figure; those that failed have no picture.")
        image = panels.given[0]
        shape = image.pixels.shape[: -1 if image.colour else None]
        plane, centre, errors = tuple(n // 2 for n in shape[:-2]), None, self.errors.value
        if self.gallery:
            box = view_of(self._dock.viewer, self.gallery.layers[0], finest=True).box
            plane = tuple(min(side.start, n - 1) for side, n in zip(box, shape[:-2]))
            if np.prod([side.stop - side.start for side in box]) < np.prod(shape[-2:]) / 2:
                centre = [(side.start + side.stop) / 2 for side in box[-2:]]
        self._dock.start(
            "Figure",
            lambda _: write_figure(panels, rows, path, errors, plane, centre),
            lambda _: None,
        )

    def ask_export(self) -> None:
        if path := dialogs.save_as(self._dock.native, "Export the table", "comparison.csv", "CSV"):
            self.export(path)

    def export(self, path: Path) -> None:
        lines = (
            {
                "layer": self.results.name if self.results else "",
                "method": one.method,
                "settings": settings_text(one.parameters),
                "seconds": "" if one.error else one.seconds,
                **one.scores,
                "error": one.error or "",
            }
            for one in (self.rows[i] for i in self._in_order())
        )
        write_csv(path, lines)
