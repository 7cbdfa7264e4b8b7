"""Two layers against each other: their difference, or a swipe between them."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ...algorithms import find
from ...comparison.scores import overlap
from ...core import lazy
from ...core.run import Progress
from ...recipes.step import Step
from .. import geometry, layer_list, styles
from ..request import Request
from ..results import PendingLayer, carry_out
from ..sources import KEY, Source

#: Both, only the first, only the second.
OVERLAP_COLOURS = ("#e8e8e8", "#ff7a2f", "#00b0ff")


def _check_sizes(first: Source, second: Source) -> None:
    if first.shape() != second.shape():
        raise ValueError(
            f"'{first.name}' has shape {first.shape()}, but '{second.name}' has {second.shape()}."
        )


def difference(first: Source, second: Source, progress: Progress) -> list[PendingLayer]:
    """first - second; for masks, where both, only the first or only the second is set."""
    _check_sizes(first, second)
    if not all(s.labels or s.levels[0].dtype == bool for s in (first, second)):
        return carry_out(
            Request(Step(find("subtract")), (first,), {"other": second}), progress
        ).layers
    levels = []
    for level in range(len(first.levels)):
        masks = [first.pixels(level), second.picture(first.shape(level)).data]
        levels.append(
            overlap(*(map(lazy.as_dask, masks) if any(map(lazy.is_lazy, masks)) else masks))
        )
    meanings = {1: "both", 2: f"only {first.name}", 3: f"only {second.name}"}
    style = {"colormap": styles.label_colours(*OVERLAP_COLOURS), "opacity": 1}
    name = f"{first.name}: overlap with {second.name}"
    return [
        PendingLayer("labels", levels, name, first.geometry, style, {KEY: {"labels": meanings}})
    ]


class Swipe:
    """One layer left of a divider and another right of it, as views that copy no pixels."""

    def __init__(self, viewer: ViewerModel, left: Layer, right: Layer) -> None:
        self._viewer, self._sides = viewer, (Source.of(left), Source.of(right))
        _check_sizes(*self._sides)
        self._order = geometry.arrangement_of(viewer, left).order(left.ndim)
        self._opacities = (left.opacity, right.opacity)
        self._shown = layer_list.TemporaryLayers(viewer)
        above = list(viewer.layers)[min(viewer.layers.index(left), viewer.layers.index(right)) :]
        self._hidden = [layer for layer in above if layer.visible]
        for layer in self._hidden:
            layer.visible = False
        self._was_grid, viewer.canvas.grid.enabled = viewer.canvas.grid.enabled, False

    def _half(self, side: int, column: int) -> PendingLayer:
        source, axis = self._sides[side], self._order[-1]
        levels = []
        for level in source.levels:
            at = column * level.shape[axis] // source.shape()[axis]
            part = slice(at, None) if side else slice(max(at, 1))
            data = level if isinstance(level, np.ndarray) else lazy.as_dask(level)
            levels.append(data[(slice(None),) * axis + (part,)])
        corner = np.eye(len(self._order))[axis] * column * side
        style = {**source.style, "opacity": self._opacities[side]} | (
            {} if source.labels else {"rgb": source.colour}
        )
        where = geometry.placed(source.geometry, corner, np.ones(len(corner)))
        made = PendingLayer("labels" if source.labels else "image", levels, "", where, style)
        return layer_list.as_temporary(made, f"{('left', 'right')[side]}: {source.name}")

    def _divider(self, column: int) -> PendingLayer:
        source, (rows, columns) = self._sides[0], self._order[-2:]
        shape = source.shape()
        planes = list(np.ndindex(*(shape[axis] for axis in self._order[:-2])))
        lines = np.zeros((len(planes), 2, len(shape)))
        lines[:, 0, list(self._order)] = [(*plane, -0.5, column - 0.5) for plane in planes]
        lines[:, 1, rows] = shape[rows]
        style = {
            "edge_color": "#ffc400",
            "edge_width": shape[columns] / 250,
            "vector_style": "line",
            "opacity": 1,
        }
        return layer_list.as_temporary(
            PendingLayer("vectors", [lines], "", source.geometry, style), "divider"
        )

    def move(self, share: float) -> None:
        width = self._sides[0].shape()[self._order[-1]]
        column = min(max(round(share * width), 0), width - 1)
        self._shown.show([self._half(0, column), self._half(1, column), self._divider(column)])

    def clear(self) -> None:
        self._shown.clear()
        for layer in self._hidden:
            layer.visible = True
        self._viewer.canvas.grid.enabled = self._was_grid
