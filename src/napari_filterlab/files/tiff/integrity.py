"""Whether a TIFF holds all that it declares.

tifffile only logs such damage, and carries on with fewer planes or with zeros. A log may be
silenced, so these checks go by the file itself.
"""

import logging
import math
import struct
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PREDICTOR, TIFF, TiffFile, TiffFrame, TiffPage, TiffPageSeries

from . import ome

_STREAM_COMPRESSIONS = {
    COMPRESSION[name] for name in ("LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD")
}
_FAX_DECODERS = {
    COMPRESSION.CCITTRLE: "ccittrle_decode",
    COMPRESSION.CCITTFAX3: "ccittfax3_decode",
    COMPRESSION.CCITTFAX4: "ccittfax4_decode",
}


@contextmanager
def opened(path: Path) -> Iterator[TiffFile]:
    """The file, without tifffile's log lines about it."""
    thread, logger = threading.get_ident(), logging.getLogger("tifffile")

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(from_elsewhere)
    try:
        with TiffFile(path) as file:
            xml = ome.borrowed_xml(file.ome_metadata or "", path.parent)
            with TiffFile(path, omexml=xml) if xml else nullcontext(file) as described:
                yield described
    finally:
        logger.removeFilter(from_elsewhere)


def damage(detail: str) -> ValueError:
    return ValueError(f"it is truncated or damaged: {detail}")


def page_offsets(file: TiffFile) -> list[int]:
    """Where the pages' tags lie. Each page points to the next, and the last one to nothing."""
    if not len(file.pages):
        raise ValueError("it is truncated, or holds no image")
    if file.is_lsm or file.is_scanimage or file.is_ndpi:  # their pointers have rules of their own
        return [page.offset for page in file.pages]
    handle, layout = file.filehandle, file.tiff
    offsets: dict[int, int] = {}
    offset = file.pages.first.offset
    while offset and offset not in offsets:
        try:
            handle.seek(offset)
            (tags,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
            handle.seek(offset + layout.tagnosize + tags * layout.tagsize)
            (offsets[offset],) = struct.unpack(layout.offsetformat, handle.read(layout.offsetsize))
        except (struct.error, OSError, OverflowError, ValueError):
            break
        offset = offsets[offset]
    if offset:
        raise damage(f"its list of pages breaks off after {len(offsets)}")
    return list(offsets)


def _check_end(end: int, file: TiffFile) -> None:
    if end > file.filehandle.size:
        raise damage(f"{file.filehandle.size:,} bytes, where {end:,} are needed")


def _too_few_pixels(page: TiffPage) -> ValueError:
    return damage(f"it holds fewer than its {page.imagewidth} x {page.imagelength} pixels")


def _check_fax(page: TiffPage | TiffFrame) -> None:
    """The fax decoders fill in the rows that a strip lacks. Given no height, they count them."""
    tags = page.keyframe
    if tags.compression not in _FAX_DECODERS or tags.is_tiled:
        return
    import imagecodecs

    decode = getattr(imagecodecs, _FAX_DECODERS[tags.compression])
    if tags.compression == COMPRESSION.CCITTFAX3:
        decode = partial(decode, t4options=tags.tags.valueof("T4Options", 0))
    for strip, i in page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts):
        strip = imagecodecs.bitorder_decode(strip) if tags.fillorder == 2 else strip
        rows = min(tags.rowsperstrip, tags.imagelength - i * tags.rowsperstrip)
        if len(decode(strip, 0, tags.imagewidth)) < rows:
            raise _too_few_pixels(tags)


def _decode_whole(
    page: TiffPage, decode: Callable[..., Any], stored: bytes | None, index: int, **options: Any
) -> Any:
    segment, (_, _, top, left, _), shape = result = decode(stored, index, **options)
    if segment is None:
        return result
    # Filling leaves a last pixel that is blank or, with a predictor, like the one before it.
    *before, last = segment[-1, -1, -2:]
    blank = np.array_equal(last, np.full_like(last, page.nodata), equal_nan=True)
    if blank or np.array_equal(before, [last]) or page.predictor > PREDICTOR.HORIZONTAL:
        if page.fillorder == 2:
            import imagecodecs

            stored = imagecodecs.bitorder_decode(stored)
        held = len(TIFF.DECOMPRESSORS[page.compression](stored))
        rows, columns = min(shape[1], page.imagelength - top), min(shape[2], page.imagewidth - left)
        bits = int(np.mean(page.bitspersample) * shape[3])
        whole, cropped = (rows * math.ceil(n * bits / 8) for n in (shape[2], columns))
        if held < whole and held != cropped:
            raise _too_few_pixels(page)
    return result


def refuse_short_segments(series: TiffPageSeries) -> None:
    """Have decoding fail on a strip or tile that unpacks to too little. tifffile would fill it."""
    if series.keyframe.compression in _STREAM_COMPRESSIONS:
        keyframes = {id(page.keyframe): page.keyframe for page in series.pages if page is not None}
        for page in keyframes.values():
            page.decode = partial(_decode_whole, page, page.decode)


def check_page(page: TiffPage | TiffFrame) -> list[str]:
    """Refuse a page that lacks pixels. Slide scanners skip blank tiles, which gets a note."""
    tags, counts = page.keyframe, page.databytecounts
    _check_end(max(map(sum, zip(page.dataoffsets, counts)), default=0), page.parent)
    empty = sum(not (offset and count) for offset, count in zip(page.dataoffsets, counts))
    least = 0
    if tags.compression == COMPRESSION.NONE and not tags.is_subsampled and not empty:
        least = math.prod(tags.shape) * int(np.min(tags.bitspersample)) // 8
    too_few = len(counts) < math.prod(tags.chunked) and not tags.is_contiguous
    if too_few or sum(counts) < least or (empty and not tags.is_tiled):
        raise _too_few_pixels(tags)
    return ["Some of its tiles are empty in the file, and are read as 0."] if empty else []


def check_series(series: TiffPageSeries) -> list[str]:
    file, first = series.parent, series.keyframe
    planes = series.size // first.size
    if series.dataoffset is not None:
        _check_end(series.dataoffset + series.nbytes, first.parent)
        # A single page may stand for all planes. If there are more, each must have its own.
        if series.kind in ("imagej", "shaped") and len(file.series) == 1 < len(file.pages) < planes:
            raise damage(f"it holds {len(file.pages)} of its {planes} planes")
        return check_page(first)
    pages: list[TiffPage | TiffFrame] = []
    with suppress(IndexError):  # tifffile looks for a page only when it is asked for
        pages.extend(page for page in series.pages if page is not None)
    if len(pages) < planes:
        raise damage(f"it holds {len(pages)} of its {planes} planes")
    notes = [note for page in pages for note in check_page(page)]
    if planes == 1:
        _check_fax(pages[0])
    return list(dict.fromkeys(notes))
