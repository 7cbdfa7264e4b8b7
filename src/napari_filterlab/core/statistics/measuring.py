"""Whole-image statistics: measured tile by tile and settled before any tile is filtered."""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from .. import boxes, lazy, threads
from ..boxes import Box
from ..compiling.stand_ins import allowance
from ..dtypes import Array
from ..field import Field
from ..nodes import fingerprint, read_all
from ..stage import TILE_BYTES, Layout, Place

T = TypeVar("T")
U = TypeVar("U")
#: A plane's index, or None for all planes; a channel, or None for all channels.
Key = tuple[tuple[int, ...] | None, int | None]


@dataclass(frozen=True)
class Grouped(Generic[T]):
    """A statistic for the whole image, or one for each plane, or channel, or both."""

    values: dict[Key, T]

    def at(self, place: Place) -> T:
        plane, channel = next(iter(self.values))
        return self.values[
            None if plane is None else place.plane, None if channel is None else place.channel
        ]

    @property
    def first(self) -> T:
        return next(iter(self.values.values()))

    def map(self, function: Callable[[T], U]) -> "Grouped[U]":
        return Grouped({key: function(value) for key, value in self.values.items()})


@dataclass(frozen=True)
class _Measure:
    function: Callable[..., Any]
    combine: Callable[[Any, Any], Any]
    arguments: tuple[Any, ...]
    layouts: tuple[Layout, ...]
    dims: int
    per_plane: bool
    per_channel: bool

    def __call__(self, blocks: Sequence[Array], box: Box) -> dict[Key, Any]:
        found: dict[Key, Any] = {}
        channels = self.layouts[0].channels
        for plane in itertools.product(*(range(s.start, s.stop) for s in box[: -self.dims])):
            index = tuple(i - s.start for i, s in zip(plane, box))
            for channel in range(channels) if self.per_channel and channels else [None]:
                key = (plane if self.per_plane else None, channel)
                parts = [
                    np.ascontiguousarray(_colour(block[index], layout, channel), layout.dtype)
                    for block, layout in zip(blocks, self.layouts)
                ]
                own = [
                    a.at(Place(plane, channel or 0, (), ())) if isinstance(a, Grouped) else a
                    for a in self.arguments
                ]
                self.merge(found, {key: self.function(*parts, *own)})
        return found

    def merge(self, total: dict[Key, Any], part: dict[Key, Any]) -> None:
        for key, value in part.items():
            total[key] = self.combine(total[key], value) if key in total else value


def _colour(block: Array, layout: Layout, channel: int | None) -> Array:
    if not layout.channels:
        return block
    return block[..., : layout.channels] if channel is None else block[..., channel]


def measure(
    field: Field,
    function: Callable[..., T],
    combine: Callable[[Any, Any], Any],
    *arguments: Any,
    others: Sequence[Field] = (),
    per_plane: bool = False,
    per_channel: bool = False,
) -> Grouped[T]:
    """Combine `function(tile, *other_tiles, *arguments)` over the image. Alpha takes no part.

    An argument that is itself `Grouped` reaches `function` as the value for the tile's group.
    """
    fields = [field, *others]
    if not per_plane and all(f.finest for f in fields):
        fields = [f.finest or f for f in fields]
    field, run = fields[0], field.run
    allowance.expect(math.prod(field.shape))
    box = boxes.whole(field.shape)
    if per_plane and run.focus is not None:
        box = boxes.of_plane(run.focus) + box[-field.dims :]
    layouts = tuple(f.layout for f in fields)
    job = _Measure(function, combine, arguments, layouts, field.dims, per_plane, per_channel)
    plain = not any(isinstance(argument, Grouped | np.ndarray) for argument in arguments)
    key = (
        job if plain else fingerprint(job),
        boxes.starts(box),
        boxes.sizes(box),
        *(f.port.token for f in fields),
    )
    if key not in run.settled:
        over = _over_chunks if any(f.is_lazy for f in fields) else _over_tiles
        run.settled[key] = Grouped(dict(sorted(over(job, fields, box).items())))
    return run.settled[key]


def _over_chunks(job: _Measure, fields: list[Field], box: Box) -> dict[Key, Any]:
    total: dict[Key, Any] = {}
    for part in lazy.stream(job, [f.port.as_dask() for f in fields], box, fields[0].run.progress):
        job.merge(total, part)
    return total


def _over_tiles(job: _Measure, fields: list[Field], box: Box) -> dict[Key, Any]:
    field, progress = fields[0], fields[0].run.progress
    reach = max(f.port.node.reach for f in fields)
    tiles = boxes.tiles(box, (reach,) * field.dims, 2 * TILE_BYTES // field.dtype.itemsize)
    if reach >= max(field.plane_shape):
        tiles = list(boxes.grid(box, (1,) * (len(box) - field.dims) + field.plane_shape))
    total: dict[Key, Any] = {}
    waiting: dict[int, dict[Key, Any]] = {}
    lock = threading.Lock()
    merged = 0
    progress.begin("Measuring", len(tiles))

    def work(number: int) -> None:
        nonlocal merged
        part = job(read_all([f.port for f in fields], tiles[number]), tiles[number])
        with lock:  # merged in tile order, so that float sums are the same every time
            waiting[number] = part
            while merged in waiting:
                job.merge(total, waiting.pop(merged))
                merged += 1
        progress.advance()

    threads.for_each(work, range(len(tiles)))
    return total
