"""One kernel and its settings, run tile by tile.

Threads, dask chunks and previewed viewports all go through `Stage.apply`, which is why they give
the same pixels. Borders, types, channels, alpha and NaN are dealt with here and not in kernels.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from . import boxes, dtypes, threads
from .borders import padded
from .boxes import Box
from .compiling.stand_ins import allowance
from .dtypes import Array
from .run import Progress

#: Tiles of about this size keep a kernel's temporary arrays in the processor's cache.
TILE_BYTES = 1 << 20

#: Gives a part of each of a stage's inputs.
Reader = Callable[[Box], list[Array]]


class Layout(NamedTuple):
    """What a pixel holds. A grey image has no channel axis, and 0 `channels`."""

    dtype: np.dtype
    channels: int = 0
    alpha: bool = False

    @property
    def tail(self) -> tuple[int, ...]:
        return (self.channels + self.alpha,) if self.channels else ()


class Place(NamedTuple):
    """Where a tile lies, for kernels whose result depends on that."""

    plane: tuple[int, ...]
    channel: int
    #: The tile's first pixel, in the image.
    corner: tuple[int, ...]
    #: The tile's first pixel, in the block that the kernel was given.
    margin: tuple[int, ...]

    def inside(self, block: Array, out: Array) -> Array:
        """The part of `block` that lies under `out`."""
        return block[tuple(slice(m, m + n) for m, n in zip(self.margin, out.shape))]


@dataclass(frozen=True)
class Stage:
    """Calls `function(*blocks, *outs, *arguments)` with contiguous arrays; see `Field.map`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    shape: tuple[int, ...]
    reach: tuple[int, ...]
    mode: str | None
    inputs: tuple[Layout, ...]
    outputs: tuple[Layout, ...]
    reads: tuple[np.dtype, ...]
    writes: tuple[np.dtype, ...]
    vector: bool
    interleaved: bool
    located: bool
    whole_plane: bool
    nan: Literal["spread", "pass", "ignore"]
    alpha_gain: float

    @property
    def _all_channels(self) -> bool:
        return self.vector or self.interleaved

    def needs(self, wanted: Box) -> Box:
        """The part of the inputs that decides the part `wanted` of the outputs."""
        return boxes.grown(wanted, self.reach, self.shape)

    def holding(self, blocks: Sequence[Array], wanted: Box) -> Reader:
        """A reader of inputs that are at hand, and cover `needs(wanted)`."""
        held = self.needs(wanted)
        return lambda box: [block[boxes.within(box, held)] for block in blocks]

    def apply(
        self, read: Reader, wanted: Box, progress: Progress | None = None, earlier_reach: int = 0
    ) -> tuple[Array, ...]:
        """The outputs in `wanted`. Tiles allow for the reach of any stages that `read` runs."""
        allowance.expect(math.prod(self.shape))
        held = self.needs(wanted)
        dims = len(self.reach)
        computed = held if self.whole_plane else wanted
        outs = [np.empty(boxes.sizes(computed) + o.tail, o.dtype) for o in self.outputs]
        if self.whole_plane:
            tiles = list(boxes.grid(held, (1,) * (len(held) - dims) + self.shape[-dims:]))
        else:
            width = max(d.itemsize for d in self.reads + self.writes)
            if self._all_channels:
                width *= max(1, self.inputs[0].channels)
            reach = [own + earlier_reach for own in self.reach]
            tiles = boxes.tiles(wanted, reach, TILE_BYTES // width)
        progress = progress or Progress()
        progress.begin("Filtering", len(tiles))
        plane = (0,) * (len(held) - dims)

        def work(tile: Box) -> None:
            blocks, target = read(self.needs(tile)), boxes.within(tile, computed)
            self._tile([b[plane] for b in blocks], [o[target][plane] for o in outs], tile)
            progress.advance()

        threads.for_each(work, tiles)
        return tuple(outs if computed == wanted else (o[boxes.within(wanted, held)] for o in outs))

    def _tile(self, blocks: list[Array], outs: list[Array], tile: Box) -> None:
        first = self.inputs[0]
        for out, layout in zip(outs, self.outputs):
            if layout.alpha:
                under = boxes.within(tile, self.needs(tile))[-len(self.reach) :]
                alpha = blocks[0][under][..., -1]
                dtypes.store(
                    alpha * self.alpha_gain if self.alpha_gain != 1 else alpha, out[..., -1]
                )
        for channel in range(first.channels if first.channels and not self._all_channels else 1):
            self._call(
                [self._part(b, layout, channel) for b, layout in zip(blocks, self.inputs)],
                [self._part(o, layout, channel) for o, layout in zip(outs, self.outputs)],
                tile,
                channel,
            )

    def _part(self, array: Array, layout: Layout, channel: int) -> Array:
        if not layout.channels:
            return array
        return array[..., : layout.channels] if self._all_channels else array[..., channel]

    def _call(self, blocks: list[Array], outs: list[Array], tile: Box, channel: int) -> None:
        dims = len(self.reach)
        area, held = tile[-dims:], self.needs(tile)[-dims:]
        margin = boxes.starts(boxes.within(area, held))
        if self.mode is None:
            ready = [np.ascontiguousarray(b, d) for b, d in zip(blocks, self.reads)]
        else:
            missing = [
                (r - (a.start - h.start), r - (h.stop - a.stop))
                for a, h, r in zip(area, held, self.reach)
            ]
            ready = [padded(b, missing, self.mode, d) for b, d in zip(blocks, self.reads)]
            margin = self.reach
        place = Place(boxes.starts(tile[:-dims]), channel, boxes.starts(area), margin)
        invalid = self._set_aside_invalid(ready)
        scratch = [
            o if o.dtype == d and o.flags.c_contiguous else np.empty(o.shape, d)
            for o, d in zip(outs, self.writes)
        ]
        self.function(*ready, *scratch, *([place] if self.located else []), *self.arguments)
        for out, written in zip(outs, scratch):
            if written is not out:
                dtypes.store(written, out)
            if invalid is not None:
                out[place.inside(invalid, out)] = np.nan if out.dtype.kind == "f" else 0

    def _set_aside_invalid(self, blocks: list[Array]) -> Array | None:
        """Replace NaN and infinity in `blocks`, and return the pixels that can have no result."""
        if self.nan == "ignore":
            return None
        dims = len(self.reach)
        invalid: Any = None
        for i, block in enumerate(blocks):
            if self.inputs[i].dtype.kind != "f" or np.isfinite(block).all():
                continue
            bad = ~np.isfinite(block)
            blocks[i] = np.where(bad, np.nan if self.nan == "pass" else 0, block)
            pixels = bad.any(axis=-1) if self.vector and bad.ndim > dims else bad
            invalid = pixels if invalid is None else invalid | pixels
        if invalid is not None and self.nan == "spread" and any(self.reach):
            from scipy import ndimage

            window = [2 * r + 1 for r in self.reach]
            invalid = ndimage.maximum_filter(invalid, window, axes=range(dims))
        return invalid
