"""Laying planes down in a TIFF: uncompressed in strips or tiles, or with one bit a pixel."""

import io
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, TiffFile, TiffWriter

from ...core import boxes, memory
from ...core.boxes import Box
from ...core.dtypes import AnyArray, Array
from ...core.run import Progress
from ..shared import filling
from .arranging import exactly

_Put = Callable[[Box, Array], None]

#: Beyond this a file needs BigTIFF's 64-bit offsets. The margin is for descriptions.
CLASSIC_BYTES = 2**32 - 2**25
#: Larger OME planes are tiled, so that slide viewers can read a part.
TILED_PIXELS = 4096**2
_TILE = 256
_TAG_BYTES_PER_PAGE = 512
_STRIP_PIXELS = 1 << 25
#: tifffile takes ready-made strips only of whole bytes, and in a compression that it can write.
#: So a page of single bits goes under another's name, and is relabelled when the file is closed.
_STAND_INS = {
    COMPRESSION.NONE: COMPRESSION.PACKBITS,
    COMPRESSION.CCITTFAX4: COMPRESSION.ADOBE_DEFLATE,
}


def file_bytes(sizes: Mapping[str, int], dtype: np.dtype, tiled: bool = False) -> int:
    """What planes with these sizes take, with their tags and the padding of their tiles."""
    height, width = (math.ceil(sizes[a] / _TILE) * _TILE if tiled else sizes[a] for a in "YX")
    row = width // 8 + 1 if dtype.kind == "b" else width * dtype.itemsize * sizes.get("S", 1)
    tags = _TAG_BYTES_PER_PAGE + (16 * height * width // _TILE**2 if tiled else 0)
    return math.prod(n for name, n in sizes.items() if name not in "YXS") * (height * row + tags)


def is_tiled(sizes: Mapping[str, int]) -> bool:
    return sizes["Y"] * sizes["X"] > TILED_PIXELS


def _as_tiles(plane: Array) -> Array:
    """From (y, x, samples) to (tile row, tile column, y, x, samples)."""
    height, width, samples = plane.shape
    padded = np.pad(plane, [(0, -height % _TILE), (0, -width % _TILE), (0, 0)])
    return padded.reshape(len(padded) // _TILE, _TILE, -1, _TILE, samples).swapaxes(1, 2)


def _packed(mask: AnyArray, progress: Progress) -> Array:
    """Its planes in memory, eight pixels to a byte."""
    memory.require(mask.size // 8)
    bits = np.empty((*mask.shape[:-1], math.ceil(mask.shape[-1] / 8)), np.uint8)

    def put(box: Box, block: Array) -> None:
        columns = slice(box[-1].start // 8, math.ceil(box[-1].stop / 8))
        bits[(*box[:-1], columns)] = np.packbits(block, axis=-1)

    filling.for_each_piece(put, mask, progress, (*[1] * (mask.ndim - 1), 8))
    return bits.reshape(-1, *bits.shape[-2:])


def _group_4(bits: Array, width: int) -> bytes:
    """One strip, as the libtiff in Pillow encodes it."""
    from PIL import Image

    buffer = io.BytesIO()
    image = Image.frombytes("1", (width, len(bits)), bits.tobytes())
    image.save(buffer, "TIFF", compression="group4", strip_size=bits.nbytes)
    buffer.seek(0)
    with TiffFile(buffer) as file:
        (start,), (count,) = file.pages[0].dataoffsets, file.pages[0].databytecounts
    return buffer.getvalue()[start : start + count]


class TiffOutput:
    """A TIFF that is being written. `options` are tifffile's, for the tags."""

    def __init__(self, writer: TiffWriter, progress: Progress) -> None:
        self._writer, self._progress, self.has_bits = writer, progress, False

    @property
    def size(self) -> int:
        return int(self._writer.filehandle.tell())

    def planes(
        self,
        data: AnyArray,
        dtype: np.dtype,
        options: Mapping[str, Any],
        *,
        colour: bool,
        tiled: bool = False,
        limit: float = math.inf,
    ) -> None:
        """tifffile lays out empty pages, and each piece is put in its place as it is computed."""
        if dtype.kind == "b":
            return self.bits(data, options, COMPRESSION.NONE)
        data = data if colour else data[..., None]
        *leading, height, width, samples = data.shape
        layout = {
            "shape": (math.prod(leading), height, width, samples)[: 3 + colour],
            "dtype": dtype,
            "photometric": "rgb" if colour else "minisblack",
            "planarconfig": "contig" if colour else None,
            "metadata": None,
            **options,
        }
        put = self._empty_tiles(data.shape, layout) if tiled else self._empty(data.shape, layout)
        grain = (*[1] * len(leading), *[_TILE if tiled else 1] * 2, samples)
        filling.for_each_piece(
            lambda box, block: put(box, exactly(block, dtype, limit)), data, self._progress, grain
        )
        self._writer.filehandle.seek(0, io.SEEK_END)

    def _empty(self, shape: tuple[int, ...], layout: Mapping[str, Any]) -> _Put:
        offset, _ = self._writer.write(returnoffset=True, **layout)
        return partial(filling.write_box, self._writer.filehandle, offset, shape)

    def _empty_tiles(self, shape: tuple[int, ...], layout: Mapping[str, Any]) -> _Put:
        *leading, height, width, samples = shape
        grid = (math.ceil(height / _TILE), math.ceil(width / _TILE), _TILE, _TILE, samples)
        file, count = self._writer.filehandle, math.prod((*leading, *grid[:2]))

        def blanks() -> Iterator[bytes]:
            blank = bytes(math.prod(grid[2:]) * layout["dtype"].itemsize)
            for _ in range(count):
                self._progress.advance()
                yield blank

        self._progress.begin("Reserving space", count)
        self._writer.write(blanks(), tile=(_TILE, _TILE), **layout)
        file.flush()
        with TiffFile(file.path) as written:
            pages = written.pages[-math.prod(leading) :]
            offsets = np.reshape([page.dataoffsets[0] for page in pages], leading)

        def put(box: Box, block: Array) -> None:
            spans = (slice(s.start // _TILE, math.ceil(s.stop / _TILE)) for s in box[-3:-1])
            place = (*spans, *boxes.whole(grid[2:]))
            for plane, offset in np.ndenumerate(offsets[box[:-3]]):
                filling.write_box(file, int(offset), grid, place, _as_tiles(block[plane]))

        return put

    def bits(self, mask: AnyArray, options: Mapping[str, Any], compression: COMPRESSION) -> None:
        """True is black in Group 4, as in a fax, and otherwise white."""
        planes, fax = _packed(mask, self._progress), compression == COMPRESSION.CCITTFAX4
        height, width = mask.shape[-2:]
        rows = min(height, max(1, _STRIP_PIXELS // width))

        def strips() -> Iterator[bytes]:
            for plane in planes:
                for strip in np.split(plane, range(rows, height, rows)):
                    self._progress.check()
                    yield _group_4(strip, width) if fax else strip.tobytes()

        self.has_bits = True
        self._writer.write(
            strips(),
            shape=(len(planes), height, width),
            dtype=np.uint8,
            photometric="miniswhite" if fax else "minisblack",
            compression=_STAND_INS[compression],
            rowsperstrip=rows,
            metadata=None,
            **options,
        )


def _relabel_bits(path: Path) -> None:
    true = {stand_in: compression for compression, stand_in in _STAND_INS.items()}
    with TiffFile(path, mode="r+b") as file:
        for page in file.pages:
            if page.compression in true:
                page.tags["Compression"].overwrite(true[page.compression])
                page.tags["BitsPerSample"].overwrite(1)


@contextmanager
def creating(path: Path, size: int, progress: Progress) -> Iterator[TiffOutput]:
    """A new TIFF, which is a BigTIFF if `size` bytes call for it."""
    writer = TiffWriter(path, bigtiff=size > CLASSIC_BYTES, byteorder="<", ome=False)
    output = TiffOutput(writer, progress)
    try:
        yield output
    except BaseException:
        with suppress(Exception):  # a half-written file must not hide why it is so
            writer.close()
        raise
    writer.close()
    if output.has_bits:
        _relabel_bits(path)
