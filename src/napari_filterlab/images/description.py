"""What an image's axes and values mean. This is the one place that knows; it travels with them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from ..core.geometry.placing import Placing
from ..core.outputs import Content
from . import units

AxisKind = Literal["space", "time", "channel", "page", "unknown"]

_KINDS: dict[str, AxisKind] = {"T": "time", "C": "channel", "P": "page"}
_KINDS |= dict.fromkeys("ZYX", "space")


@dataclass(frozen=True)
class Axis:
    #: T, Z, C, Y, X, or P for the pages of a document; "" where nothing says.
    name: str = ""
    #: From one index to the next; None if the axis is not calibrated.
    step: float | None = None
    #: Of the step and the origin, by its name in `units`; "" if there is none.
    unit: str = ""
    #: Where the middle of the first pixel lies.
    origin: float = 0.0

    @classmethod
    def stated(cls, name: str, step: float | None, unit: str = "", origin: float = 0) -> "Axis":
        """From a file's words, in which a step of 0 or NaN means that there is none."""
        size = abs(float(step)) if step and math.isfinite(step) else None
        start = float(origin) if origin and math.isfinite(origin) else 0.0
        return cls(name, size, units.short_name(unit) if size or start else "", start)

    def named(self, name: str) -> "Axis":
        return replace(self, name=name)

    @property
    def kind(self) -> AxisKind:
        return _KINDS.get(self.name, "unknown")

    def in_unit(self, unit: str) -> "Axis":
        """The same axis in that unit; unchanged if its own does not convert."""
        origin = units.converted(self.origin, self.unit, unit)
        if origin is None:
            return self
        step = self.step and units.converted(self.step, self.unit, unit)
        return Axis(self.name, step, unit, origin)


@dataclass(frozen=True)
class Description:
    """RGB(A) is no axis here: it comes after all of them, and belongs to the pixel."""

    axes: tuple[Axis, ...]
    colour: bool = False
    #: One for each index along C, "" where it has none; or none at all. An image without that axis
    #: is one channel, and may have its name.
    channel_names: tuple[str, ...] = ()
    content: Content = "unknown"
    #: How a recipe's steps have cut or turned it; see `recipes.following`. Files do not keep it.
    moves: tuple[Any, ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def plain(cls, ndim: int, colour: bool = False) -> "Description":
        """For an array that comes with nothing; `ndim` leaves out the colour axis."""
        return cls((Axis(),) * ndim, colour)

    @property
    def letters(self) -> str:
        """Such as "ZCYX"; "" unless every axis has a name."""
        names = [axis.name for axis in self.axes]
        return "".join(names) if all(names) else ""

    def index(self, name: str) -> int | None:
        return next((i for i, axis in enumerate(self.axes) if axis.name == name), None)

    @property
    def unit(self) -> str:
        """That of the columns, in which lengths are given."""
        return self.axes[-1].unit if self.axes else ""

    def in_one_unit(self) -> "Description":
        """With all lengths in the columns' unit."""
        if all(axis.unit == self.unit for axis in self.axes):
            return self
        return replace(self, axes=tuple(axis.in_unit(self.unit) for axis in self.axes))

    @property
    def steps(self) -> tuple[float, ...]:
        """Each axis's step, lengths in the columns' unit; 1 where it is not calibrated."""
        return tuple(float(axis.step or 1) for axis in self.in_one_unit().axes)

    def taking(self, indices: Iterable[int]) -> "Description":
        """Only these axes, in this order."""
        axes = tuple(self.axes[i] for i in indices)
        dropped = self.index("C") is not None and all(axis.kind != "channel" for axis in axes)
        return replace(self, axes=axes, channel_names=() if dropped else self.channel_names)

    def without(self, index: int) -> "Description":
        return self.taking(i for i in range(len(self.axes)) if i != index)

    def with_axis(self, index: int, axis: Axis) -> "Description":
        """With one more axis, before that index."""
        return replace(self, axes=(*self.axes[:index], axis, *self.axes[index:]))

    def along(self, placing: Placing) -> "Description":
        """With the axes of a result, as they are in this, its source."""
        axes = tuple(
            Axis(own) if isinstance(own, str) else self.axes[own].named(self.axes[int(named)].name)
            for own, named in zip(placing.axes, placing.namesakes)
        )
        names, channel_axis = self.channel_names, self.index("C")
        if channel_axis is not None and channel_axis in placing.picked:
            names = tuple(names[i] for i in placing.picked[channel_axis] if i < len(names))
        elif channel_axis is not None and channel_axis not in placing.axes:
            names = ()
        return replace(self, axes=axes, channel_names=names)

    def placed(self, placing: Placing) -> "Description":
        """For a result. A description holds no turn, so a turned one keeps its middle's place."""
        result = self.along(placing)
        if placing.is_page:  # where it lay on the desk is of no use to a file
            return result
        matrix = placing.straightened(result.steps)
        result = result.starting_at(matrix[:-1, -1].tolist())
        axes = (
            axis
            if span == 1 or axis.kind == "channel"
            else replace(axis, step=(axis.step or 1) * span)
            for axis, span in zip(result.axes, matrix.diagonal().tolist())
        )
        return replace(result, axes=tuple(axes))

    def starting_at(self, corner: Sequence[float]) -> "Description":
        """For the part of the image that starts at this index."""
        axes = (
            replace(axis, origin=axis.origin + first * (axis.step or 1))
            if axis.kind != "channel"
            else axis
            for axis, first in zip(self.axes, corner, strict=True)
        )
        return replace(self, axes=tuple(axes))
