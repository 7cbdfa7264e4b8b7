"""Writing pixels piece by piece, with progress, and without holding them all in memory."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import BinaryIO, Literal

import numpy as np

from ...core import boxes, lazy
from ...core.boxes import Box
from ...core.dtypes import AnyArray, Array
from ...core.run import Progress
from ...images.picture import Picture

Masks = Literal["white", "ink"] | None

_PIECE_BYTES = 16 << 20


@dataclass(frozen=True)
class WriteJob:
    """What a writer needs besides the picture, and where it leaves its notes."""

    #: That of the finished file; the writer's path is a partial one.
    name: str
    masks: Masks
    progress: Progress
    notes: list[str] = field(default_factory=list)
    #: From 1 to 100, if grey and colour pages of a PDF are to be JPEG.
    jpeg_quality: int | None = None

    def shown(self, picture: Picture, *, one_bit: bool = True) -> Picture:
        """A mask with the values that were asked for, in a format that has one bit or not."""
        if picture.data.dtype != bool:
            return picture
        data = ~picture.data if self.masks == "ink" else picture.data
        if self.masks == "white" or not one_bit:
            data = data * np.uint8(255)
        return replace(picture, data=data, coarser=())


def for_each_piece(
    use: Callable[[Box, Array], None], data: AnyArray, progress: Progress, grain: Sequence[int] = ()
) -> None:
    """`use` all of the data in any order, in pieces that start at multiples of `grain`."""
    grain = grain or (1,) * data.ndim
    if isinstance(data, np.ndarray):
        sides, room = [], _PIECE_BYTES // data.itemsize
        for n, step in zip(data.shape[::-1], grain[::-1]):
            sides.append(n if n <= room else max(1, room // step) * step)
            room //= sides[-1]
        corners = list(np.ndindex(*(math.ceil(n / s) for n, s in zip(data.shape, sides[::-1]))))
        progress.begin("Writing", len(corners))
        for corner in corners:
            spans = zip(corner, sides[::-1], data.shape)
            box = tuple(slice(i * side, min(n, (i + 1) * side)) for i, side, n in spans)
            use(box, data[box])
            progress.advance()
        return
    chunks = tuple(
        cuts if not any(n % step for n in cuts[:-1]) else math.ceil(max(cuts) / step) * step
        for cuts, step in zip(data.chunks, grain)
    )
    lazy.for_each_chunk(use, data.rechunk(chunks), progress, "Writing")


def write_box(file: BinaryIO, offset: int, shape: Sequence[int], box: Box, block: Array) -> None:
    """Put `block` into an array of `shape` that starts at `offset` in the file.

    A memory map would be shorter, but on a full disk it kills the process where this raises.
    """
    partial = [axis for axis, n in enumerate(shape) if block.shape[axis] != n]
    outer = partial[-1] if partial else 0  # from this axis on, the block is one run of bytes
    strides = [block.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    offset += sum(map(math.prod, zip(boxes.starts(box), strides)))
    block = np.ascontiguousarray(block)
    for index in np.ndindex(block.shape[:outer]):
        file.seek(offset + sum(map(math.prod, zip(index, strides))))
        file.write(block[index].tobytes())


def fill(file: BinaryIO, data: AnyArray, dtype: np.dtype, progress: Progress) -> None:
    """Write all pixels, row after row, from where the file stands."""
    offset = file.tell()

    def put(box: Box, block: Array) -> None:
        write_box(file, offset, data.shape, box, block.astype(dtype, copy=False))

    for_each_piece(put, data, progress)
