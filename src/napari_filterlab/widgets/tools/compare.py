"""The Compare dock: a family or a sweep, as a grid of layers and a table."""

import math
from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtWidgets import QAbstractItemView, QFileDialog

from ...algorithms import find
from ...core.parameters import SecondImage
from ...files.tables import write_csv
from ...layers import applying
from ...layers.request import Request
from ...layers.sources import fitting, is_picture
from ...layers.tools.comparing import Comparison, Contender
from ...layers.tools.gallery import MOST_SHOWN, Gallery
from ..common.dock import Dock
from ..common.layout import Dropdown, fold_out, holding, labelled, row
from ..common.tables import ORIGINAL_ROW, ReadOnlyTable
from .pairs import PairPanel
from .sweep import SweepPanel

_SWEEP = "sweep"
_MODES = [
    ("all thresholds", "threshold"),
    ("all denoisers", "denoise"),
    ("all edge operators", "edges"),
    ("a sweep of one method", _SWEEP),
]
_HEADINGS = {"f_measure": "F", "iou": "IoU", "psnr": "PSNR", "ssim": "SSIM", "mae": "MAE"}


class CompareDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.gallery: Gallery | None = None
        self.entries: list[Contender] = []
        self._compared: Layer = None
        self.mode = Dropdown(_MODES, "What to try.")
        self.sweep = SweepPanel()
        self.reference = Dropdown(tooltip="The true mask or the clean image, to score against.")
        self.call_button = self.action("Compare", "Run all candidates.", self.compare)
        self.table = ReadOnlyTable()
        self.table.verticalHeader().hide()
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.setToolTip("Click a row to see its result, and a heading to sort.")
        self.keep_button = self.action(
            "Keep", "Apply the chosen row in full, and clear the rest.", self.keep
        )
        self._results = row(
            self.action("Grid", "Show all results side by side.", self.show_all),
            self.keep_button,
            self.action("CSV...", "Export the table.", self._ask_export),
            self.action("Clear", "Remove all results.", self.clear_results),
        )
        self.pair = PairPanel(self)
        self.body.extend(
            [labelled("try", self.mode), self.sweep.widget, labelled("reference", self.reference)]
        )
        self.body.extend(
            [
                self.call_button,
                holding(self.table),
                self._results,
                fold_out("Two layers", self.pair.widget, True),
            ]
        )
        self.mode.changed.connect(self.refresh)
        self.table.itemSelectionChanged.connect(self._row_chosen)
        self.attach()

    def refresh(self) -> None:
        self.sweep.widget.native.setVisible(self.mode.chosen == _SWEEP)
        self.call_button.enabled = self.source is not None and self.job is None
        self._results.enabled = self.gallery is not None
        self.keep_button.enabled = self._chosen() is not None
        if self.source is not None:
            fits = fitting(self.viewer.layers, SecondImage("", "guide"), self.source)
            self.reference.offer(
                [
                    ("none", None),
                    *((f"{layer.name} ", layer) for layer in fits if layer is not self.source),
                ]
            )
        self.pair.offer(
            [layer for layer in reversed(list(self.viewer.layers)) if is_picture(layer)]
        )

    def compare(self) -> None:
        source, mode = self.source, self.mode.chosen
        rivals = self.sweep.candidates(source) if mode == _SWEEP else mode
        self.put_away()
        comparison = Comparison(self.viewer, source, rivals, self.reference.chosen)

        def done(entries: list[Contender]) -> None:
            if not self.attached:
                return
            self.entries, self._compared = entries, source
            self.gallery = Gallery(self.viewer, source, entries)
            self._fill_table()
            remarks = ["Compared on the part in view."] * comparison.in_part
            remarks += [f"The grid shows the first {MOST_SHOWN}."] * (len(entries) > MOST_SHOWN)
            self.status.say(" ".join(remarks))
            self.refresh()

        self.start("Compare", comparison.run, done)

    def _fill_table(self) -> None:
        scored = list(dict.fromkeys(key for entry in self.entries for key in entry.row.scores))
        rows = [
            [
                entry.title,
                *(entry.row.scores.get(key, math.nan) for key in scored),
                entry.row.seconds * 1000,
                f"{entry.settings}  failed: {entry.row.error}".strip()
                if entry.row.error
                else entry.settings,
            ]
            for entry in self.entries
        ]
        headings = ["method", *(_HEADINGS.get(key, key) for key in scored), "ms", "settings"]
        if (
            len({entry.row.method for entry in self.entries}) == 1
        ):  # a sweep is read by its settings
            headings, rows = [headings[-1], *headings[1:-1]], [[r[-1], *r[1:-1]] for r in rows]
        self.table.fill(headings, rows, sortable=True)
        self.table.setColumnWidth(0, min(self.table.columnWidth(0), 170))

    def _chosen(self) -> int | None:
        items = self.table.selectedItems()
        return items[0].data(ORIGINAL_ROW) if items and self.gallery else None

    def _row_chosen(self) -> None:
        if self.gallery and (index := self._chosen()) is not None:
            self.gallery.show(index)
            self.status.say(self.entries[index].row.error or "")
        self.refresh()

    def show_all(self) -> None:
        self.table.clearSelection()
        if self.gallery:
            self.gallery.show_all()

    def keep(self) -> None:
        index, source = self._chosen(), self._compared
        if index is None or source not in self.viewer.layers:
            raise ValueError("Choose a row whose source layer is still there.")
        chosen = self.entries[index].row
        if chosen.error:
            raise ValueError(chosen.error)
        request = Request.of(self.viewer, find(chosen.method), [source], chosen.parameters)
        self.clear_results()
        self.start(
            request.method.title,
            lambda progress: applying.compute(request, progress),
            lambda outcome: applying.deliver(self.viewer, source, outcome),
        )

    def _ask_export(self) -> None:
        path, _ = QFileDialog.getSaveFileName(
            self.native, "Export the table", "comparison.csv", "CSV (*.csv)"
        )
        if path:
            self.export(Path(path))

    def export(self, path: Path) -> None:
        rows = (
            self.entries[self.table.item(i, 0).data(ORIGINAL_ROW)]
            for i in range(self.table.rowCount())
        )
        shared = {"layer": self._compared.name}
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

    def clear_results(self) -> None:
        self.pair.swipe.value = False
        gallery, self.gallery, self.entries, self._compared = self.gallery, None, [], None
        if gallery:
            gallery.clear()
            self.table.fill([], [])
            self.refresh()

    def put_away(self) -> None:
        self.clear_results()
