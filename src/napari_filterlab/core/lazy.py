"""Running stages and statistics on dask arrays. dask is imported only when one turns up."""

import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from . import boxes, threads
from .boxes import Box
from .dtypes import Array
from .run import Progress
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
    import psutil

    needed, present = math.prod(plane) * _WORKING_BYTES_PER_PIXEL, psutil.virtual_memory().total
    if needed > present:
        raise ValueError(
            f"This method needs a whole plane in memory, and one of {' x '.join(map(str, plane))} "
            f"pixels does not fit: it takes about {needed / 2**30:.0f} GB of the "
            f"{present / 2**30:.0f} GB here; crop it or use a window method."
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
) -> Any:
    with threads.serial():
        return measure([b[..., 0] if flat else b for b, flat in zip(blocks, grey)], box)


def stream(
    measure: Callable[[list[Array], Box], Any], arrays: Sequence[Any], box: Box, progress: Progress
) -> Iterator[Any]:
    """`measure` of each chunk in `box`, in batches so that it can be followed and cancelled."""
    import dask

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
        yield from dask.compute(*tasks)
        progress.advance(len(tasks))
