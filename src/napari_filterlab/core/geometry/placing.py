"""How a result lies on its source. Layers, descriptions, previews and pyramids follow from it."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..boxes import Box
from ..dtypes import Array


def mapped(matrix: Array, points: Any) -> Array:
    """Rows of coordinates, through a homogeneous matrix."""
    moved = np.asarray(points, float) @ matrix[:, :-1].T + matrix[:, -1]
    return moved[..., :-1] / moved[..., -1:]


def scaling(first: Any, step: Any) -> Array:
    """The matrix that takes an index i to first + i * step."""
    matrix = np.diag([*step, 1.0])
    matrix[:-1, -1] = first
    return matrix


def covered(matrix: Array, box: Box, shape: Sequence[int], margin: int = 0) -> Box:
    """Where the matrix takes the box: within an image of that shape, and at least one pixel."""
    corners = mapped(matrix, list(itertools.product(*((s.start, s.stop - 1) for s in box))))
    first = np.clip(np.rint(corners.min(axis=0)) - margin, 0, np.subtract(shape, 1))
    beyond = np.clip(np.rint(corners.max(axis=0)) + margin + 1, first + 1, shape)
    return tuple(slice(int(a), int(b)) for a, b in zip(first, beyond))


@dataclass(frozen=True, eq=False)
class Placing:
    """Colour is no axis here."""

    #: The shapes of the source and of the result.
    source: tuple[int, ...]
    shape: tuple[int, ...]
    #: For each axis of the result, the source's that it runs along, or the name of a new one.
    axes: tuple[int | str, ...]
    #: Takes a pixel's indices to its place along those axes. Homogeneous, so it holds perspective.
    matrix: Array
    #: Whether the viewer shows the result as it is, and does not turn it back onto the source.
    upright: bool = False
    #: The indices that were taken along an axis of the source.
    picked: Mapping[int, Sequence[int]] = field(default_factory=dict)
    #: Parameters that make the method do the same to another image, with nothing left to find.
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: A page is shown upright, in place of its source, and its pixels keep their size.
    is_page: bool = False
    #: Whether each plane has moved in its own way, so that the matrix only places their frame.
    varies: bool = False

    @classmethod
    def along(cls, source: tuple[int, ...], axes: Sequence[int]) -> "Placing":
        """A result that keeps these axes as they are."""
        return cls(source, tuple(source[a] for a in axes), tuple(axes), np.eye(len(axes) + 1))

    @classmethod
    def in_planes(
        cls, source: tuple[int, ...], plane: Sequence[int], matrix: Array, **more: Any
    ) -> "Placing":
        """A result whose last axes have the shape `plane`, and lie as the matrix says."""
        whole = np.eye(len(source) + 1)
        whole[-len(matrix) :, -len(matrix) :] = matrix
        return cls(
            source, (*source[: -len(plane)], *plane), tuple(range(len(source))), whole, **more
        )

    @property
    def namesakes(self) -> list[int | str]:
        """The axes whose names it takes. Those keep their places, so a side view is a stack too."""
        kept = iter(sorted(axis for axis in self.axes if isinstance(axis, int)))
        return [axis if isinstance(axis, str) else next(kept) for axis in self.axes]

    def straightened(self, steps: Sequence[float]) -> Array:
        """The matrix without turn or mirroring, about the middle. `steps` are those of `axes`."""
        linear, middle = self.matrix[:, :-1], (np.array(self.shape) - 1) / 2
        there = mapped(self.matrix, middle)
        if self.is_page:
            return scaling((there - middle).round(), np.ones(len(middle)))
        if np.array_equal(linear, np.abs(linear) * np.eye(*linear.shape)):
            return self.matrix
        sides = (mapped(self.matrix, middle + np.eye(len(middle))) - there) * steps
        span = (np.linalg.norm(sides, axis=1) / steps).round(10)
        return scaling((there - span * middle).round(10), span)

    def shown(self, steps: Sequence[float]) -> Array:
        """The matrix by which a layer lies. No layer can be drawn in perspective."""
        upright = self.upright or self.is_page or self.matrix[-1, :-1].any()
        return self.straightened(steps) if upright else self.matrix

    def in_order(self, order: Sequence[int]) -> "Placing":
        """For a method that saw the source's axes in this order, and kept them."""
        back = np.argsort(order).tolist()
        source, shape = (tuple(one[i] for i in back) for one in (self.source, self.shape))
        matrix = self.matrix[np.ix_([*back, -1], [*back, -1])]
        return replace(self, source=source, shape=shape, matrix=matrix)
