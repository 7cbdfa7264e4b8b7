"""Which axes of an array are taken as its planes, and which planes are taken."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Arrangement:
    """A colour axis is always last, and is not counted here."""

    #: The order in which the method sees the axes; empty for their own.
    axes: tuple[int, ...] = ()
    #: The index along each leading axis, in that order, of the only plane taken; empty for all.
    plane: tuple[int, ...] = ()

    def order(self, ndim: int) -> tuple[int, ...]:
        if self.axes and len(self.axes) != ndim:
            raise ValueError(f"The axes {list(self.axes)} do not suit an image with {ndim} axes.")
        return self.axes or tuple(range(ndim))

    def applied(self, data: Any, colour: bool, image_shape: tuple[int, ...] = ()) -> Any:
        """A second image with fewer axes than `image_shape` lines up with the last ones."""
        ndim = data.ndim - colour
        if (self.axes or self.plane) and data.shape[:ndim] == image_shape[-ndim:]:
            data, ndim = np.broadcast_to(data, image_shape + data.shape[ndim:]), len(image_shape)
        if self.axes:
            data = np.transpose(data, self.order(ndim) + (ndim,) * colour)
        plane = self.plane
        if plane and (len(plane) != ndim - 2 or any(i >= n for i, n in zip(plane, data.shape))):
            raise ValueError(f"There is no plane {list(plane)} in an image of shape {data.shape}.")
        return data[tuple(slice(i, i + 1) for i in plane)] if plane else data

    def undone(self, data: Any, colour: bool) -> Any:
        """A result, with its axes back in the source's order."""
        ndim = data.ndim - colour
        if not self.axes:
            return data
        return np.transpose(data, (*np.argsort(self.order(ndim)).tolist(), *(ndim,) * colour))
