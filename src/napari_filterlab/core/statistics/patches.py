"""Reading a sample of an image, so that a lazy chunk is computed once and not for every patch."""

import bisect
import itertools
import math
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import boxes, scheduling
from ..boxes import Box
from ..dtypes import Array, LazyArray
from ..field import Field
from ..run import Progress
from ..scheduling import Parcel

#: Planes that share a chunk are sampled together, as long as their patches fit in this.
_MOST_BYTES = 1 << 28


class _Piece(NamedTuple):
    """What a patch and a chunk have in common, and where that lies in each."""

    patch: int
    in_patch: Box
    in_chunk: Box


def read_patches(field: Field, places: Sequence[Box]) -> list[Array]:
    """The pixels in each box, which has a slice for every axis of `field.shape`. Channels are last.

    A slice may have a step. Only chunks under a patch are computed, and only the patches are kept.
    They may be views of the image, so they must not be written to.
    """
    progress = field.run.progress
    if field.is_lazy and places:
        return _from_chunks(field.port.as_dask(), places, progress)
    progress.begin("Measuring", len(places))
    patches = []
    for place in places:
        pixels = field.port.read(tuple(slice(side.start, side.stop) for side in place))
        patches.append(pixels[tuple(slice(None, None, side.step) for side in place)])
        progress.advance()
    return patches


def patches_by_plane(
    field: Field, planes: Iterable[tuple[int, ...]], places: Sequence[Box]
) -> Iterator[tuple[tuple[int, ...], list[Array]]]:
    """Each plane's index and its patches, in any order. Boxes and patches have no leading axes."""
    for group in _read_together(field, list(planes), places):
        patches = read_patches(field, [boxes.of_plane(p) + box for p in group for box in places])
        for i, plane in enumerate(group):
            own = patches[i * len(places) : (i + 1) * len(places)]
            yield plane, [patch[(0,) * len(plane)] for patch in own]


def _read_together(
    field: Field, planes: list[tuple[int, ...]], places: Sequence[Box]
) -> Iterator[list[tuple[int, ...]]]:
    if not field.is_lazy or len(planes) < 2:
        yield from ([plane] for plane in planes)
        return
    edges, by_chunk = _chunk_edges(field.port.as_dask()), defaultdict(list)
    for plane in planes:
        by_chunk[tuple(map(bisect.bisect_right, edges, plane))].append(plane)
    pixels = sum(math.prod(_shape(place) + field.layout.tail) for place in places)
    most = max(1, _MOST_BYTES // max(1, pixels * field.dtype.itemsize))
    for sharing in by_chunk.values():
        yield from (sharing[first : first + most] for first in range(0, len(sharing), most))


def _chunk_edges(array: LazyArray) -> list[list[int]]:
    return [list(itertools.accumulate(sizes, initial=0)) for sizes in array.chunks]


def _shape(place: Box) -> tuple[int, ...]:
    return tuple(len(range(side.start, side.stop, side.step or 1)) for side in place)


def _shared(side: slice, edges: list[int]) -> Iterator[tuple[int, slice, slice]]:
    """Along one axis: each chunk under a patch, and what they share in the patch and the chunk."""
    taken = range(side.start, side.stop, side.step or 1)
    for chunk in range(bisect.bisect(edges, side.start) - 1, bisect.bisect_left(edges, side.stop)):
        first, end = (bisect.bisect_left(taken, edge) for edge in edges[chunk : chunk + 2])
        if first < end:
            start, last = taken[first] - edges[chunk], taken[end - 1] - edges[chunk]
            yield chunk, slice(first, end), slice(start, last + 1, side.step)


def _pieces_by_chunk(array: LazyArray, places: list[Box]) -> dict[tuple[int, ...], list[_Piece]]:
    edges, pieces = _chunk_edges(array), defaultdict(list)
    for number, place in enumerate(places):
        for along_axes in itertools.product(*map(_shared, place, edges)):
            index, in_patch, in_chunk = zip(*along_axes)
            pieces[index].append(_Piece(number, in_patch, in_chunk))
    return pieces


def _cut_out(pieces: list[_Piece], chunk: Array) -> Parcel:
    # Copies, since a view would keep the whole chunk in memory.
    return Parcel(pieces, [np.array(chunk[piece.in_chunk]) for piece in pieces])


def _from_chunks(array: LazyArray, places: Sequence[Box], progress: Progress) -> list[Array]:
    from dask.highlevelgraph import HighLevelGraph

    with_channels = [place + boxes.whole(array.shape[len(place) :]) for place in places]
    patches = [np.empty(_shape(place), array.dtype) for place in with_channels]
    name = f"patches-{uuid.uuid4().hex}"
    tasks = {
        (name, *index): (partial(_cut_out, pieces), (array.name, *index))
        for index, pieces in _pieces_by_chunk(array, with_channels).items()
    }
    graph = HighLevelGraph.from_collections(name, tasks, [array])
    progress.begin("Measuring", len(tasks))
    with closing(scheduling.parcels(graph, list(tasks), progress)) as parcels:
        for parcel in parcels:
            for piece, pixels in zip(parcel.label, parcel.content):
                patches[piece.patch][piece.in_patch] = pixels
    return patches
