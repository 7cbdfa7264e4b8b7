"""Which axes of an image are taken as its planes, and which planes are taken."""

from dataclasses import dataclass

import numpy as np

from ..core.dtypes import AnyArray
from ..images.description import Description


@dataclass(frozen=True)
class Arrangement:
    """A colour axis is always last, and is not counted here."""

    #: The order in which the method sees the axes; empty for their own.
    axes: tuple[int, ...] = ()
    #: The index along each leading axis, in that order, of the only plane taken; empty for all.
    plane: tuple[int, ...] = ()

    @classmethod
    def of(cls, order: list[int], plane: tuple[int, ...] = ()) -> "Arrangement":
        return cls(() if order == sorted(order) else tuple(order), plane)

    def order(self, ndim: int) -> tuple[int, ...]:
        if self.axes and len(self.axes) != ndim:
            raise ValueError(f"The axes {list(self.axes)} do not suit an image with {ndim} axes.")
        return self.axes or tuple(range(ndim))

    def applied(self, data: AnyArray, colour: bool, image_shape: tuple[int, ...] = ()) -> AnyArray:
        """A second image with fewer axes than `image_shape` lines up with the last ones."""
        ndim = data.ndim - colour
        if (self.axes or self.plane) and data.shape[:ndim] == image_shape[-ndim:]:
            data, ndim = np.broadcast_to(data, image_shape + data.shape[ndim:]), len(image_shape)
        if self.axes:
            data = np.transpose(data, (*self.order(ndim), *range(ndim, data.ndim)))
        plane = self.plane
        if plane and (len(plane) != ndim - 2 or any(i >= n for i, n in zip(plane, data.shape))):
            raise ValueError(f"There is no plane {list(plane)} in an image of shape {data.shape}.")
        return data[tuple(slice(i, i + 1) for i in plane)] if plane else data

    def undone(self, data: AnyArray, colour: bool) -> AnyArray:
        """A result, with its axes back in the source's order."""
        ndim = data.ndim - colour
        if not self.axes:
            return data
        back = np.argsort(self.order(ndim)).tolist()
        return np.transpose(data, (*back, *range(ndim, data.ndim)))

    def corner(self, ndim: int) -> list[int]:
        """Where the part that is taken starts, in the source's order of axes."""
        index = dict(zip(self.order(ndim), self.plane))
        return [index.get(axis, 0) for axis in range(ndim)]

    def translated(self, made_on: str, letters: str) -> "Arrangement":
        """The same, by the axes' names, for an image whose axes are `letters`."""
        if self == Arrangement():
            return self
        seen = [made_on[axis] for axis in self.order(len(made_on))]
        index = dict(zip(seen, self.plane))
        further = [name for name in letters if name not in seen]
        if not set(seen[-2:]) <= set(letters) or (index and further):
            raise ValueError(f"It takes a part of the axes {made_on}, but these are {letters}.")
        names = further + [name for name in seen if name in letters]
        plane = tuple(index[name] for name in names if name in index)
        return Arrangement.of([letters.index(name) for name in names], plane)

    def through_z(self, description: Description) -> "Arrangement":
        """For a volume: with Z before the planes' axes, unless the user put another axis there."""
        if len(description.axes) < 3 or self.plane:
            return self
        order, z = list(self.order(len(description.axes))), description.index("Z")
        through_channels = description.axes[order[-3]].kind == "channel"
        rolled_on_purpose = order[:-2] != sorted(order[:-2]) and not through_channels
        if z is None or z in order[-2:] or rolled_on_purpose:
            if through_channels:
                named = description.letters or "unnamed"
                raise ValueError(f"Its axes are {named}, so it holds channels and no volume.")
            return self
        order.remove(z)
        return Arrangement.of([*order[:-2], z, *order[-2:]])
