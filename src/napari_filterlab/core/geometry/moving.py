"""Fields whose pixels come from other places: a view of the array, or resampled tile by tile."""

import itertools
import math
import uuid
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import boxes, dtypes, memory, threads
from ..boxes import Box
from ..dtypes import AnyArray, Array, LazyArray
from ..field import Field
from ..nodes import Port, Stored, fingerprint
from ..run import Progress
from ..stage import Layout
from .placing import Placing, covered, mapped, scaling

_WARPED_TILE = (1024, 1024)
#: One value, or one for each channel.
Fill = float | tuple[float, ...]


def array_of(image: Field) -> AnyArray:
    """Its pixels, channels last, without reading those that are lazy."""
    return image.port.as_dask() if image.is_lazy else image.read()


class _Viewed(Stored):
    """What is read is a copy, so that painting on a result leaves its source alone."""

    def read(self, box: Box, progress: Progress | None = None) -> tuple[Array, ...]:
        return (np.array(self.array[box], dtypes.native(self.array.dtype), order="C"),)

    def as_dask(self) -> tuple[LazyArray, ...]:
        return (super().as_dask()[0].astype(dtypes.native(self.array.dtype)),)


def viewed(image: Field, array: AnyArray, placing: Placing) -> Field:
    """The field of `array`, which holds pixels of the image in another arrangement."""
    layout = image.layout if array.ndim > len(placing.shape) else Layout(image.dtype)
    layout = layout._replace(dtype=dtypes.native(array.dtype))
    port = Port(_Viewed(array, uuid.uuid4()))
    return Field(port, placing.shape, image.dims, layout, image.run, placing=placing)


def _common(a: Box, b: Box) -> Box:
    return tuple(slice(max(s.start, t.start), min(s.stop, t.stop)) for s, t in zip(a, b))


def _made_of_chunks(make: Callable[[Array], Array], inside: Box, chunks: list[Any]) -> Array:
    with threads.serial():
        return make(np.block(chunks)[inside])


@dataclass(eq=False)
class _Resampled:
    """Its tiles depend on the shape alone, so that threads, chunks and previews round alike."""

    image: Field
    shape: tuple[int, ...]
    dtype: np.dtype
    tile: tuple[int, ...]
    needs: Callable[[Box], Box]
    make: Callable[[Array, Box, Box], Array]
    token: Hashable
    is_lazy: bool
    reach: int = 2
    #: For planes that have their own `make`, by their indices.
    own: Mapping[tuple[int, ...], Callable[[Array, Box, Box], Array]] = field(default_factory=dict)

    def _spans(self, box: Box) -> Iterator[list[slice]]:
        sides = (1,) * (len(box) - len(self.tile)) + self.tile
        for wanted, side, n in zip(box, sides, self.shape):
            starts = range(wanted.start // side * side, wanted.stop, side)
            yield [slice(start, min(start + side, n)) for start in starts]

    def _job(self, tile: Box) -> tuple[Box, Callable[[Array], Array]]:
        dims = len(self.tile)
        held = self.needs(tile[-dims:])
        make = self.own.get(boxes.starts(tile[:-dims]), self.make)
        return tile[:-dims] + held, partial(_tile, make, held, tile, self.dtype)

    def read(self, box: Box, progress: Progress | None = None) -> tuple[Array, ...]:
        shape, progress = boxes.sizes(box) + self.image.layout.tail, progress or Progress()
        memory.require(math.prod(shape) * self.dtype.itemsize)
        tiles = list(itertools.product(*self._spans(box)))
        progress.begin("Filtering", len(tiles))

        def made(tile: Box) -> Array:
            held, make = self._job(tile)
            progress.advance()
            return make(self.image.port.read(held))

        if tiles == [box]:
            return (made(box),)
        out = np.empty(shape, self.dtype)

        def work(tile: Box) -> None:
            part = _common(tile, box)
            out[boxes.within(part, box)] = made(tile)[boxes.within(part, tile)]

        threads.for_each(work, tiles)
        return (out,)

    def as_dask(self) -> tuple[LazyArray, ...]:
        import dask.array as da
        from dask.highlevelgraph import HighLevelGraph

        source, tail = self.image.port.as_dask(), self.image.layout.tail
        edges = [np.cumsum([0, *cuts]) for cuts in source.chunks]
        keys = np.empty(source.numblocks, object)
        for index in np.ndindex(keys.shape):
            keys[index] = (source.name, *index)
        spans = list(self._spans(boxes.whole(self.shape)))
        name, graph = f"resampled-{uuid.uuid4().hex}", {}
        for index in np.ndindex(*map(len, spans)):
            held, make = self._job(tuple(axis[i] for axis, i in zip(spans, index)))
            blocks = tuple(
                slice(at.searchsorted(s.start, "right") - 1, at.searchsorted(s.stop))
                for at, s in zip(edges, held)
            )
            inside = boxes.within(held, boxes.of_plane([e[s.start] for e, s in zip(edges, blocks)]))
            task = partial(_made_of_chunks, make, inside), keys[blocks].tolist()
            graph[(name, *index, *[0] * len(tail))] = task
        chunks = (*(boxes.sizes(tuple(axis)) for axis in spans), *((n,) for n in tail))
        layers = HighLevelGraph.from_collections(name, graph, [source])
        return (da.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), self.dtype)),)


def _tile(make: Callable[..., Array], held: Box, tile: Box, dtype: np.dtype, block: Array) -> Array:
    planes = len(tile) - len(held)
    block = block[(0,) * planes].astype(dtypes.native(block.dtype), copy=False)
    with np.errstate(invalid="ignore", over="ignore"):
        made = make(block, held, tile[planes:])
    if block.dtype.kind == "f" and not np.isfinite(made).all():
        made = np.where(np.isfinite(made), made, np.nan)
    made = made if made.dtype == dtype else dtypes.converted(made, dtype)
    return made.reshape(boxes.sizes(tile) + block.shape[len(held) :])


def resampled(
    image: Field,
    placing: Placing,
    tile: tuple[int, ...],
    needs: Callable[[Box], Box],
    make: Callable[[Array, Box, Box], Array],
    dtype: np.dtype | None = None,
) -> Field:
    """Plan `make(block, held, area)` for each area of a plane; `held` is `needs(area)`."""
    layout = image.layout._replace(dtype=dtype or image.dtype)
    token = fingerprint((make, tile, placing.shape)), image.port.token
    node = _Resampled(image, placing.shape, layout.dtype, tile, needs, make, token, image.is_lazy)
    return Field(Port(node), placing.shape, image.dims, layout, image.run, placing=placing)


def _with_opencv(block: Array, matrix: Array, shape: Any, nearest: bool, fill: Fill) -> Array:
    import cv2

    matrix = matrix[np.ix_([1, 0, 2], [1, 0, 2])]  # it has x first
    flags = cv2.WARP_INVERSE_MAP | (cv2.INTER_NEAREST if nearest else cv2.INTER_LINEAR)
    warp, rows = (cv2.warpPerspective, 3) if matrix[2, :2].any() else (cv2.warpAffine, 2)
    return warp(
        block, matrix[:rows], shape[::-1], flags=flags, borderValue=np.resize(fill, 4).tolist()
    )


def _warp(matrix: Array, nearest: bool, fill: Fill, block: Array, held: Box, area: Box) -> Array:
    from scipy import ndimage

    into_block, shape = scaling(np.negative(boxes.starts(held)), (1, 1)), boxes.sizes(area)
    matrix = into_block @ matrix @ scaling(boxes.starts(area), (1, 1))
    if (work := dtypes.usual(block.dtype)) != dtypes.FLOAT64:
        return _with_opencv(np.ascontiguousarray(block, work), matrix, shape, nearest, fill)
    # OpenCV lacks the wider types, or rounds their places to 1/32 of a pixel.
    pixels = block.reshape(*block.shape[:2], -1)
    if nearest:
        numbers = np.arange(pixels[..., 0].size, dtype=np.float32).reshape(block.shape[:2])
        taken = _with_opencv(numbers, matrix, shape, True, -1).astype(np.intp)
        out = pixels.reshape(numbers.size, -1).take(taken, axis=0)
        out[taken < 0] = dtypes.converted(fill, out.dtype)
        return out
    places = np.moveaxis(mapped(matrix, np.moveaxis(np.indices(shape), 0, -1)), -1, 0)
    linear = partial(ndimage.map_coordinates, order=1, mode="grid-constant")
    channels = zip(np.moveaxis(pixels, -1, 0), np.resize(fill, pixels.shape[-1]))
    return np.dstack([linear(one, places, float, cval=value) for one, value in channels])


def warped(image: Field, placing: Placing, nearest: bool, fill: float = 0) -> Field:
    """Each plane under any turn or perspective, with `fill` where the source has no pixel."""
    matrix = placing.matrix[-3:, -3:]
    needs = partial(covered, matrix, shape=image.shape[-2:], margin=2)
    make = partial(_warp, matrix, nearest, fill)
    return resampled(replace(image, dims=2), placing, _WARPED_TILE, needs, make)


class PageWarp(NamedTuple):
    """How one page is laid flat."""

    #: Takes a pixel of the result to its place in the source.
    matrix: Array
    shape: tuple[int, ...]
    #: The colour of what the source lacks.
    paper: Fill


def _flat_page(page: PageWarp, nearest: bool, block: Array, held: Box, area: Box) -> Array:
    """The page in the middle of the area, which may have to hold larger ones too."""
    shape, whole = boxes.sizes(area), boxes.whole(page.shape)
    if shape == page.shape == block.shape[:2] and np.array_equal(page.matrix, np.eye(3)):
        return block.copy()
    out = np.empty(shape + block.shape[2:], block.dtype)
    if shape != page.shape:
        out[...] = dtypes.converted(page.paper, out.dtype)
    top, left = np.subtract(shape, page.shape) // 2
    nearest |= np.array_equal(page.matrix, scaling(page.matrix[:2, 2].round(), (1, 1)))

    def work(tile: Box) -> None:
        under, part = covered(page.matrix, tile, block.shape[:2], 2), out[top:, left:][tile]
        made = _warp(page.matrix, nearest, page.paper, block[under], under, tile)
        dtypes.store(made.reshape(part.shape), part)

    threads.for_each(work, list(boxes.grid(whole, _WARPED_TILE)))
    return out


def laid_flat(
    image: Field, pages: Mapping[tuple[int, ...], PageWarp], settings: Mapping[str, Any]
) -> Field:
    """Each plane under its own warp, in a frame that holds the largest."""
    shape = tuple(np.max([page.shape for page in pages.values()], axis=0).tolist())
    first, *others = pages.values()
    varies = any(not np.array_equal(page.matrix, first.matrix) for page in others)
    centred = scaling(np.subtract(image.plane_shape, shape) / 2, (1, 1))
    matrix = centred if varies else first.matrix
    placing = Placing.in_planes(
        image.shape, shape, matrix, settings=settings, is_page=True, varies=varies
    )
    nearest = image.content in ("mask", "labels") and image.dtype != bool
    own: dict[tuple[int, ...], Callable[[Array, Box, Box], Array]] = {
        plane: partial(_flat_page, page, nearest) for plane, page in pages.items()
    }
    whole, make = boxes.whole(image.plane_shape), partial(_flat_page, first, nearest)
    flat = resampled(image, placing, shape, lambda _: whole, make)
    node = flat.port.node
    assert isinstance(node, _Resampled)
    node.own, node.token = own, (fingerprint(own), node.token)
    node.reach = max(*shape, *image.plane_shape)
    return flat
