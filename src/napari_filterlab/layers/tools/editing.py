"""Cutting, joining and deleting the objects of a Labels layer, as edits that napari can undo."""

import itertools
from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels

from ...core.dtypes import Array
from ...recipes.lineage import origin_of
from ..geometry import arrangement_of, in_pixels
from ..sources import Source

#: Pixels of a plane as (row, column), in the order in which they were drawn.
Stroke = Sequence[tuple[int, int]]


def _drawn(stroke: Stroke, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The rows and columns of a line without diagonal steps, which no object can slip through."""
    pixels = [stroke[0]]
    for start, end in itertools.pairwise(stroke):
        steps = max(abs(end[0] - start[0]), abs(end[1] - start[1])) + 1
        for row, column in np.rint(np.linspace(start, end, steps)).astype(int)[1:].tolist():
            pixels += [(pixels[-1][0], column), (row, column)]
    line = np.array(pixels)
    rows, columns = line[((line >= 0) & (line < shape[-2:])).all(axis=1)].T
    return rows, columns


def _pieces(mask: Array) -> tuple[Array, int]:
    from scipy import ndimage

    return ndimage.label(mask, np.ones((3,) * mask.ndim))


def _labels_met(plane: Array, line: tuple[Array, Array]) -> list[int]:
    return [label for label in dict.fromkeys(plane[line].tolist()) if label]


def _cut_apart(region: Array, knife: Array) -> list[Array]:
    """The parts that the knife cuts off. The largest of each piece that it splits is not one."""
    from scipy import ndimage

    (wholes, _), (parts, count) = _pieces(region), _pieces(region & ~knife)
    if count < 2:
        return []
    nearest = ndimage.distance_transform_edt(parts == 0, None, False, return_indices=True)
    parts = np.where(region, parts[tuple(nearest)], 0)  # the knife's own pixels go to a side
    cut_off = []
    for whole in np.unique(wholes[knife & region]):
        numbers, sizes = np.unique(parts[wholes == whole], return_counts=True)
        cut_off += [(parts == n) & (wholes == whole) for n in np.delete(numbers, sizes.argmax())]
    return cut_off


def cut(volume: Array, shown: int, stroke: Stroke, is_mask: bool) -> Array:
    """Each object that the stroke crosses in plane `shown` is cut, through all planes.

    Labels lose no pixel, and the smaller part gets a new number. A mask gets a gap.
    """
    from scipy import ndimage

    line, edited = _drawn(stroke, volume.shape), volume.copy()
    knife = np.zeros(volume.shape, bool)
    knife[:, line[0], line[1]] = True
    objects = _pieces(volume)[0] if is_mask else volume
    met, number = _labels_met(objects[shown], line), int(volume.max())
    if is_mask:
        edited[knife & np.isin(objects, met)] = 0
    for label in () if is_mask else met:
        (box,) = ndimage.find_objects((volume == label).view(np.uint8))
        for part in _cut_apart(volume[box] == label, knife[box]):
            if (number := number + 1) > np.iinfo(volume.dtype).max:
                raise ValueError(f"{volume.dtype} has no number left; convert the layer's type.")
            edited[box][part] = number
    if np.array_equal(edited, volume):
        raise ValueError("Draw the stroke right across an object, from one side to the other.")
    return edited


def join(volume: Array, shown: int, stroke: Stroke, is_mask: bool) -> Array:
    """The objects that the stroke meets all get the first one's number; in a mask, a bridge."""
    line, edited = _drawn(stroke, volume.shape), volume.copy()
    met = _labels_met((_pieces(volume)[0] if is_mask else volume)[shown], line)
    if len(met) < 2:
        raise ValueError("Draw the stroke from one object into another.")
    if is_mask:
        first, *_, last = np.flatnonzero(volume[shown][line])
        edited[shown, line[0][first:last], line[1][first:last]] = volume.max()
    else:
        edited[np.isin(volume, met)] = met[0]
    return edited


def delete(volume: Array, shown: int, stroke: Stroke, is_mask: bool) -> Array:
    """The object that is clicked, or all that a stroke meets."""
    objects = _pieces(volume)[0] if is_mask else volume
    met = _labels_met(objects[shown], _drawn(stroke, volume.shape))
    if not met:
        raise ValueError("Click inside the object to delete.")
    return np.where(np.isin(objects, met), 0, volume)


TOOLS = {"cut": cut, "join": join, "delete": delete}


def why_not_editable(layer: object) -> str | None:
    if not isinstance(layer, Labels):
        return "Select a Labels layer."
    if not isinstance(layer.data, np.ndarray) or not layer.data.flags.writeable:
        return f"'{layer.name}' is not held in memory, so it cannot be edited here."
    return None


def holds_a_mask(layer: Labels) -> bool:
    """A single object that was painted in 1 is better taken for labels, which lose no pixels."""
    origin = origin_of(layer)
    if origin.mask or Source.of(layer).content != "mask":
        return origin.mask
    return origin.step is not None or _pieces(layer.data)[1] > 1


def objects_span_planes(layer: Labels) -> bool:
    """As the steps behind it found them; or else unless its planes are times or pages."""
    steps = (one.step for one in reversed(origin_of(layer).chain()) if one.step)
    if last := next((step for step in steps if step.method.family == "objects"), None):
        return last.dims == 3
    axes = Source.of(layer).description.axes
    return len(axes) > 2 and axes[-3].kind in ("space", "unknown")


def label_at(viewer: ViewerModel, layer: Labels, position: Sequence[float]) -> int:
    pixel = np.rint(in_pixels(viewer, layer, position)).astype(int)
    is_inside = ((pixel >= 0) & (pixel < layer.data.shape)).all()
    return int(layer.data[tuple(pixel)]) if is_inside else 0


def edit(
    viewer: ViewerModel,
    layer: Labels,
    tool: str,
    positions: Sequence[Sequence[float]],
    through_planes: bool = False,
    is_mask: bool | None = None,
) -> None:
    """Use a tool along these positions of the viewer, in the plane on display."""
    if viewer.dims.ndisplay == 3:
        raise ValueError("Switch to the 2D view to edit objects.")
    if reason := why_not_editable(layer):
        raise ValueError(reason)
    if is_mask is None:
        is_mask = holds_a_mask(layer)
    arrangement = arrangement_of(viewer, layer, current_slice=True)
    order, plane = list(arrangement.order(layer.ndim)), arrangement.plane
    points = (np.rint(in_pixels(viewer, layer, one)[order[-2:]]) for one in positions)
    stroke = [(int(row), int(column)) for row, column in points]
    fixed = plane[:-1] if through_planes else plane
    part = layer.data.transpose(order)[fixed]
    volume, shown = (part, plane[-1]) if part.ndim == 3 else (part[None], 0)
    edited = TOOLS[tool](volume, shown, stroke, is_mask).reshape(part.shape)
    changed = np.nonzero(edited != part)
    indices = [*(np.full(len(changed[0]), i) for i in fixed), *changed]
    layer.data_setitem(tuple(indices[i] for i in np.argsort(order)), edited[changed])
