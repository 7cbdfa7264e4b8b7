"""Review's plot of the images or objects, with its controls."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from qtpy.QtGui import QMouseEvent, QPaintEvent
from qtpy.QtWidgets import QWidget

from ....batch.reporting.aggregates import Row
from ....batch.reporting.summary import Summary
from ....batch.review import PageReport, ResultsFolder
from ....core.run import Progress
from ....layers.tools.plotting import IMAGES, PointPlot, PointTable, tables_of
from ...common import dialogs, jobs
from ...common.dock import Dock
from ...common.layout import Dropdown, column, holding, labelled, row
from ..grouping import GroupChoice
from .drawing import PlotDrawing, save_plot

#: How far from a point a click may be, in pixels.
_REACH = 8


class _PlotView(QWidget):
    def __init__(self, clicked: Callable[[int], object]) -> None:
        super().__init__(toolTip="Click a point to see its image or object.")
        self._clicked, self.places = clicked, np.zeros(0)
        self.plot: PointPlot | None = None
        self.setMinimumSize(300, 170)

    def paintEvent(self, _event: QPaintEvent) -> None:
        if self.plot:
            self.places = PlotDrawing(self.plot, self, self.width(), self.height()).places

    def mousePressEvent(self, event: QMouseEvent) -> None:
        distances = np.abs(self.places - complex(event.pos().x(), event.pos().y()))
        if (distances <= _REACH).any():
            self._clicked(int(np.nanargmin(distances)))


class PlotPanel:
    """`show_point` gets the item that was clicked on, and the place of the point in it."""

    def __init__(
        self,
        dock: Dock,
        show_point: Callable[[PageReport, Row], object],
        regroup: Callable[[list[str]], object],
    ) -> None:
        self._dock, self._show_point = dock, show_point
        self._folder: ResultsFolder | None = None
        self.points: PointTable | None = None
        self._worker, self.view = jobs.Newest(dock.fail), _PlotView(self._clicked)
        self.table = Dropdown([(IMAGES, IMAGES)], "What each point stands for.")
        self.y = Dropdown(tooltip="The column to plot.")
        self.x = Dropdown(tooltip="The groups, or another column.")
        self.groups = GroupChoice(regroup)
        self.png_button, self.svg_button = (
            dock.action(f"Save {kind}...", "Save the plot.", partial(self._save, kind))
            for kind in ("PNG", "SVG")
        )
        named = {"points": self.table, "plot": self.y, "against": self.x}
        controls = column(
            *(labelled(text, control) for text, control in named.items()),
            self.groups.widget,
            row(self.png_button, self.svg_button),
        )
        controls.native.setFixedWidth(240)
        self.widget = row(controls, holding(self.view))
        self.table.changed.connect(self.renew)
        self.y.changed.connect(self._draw)
        self.x.changed.connect(self._draw)

    def show_folder(self, folder: ResultsFolder) -> None:
        self._folder, self.groups.picked = folder, None
        self._worker.cancel()
        self._take(None)

    def renew(self) -> None:
        """It costs nothing while the plot is out of sight."""
        folder, table = self._folder, self.table.chosen
        if folder is None or not self.view.isVisible():
            return

        def work(progress: Progress) -> tuple[Summary, PointTable]:
            summary = folder.summary(self.groups.picked)
            known = table if table in tables_of(summary) else IMAGES
            return summary, PointTable(summary, known, progress)

        def done(found: tuple[Summary, PointTable]) -> None:
            with suppress(RuntimeError):  # the dock has been closed
                self.table.offer([(name, name) for name in tables_of(found[0])])
                self.groups.offer(found[0].offered, found[0].group_by)
                self._take(found[1])

        self._worker.submit(work, done, interrupt=True)

    def _take(self, points: PointTable | None) -> None:
        self.points, names, before = None, points.names if points else [], self.y.chosen
        self.y.offer([(name, name) for name in names])
        self.x.offer([("the groups", None), *((name, name) for name in names)])
        if points and names and before not in names:
            self.y.chosen = points.usual
        self.points = points
        self._draw()

    def _draw(self) -> None:
        points, name = self.points, self.y.chosen
        self.view.plot = points.plot(name, self.x.chosen) if points and name else None
        self.view.places = np.zeros(0)
        self.png_button.enabled = self.svg_button.enabled = self.view.plot is not None
        self.view.update()

    def _clicked(self, point: int) -> None:
        if self.points:
            self._show_point(self.points.images[point].item, self.points.place_of(point))

    def _save(self, kind: str) -> None:
        if self._folder and (plot := self.view.plot):
            name = "".join(c if c.isalnum() else "_" for c in self.y.chosen)
            suggested = str(self._folder.folder / f"{name}.{kind.lower()}")
            if path := dialogs.save_as(self._dock.native, "Save the plot", suggested, kind):
                save_plot(plot, path)
                self._dock.status.say(f"Saved {path.name}.")
