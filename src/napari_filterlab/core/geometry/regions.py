"""Drawn regions as plain data, and the pixels that they cover: those whose centre is inside."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import boxes
from ..boxes import Box
from ..dtypes import Array, LazyArray
from ..nodes import fingerprint
from ..parameters import Choice, Rows, Spec, is_sequence, shown
from ..run import Progress

#: Its kind and its points, as in a Shapes layer. Coordinates before row and column name its plane.
Region = tuple[str, Rows]
Regions = tuple[Region, ...]

_KINDS = Choice("", ("polygon", "rectangle", "ellipse", "line", "path"))
_FARTHEST = 1 << 22
_CHUNK_SIDE = 2048


def are_regions(value: Any) -> bool:
    if hasattr(value, "shape_type"):
        return True
    first = value[0] if isinstance(value, list | tuple) and value else None
    return isinstance(first, list | tuple) and len(first) == 2 and isinstance(first[0], str)


def _checked(name: str, kind: Any, given: Any) -> Region:
    kind = _KINDS.check(f"A kind in {name}", kind)
    try:
        points = np.array(given, float)
    except (TypeError, ValueError, OverflowError):
        points = np.empty(0)
    if points.ndim != 2 or min(points.shape) < 2 or not (np.abs(points) <= _FARTHEST).all():
        raise ValueError(
            f"A {kind} in {name} needs points of (row, column) within ±{_FARTHEST}, "
            f"not {shown(given)}."
        )
    if kind in ("rectangle", "ellipse") and points.shape == (2, 2):  # opposite corners
        points = np.column_stack([points[[0, 0, 1, 1], 0], points[[0, 1, 1, 0], 1]])
    if kind == "ellipse" and len(points) != 4:
        raise ValueError(f"An ellipse in {name} needs the corners of its box.")
    return kind, tuple(map(tuple, points.tolist()))


@dataclass(frozen=True)
class Drawn(Spec):
    """Regions in the image's pixels."""

    def check(self, name: str, value: Any) -> Regions:
        if hasattr(value, "shape_type"):
            value = list(zip(value.shape_type, value.data))
        if not is_sequence(value) or not all(is_sequence(r) and len(r) == 2 for r in value):
            raise ValueError(f"{name} must be {self.describe()}, not {shown(value)}.")
        return tuple(_checked(name, *region) for region in value)

    def describe(self) -> str:
        return f"pairs of a kind ({_KINDS.describe()}) and its points"

    def rescaled_along(self, value: Regions, factors: Sequence[float]) -> Regions:
        def scaled(point: tuple[float, ...]) -> tuple[float, ...]:
            return *point[:-2], *((p + 0.5) * f - 0.5 for p, f in zip(point[-2:], factors[-2:]))

        return tuple((kind, tuple(map(scaled, points))) for kind, points in value)


def bounds(region: Region, box: Box) -> Box:
    """The part of `box` that the region may reach, which can be empty."""
    points, planes = np.array(region[1]), len(box) - 2
    low, high = np.rint(points.min(axis=0)), np.rint(points.max(axis=0)) + 1
    own = [slice(int(a), int(b)) for a, b in zip(low, high)][-2 - planes :]
    own = [*box[: len(box) - len(own)], *own]
    starts = [max(a.start, b.start) for a, b in zip(own, box)]
    return tuple(slice(s, max(s, min(a.stop, b.stop))) for s, a, b in zip(starts, own, box))


def _in_polygon(points: Array, height: int, width: int) -> Array:
    """Inside is past an odd number of edges. A centre on an edge belongs to one side only."""
    ends = np.stack([points, np.roll(points, 1, axis=0)], axis=1)
    falling = ends[:, 0, 0] > ends[:, 1, 0]
    ends[falling] = ends[falling, ::-1]
    first, beyond = np.clip(np.floor(ends[..., 0]) + 1, 0, height).astype(int).T
    count = beyond - first
    (y0, x0), (y1, x1) = np.repeat(ends, count, axis=0).transpose(1, 2, 0)
    rows = np.arange(count.sum()) + np.repeat(first - np.cumsum(count) + count, count)
    crossings = (x0 + (rows - y0) * (x1 - x0) / (y1 - y0)).round(7)
    edges = np.zeros((height, width + 1), np.uint8)
    np.bitwise_xor.at(edges, (rows, np.clip(np.floor(crossings) + 1, 0, width).astype(int)), 1)
    return np.bitwise_xor.accumulate(edges, axis=1)[:, :-1].view(bool)


def _in_ellipse(corners: Array, height: int, width: int) -> Array:
    middle = corners.mean(axis=0)
    a, b, c, d = (corners[[1, 3]] - corners[0]).ravel() / 2
    y, x = np.arange(height)[:, None] - middle[0], np.arange(width) - middle[1]
    area = (a * d - b * c) ** 2
    return ((y * d - x * c) ** 2 + (x * a - y * b) ** 2 <= area) & (area > 0)


def _on_path(points: Array, height: int, width: int) -> Array:
    """A line has no inside, so it takes the nearest pixel at each step."""
    on = np.zeros((height, width), bool)
    for start, end in itertools.pairwise(np.floor(points + 0.5)):
        steps = np.linspace(start, end, int(np.abs(end - start).max()) + 1)
        y, x = np.floor(steps.round(7) + 0.5).astype(int).T
        within = (y >= 0) & (y < height) & (x >= 0) & (x < width)
        on[y[within], x[within]] = True
    return on


_FILLS = {"ellipse": _in_ellipse, "line": _on_path, "path": _on_path}


def painted(numbered: dict[int, Region], box: Box) -> Array:
    """Labels for that part of an image. Where regions overlap, the later one lies on top."""
    labels = np.zeros(boxes.sizes(box), np.int32)
    for number, region in numbered.items():
        part = bounds(region, box)
        if all(boxes.sizes(part)):
            points = np.array(region[1])[:, -2:] - boxes.starts(part[-2:])
            inside = _FILLS.get(region[0], _in_polygon)(points, *boxes.sizes(part[-2:]))
            np.copyto(labels[boxes.within(part, box)], number, where=inside)
    return labels


def _painted_chunk(numbered: dict[int, Region], block_info: Any = None) -> Array:
    return painted(numbered, tuple(slice(*span) for span in block_info[None]["array-location"]))


class Painted:
    """A node that paints only the part that is asked for."""

    reach = 0

    def __init__(self, numbered: dict[int, Region], shape: tuple[int, ...], is_lazy: bool) -> None:
        self.numbered, self.shape, self.is_lazy = numbered, shape, is_lazy
        self.token = fingerprint((numbered, shape))

    def read(self, box: Box, progress: Progress | None = None) -> tuple[Array, ...]:
        return (painted(self.numbered, box),)

    def as_dask(self) -> tuple[LazyArray, ...]:
        import dask.array as da

        sides = (1,) * (len(self.shape) - 2) + (_CHUNK_SIDE,) * 2
        chunks = da.core.normalize_chunks(sides, self.shape)
        meta = np.empty((0,) * len(sides), np.int32)
        return (da.map_blocks(partial(_painted_chunk, self.numbered), chunks=chunks, meta=meta),)


def apart(regions: Regions, shape: tuple[int, ...]) -> list[dict[int, Region]]:
    """The regions by their numbers, in a few groups within which none overlap."""
    reached = [bounds(region, boxes.whole(shape)) for region in regions]
    low = np.array([boxes.starts(box) for box in reached])
    high = low + np.array([boxes.sizes(box) for box in reached])
    group = np.zeros(len(regions), int)
    for i in range(len(regions)):
        taken = set(group[:i][((low[:i] < high[i]) & (high[:i] > low[i])).all(axis=1)])
        group[i] = next(free for free in itertools.count() if free not in taken)
    members = (np.flatnonzero(group == one).tolist() for one in range(group.max() + 1))
    return [{i + 1: regions[i] for i in own} for own in members]


def bridged(rings: Sequence[Array]) -> Array:
    """Parts and holes as one polygon. Each bridge is crossed both ways, and so encloses nothing."""
    if len(rings) == 1:
        return rings[0]
    return np.vstack([part for ring in rings for part in (ring, ring[:1], rings[0][:1])])


def outlined(labels: Array) -> dict[tuple[int, ...], Region]:
    """For each plane and label, a polygon that covers exactly its pixels."""
    from skimage.measure import find_contours, regionprops

    found = {}
    for plane in np.ndindex(labels.shape[:-2]):
        for one in regionprops(np.asarray(labels[plane])):
            rings = find_contours(np.pad(one.image, 1), 0.5, fully_connected="high")
            points = bridged([ring[:-1] for ring in rings]) + one.bbox[:2] - 1
            found[(*plane, one.label)] = "polygon", tuple((*plane, *p) for p in points.tolist())
    return found
