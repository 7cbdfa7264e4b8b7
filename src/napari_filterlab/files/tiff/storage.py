"""Laying planes down in a TIFF: uncompressed in strips or tiles, or with one bit a pixel."""

import io
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import TiffFile, TiffWriter

from ...core import boxes, memory
from ...core.boxes import Box
from ...core.dtypes import AnyArray, Array
from ...core.run import Progress
from ..shared import filling
from . import fax
from .arranging import exactly

_Put = Callable[[Box, Array], None]

#: Beyond this a file needs BigTIFF's 64-bit offsets. The margin is for descriptions.
CLASSIC_BYTES = 2**32 - 2**25
#: Larger OME planes are tiled, so that slide viewers can read a part.
TILED_PIXELS = 4096**2
_TILE = 256
_TAG_BYTES_PER_PAGE = 512
_STRIP_PIXELS = 1 << 25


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


def _strips(bits: Array, rows: int, progress: Progress) -> Iterator[Array]:
    for top in range(0, len(bits), rows):
        progress.check()
        yield bits[top : top + rows]


def _strip_rows(height: int, width: int) -> int:
    return min(height, max(1, _STRIP_PIXELS // width))


class TiffOutput:
    """A TIFF that is being written. `options` are tifffile's, for the tags."""

    def __init__(self, path: Path, big: bool, progress: Progress) -> None:
        self._path, self._progress = path, progress
        self._open = TiffWriter(path, bigtiff=big, byteorder="<", ome=False)
        self._layout = self._open.tiff
        #: Where the link to the next page lies; None if tifffile wrote the last page.
        self._link: int | None = self._layout.offsetsize  # that in the header

    def _writer(self) -> TiffWriter:
        """It takes turns with `fax_pages`, which has the file to itself."""
        if self._open.filehandle.closed:
            self._open = TiffWriter(self._path, append="force", ome=False)
        self._link = None
        return self._open

    def close(self) -> None:
        if not self._open.filehandle.closed:
            self._open.close()

    @property
    def size(self) -> int:
        file = self._open.filehandle
        return self._path.stat().st_size if file.closed else int(file.tell())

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
            return self._single_bits(data, options)
        data = data if colour else data[..., None]
        *leading, height, width, samples = data.shape
        pages = (math.prod(leading), height, width)
        layout = {
            "shape": (*pages, samples) if colour else pages,
            "dtype": dtype,
            "photometric": "rgb" if colour else "minisblack",
            "planarconfig": "contig" if colour else None,
            "metadata": None,
            **options,
        }
        put = self._empty_tiles(data.shape, layout) if tiled else self._empty(data.shape, layout)
        side = _TILE if tiled else 1  # pieces hold whole tiles and whole pixels
        grain = (*[1] * len(leading), side, side, samples)
        filling.for_each_piece(
            lambda box, block: put(box, exactly(block, dtype, limit)), data, self._progress, grain
        )
        self._writer().filehandle.seek(0, io.SEEK_END)

    def _empty(self, shape: tuple[int, ...], layout: Mapping[str, Any]) -> _Put:
        """Pages that lie one after another. Returns what puts a block into them."""
        offset, _ = self._writer().write(returnoffset=True, **layout)
        return partial(filling.write_box, self._writer().filehandle, offset, shape)

    def _empty_tiles(self, shape: tuple[int, ...], layout: Mapping[str, Any]) -> _Put:
        """The same for tiles. Those of a page follow each other, as an array of shape `grid`."""
        *leading, height, width, samples = shape
        grid = (math.ceil(height / _TILE), math.ceil(width / _TILE), _TILE, _TILE, samples)
        file, count = self._writer().filehandle, math.prod((*leading, *grid[:2]))

        def blanks() -> Iterator[bytes]:
            blank = bytes(math.prod(grid[2:]) * layout["dtype"].itemsize)
            for _ in range(count):
                self._progress.advance()
                yield blank

        self._progress.begin("Reserving space", count)
        self._writer().write(blanks(), tile=(_TILE, _TILE), **layout)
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

    def _single_bits(self, mask: AnyArray, options: Mapping[str, Any]) -> None:
        """True is white."""
        planes, rows = _packed(mask, self._progress), _strip_rows(*mask.shape[-2:])
        strips = (strip for plane in planes for strip in _strips(plane, rows, self._progress))
        self._writer().write(
            (strip.tobytes() for strip in strips),
            shape=(len(planes), *mask.shape[-2:]),
            dtype=bool,
            photometric="minisblack",
            rowsperstrip=rows,
            metadata=None,
            **options,
        )

    def fax_pages(self, mask: AnyArray, options: Mapping[str, Any]) -> None:
        """A page in Group 4 for each plane. True is black."""
        shape, rows = mask.shape[-2:], _strip_rows(*mask.shape[-2:])
        planes = _packed(mask, self._progress)
        self.close()
        if self._link is None:
            with TiffFile(self._path) as written:
                self._link = int(written.pages.next_page_offset)
        with self._path.open("r+b") as file:
            for plane in planes:
                strips = (fax.encoded(s, shape[1]) for s in _strips(plane, rows, self._progress))
                self._link = fax.append_page(
                    file,
                    self._layout,
                    self._link,
                    strips,
                    shape=shape,
                    strip_rows=rows,
                    options=options,
                )


@contextmanager
def creating(path: Path, size: int, progress: Progress) -> Iterator[TiffOutput]:
    """A new TIFF, which is a BigTIFF if `size` bytes call for it."""
    output = TiffOutput(path, size > CLASSIC_BYTES, progress)
    try:
        yield output
    except BaseException:
        with suppress(Exception):  # a half-written file must not hide why it is so
            output.close()
        raise
    output.close()
