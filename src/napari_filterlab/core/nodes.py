"""The steps of a planned computation. Each can give any part of its result, or a dask array."""

import hashlib
import pickle
from collections.abc import Hashable, Sequence
from functools import cached_property, partial
from typing import NamedTuple, Protocol

import numpy as np

from . import boxes, dtypes, lazy, threads
from .boxes import Box
from .dtypes import AnyArray, Array, LazyArray
from .run import Progress
from .stage import Stage


class Node(Protocol):
    is_lazy: bool
    #: How far, through all earlier steps, a pixel's result looks.
    reach: int

    @property
    def token(self) -> Hashable:
        """Equal for nodes that give equal pixels."""

    def read(self, box: Box, progress: Progress | None = None) -> tuple[Array, ...]: ...

    def as_dask(self) -> tuple[LazyArray, ...]: ...


class Port(NamedTuple):
    """One of a node's outputs."""

    node: Node
    output: int = 0

    def read(self, box: Box, progress: Progress | None = None) -> Array:
        return self.node.read(box, progress)[self.output]

    def as_dask(self) -> LazyArray:
        return self.node.as_dask()[self.output]

    @property
    def token(self) -> Hashable:
        return self.node.token, self.output


def fingerprint(settings: object) -> bytes:
    return hashlib.blake2b(pickle.dumps(settings), digest_size=16).digest()


class Stored:
    """A NumPy or dask array, its channel axis last."""

    reach = 0

    def __init__(self, array: AnyArray, token: Hashable) -> None:
        self.array = array
        self.token = token
        self.is_lazy = not isinstance(array, np.ndarray)

    def read(self, box: Box, progress: Progress | None = None) -> tuple[Array, ...]:
        return (np.asarray(self.array[box]),)

    def as_dask(self) -> tuple[LazyArray, ...]:
        return (lazy.as_dask(self.array),)


class Mapped:
    """A stage applied to the outputs of other nodes."""

    def __init__(self, stage: Stage, inputs: Sequence[Port]) -> None:
        self.stage = stage
        self.inputs = inputs
        self.is_lazy = any(port.node.is_lazy for port in inputs)
        self.reach = max(stage.reach) + max(port.node.reach for port in inputs)
        self._kept: tuple[Array, ...] | None = None

    @cached_property
    def token(self) -> Hashable:
        return fingerprint(self.stage), *(port.token for port in self.inputs)

    def keep(self, progress: Progress) -> None:
        """Compute everything once, for a result that is read more than once."""
        if self._kept is None:
            self._kept = self.read(boxes.whole(self.stage.shape), progress)
            self.reach = 0

    def read(self, box: Box, progress: Progress | None = None) -> tuple[Array, ...]:
        if self._kept is not None:
            everything = box == boxes.whole(self.stage.shape)
            return self._kept if everything else tuple(out[box] for out in self._kept)
        stage, earlier = self.stage, max(port.node.reach for port in self.inputs)
        # Earlier stages run tile by tile too, so that their results are never held in full. Not
        # so if that would read chunks, or compute whole planes, again and again.
        if self.is_lazy or stage.whole_plane or earlier >= max(stage.shape[-len(stage.reach) :]):
            blocks = read_all(self.inputs, stage.needs(box), progress)
            return stage.apply(stage.holding(blocks, box), box, progress)
        return stage.apply(partial(read_all, self.inputs), box, progress, earlier)

    def as_dask(self) -> tuple[LazyArray, ...]:
        return lazy.apply(self.stage, [port.as_dask() for port in self.inputs])


class Projected:
    """A stack reduced over its first axis: its "max", "min", "mean", "sum", "std" or "median"."""

    reach = 0

    def __init__(self, stack: Stored, reduction: str, alpha: bool) -> None:
        self.stack, self.reduction, self.alpha = stack, reduction, alpha
        own = dtypes.native(stack.array.dtype)
        self.dtype = own if reduction in ("max", "min") else dtypes.signed(own)
        self.is_lazy = stack.is_lazy
        self.token = (reduction, stack.token)

    def read(self, box: Box, progress: Progress | None = None) -> tuple[Array, ...]:
        return (np.asarray(self._projected(self.stack.array[(slice(None), *box)])),)

    def as_dask(self) -> tuple[LazyArray, ...]:
        return (self._projected(lazy.as_dask(self.stack.array)),)

    def _projected(self, frames: AnyArray) -> AnyArray:
        if self.reduction in ("median", "std") and lazy.is_lazy(frames):  # all frames at once
            columns = frames.rechunk({0: -1} | dict.fromkeys(range(1, frames.ndim), "auto"))
            result = columns.map_blocks(
                _reduced, self.reduction, self.dtype, drop_axis=0, dtype=self.dtype
            )
        else:
            result = _reduced(frames, self.reduction, self.dtype)
        if self.alpha:
            return np.concatenate([result[..., :-1], frames[0, ..., -1:].astype(self.dtype)], -1)
        return result


def _median(frames: Array) -> Array:
    """Row by row, since sorting takes a copy. NumPy is quickest at that with 32 bits."""
    result, count = np.empty(frames.shape[1:]), len(frames)
    work = dtypes.lossless_float(dtypes.native(frames.dtype))

    def one_row(y: int) -> None:
        ranked = np.moveaxis(frames[:, y], 0, -1).astype(work, order="C")
        ranked.sort()
        with np.errstate(invalid="ignore", over="ignore"):
            result[y] = ranked[..., (count - 1) // 2 : count // 2 + 1].mean(axis=-1, dtype=float)

    threads.for_each(one_row, range(len(result)))
    return result


def _deviation(frames: Array) -> Array:
    """With n - 1, as in ImageJ. Frame by frame, which spares a copy of the stack in floats."""
    mean = sum(frame.astype(float) for frame in frames) / len(frames)
    return np.sqrt(sum((frame - mean) ** 2 for frame in frames) / max(len(frames) - 1, 1))


def _reduced(frames: AnyArray, reduction: str, dtype: np.dtype) -> AnyArray:
    """NaN where a pixel is NaN or infinite in any frame."""
    with np.errstate(invalid="ignore", over="ignore"):
        if reduction == "median":
            result = _median(frames)
        elif reduction == "std":
            result = _deviation(frames)
        elif reduction in ("mean", "sum"):
            result = getattr(frames, reduction)(axis=0, dtype=np.float64)
        else:
            result = getattr(frames, reduction)(axis=0)
        result = result.astype(dtype)
    if frames.dtype.kind != "f":
        return result
    valid = np.isfinite(result)
    if reduction not in ("mean", "sum"):  # these two carry a bad value along by themselves
        valid = valid & np.isfinite(frames).all(axis=0)
    return np.where(valid, result, dtype.type(np.nan))


def read_all(ports: Sequence[Port], box: Box, progress: Progress | None = None) -> list[Array]:
    """Read several ports, computing each node among them once."""
    results = {node: node.read(box, progress) for node in dict.fromkeys(p.node for p in ports)}
    return [results[port.node][port.output] for port in ports]
