"""Drawing charts and the orientation legend, in napari's theme."""

import html
import itertools
import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QConicalGradient, QMouseEvent, QPainter, QPaintEvent, QPolygonF
from qtpy.QtWidgets import QCheckBox, QLabel, QVBoxLayout, QWidget

from ...layers.charts import Chart, Curve
from ...layers.styles import wheel
from ...layers.tools.profiles import Profiles

_LINE, _MARKER, _SECOND = "#f0902b", "#ff2d95", "#2f9be0"
_POSITIVE, _NEGATIVE = (214, 69, 65), (55, 120, 220)
_MOST_CELLS_WITH_TEXT = 9
#: For several curves in one plot, on either theme's background.
_SERIES = ("#8a8f98", "#2fb35f", _LINE, _SECOND, _MARKER, "#9a6bff", "#b5a000", "#00a8a8")


class _Plot(pg.PlotWidget):
    dragged = Signal(str, float)

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(180)
        self.setMenuEnabled(False)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.getPlotItem().setContentsMargins(0, 0, 0, 6)
        self._legend = self.addLegend(offset=(1, 1), colCount=3, labelTextSize="8pt")
        self._curves: list[pg.PlotDataItem] = []
        self._form: object = None
        self._drags = ""
        self.marker = pg.InfiniteLine(
            pen=pg.mkPen(_MARKER, width=2), hoverPen=pg.mkPen(_MARKER, width=4)
        )
        self.marker.sigDragged.connect(self._on_drag)
        self.addItem(self.marker, ignoreBounds=True)

    def _on_drag(self) -> None:
        self.dragged.emit(self._drags, float(f"{self.marker.value():.4g}"))

    def _lay_out(self, chart: Chart, theme: str) -> None:
        ink = get_theme(theme).text.as_hex()
        self.setBackground(get_theme(theme).background.as_hex())
        self._legend.setLabelTextColor(ink)
        for side, label in (("bottom", chart.x_label), ("left", chart.y_label)):
            axis = self.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setPen(ink)
            axis.setTextPen(ink)
            axis.setLabel(label, color=ink)
            self.showAxis(side, bool(label))
        for curve in self._curves:
            self.removeItem(curve)
        styles = {
            "area": {"pen": "#8a8f98", "fillLevel": 0, "brush": "#8a8f9890"},
            "second area": {"pen": _SECOND, "fillLevel": 0, "brush": f"{_SECOND}60"},
            "line": {"pen": pg.mkPen(_LINE, width=2), "connect": "finite"},
            "dots": {
                "pen": None,
                "symbol": "o",
                "symbolSize": 2,
                "symbolPen": None,
                "symbolBrush": _SECOND,
            },
        }
        self._curves = [
            self.plot(name=curve.name or None, **styles[curve.style]) for curve in chart.curves
        ]

    def draw(self, chart: Chart, theme: str) -> None:
        form = (theme, chart.x_label, chart.y_label, [curve.name for curve in chart.curves])
        if form != self._form:
            self._form = form
            self._lay_out(chart, theme)
        for item, curve in zip(self._curves, chart.curves):
            item.setData(curve.x, curve.y)
        low, high = self.getViewBox().childrenBounds()[1] or (0, 1)
        self.enableAutoRange(x=True)
        self.setYRange(low, low + 1.3 * ((high - low) or 1), padding=0.02)  # room for the legend
        self._drags = chart.drags
        self.marker.setMovable(bool(chart.drags))
        self.marker.setVisible(chart.marker is not None)
        self.setToolTip("Drag the line to set the level." if chart.drags else "")
        if chart.marker is not None and not self.marker.moving:
            self.marker.setValue(chart.marker)


class _Mask(QWidget):
    """A mask's weights: red above zero and blue below, with their values where there is room."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[float]] = [[0]]
        self.setToolTip("The mask: red is positive, blue negative.")

    def draw(self, chart: Chart, theme: str) -> None:
        assert chart.matrix is not None
        self.rows, self._ink = chart.matrix.tolist(), QColor(get_theme(theme).text.as_hex())
        self.setFixedHeight(min(171, 26 * len(self.rows)))
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        painter, columns = QPainter(self), len(self.rows[0])
        written = max(len(self.rows), columns) <= _MOST_CELLS_WITH_TEXT
        height = self.height() / len(self.rows)
        width = min(46 if written else height, self.width() / columns)
        peak = max(abs(weight) for row in self.rows for weight in row) or 1
        font = painter.font()
        font.setPixelSize(9 if columns > 5 else 11)
        painter.setFont(font)
        painter.setPen(self._ink)
        for i, row in enumerate(self.rows):
            for j, weight in enumerate(row):
                cell = QRectF(
                    (self.width() - columns * width) / 2 + j * width, i * height, width, height
                )
                colour = QColor(
                    *(_POSITIVE if weight > 0 else _NEGATIVE), int(210 * abs(weight) / peak)
                )
                painter.fillRect(cell, colour)
                if written:
                    painter.drawText(
                        cell, Qt.AlignmentFlag.AlignCenter, f"{round(weight, 3) + 0:.3g}"
                    )
        painter.end()


class _Surface(QWidget):
    """A transfer function in perspective, its farthest facets painted first."""

    def __init__(self) -> None:
        super().__init__()
        self._turn, self._grabbed = math.radians(30), 0.0
        self.setFixedHeight(220)
        self.setToolTip("H over the plane of frequencies, with zero in the middle. Drag to turn.")

    def draw(self, chart: Chart, theme: str) -> None:
        assert chart.surface is not None
        (self.gains, self._reach), self._ink = chart.surface, QColor(get_theme(theme).text.as_hex())
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._grabbed = self._turn - event.pos().x() / 100

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._turn = self._grabbed + event.pos().x() / 100
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        side = np.linspace(-1, 1, len(self.gains))
        floor = (side + 1j * side[:, None]) * np.exp(-1j * self._turn)
        heights = self.gains / max(1.0, self.gains.max())
        # Seen from 30° above the floor, and from six times its half width away.
        away = 6 - 0.87 * floor.imag - 0.5 * heights
        zoom = min(self.width() / 3.2, self.height() / 2.7) * 6 / away
        x = self.width() / 2 + zoom * floor.real
        y = 0.56 * self.height() + zoom * (0.5 * floor.imag - 0.87 * heights)
        painter, cells = QPainter(self), itertools.product(range(len(side) - 1), repeat=2)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QColor(20, 30, 50, 110))
        for i, j in sorted(cells, key=lambda cell: floor.imag[cell]):
            corners = (i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)
            share = float(np.clip(heights[i : i + 2, j : j + 2].mean(), 0, 1))
            painter.setBrush(QColor.fromHsvF(0.6 - 0.5 * share, 0.6, 0.95))
            painter.drawPolygon(QPolygonF([QPointF(x[at], y[at]) for at in corners]))
        painter.setPen(self._ink)
        ends = f"H from {self.gains.min():.2f} to {self.gains.max():.2f}"
        text = f"{ends}; u, v to ±{self._reach:g} cycles/px"
        painter.drawText(self.rect(), Qt.AlignmentFlag.AlignHCenter, text)
        painter.end()


class ProfilePlot(QWidget):
    """Curves whose names are too long for a legend inside the plot."""

    def __init__(self) -> None:
        super().__init__()
        self._plot: _Plot | None = None
        self._names = QLabel(wordWrap=True, styleSheet="font-size: 8pt;")
        QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        self.layout().addWidget(self._names)

    def draw(self, profiles: Profiles, theme: str) -> None:
        if self._plot is None:
            self._plot = _Plot()
            self.layout().insertWidget(0, self._plot)
        heights = {name: values.mean(axis=1) for name, values in profiles.values.items()}
        masks = [name for name, y in heights.items() if np.isin(y[~np.isnan(y)], (0, 1)).all()]
        top = max(np.nanmax(y, initial=1) for y in heights.values())
        curves = [
            Curve("", profiles.distance, y * top if name in masks else y, "line")
            for name, y in heights.items()
        ]
        self._plot.draw(Chart(f"distance ({profiles.unit})", "value", curves), theme)
        self._plot.enableAutoRange(y=True)
        lines = []
        for item, name, colour in zip(
            self._plot.listDataItems(), heights, itertools.cycle(_SERIES)
        ):
            item.setPen(colour, width=1.5)
            note = " (0 or 1, stretched)" if name in masks and top > 1 else ""
            lines.append(f'<span style="color: {colour}">■</span> {html.escape(name)}{note}')
        self._names.setText("<br>".join(lines))


class Plots(QWidget):
    """A plot, a surface and a mask, each shown only while the method has one."""

    dragged = Signal(str, float)

    def __init__(self) -> None:
        super().__init__()
        QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        self.views: dict[type, QWidget] = {}
        self._drawn: tuple[Sequence[Chart], str] = (), ""
        self.as_surface = QCheckBox("H as a surface", toolTip="Show the transfer function in 3D.")
        self.layout().addWidget(self.as_surface)
        self.as_surface.hide()
        self.as_surface.toggled.connect(self._redraw)

    def _redraw(self) -> None:
        self.draw(*self._drawn)

    def draw(self, charts: Sequence[Chart], theme: str) -> None:
        wanted: dict[type, Chart] = {
            _Plot if chart.matrix is None else _Mask: chart for chart in charts
        }
        self._drawn, surfaces = (charts, theme), [chart for chart in charts if chart.surface]
        self.as_surface.setVisible(bool(surfaces))
        if surfaces and self.as_surface.isChecked():
            wanted[_Surface] = wanted.pop(_Plot)
        for kind, chart in wanted.items():
            if kind not in self.views:
                self.views[kind] = kind()
                self.layout().addWidget(self.views[kind])
                if kind is _Plot:
                    self.views[kind].dragged.connect(self.dragged)
            self.views[kind].draw(chart, theme)
        for kind, view in self.views.items():
            view.setVisible(kind in wanted)


class OrientationLegend(QWidget):
    """Which colour stands for which direction towards the brighter side."""

    def __init__(self) -> None:
        super().__init__()
        self._directions: int | None = None
        self._ink = QColor("gray")
        self.setFixedHeight(112)
        self.setToolTip("The colour of an edge whose brighter side lies in this direction.")

    def draw(self, directions: int | None, theme: str) -> None:
        self._directions, self._ink = directions, QColor(get_theme(theme).text.as_hex())
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        painter, count = QPainter(self), self._directions
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        centre, radius = QPointF(self.width() / 2, self.height() / 2), 36
        gradient = QConicalGradient(centre, 0)
        for degree in range(361):
            share = round(degree / 45) % count / count if count else degree / 360
            gradient.setColorAt(degree / 360, QColor.fromRgbF(*wheel(share)))
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(gradient)
        painter.drawEllipse(centre, radius, radius)
        painter.setPen(self._ink)
        for step in range(0, 8, 1 if count else 2):
            x, y = math.cos(step * math.pi / 4), -math.sin(step * math.pi / 4)
            at = centre + QPointF(x * (radius + (11 if count else 19)), y * (radius + 11))
            label = str(step % count) if count else f"{45 * step}°"
            painter.drawText(
                QRectF(at.x() - 20, at.y() - 9, 40, 18), Qt.AlignmentFlag.AlignCenter, label
            )
        painter.end()
