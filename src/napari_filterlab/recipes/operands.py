"""The images that a step works on: joining several, and lining up a second one with the first."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ..core import lazy
from ..core.declaration import Method
from ..core.dtypes import AnyArray
from ..core.geometry.regions import Regions
from ..core.parameters import SecondImage
from ..core.run import Run
from ..images.description import Axis, Description
from ..images.picture import Picture

T = TypeVar("T")
#: For each axis of a second image, the first image's axis that it lies along, or -1 for none.
Placement = tuple[int, ...]


class Operands(NamedTuple):
    #: One; or several, for a method that joins them.
    images: tuple[Picture, ...]
    #: Second images, by the names of their parameters.
    others: Mapping[str, Picture]
    #: The regions from which the first image was drawn, if it was.
    regions: Regions = ()


def once(
    run: Run, key: tuple[Hashable, ...], arrays: Sequence[AnyArray], make: Callable[[], T]
) -> T:
    """What `make` derives from `arrays`, the same object each time while the run's statistics last.

    Statistics know an array by its identity, so a view made anew would be measured anew.
    """
    key = (*key, *map(id, arrays))
    if key not in run.settled:
        run.settled[key] = make(), arrays  # held, so that their ids cannot pass to others
    return run.settled[key][0]


def joined(method: Method, parts: Sequence[Picture]) -> Picture:
    """Several images as the one that the method takes: frames first, or components last."""
    if len(parts) == 1:
        return parts[0]
    shapes = list(dict.fromkeys(part.data.shape for part in parts))
    if len(shapes) > 1:
        raise ValueError(f"The images must have one shape, but have {shapes[0]} and {shapes[1]}.")
    arrays, description = [part.data for part in parts], parts[0].description
    if any(map(lazy.is_lazy, arrays)):
        arrays = [lazy.as_dask(array) for array in arrays]
    if method.joins == "frames":
        return Picture.of(np.stack(arrays), description.with_axis(0, Axis()))
    if any(part.colour for part in parts):
        raise ValueError("Only grey images can be joined as components or channels.")
    return Picture.of(np.stack(arrays, axis=-1), replace(description, colour=True))


def placement(spec: SecondImage, other: Description, image: Description) -> Placement:
    """By the axes' names where both have them; empty where the method can see to it alone."""
    own, wanted, channel_axis = other.letters, image.letters, image.index("C")
    if spec.fit == "any":  # only its channels go with the image's
        if channel_axis is None or other.index("C") is None:
            return ()
        return tuple(channel_axis if axis.name == "C" else -1 for axis in other.axes)
    if own and set(own) <= set(wanted) and not wanted.endswith(own):
        return tuple(map(wanted.index, own))
    fewer = len(image.axes) - len(other.axes)
    taken_apart = channel_axis is not None or image.index("P") is not None
    return tuple(range(fewer, len(image.axes))) if fewer > 0 and taken_apart else ()


def lined_up(other: Picture, image: Picture, place: Placement) -> AnyArray:
    """A second image's pixels, repeated over the axes that it lacks."""
    if not place or other.shape != tuple(image.shape[axis] for axis in place):
        return other.data  # the method says so if it does not fit
    data = other.transposed(tuple(np.argsort(place).tolist())).data
    data = data[tuple(slice(None) if axis in place else None for axis in range(len(image.shape)))]
    return np.broadcast_to(data, image.shape + data.shape[len(image.shape) :])


def one_along(array: AnyArray, axis: int | None, index: int | None, run: Run) -> AnyArray:
    """One channel or page, with its axis kept; with None, all."""
    if axis is None or index is None:
        return array
    if index >= array.shape[axis]:
        raise ValueError(f"A second image has {array.shape[axis]} channels, fewer than the first.")
    where = (*[slice(None)] * axis, slice(index, index + 1))
    return once(run, ("one along", axis, index), [array], lambda: array[where])
