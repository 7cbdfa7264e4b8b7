"""The Compare dock: a family, two methods, a sweep or a search, as a grid of layers and a table."""

import math
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QAbstractItemView

from ...algorithms import find
from ...comparison import rivals
from ...comparison.scores import ESTIMATED
from ...core.declaration import Method
from ...core.parameters import SecondImage
from ...files.tables import write_csv
from ...layers import applying
from ...layers.delivery import Delivery
from ...layers.request import Request
from ...layers.results import Outcome
from ...layers.sources import fitting, is_colour, is_picture
from ...layers.tools.comparing import Comparison, Contender
from ...layers.tools.gallery import MOST_SHOWN, Gallery
from ..common import dialogs, warming
from ..common.dock import Dock
from ..common.layout import Dropdown, Note, fold_out, holding, labelled, row
from ..common.tables import ORIGINAL_ROW, ReadOnlyTable
from .pairs import PairPanel
from .rivals import ReferencePanel, SearchPanel, TwoMethodsPanel
from .sweep import SweepPanel

_TWO, _SWEEP, _SEARCH = "two", "sweep", "search"
_MODES = [
    ("all thresholds", "threshold"),
    ("all denoisers", "denoise"),
    ("all edge operators", "edges"),
    ("two methods", _TWO),
    ("a sweep of one method", _SWEEP),
    ("a strength search", _SEARCH),
]
_HEADINGS = {"f_measure": "F", "iou": "IoU", "psnr": "PSNR", "ssim": "SSIM", "mae": "MAE"}
_HEADINGS[ESTIMATED] = "est. PSNR"


class CompareDock(Dock):
    """The table stays until it is cleared or replaced. Its layers come and go with the dock."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.gallery: Gallery | None = None
        self.entries: list[Contender] = []
        #: Gives the layer that the table is about, which the table must not keep alive.
        self._compared: Callable[[], Layer | None] = lambda: None
        self._compared_name, self._in_sight = "", True
        self.mode = Dropdown(_MODES, "What to try.")
        self.two, self.sweep, self.search = TwoMethodsPanel(), SweepPanel(), SearchPanel()
        self._panels = {
            _TWO: self.two.widget,
            _SWEEP: self.sweep.widget,
            _SEARCH: self.search.widget,
        }
        self.reference = ReferencePanel()
        self.caption = Note(small=True)
        self.call_button = self.action("Compare", "Run all candidates.", self.compare)
        self.table = ReadOnlyTable()
        self.table.verticalHeader().hide()
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.setToolTip("Click a row to see its result, and a heading to sort.")
        self.keep_button = self.action(
            "Keep", "Apply the chosen row in full. The table stays.", self.keep
        )
        self._results = row(
            self.action("Grid", "Show all results side by side.", self.show_all),
            self.keep_button,
            self.action("CSV...", "Export the table.", self._ask_export),
            self.action("Clear", "Remove the results and the table.", self.clear_results),
        )
        self.pair = PairPanel(self)
        self.body.extend(
            [
                labelled("try", self.mode),
                *self._panels.values(),
                self.reference.widget,
                self.call_button,
                self.caption,
                holding(self.table),
                self._results,
                fold_out("Two layers", self.pair.widget, True),
            ]
        )
        choices = (
            self.mode,
            self.two.first,
            self.sweep.method,
            self.search.method,
            self.reference.layer,
        )
        for choice in choices:
            choice.changed.connect(self.refresh)
        self.table.itemSelectionChanged.connect(self._row_chosen)
        self.table.cellClicked.connect(self._row_chosen)  # a row may be chosen, and yet not shown
        self.attach()
        warming.warm_usual(self.source)

    def _methods(self) -> list[Method]:
        mode = self.mode.chosen
        if mode == _TWO:
            return self.two.methods
        if mode == _SWEEP:
            return [self.sweep.method.chosen]
        if mode == _SEARCH and self.search.method.chosen:
            return [self.search.method.chosen]
        members = rivals.members("denoise" if mode == _SEARCH else mode)
        return [m for m in members if is_colour(self.source) or not m.needs_colour]

    def refresh(self) -> None:
        for mode, panel in self._panels.items():
            panel.native.setVisible(self.mode.chosen == mode)
        self.call_button.enabled = self.source is not None and self.job is None
        self._results.enabled = bool(self.entries)
        self.keep_button.enabled = self._chosen() is not None and self.job is None
        if self.source is not None:
            fits = fitting(self.viewer.layers, SecondImage("", "guide"), self.source)
            others = [layer for layer in fits if layer is not self.source]
            self.reference.offer(others, self.source, self._methods())
        self.pair.offer(
            [layer for layer in reversed(list(self.viewer.layers)) if is_picture(layer)]
        )

    def compare(self) -> None:
        source, mode, reference = self.source, self.mode.chosen, self.reference
        plain: list[rivals.Candidate] = [(m.name, {}) for m in self._methods()]
        candidates = self.sweep.candidates() if mode == _SWEEP else plain
        self.put_away()
        comparison = Comparison(
            self.viewer,
            source,
            candidates,
            reference.layer.chosen,
            reference.side.chosen,
            mode == _SEARCH,
        )
        self._in_sight = True

        def done(entries: list[Contender]) -> None:
            self._close_gallery()
            self.entries, self._compared_name = entries, source.name
            self._compared = weakref.ref(source)
            self._fill_table()
            remarks = [f"The grid shows the first {MOST_SHOWN}."] if entries[MOST_SHOWN:] else []
            self.caption.say(
                " ".join([f"Results for '{source.name}'.", *comparison.remarks, *remarks])
            )
            if self._in_sight and self.attached:
                self._opened_gallery()
            self.refresh()

        self.start("Compare", comparison.run, done)

    def _compared_layer(self) -> Layer:
        layer = self._compared()
        if layer is None or layer not in self.viewer.layers:
            raise ValueError(f"'{self._compared_name}' is gone, so the table can only be exported.")
        return layer

    def _opened_gallery(self) -> Gallery:
        if self.gallery is None:
            source = self._compared_layer()
            with self.blocked("Laying out the results; napari takes a moment for each."):
                self.gallery = Gallery(self.viewer, source, self.entries)
        return self.gallery

    def _fill_table(self) -> None:
        scored = list(dict.fromkeys(key for entry in self.entries for key in entry.row.scores))
        rows: list[list[Any]] = [
            [
                entry.title,
                *(entry.row.scores.get(key, math.nan) for key in scored),
                f"{entry.settings}  failed: {entry.row.error}".strip()
                if entry.row.error
                else entry.settings,
                entry.row.seconds * 1000,
            ]
            for entry in self.entries
        ]
        headings = ["method", *(_HEADINGS.get(key, key) for key in scored), "settings", "ms"]
        if len({entry.row.method for entry in self.entries}) == 1:  # a sweep: read by its settings
            headings = [headings[-2], *headings[1:-2], headings[-1]]
            rows = [[line[-2], *line[1:-2], line[-1]] for line in rows]
        self.table.fill(headings, rows, sortable=True)
        for column in range(len(headings)):
            self.table.setColumnWidth(column, min(self.table.columnWidth(column), 170))

    def _chosen(self) -> int | None:
        items = self.table.selectedItems()
        return items[0].data(ORIGINAL_ROW) if items and self.entries else None

    def _row_chosen(self) -> None:
        if (index := self._chosen()) is not None:
            try:
                self.status.say(self.entries[index].row.error or "")
                if self.entries[index].made:
                    self._opened_gallery().show(index)
            except ValueError as error:
                self.status.say(str(error))
        self.refresh()

    def show_all(self) -> None:
        self.table.clearSelection()
        self._opened_gallery().show_all()

    def keep(self) -> None:
        index, source = self._chosen(), self._compared_layer()
        if index is None:
            raise ValueError("Choose a row first.")
        chosen = self.entries[index].row
        if chosen.error:
            raise ValueError(chosen.error)
        request = Request.of(self.viewer, find(chosen.method), [source], chosen.parameters)
        self._close_gallery()

        def done(outcome: Outcome) -> None:
            compared = outcome.layers[rivals.main_output(request.method)]
            for layer in outcome.layers if len(request.method.outputs) > 1 else ():
                layer.style["visible"] = layer is compared
            delivery = Delivery(self.viewer, by_a_dock=True)
            delivery.deliver(source, outcome)
            self.remember(delivery)

        self.start(request.method.title, lambda progress: applying.compute(request, progress), done)

    def _ask_export(self) -> None:
        if path := dialogs.save_as(self.native, "Export the table", "comparison.csv", "CSV"):
            self.export(path)

    def export(self, path: Path) -> None:
        rows = (
            self.entries[self.table.item(i, 0).data(ORIGINAL_ROW)]
            for i in range(self.table.rowCount())
        )
        shared = {"layer": self._compared_name}
        write_csv(
            path,
            [
                {
                    **shared,
                    "method": e.row.method,
                    "settings": e.settings,
                    "seconds": "" if e.row.error else e.row.seconds,
                    **e.row.scores,
                    "error": e.row.error or "",
                }
                for e in rows
            ],
        )

    def _close_gallery(self) -> None:
        self.pair.swipe.value = False
        gallery, self.gallery = self.gallery, None
        if gallery:
            gallery.clear()

    def clear_results(self) -> None:
        self._close_gallery()
        self.entries = []
        self.table.fill([], [])
        self.caption.say("")
        self.refresh()

    def put_away(self) -> None:
        self._in_sight = False
        self._close_gallery()
