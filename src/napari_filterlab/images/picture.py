"""Pixels together with their description."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.dtypes import AnyArray
from ..core.outputs import Content
from ..core.plan import Columns
from . import units
from .description import Axis, Description

_NO_DESCRIPTION = Description(())


@dataclass(frozen=True, eq=False)
class Picture:
    """What `read_image` returns. Make one with `Picture.of`.

    `channel_axis`, `scale`, `axes` and `unit` sum up the description. One that is changed with
    `dataclasses.replace` changes the description too.
    """

    #: A NumPy array, or a dask array if it was read lazily.
    data: AnyArray
    #: -1 for RGB or RGBA, else None. Fluorescence channels are planes, not colour.
    channel_axis: int | None = None
    #: The size of a step along each axis but the colour axis; lengths are in `unit`.
    scale: tuple[float, ...] = ()
    #: A letter for each of those axes, such as "ZCYX", or "" where the file does not say.
    axes: str = ""
    #: The unit of the spatial steps, or "".
    unit: str = ""
    #: What the file holds besides, and was left out.
    notes: tuple[str, ...] = ()
    description: Description = _NO_DESCRIPTION
    #: The coarser levels of a pyramid, in falling size.
    coarser: tuple[AnyArray, ...] = field(default=(), repr=False)
    #: For a file with a palette: its indices, which are the labels to a step that needs objects.
    palette_indices: AnyArray | None = field(default=None, repr=False)
    #: For one of several pictures in a file or folder: its well, scene or position; or "".
    name: str = ""
    #: For objects that a recipe's step has measured: gives their table.
    table: Callable[[], Columns] | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        data: AnyArray,
        description: Description,
        notes: tuple[str, ...] = (),
        coarser: tuple[AnyArray, ...] = (),
    ) -> "Picture":
        if len(description.axes) + description.colour != data.ndim:
            raise ValueError(f"{len(description.axes)} axes do not describe shape {data.shape}.")
        return cls(data, *_summary(description), notes, description, coarser)

    @classmethod
    def plain(cls, data: AnyArray, colour: bool = False) -> "Picture":
        """An array that comes with nothing."""
        return cls.of(data, Description.plain(data.ndim - colour, colour))

    def __post_init__(self) -> None:
        description = self._described_as_summed_up()
        object.__setattr__(self, "description", description)
        for name, value in zip(("scale", "axes", "unit"), _summary(description)[1:]):
            object.__setattr__(self, name, value)

    def _described_as_summed_up(self) -> Description:
        ndim, known = len(self.shape), self.description
        if len(known.axes) != ndim:
            known = Description.plain(ndim)
        _, scale, letters, unit = _summary(known)
        known = replace(known, colour=self.colour)
        if (tuple(self.scale) or scale, self.axes, self.unit) == (scale, letters, unit):
            return known
        if len(self.scale or scale) != ndim or len(self.axes) not in (0, ndim):
            raise ValueError(f"scale and axes must have {ndim} entries for shape {self.shape}.")
        axes = []
        for i, axis in enumerate(known.in_one_unit().axes):
            if self.axes != letters:
                axis = replace(axis, name=self.axes[i : i + 1])
            step = float((self.scale or scale)[i])
            if self.unit != unit and _is_length(axis, ndim - i):
                axis = replace(axis, step=step, unit=units.short_name(self.unit))
            axes.append(axis if step == scale[i] else replace(axis, step=step))
        return replace(known, axes=tuple(axes)).taking(range(ndim))

    @property
    def colour(self) -> bool:
        return self.channel_axis is not None

    @property
    def shape(self) -> tuple[int, ...]:
        """Without the colour axis."""
        return self.data.shape[:-1] if self.colour else self.data.shape

    def by_channel(self) -> dict[str | int, AnyArray]:
        """Each channel's pixels, by its name or else its index."""
        from .channels import apart

        return {channel: one.data for channel, one in apart(self).items()}

    def holding(self, content: Content) -> "Picture":
        return replace(self, description=replace(self.description, content=content))

    def at(self, axis: int, index: int) -> "Picture":
        """One channel, page or frame, without that axis."""
        where = (*[slice(None)] * axis, index)
        coarser = tuple(level[where] for level in self.coarser if level.shape[axis] > index)
        part = self.rearranged(lambda data: data[where], self.description.without(axis))
        return replace(part, coarser=coarser)

    def transposed(self, order: tuple[int, ...]) -> "Picture":
        def transpose(data: AnyArray) -> AnyArray:
            return np.transpose(data, (*order, *range(len(order), data.ndim)))

        turned = self.rearranged(transpose, self.description.taking(order))
        return replace(turned, coarser=tuple(map(transpose, self.coarser)))

    def rearranged(
        self, move: Callable[[AnyArray], AnyArray], description: Description
    ) -> "Picture":
        """With its pixels and palette indices moved alike, and without a pyramid."""
        indices = None if self.palette_indices is None else move(self.palette_indices)
        moved = Picture.of(move(self.data), description, self.notes)
        return replace(moved, palette_indices=indices, name=self.name)

    def described(self, description: Description) -> "Picture":
        """The same pixels with another description."""
        return replace(self.rearranged(lambda data: data, description), coarser=self.coarser)


def _is_length(axis: Axis, from_the_end: int) -> bool:
    return axis.kind == "space" or (axis.kind == "unknown" and from_the_end <= 3)


def _summary(description: Description) -> tuple[int | None, tuple[float, ...], str, str]:
    channel_axis = -1 if description.colour else None
    letters = "" if "P" in description.letters else description.letters  # pages are no dimension
    return channel_axis, description.steps, letters, description.unit
