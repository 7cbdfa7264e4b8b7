"""The values of layers along a line."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Shapes

from ...core import lazy
from ...core.dtypes import AnyArray, Array
from ...images import units
from ..geometry import in_pixels, in_world, level_shapes
from ..sources import KEY, Source

LINE_COLOUR = "#ffc400"
#: Where a layer that shows a rendering keeps the values behind it.
VALUES = "values"


class Profiles(NamedTuple):
    unit: str
    distance: Array
    #: For each layer's name: a column of values, or three for RGB. NaN where the line leaves it.
    values: dict[str, Array]

    def columns(self) -> dict[str, Array]:
        table = {f"distance ({self.unit})": self.distance}
        for name, values in self.values.items():
            channels = [" red", " green", " blue"] if values.shape[1] > 1 else [""]
            table |= {name + channel: column for channel, column in zip(channels, values.T)}
        return table


def line_layer(viewer: ViewerModel, over: Layer) -> Shapes:
    """It lies in every plane of a stack, unless that is seen from the side."""
    upright = min(viewer.dims.displayed) >= viewer.dims.ndim - 2
    ndim = 2 if upright else over.ndim
    where = {name: getattr(over, name)[-ndim:] for name in ("scale", "translate", "units")}
    line = Shapes(ndim=ndim, name="profile line", metadata={KEY: {"temporary": True}}, **where)
    line.current_edge_color, line.opacity = LINE_COLOUR, 1
    line.current_edge_width = max(level_shapes(over)[0][-2:]) / 150
    return line


def along(data: AnyArray, points: Array, blended: Sequence[int]) -> Array:
    """Interpolated linearly along the axes `blended`, and the nearest pixel along the others."""
    last = np.array(data.shape[: points.shape[1]]) - 1
    inside = ((points >= -0.5) & (points <= last + 0.5)).all(axis=1)
    points, total = np.clip(points.round(9), 0, last), np.zeros((len(points), 1))
    for steps in itertools.product((0, 1), repeat=len(blended)):
        corner = np.rint(points).astype(int)
        corner[:, blended] = np.floor(points[:, blended]) + steps
        weights = np.prod(1 - np.abs(corner - points)[:, blended], axis=1, keepdims=True)
        index = tuple(np.minimum(corner, last).T)
        read = data[index] if isinstance(data, np.ndarray) else lazy.as_dask(data).vindex[index]
        values = np.asarray(read, float).reshape(len(points), -1)[:, :3]
        total = total + weights * np.where(weights > 0, values, 0)
    return np.where(inside[:, None], total, np.nan)


class LineProbe:
    """Made on the GUI thread; `read` belongs in a worker. Lengths are those of the first layer."""

    def __init__(self, viewer: ViewerModel, line: Shapes, layers: Sequence[Layer]) -> None:
        shown, ends = list(viewer.dims.displayed), np.array([viewer.dims.point] * 2, float)
        ends[:, shown] = [in_world(viewer, line, line.data[-1][i])[shown] for i in (0, -1)]
        self._image = Source.of(layers[0]).description
        self._layers = {}
        for layer in layers:
            own = np.array([in_pixels(viewer, layer, end) for end in ends])
            data = layer.data[0] if layer.multiscale else layer.data
            data = layer.metadata.get(KEY, {}).get(VALUES, data)
            whole = isinstance(layer, Labels) or data.dtype == bool or data.ndim < layer.data.ndim
            axes = [a - viewer.dims.ndim for a in shown if a >= viewer.dims.ndim - layer.ndim]
            self._layers[layer.name.replace("\n", " ")] = data, own, [] if whole else axes

    def read(self) -> Profiles:
        spans = [ends[1] - ends[0] for _, ends, _ in self._layers.values()]
        count = math.ceil(round(max(map(np.linalg.norm, spans)), 6)) + 1
        length = np.linalg.norm(spans[0] * self._image.steps)
        values = {
            name: along(data, np.linspace(start, end, count), axes)
            for name, (data, (start, end), axes) in self._layers.items()
        }
        unit = units.symbol(self._image.unit) if self._image.unit else "px"
        return Profiles(unit, np.linspace(0, length, count), values)
