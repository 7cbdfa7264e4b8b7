"""Painted marks, and how well a mask fits them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..core import boxes, inputs
from ..core.boxes import Box
from ..core.dtypes import Array
from ..core.field import Field
from .scores import mask_scores

OBJECT, BACKGROUND = 1, 2

#: Marks are grouped in cells of this side; a margin around each group is looked at as well.
_CELL, _MARGIN = 2048, 256
#: Marks within a square of this side are taken to be about the same thing.
_SPOT = 64


class Marks:
    """The marked pixels, and the patches of the image around them."""

    def __init__(self, marks: Any, shape: tuple[int, ...], corner: tuple[int, ...] | None) -> None:
        marks = inputs.as_array(marks, "marks array")
        inside = corner is not None and all(
            0 <= c <= n - own for c, own, n in zip(corner, marks.shape, shape)
        )
        if marks.ndim != len(shape) or not (inside or marks.shape == shape):
            raise ValueError(
                f"The image has shape {shape}, but the marks have shape {marks.shape}."
            )
        found = [np.asarray(np.argwhere(marks == label)) for label in (OBJECT, BACKGROUND)]
        for points, what in zip(found, ("object with label 1", "background with label 2")):
            if not len(points):
                raise ValueError(f"Tuning needs marks of both classes: paint some {what}.")
        points = np.concatenate(found) + (corner if inside and corner else 0)
        cells = points // np.array([1] * (len(shape) - 2) + [_CELL] * 2)
        cell = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(axis=0) + 1))
        self.is_object = np.arange(len(points)) < len(found[0])
        #: For each mark, the number of the spot that it lies in.
        spots = points // np.array([1] * (len(shape) - 2) + [_SPOT] * 2)
        self.spot = np.ravel_multi_index(tuple(spots.T), tuple(spots.max(axis=0) + 1))
        self.patches: list[Box] = []
        #: Where each mark lies once the patches are flattened and joined.
        self.index = np.empty(len(points), np.intp)
        first = 0
        for number in np.unique(cell):
            own = points[cell == number]
            tight = tuple(
                slice(int(a), int(b) + 1) for a, b in zip(own.min(axis=0), own.max(axis=0))
            )
            patch = boxes.grown(tight, (_MARGIN, _MARGIN), shape)
            within = tuple((own - boxes.starts(patch)).T)
            self.index[cell == number] = first + np.ravel_multi_index(within, boxes.sizes(patch))
            self.patches.append(patch)
            first += int(np.prod(boxes.sizes(patch)))

    def cut(self, field_for: Callable[[Box], Field]) -> Array:
        """The pixels in all patches, in one row, each patch read from its field."""
        return np.concatenate([field_for(patch).port.read(patch).ravel() for patch in self.patches])

    def score(self, mask: Array) -> float:
        """The F-measure on the marks."""
        return mask_scores(mask[self.index], self.is_object)["f_measure"]

    def wrong(self, mask: Array) -> Array:
        return mask[self.index] != self.is_object

    def mistakes(self, mask: Array) -> float:
        """The root of the number of wrong marks in each spot, summed.

        The pixels of one stroke mostly say the same thing, so they count for less than as many
        scattered ones.
        """
        _, counts = np.unique(self.spot[self.wrong(mask)], return_counts=True)
        return float(np.sqrt(counts).sum())

    def planes(self, joined: Array) -> Iterator[Array]:
        shapes = [boxes.sizes(patch)[-2:] for patch in self.patches]
        parts = np.split(joined, np.cumsum([h * w for h, w in shapes])[:-1])
        return (part.reshape(shape) for part, shape in zip(parts, shapes))
