"""Running stages and statistics on dask arrays. dask is imported only when one turns up."""

import itertools
import math
import operator
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from . import boxes, memory, scheduling, threads
from .boxes import Box
from .dtypes import AnyArray, Array, LazyArray
from .run import Progress
from .scheduling import Parcel
from .stage import Stage

#: A whole-plane method holds the plane, its transform and their temporary copies.
_WORKING_BYTES_PER_PIXEL = 64


def is_lazy(data: Any) -> bool:
    """Whether `data` is a dask array, or a chunked store such as a zarr array."""
    return bool(getattr(data, "chunks", None)) and hasattr(data, "shape")


def as_dask(data: Any) -> Any:
    import dask.array as da

    if isinstance(data, da.Array):
        return data
    if isinstance(data, np.ndarray) and 0 in data.strides:  # broadcast; dask would copy it out
        once = data[tuple(slice(None if stride else 1) for stride in data.strides)]
        chunks = [n if stride else 1 for n, stride in zip(data.shape, data.strides)]
        return da.broadcast_to(da.from_array(once, -1, name=False), data.shape, tuple(chunks))
    return da.from_array(data, chunks=getattr(data, "chunks", "auto"), name=False)


def refuse_if_too_large(plane: Sequence[int]) -> None:
    if words := memory.shortage(math.prod(plane) * _WORKING_BYTES_PER_PIXEL):
        raise memory.NotEnoughMemory(
            f"This method needs a whole plane in memory, and one of {' x '.join(map(str, plane))} "
            f"pixels does not fit: {words}; crop it or use a window method."
        )


def _aligned(arrays: Sequence[Any], axes: int, least: Sequence[int]) -> tuple[list[Any], Any]:
    """The arrays with one chunk of channels last and common chunks no smaller than `least`."""
    from dask.array.overlap import ensure_minimum_chunksize

    chunks = tuple(
        (sum(cuts),) if n >= sum(cuts) else ensure_minimum_chunksize(max(n, 1), cuts)
        for cuts, n in zip(arrays[0].chunks, least)
    )
    return [(a if a.ndim > axes else a[..., None]).rechunk((*chunks, -1)) for a in arrays], chunks


def _spans(chunks: Sequence[Sequence[int]]) -> list[list[slice]]:
    edges = (itertools.accumulate(cuts, initial=0) for cuts in chunks)
    return [[slice(a, b) for a, b in itertools.pairwise(axis)] for axis in edges]


def _apply_to_chunk(
    stage: Stage, spans: list[list[slice]], *blocks: Array, block_id: tuple[int, ...] = ()
) -> tuple[Array, ...]:
    wanted = tuple(axis[i] for axis, i in zip(spans, block_id))
    parts = [b if layout.channels else b[..., 0] for b, layout in zip(blocks, stage.inputs)]
    with threads.serial():
        outs = stage.apply(stage.holding(parts, wanted), wanted)
    return tuple(o if layout.channels else o[..., None] for o, layout in zip(outs, stage.outputs))


def apply(stage: Stage, arrays: Sequence[Any]) -> tuple[Any, ...]:
    """The stage's outputs as dask arrays."""
    import dask.array as da

    axes = len(stage.shape)
    reach = (0,) * (axes - len(stage.reach)) + stage.reach
    arrays, chunks = _aligned(arrays, axes, reach)
    if stage.whole_plane:
        chunks = (
            *[(1,) * n for n in stage.shape[: -len(stage.reach)]],
            *chunks[-len(stage.reach) :],
        )
        arrays = [a.rechunk((*chunks, -1)) for a in arrays]
    depth = {axis: r if len(chunks[axis]) > 1 else 0 for axis, r in enumerate(reach)}
    if any(depth.values()):
        arrays = [da.overlap.overlap(a, depth, "none", allow_rechunk=False) for a in arrays]
    together = da.map_blocks(
        partial(_apply_to_chunk, stage, _spans(chunks)),
        *arrays,
        chunks=(*chunks, (1,)),
        meta=np.empty((0,) * (axes + 1)),
    )
    outs = []
    for i, layout in enumerate(stage.outputs):
        meta = np.empty((0,) * (axes + 1), layout.dtype)
        out = together.map_blocks(
            operator.getitem, i, chunks=(*chunks, layout.tail or (1,)), meta=meta
        )
        outs.append(out if layout.channels else out[..., 0])
    return tuple(outs)


def _measure_chunk(
    measure: Callable[..., Any], box: Box, grey: Sequence[bool], *blocks: Array
) -> Parcel:
    with threads.serial():
        parts = [b[..., 0] if flat else b for b, flat in zip(blocks, grey)]
        return Parcel(boxes.starts(box), measure(parts, box))


def stream(
    measure: Callable[[list[Array], Box], Any], arrays: Sequence[Any], box: Box, progress: Progress
) -> Iterator[Any]:
    """`measure` of each chunk in `box`, in order, and in batches so that few results wait."""
    import dask
    from dask.highlevelgraph import HighLevelGraph

    grey = [a.ndim == len(box) for a in arrays]
    arrays, chunks = _aligned([a[box] for a in arrays], len(box), [1] * len(box))
    places = [
        tuple(slice(s.start + o, s.stop + o) for s, o in zip(span, boxes.starts(box)))
        for span in itertools.product(*_spans(chunks))
    ]
    parts = list(zip(places, zip(*(a.to_delayed().ravel() for a in arrays))))
    progress.begin("Measuring", len(parts))
    batch = min(256, max(4 * threads.cores(), len(parts) // 16))
    for first in range(0, len(parts), batch):
        tasks = [
            dask.delayed(partial(_measure_chunk, measure, place, grey))(*blocks)
            for place, blocks in parts[first : first + batch]
        ]
        graph = HighLevelGraph.merge(*(task.dask for task in tasks))
        measured = scheduling.parcels(graph, [task.key for task in tasks], progress)
        yield from (parcel.content for parcel in sorted(measured, key=lambda p: p.label))


def _parcelled(
    use: Callable[[Box, Array], None] | None,
    spans: list[list[slice]],
    block: Array,
    block_id: tuple[int, ...] = (),
) -> Parcel:
    box = tuple(axis[i] for axis, i in zip(spans, block_id))
    return Parcel(box, use(box, np.asarray(block)) if use else np.asarray(block))


def _chunk_parcels(
    data: LazyArray, use: Callable[[Box, Array], None] | None, progress: Progress, activity: str
) -> Generator[Parcel, None, None]:
    pack = partial(_parcelled, use, _spans(data.chunks))
    name = f"parcel-{uuid.uuid4().hex}"
    tasks = data.map_blocks(pack, name=name, meta=np.empty((0,) * data.ndim)).to_delayed().ravel()
    progress.begin(activity, len(tasks))
    return scheduling.parcels(tasks[0].dask, [t.key for t in tasks], progress, bulky=not use)


def for_each_chunk(
    use: Callable[[Box, Array], None],
    data: LazyArray,
    progress: Progress,
    activity: str,
    *,
    by_workers: bool = False,
) -> None:
    """Compute the chunks and `use` each with its box, in any order, until `progress` is cancelled.

    They are used on the calling thread, or `by_workers` wherever they are computed.
    """
    with closing(_chunk_parcels(data, use if by_workers else None, progress, activity)) as parcels:
        for parcel in parcels:
            if not by_workers:
                use(parcel.label, parcel.content)


def in_memory(data: AnyArray, progress: Progress) -> Array:
    """As `np.asarray`, but it can be followed and cancelled."""
    if isinstance(data, np.ndarray):
        return data
    memory.require(data.nbytes)
    whole = np.empty(data.shape, data.dtype)
    for_each_chunk(whole.__setitem__, data, progress, "Computing")
    return whole
