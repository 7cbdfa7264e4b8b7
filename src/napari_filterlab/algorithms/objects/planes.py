"""Running a method whose objects may span a whole plane: in memory, lazily, or for a preview."""

import math
import uuid
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core import boxes, threads
from ...core.boxes import Box
from ...core.dtypes import AnyArray, Array, LazyArray
from ...core.field import Field
from ...core.nodes import Node, Port, Stored, fingerprint
from ...core.run import Progress
from ...core.stage import Layout
from .chunks import ChunkGrid

#: A preview works on the whole of a plane up to this size, and else on the view with a margin.
PREVIEWED_WHOLE = 1 << 22
_VIEW_MARGIN = {2: 128, 3: 32}

#: Takes a plane or volume, and gives the result and the number of objects in it.
OnPlane = Callable[[Array], tuple[Array, int]]


def _on_each(
    on_plane: OnPlane, dims: int, dtype: np.dtype, block: Array, progress: Progress
) -> tuple[Array, int]:
    planes, counts = list(np.ndindex(block.shape[:-dims])), []
    progress.begin("Finding objects", len(planes))
    if len(planes) == 1:
        result, count = on_plane(block[planes[0]])
        return result.reshape(block.shape), count
    out = np.empty(block.shape, dtype)

    def work(plane: tuple[int, ...]) -> None:
        out[plane], count = on_plane(block[plane])
        counts.append(count)
        progress.advance()

    threads.for_each(work, planes)
    return out, sum(counts)


def _on_chunk(on_each: Callable[[Array, Progress], tuple[Array, int]], block: Array) -> Array:
    with threads.serial():
        return on_each(np.asarray(block), Progress())[0]


@dataclass(eq=False)
class AroundView:
    """A node for previews. Of a large plane it takes the view and a margin for the whole."""

    image: Field
    on_each: Callable[[Array, Progress], tuple[Array, int]]
    token: Hashable
    counted: bool
    is_lazy: bool
    reach: int
    dtype: np.dtype

    def read(self, box: Box, progress: Progress | None = None) -> tuple[Array, ...]:
        image = self.image
        small = math.prod(image.plane_shape) <= PREVIEWED_WHOLE
        margin = image.plane_shape if small else image.per_axis(_VIEW_MARGIN[image.dims])
        held = boxes.grown(box, margin, image.shape)
        key, last = (self.token, held), image.run.settled.get(AroundView)
        if last is None or last[0] != key:  # panning within a small plane costs nothing
            found = self.on_each(image.port.read(held, progress), progress or Progress())
            last = image.run.settled[AroundView] = key, *found
        _, result, count = last
        if self.counted and held == boxes.whole(image.shape):
            image.run.numbers["objects"] = count
        return (result[boxes.within(box, held)].copy(),)

    def as_dask(self) -> tuple[LazyArray, ...]:
        """For a later step's samples. Each chunk is worked out as a view of its own."""
        import dask.array as da

        grid = ChunkGrid(self.image).array
        meta = np.empty((0,) * grid.ndim, self.dtype)
        return (da.map_blocks(self._chunk, chunks=grid.chunks, meta=meta, name=uuid.uuid4().hex),)

    def _chunk(self, block_info: Any = None) -> Array:
        return self.read(tuple(slice(*ends) for ends in block_info[None]["array-location"]))[0]


def plane_by_plane(
    image: Field,
    on_plane: OnPlane,
    across: Callable[[ChunkGrid], tuple[LazyArray, int]],
    dtype: np.dtype,
    least: int | tuple[int, ...] = 1,
    counted: bool = True,
) -> Field:
    """The result of `on_plane`, or of its equal `across` where chunks cut through the planes.

    Like a statistic, `across` makes its pass at once. Its chunks are no narrower than `least`.
    """
    run, on_each = image.run, partial(_on_each, on_plane, image.dims, dtype)
    token = fingerprint(on_each), image.port.token

    def field(node: Node) -> Field:
        return Field(Port(node), image.shape, image.dims, Layout(dtype), run)

    if run.focus is not None:
        reach = max(image.plane_shape)
        return field(AroundView(image, on_each, token, counted, image.is_lazy, reach, dtype))
    count: int | None
    if not image.is_lazy:
        result, count = on_each(image.read(), run.progress)
    elif (grid := ChunkGrid(image, least)).holds_whole_planes:
        meta = np.empty((0,) * len(image.shape), dtype)
        result, count = grid.array.map_blocks(partial(_on_chunk, on_each), meta=meta), None
    else:
        result, count = across(grid)
    if counted and count is not None:
        run.numbers["objects"] = count
    return field(Stored(_in_chunks_of(image, result), token))


def _in_chunks_of(image: Field, result: AnyArray) -> AnyArray:
    """Undoes any merging, which leaves chunks too uneven to be saved as zarr."""
    return result.rechunk(ChunkGrid(image).array.chunks) if image.is_lazy else result


def sample_boxes(shape: tuple[int, ...], dims: int, pixels: int, most: int) -> list[Box]:
    """Up to `most` parts of about `pixels` each. Even the first few are spread over the image."""
    leading, plane_shape = shape[:-dims], shape[-dims:]
    side: list[int] = []
    for n in sorted(plane_shape):  # a short axis leaves more to the others
        side.append(min(n, round((pixels / math.prod(side)) ** (1 / (dims - len(side))))))
    parts = list(boxes.grid(boxes.whole(plane_shape), (max(side),) * dims))
    total = math.prod(leading) * len(parts)
    # Steps of the golden ratio fall into no rhythm with rows, slices or channels.
    numbers = [int(total * ((0.5 + i * 0.6180339887) % 1)) for i in range(most)]
    if total <= most:
        numbers += range(total)
    places = []
    for number in dict.fromkeys(numbers):
        plane = np.unravel_index(number // len(parts), leading)
        places.append(boxes.of_plane(list(map(int, plane))) + parts[number % len(parts)])
    return places


def samples(image: Field, pixels: int, most: int) -> Iterator[Array]:
    """The pixels in `sample_boxes`, read one by one for a caller that may stop early."""
    for box in sample_boxes(image.shape, image.dims, pixels, most):
        image.run.progress.check()
        yield image.port.read(box)[(0,) * (len(image.shape) - image.dims)]
