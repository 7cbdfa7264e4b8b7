"""Taking planes out of a stack, and joining images into one."""

import math
import re
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from ...core import lazy
from ...core.declaration import method
from ...core.dtypes import AnyArray
from ...core.field import Field
from ...core.geometry.moving import array_of, viewed
from ...core.geometry.placing import Placing, scaling
from ...core.outputs import FILTERED, Kind, Output
from ...core.parameters import AxisLetters, Choice, Number, Spec, is_sequence, shown

Letters = Annotated[
    str | None,
    AxisLetters('An array\'s axes without colour, such as "TZYX". Layers and files say their own.'),
]
_INDEX = Number("", -(2**40), 2**40, whole=True)


@dataclass(frozen=True)
class Indices(Spec):
    """One index, a list of them, or a slice, which is kept as text."""

    def check(self, name: str, value: Any) -> Any:
        if isinstance(value, slice):
            value = ":".join(
                "" if n is None else str(n) for n in (value.start, value.stop, value.step)
            )
        if isinstance(value, str):
            if not re.fullmatch(r"(-?\d+)?:(-?\d+)?(:(-?[1-9]\d*)?)?", value.replace(" ", "")):
                raise ValueError(f"{name} must be {self.describe()}, not {shown(value)}.")
            return value.replace(" ", "")
        if is_sequence(value):
            return tuple(_INDEX.check(name, one) for one in value)
        return _INDEX.check(name, value)

    def describe(self) -> str:
        return 'an index, a list, or a slice such as "2:10" or "::2"'

    def parse(self, typed: str) -> Any:
        if ":" in typed or re.search(r"\d-", typed):
            return typed
        value = super().parse(typed.strip().rstrip(","))
        return (value,) if typed.strip().endswith(",") and not is_sequence(value) else value


def _leading(ndim: int, letters: str | None) -> list[str]:
    """The names of the axes before rows and columns; "?" where nothing says."""
    if letters and len(letters) != ndim:
        raise ValueError(f"axes is {letters!r}, but the image has {ndim} besides colour.")
    return list(letters or "?" * ndim)[:-2]


def _axis(names: list[str], wanted: str | int | None) -> int:
    """Of unnamed axes the first is taken for T, and the last for Z."""
    if wanted in names:
        return names.index(str(wanted))
    if isinstance(wanted, int):
        found = list(range(len(names)))[wanted:]
    elif wanted is None:
        found = sorted(range(len(names)), key=lambda axis: names[axis] == "C")
    else:
        found = [axis for axis, name in enumerate(names) if name == "?"]
        found = found[-1:] if wanted == "Z" else found
        found = [] if wanted == "C" and len(found) > 1 else found
    if not found:
        held = f"its axes are {''.join(names)}YX" if names else "it is a single plane"
        raise ValueError(
            f"The image has no axis {'of planes' if wanted is None else wanted}: {held}."
        )
    return found[0]


def _taken(image: Field, array: AnyArray, planes: Any, axis: int) -> tuple[AnyArray, Placing]:
    count, ndim = image.shape[axis], len(image.shape)
    if isinstance(planes, str):
        where: Any = slice(*(int(part) if part else None for part in planes.split(":")))
        indices = list(range(count)[where])
    else:
        indices = np.atleast_1d(planes).tolist()
        where = indices if isinstance(planes, tuple) else planes
    if not indices or not -count <= min(indices) <= max(indices) < count:
        raise ValueError(f"planes is {shown(planes)}, but the planes are 0 to {count - 1}.")
    indices = [index % count for index in indices]
    array = array[(*[slice(None)] * axis, where)]
    if isinstance(planes, int):
        others = [one for one in range(ndim) if one != axis]
        return array, replace(Placing.along(image.shape, others), picked={axis: indices})
    first, step, gaps = np.zeros(ndim), np.ones(ndim), set(np.diff(indices).tolist())
    first[axis], step[axis] = indices[0], (gaps.pop() or 1) if len(gaps) == 1 else 1
    shape, matrix = array.shape[:ndim], scaling(first, step)
    return array, Placing(image.shape, shape, tuple(range(ndim)), matrix, picked={axis: indices})


@method(
    "Take planes",
    "geometry",
    Output(Kind.FILTERED, grey_with="colour"),
    labels=True,
    moves="axes",
    trait="takes planes",
    words="make substack, duplicate, slice keeper, reduce, split channels, pick channel, frames, "
    "reverse, reslice, orthogonal views, side view",
)
def take_planes(
    image: Field,
    *,
    planes: Annotated[
        Any, Indices("Counted from 0. A single index leaves the axis out.", none_means="all")
    ] = None,
    axis: Annotated[
        str | int | None,
        Choice("By name or number; else the first that is no channel.", (*"TZCP", 0, 1, 2)),
    ] = None,
    colour: Annotated[
        str | None, Choice("One colour of an RGB image, as grey.", tuple("RGB"), none_means="all")
    ] = None,
    reslice: Annotated[
        str | None,
        Choice("Planes seen from the side, with Z down the rows.", ("XZ", "YZ"), none_means="no"),
    ] = None,
    axes: Letters = None,
) -> Field:
    """Take some of a stack's planes, frames or channels, or cut it from the side.

    Reslicing turns ZYX into YZX for "XZ", and into XZY for "YZ". The result is a stack like any
    other, whose axes are called Z, Y and X again.

    Examples
    --------
    >>> fl.take_planes(np.arange(6).reshape(6, 1, 1), planes="1::2").ravel().tolist()
    [1, 3, 5]
    >>> fl.take_planes(np.zeros((2, 5, 7)), reslice="XZ").shape
    (5, 2, 7)
    """
    names, array = _leading(len(image.shape), axes), array_of(image)
    placing = Placing.along(image.shape, range(len(image.shape)))
    if colour:
        if image.channels != 3:
            raise ValueError(f"The image is not RGB, so it has no colour {colour}.")
        array = array[..., "RGB".index(colour)]
    if planes is not None:
        along = _axis(names, axis)
        array, placing = _taken(image, array, planes, along)
        gaps = set(np.diff(placing.picked[along]))
        if (len(gaps) > 1 or 0 in gaps) and names[along] not in "CP":
            image.run.warnings.append("The planes are unevenly spaced, so their step is not true.")
    if reslice:
        left = [names[int(one)] for one in placing.axes[:-2]]
        z, ndim = _axis(left, "Z" if {"Z", "?"} & set(left) else None), len(placing.axes)
        order = [*range(ndim - 2), z, ndim - 1 if reslice == "XZ" else ndim - 2]
        order[z] = ndim - 2 if reslice == "XZ" else ndim - 1
        array = array.transpose(*order, *range(ndim, array.ndim))
        matrix = placing.matrix[np.ix_([*order, -1], [*order, -1])]
        turned = tuple(placing.axes[i] for i in order)
        placing = replace(placing, shape=array.shape[:ndim], axes=turned, matrix=matrix)
    return viewed(image, array, placing)


def _montage(stack: AnyArray, rows_axis: int, columns: int | None) -> AnyArray:
    """`rows_axis` is that of one of the stack's images."""
    across = min(columns or math.ceil(math.sqrt(len(stack))), len(stack))
    tiles = [*stack, *[np.zeros_like(stack[0])] * (-len(stack) % across)]
    lines = (tiles[first : first + across] for first in range(0, len(tiles), across))
    return np.concatenate([np.concatenate(line, rows_axis + 1) for line in lines], rows_axis)


@method(
    "Join images",
    "geometry",
    FILTERED,
    labels=True,
    joins="frames",
    apart=True,
    moves="axes",
    words="images to stack, concatenate, merge channels, make montage, combine stacks, "
    "side by side, contact sheet",
)
def join_images(
    images: Field,
    *,
    along: Annotated[
        str, Choice("The axis that grows, or is made.", ("T", "Z", "C", "montage"))
    ] = "Z",
    columns: Annotated[
        int | None,
        Number("Images in a row.", 1, 10_000, whole=True, usual=(1, 10), when=("along", "montage")),
    ] = None,
    axes: Letters = None,
) -> Field:
    """Join a list of images, or the selected layers, along an axis or side by side.

    Images that have the axis are put end to end, and may differ in their length along it. One
    stack stands for the list of its planes. Unnamed axes are taken for ZYX or TZYX.

    Examples
    --------
    >>> fl.join_images([[[1, 2]], [[3, 4]]], along="montage").tolist()
    [[1, 2, 3, 4]]
    >>> fl.join_images([np.zeros((2, 5, 7)), np.zeros((4, 5, 7))], along="Z").shape
    (6, 5, 7)
    """
    names, own = _leading(len(images.shape), axes), list[int | str](range(len(images.shape)))
    arrays = [array_of(part) for part in images.parts]
    if not arrays:
        first = _axis(names, None)
        arrays = list(np.moveaxis(array_of(images), first, 0))
        del names[first], own[first]
    if set(names) == {"?"}:
        names = [*"?" * len(names), *"TZ"][-len(names) :]
    if any(map(lazy.is_lazy, arrays)):
        arrays = [lazy.as_dask(array) for array in arrays]
    grows = names.index(along) if along in names else None
    for other in arrays:
        pairs = enumerate(zip(other.shape, arrays[0].shape))
        if other.ndim != arrays[0].ndim or any(a != b and i != grows for i, (a, b) in pairs):
            raise ValueError(
                f"The shapes {arrays[0].shape} and {other.shape} do not join along {along}."
            )
    if grows is not None:
        array = np.concatenate(arrays, grows)
    elif along == "montage":
        array = _montage(np.stack(arrays), len(names), columns)
    else:
        before = sum("TCZ".find(name) < "TCZ".find(along) for name in names)
        array = np.stack(arrays, before)
        own.insert(before, along)
    shape = array.shape[: len(own)]
    return viewed(images, array, Placing(images.shape, shape, tuple(own), np.eye(len(own) + 1)))
