"""A plot of points on white. One painter serves the screen, PNG and SVG, so that they agree."""

import math
from pathlib import Path

import numpy as np
from qtpy.QtCore import QBuffer, QPointF, QRect, QRectF, Qt
from qtpy.QtGui import QColor, QFont, QImage, QPaintDevice, QPainter, QPen
from qtpy.QtSvg import QSvgGenerator

from ....batch.inventory import PLOT_MARK
from ....batch.reporting.summary import mean_and_spread
from ....core.dtypes import Array
from ....files import atomic
from ....layers.tools.plotting import PointPlot

#: Okabe and Ito's, which the colour-blind can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f")
_LINE, _HEIGHT, _PNG_SCALE = 15, 340, 4
_GOLDEN = (math.sqrt(5) - 1) / 2


def _ticks(values: Array, most: float) -> Array:
    """Round numbers that enclose the values, from 0 if that is near."""
    low, high = (values.min(), values.max()) if values.size else (0, 1)
    low = 0 if 0 < low < high / 2 else low
    low, high = (low, high) if high > low else (min(low, 0), max(high, 0) + (low == 0))
    least = (high - low) / max(most, 2)
    steps = 10.0 ** math.floor(math.log10(least)) * np.array([1, 2, 5, 10])
    step = steps[steps >= least][0]
    return step * np.arange(math.floor(low / step), math.ceil(high / step) + 1)


def _spread(count: int) -> Array:
    """From -1 to 1, evenly, and the same each time."""
    return 2 * ((0.5 + _GOLDEN * np.arange(count)) % 1) - 1


class PlotDrawing:
    """Making one draws the plot. `places` then has x + iy of each point, or NaN."""

    def __init__(self, plot: PointPlot, device: QPaintDevice, width: int, height: int) -> None:
        self._plot, self._painter = plot, QPainter(device)
        self.places = np.full(len(plot.y), complex(math.nan))
        with self._painter as painter:
            font = QFont("Arial")
            font.setStyleHint(QFont.StyleHint.SansSerif)
            font.setPixelSize(11)
            painter.setFont(font)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(0, 0, width, height, QColor("white"))
            self._draw(width, height)

    def _width(self, text: str) -> int:
        return max(map(self._painter.fontMetrics().horizontalAdvance, text.split("\n")))

    def _text(self, x: float, y: float, text: str, anchor: float = 0.5, turn: int = 0) -> None:
        """`anchor` is the share of its width that lies before x."""
        self._painter.save()
        self._painter.translate(x, y)
        self._painter.rotate(turn)
        for row, line in enumerate(text.split("\n")):
            self._painter.drawText(QPointF(-anchor * self._width(line), 4 + 13 * row), line)
        self._painter.restore()

    def _line(self, x: float, y: float, right: float, down: float) -> None:
        self._painter.drawLine(QPointF(x, y), QPointF(x + right, y + down))

    def _dots(self, places: Array, radius: float, colour: str, alpha: int, ring: bool) -> None:
        fill = QColor(colour)
        fill.setAlpha(alpha)
        self._painter.setBrush(fill)
        self._painter.setPen(QColor("black") if ring else Qt.PenStyle.NoPen)
        for place in places:
            self._painter.drawEllipse(QPointF(place.real, place.imag), radius, radius)
        self._painter.setPen(QColor("black"))

    def _draw(self, width: int, height: int) -> None:
        plot, groups = self._plot, self._plot.groups
        drawn = np.concatenate([group.points for group in groups])
        bars = [mean_and_spread(group.images) for group in groups if plot.x is None]
        ends = [mean + side * sd for mean, sd in bars for side in (-1, 1)]
        heights = np.array([*plot.y[drawn], *ends, *(v for g in groups for v in g.images if bars)])
        heights = np.append(heights, [0] if bars else [])  # or any difference would look large
        ticks = _ticks(heights[np.isfinite(heights)], height / 50)
        left = 2 * _LINE + max(self._width(f"{tick:.10g}") for tick in ticks)
        names = [f"{group.name}\n{group.size}" for group in groups]
        widest, right, below = max(map(self._width, names)), 24, 3 * _LINE
        is_turned = plot.x is None and widest + 6 > (width - left - right) / len(groups)
        if is_turned:
            names = [f"{group.name} (n = {len(group.images)})" for group in groups]
            below = min(max(map(self._width, names)) + 8, height // 2)
            elided = self._painter.fontMetrics().elidedText
            names = [elided(name, Qt.TextElideMode.ElideMiddle, below - 6) for name in names]
        elif plot.x is not None:
            right, below = widest + 36 if len(groups) <= len(_COLOURS) else right, _LINE + 4
        box = QRectF(left, 24, width - left - right, height - 24 - below - _LINE - 6)

        def down(values: Array) -> Array:
            return np.interp(values, ticks[[0, -1]], (box.bottom() - 6, box.top()))

        self._painter.setPen(QColor("black"))
        self._line(box.left(), box.top(), 0, box.height())
        self._line(box.left(), box.bottom(), box.width(), 0)
        for tick, y in zip(ticks, down(ticks)):
            self._line(left, y, -4, 0)
            self._text(left - 7, y, f"{tick:.10g}", anchor=1)
        self._text(10, box.center().y(), plot.y_label, turn=-90)
        self._text(box.center().x(), height - 11, plot.x_label)
        self._text(width - 6, 9, plot.caption, anchor=1)
        across, room = self._x_axis(box, drawn), box.width() / len(groups)
        for i, (group, name) in enumerate(zip(groups, names)):
            colour, own = _COLOURS[i % len(_COLOURS)], group.points
            middle, half = left + (i + 0.5) * room, min(0.3 * room, 36)
            x = middle + half * _spread(len(own)) if across is None else across[own]
            self.places[own] = x + 1j * down(plot.y[own])
            if across is not None and len(groups) > len(_COLOURS):  # too many for a legend
                colour = _COLOURS[0]
            radius, alpha = (1.8, 120) if plot.of_objects else (3.5, 220)
            self._dots(self.places[own], radius, colour, alpha, ring=False)
            if across is None:
                if plot.of_objects:
                    means = down(np.array(group.images))
                    self._dots(
                        middle + half * _spread(len(means)) + 1j * means, 3.5, "white", 255, True
                    )
                mean, sd = bars[i]
                self._bar(middle, half, *down(np.array([mean, mean - sd, mean + sd])))
                self._text(middle, box.bottom() + 9, name, *((1, -90) if is_turned else (0.5, 0)))
            elif len(groups) <= len(_COLOURS):
                y = box.top() + i * min(3 * _LINE, box.height() / len(groups))
                self._dots(np.array([box.right() + 18 + 1j * y]), 3.5, colour, 255, ring=False)
                is_tight = box.height() < 3 * _LINE * len(groups)
                self._text(box.right() + 28, y, group.name if is_tight else name, anchor=0)

    def _x_axis(self, box: QRectF, drawn: Array) -> Array | None:
        """Returns where the points lie along it; None for a plot by group."""
        if self._plot.x is None:
            return None
        ticks = _ticks(self._plot.x[drawn], box.width() / 70)
        scale = ticks[[0, -1]], (box.left() + 6, box.right())
        for tick, x in zip(ticks, np.interp(ticks, *scale)):
            self._line(x, box.bottom(), 0, 4)
            self._text(x, box.bottom() + 12, f"{tick:.10g}")
        return np.interp(self._plot.x, *scale)

    def _bar(self, x: float, half: float, mean: float, low: float, high: float) -> None:
        if not math.isnan(low):
            self._line(x, low, 0, high - low)
            for end in (low, high):
                self._line(x - half / 3, end, 2 * half / 3, 0)
        if not math.isnan(mean):
            self._painter.setPen(QPen(QColor("black"), 2))
            self._line(x - half, mean, 2 * half, 0)
            self._painter.setPen(QColor("black"))


def save_plot(plot: PointPlot, path: Path) -> None:
    """As SVG or PNG, by its ending. Its size follows from the groups, and not from the window."""
    count, buffer = len(plot.groups), QBuffer()
    width = 520 if plot.x is not None else max(400, 80 + count * (100 if count <= 6 else 16))
    if path.suffix.lower() == ".svg":
        svg = QSvgGenerator()
        svg.setOutputDevice(buffer)
        svg.setResolution(96)
        svg.setViewBox(area := QRect(0, 0, width, _HEIGHT))
        svg.setSize(area.size())
        svg.setTitle(plot.y_label)
        svg.setDescription(plot.caption)
        PlotDrawing(plot, svg, width, _HEIGHT)
    else:
        image = QImage(_PNG_SCALE * width, _PNG_SCALE * _HEIGHT, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(_PNG_SCALE)
        PlotDrawing(plot, image, width, _HEIGHT)
        image.setDotsPerMeterX(dots := round(_PNG_SCALE * 96 / 0.0254))
        image.setDotsPerMeterY(dots)
        image.setText("Software", PLOT_MARK)
        image.save(buffer, "PNG")
    with atomic.replacing(path) as partial:
        partial.write_bytes(buffer.data().data())
