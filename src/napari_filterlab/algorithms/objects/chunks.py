"""Visiting an image chunk by chunk, and building a lazy result from what the visits found."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core import boxes, lazy, threads
from ...core.boxes import Box
from ...core.dtypes import Array, LazyArray
from ...core.field import Field

#: Larger chunks are cut up, since the work on one takes some twenty bytes a pixel.
LARGEST_CHUNK = 1 << 22
#: A chunk that holds whole planes may be larger, since it needs no pass beforehand.
LARGEST_PLANE = 1 << 25
#: An image in memory is visited in bands of about this many pixels.
BAND = 1 << 20


class Patch(NamedTuple):
    """The part of one plane or volume that lies in one chunk."""

    plane: tuple[int, ...]
    box: Box
    #: The shape of the whole plane.
    within: tuple[int, ...]

    @property
    def corner(self) -> tuple[int, ...]:
        return boxes.starts(self.box)

    @property
    def key(self) -> tuple[int, ...]:
        return self.plane + self.corner

    def ends(self, first_axis: int) -> bool:
        """Whether it is the last patch of its plane (0), or of its row of chunks (1)."""
        return all(s.stop == n for s, n in zip(self.box[first_axis:], self.within[first_axis:]))


def _patches(chunk: Box, within: tuple[int, ...]) -> list[Patch]:
    planes = itertools.product(*(range(s.start, s.stop) for s in chunk[: -len(within)]))
    return [Patch(plane, chunk[-len(within) :], within) for plane in planes]


def _sides(cuts: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(cuts, initial=0))]


def _fitted(chunks: Sequence[tuple[int, ...]], least: Sequence[int]) -> list[tuple[int, ...]]:
    """Chunks along the spatial axes that are not too large, and no narrower than `least`."""
    from dask.array.overlap import ensure_minimum_chunksize

    cuts = list(chunks)
    if all(len(axis) == 1 for axis in cuts) and math.prod(map(sum, cuts)) <= LARGEST_PLANE:
        return cuts
    while math.prod(widest := [max(axis) for axis in cuts]) > LARGEST_CHUNK:
        axis = int(np.argmax(widest))
        half = math.ceil(widest[axis] / 2)
        whole, rest = divmod(sum(cuts[axis]), half)
        cuts[axis] = (half,) * whole + ((rest,) if rest else ())
    return [ensure_minimum_chunksize(min(n, sum(axis)), axis) for axis, n in zip(cuts, least)]


class ChunkGrid:
    """A lazy image's chunks, each at least `least` pixels wide along the spatial axes."""

    def __init__(self, image: Field, least: int | tuple[int, ...] = 1) -> None:
        self.image = image
        array = image.port.as_dask()
        spatial = _fitted(array.chunks[-image.dims :], image.per_axis(least))
        self.array = array.rechunk((*array.chunks[: -image.dims], *spatial))
        self.holds_whole_planes = all(len(cuts) == 1 for cuts in spatial)
        self._boxes = list(itertools.product(*map(_sides, self.array.chunks)))

    def survey(
        self, visit: Callable[..., Any], others: Sequence[Field] = (), margin: Sequence[int] = ()
    ) -> Iterator[tuple[Patch, Any]]:
        """`visit(block, *other_blocks, patch)` for every patch, in the order of the chunks.

        Blocks are wider than their patches by `margin`, as far as the image goes.
        """
        import dask.array as da

        array, image = self.array, self.image
        if margin:
            axes = range(array.ndim - image.dims, array.ndim)
            depth = {axis: n for axis, n in zip(axes, margin) if array.numblocks[axis] > 1}
            array = da.overlap.overlap(array, depth, "none", allow_rechunk=False)
        sides = [
            {wide.start: own for wide, own in zip(_sides(with_margin), _sides(cuts))}
            for with_margin, cuts in zip(array.chunks, self.array.chunks)
        ]
        job = partial(_visit_chunk, visit, sides, image.plane_shape)
        arrays = [array, *(other.port.as_dask() for other in others)]
        for found in lazy.stream(job, arrays, boxes.whole(array.shape), image.run.progress):
            yield from found

    def drawn(
        self,
        draw: Callable[..., Array],
        notes: Mapping[tuple[int, ...], Any],
        dtype: np.dtype,
        from_pixels: bool = True,
    ) -> LazyArray:
        """The image made of `draw(note, block)`, or `draw(note)`, given notes by patches' keys."""
        import dask.array as da

        by_chunk = np.empty(len(self._boxes), object)  # so that a task carries only its own notes
        for i, box in enumerate(self._boxes):
            patches = _patches(box, self.image.plane_shape)
            by_chunk[i] = boxes.sizes(box), [notes[patch.key] for patch in patches]
        return da.map_blocks(
            partial(_draw_chunk, draw, self.image.dims),
            da.from_array(by_chunk.reshape(self.array.numblocks), 1, name=False),
            *([self.array] if from_pixels else []),
            chunks=self.array.chunks,
            meta=np.empty((0,) * self.array.ndim, dtype),
        )


def _visit_chunk(
    visit: Callable[..., Any],
    sides: list[dict[int, slice]],
    within: tuple[int, ...],
    blocks: list[Array],
    wide: Box,
) -> list[tuple[Patch, Any]]:
    chunk = tuple(axis[side.start] for axis, side in zip(sides, wide))
    planes = np.ndindex(boxes.sizes(chunk[: -len(within)]))
    return [
        (patch, visit(*(np.asarray(block[plane]) for block in blocks), patch))
        for plane, patch in zip(planes, _patches(chunk, within))
    ]


def _draw_chunk(draw: Callable[..., Array], dims: int, notes: Array, *blocks: Array) -> Array:
    shape, own = notes.item()
    planes = [
        draw(note, *(np.asarray(block[plane]) for block in blocks))
        for note, plane in zip(own, np.ndindex(shape[:-dims]))
    ]
    return (np.stack(planes) if len(planes) > 1 else planes[0]).reshape(shape)


def survey(
    visit: Callable[..., Any], fields: Sequence[Field], least: int
) -> Iterator[tuple[Patch, Any]]:
    """`ChunkGrid.survey` for images that may also be in memory, which threads visit in bands."""
    image, progress = fields[0], fields[0].run.progress
    if any(field.is_lazy for field in fields):
        yield from ChunkGrid(image, least).survey(visit, fields[1:])
        return
    within, arrays = image.plane_shape, [field.read() for field in fields]
    height = max(2 * least, BAND // math.prod(within[1:]))
    bands = list(boxes.grid(boxes.whole(within), (height, *within[1:])))
    planes = np.ndindex(image.shape[: -image.dims])
    patches = [Patch(plane, band, within) for plane in planes for band in bands]
    found: list[Any] = [None] * len(patches)
    progress.begin("Measuring", len(patches))

    def work(i: int) -> None:
        found[i] = visit(
            *(array[patches[i].plane + patches[i].box] for array in arrays), patches[i]
        )
        progress.advance()

    threads.for_each(work, range(len(patches)))
    yield from zip(patches, found)
