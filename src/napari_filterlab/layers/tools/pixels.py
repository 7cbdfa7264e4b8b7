"""The values around a point, for a source and its results."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ...core.dtypes import Array
from ...recipes.lineage import origin_of
from ..geometry import arrangement_of, in_pixels
from ..sources import Source, is_picture


class PixelWindow(NamedTuple):
    name: str
    rows: range
    columns: range
    #: Text for each pixel, empty beyond the layer's border.
    cells: list[list[str]]


def relatives(viewer: ViewerModel, layer: Layer) -> list[Layer]:
    """The layers that share the layer's first ancestor, from the bottom up."""
    root = origin_of(layer).chain()[0]
    return [
        other for other in viewer.layers if is_picture(other) and root in origin_of(other).chain()
    ]


def _text(pixel: Array) -> str:
    values = np.atleast_1d(pixel)
    return " ".join(f"{v:.6g}" if values.dtype.kind == "f" else str(int(v)) for v in values)


class Probe:
    """Made on the GUI thread; `read` belongs in a worker, as a lazy layer may have to compute."""

    def __init__(
        self, viewer: ViewerModel, layer: Layer, position: Sequence[float], size: int
    ) -> None:
        self._source, self._reach = Source.of(layer), size // 2
        self._arrangement = arrangement_of(viewer, layer)
        point = in_pixels(viewer, layer, position)
        self._centre = [round(point[axis]) for axis in self._arrangement.order(layer.ndim)]

    def read(self) -> PixelWindow:
        data = self._arrangement.applied(self._source.pixels(), self._source.colour)
        *plane, y, x = self._centre
        rows, columns = (range(c - self._reach, c + self._reach + 1) for c in (y, x))
        cells = [[""] * len(columns) for _ in rows]
        if all(0 <= i < n for i, n in zip(plane, data.shape)):
            top, left = max(rows.start, 0), max(columns.start, 0)
            block = np.asarray(
                data[(*plane, slice(top, max(rows.stop, 0)), slice(left, max(columns.stop, 0)))]
            )
            for i, j in np.ndindex(block.shape[:2]):
                cells[top + i - rows.start][left + j - columns.start] = _text(block[i, j])
        return PixelWindow(self._source.name, rows, columns, cells)
