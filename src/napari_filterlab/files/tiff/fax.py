"""Pages in Group 4, which tifffile cannot write. Pillow encodes the strips, and the tags are ours.

A page is a list of tags. Each has a code, a type, a count, and then its values if they fit in its
place, or else their offset. The list ends in a link: the offset of the next page, or 0.
"""

import io
import struct
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, BinaryIO

from tifffile import COMPRESSION, DATATYPE, PHOTOMETRIC, TIFF, TiffFile, TiffFormat

from ...core.dtypes import Array

#: A type and values, by the name of the tag.
_Tags = dict[str, tuple[DATATYPE, Any]]


def encoded(bits: Array, width: int) -> bytes:
    """One strip, from rows of eight pixels to a byte."""
    from PIL import Image

    buffer = io.BytesIO()
    image = Image.frombytes("1", (width, len(bits)), bits.tobytes())
    image.save(buffer, "TIFF", compression="group4", strip_size=bits.nbytes)
    buffer.seek(0)
    with TiffFile(buffer) as file:
        (start,), (count,) = file.pages[0].dataoffsets, file.pages[0].databytecounts
    return buffer.getvalue()[start : start + count]


def _appended(file: BinaryIO, content: bytes) -> int:
    """Its offset, which TIFF wants even."""
    file.write(bytes(file.seek(0, io.SEEK_END) % 2) + content)
    return file.tell() - len(content)


def _tags_for(options: Mapping[str, Any]) -> _Tags:
    """From those of tifffile's options that a document's pages use."""
    tags: _Tags = {"ResolutionUnit": (DATATYPE.SHORT, [options.get("resolutionunit", 1)])}
    for name, value in zip("XY", options.get("resolution", (1, 1))):
        fraction = Fraction(value).limit_denominator(int((2**32 - 1) / max(1, value)))
        tags[f"{name}Resolution"] = (DATATYPE.RATIONAL, fraction.as_integer_ratio())
    tags["ImageDescription"] = (DATATYPE.ASCII, f"{options['description']}\0".encode("ascii"))
    tags["NewSubfileType"] = (DATATYPE.LONG, [options.get("subfiletype", 0)])
    for code, _, _, values, _ in options.get("extratags", ()):
        tags[TIFF.TAGS[code]] = (DATATYPE.SHORT, values)
    return tags


def _entry(file: BinaryIO, layout: TiffFormat, name: str, kind: DATATYPE, values: Any) -> bytes:
    letter = TIFF.DATA_FORMATS[kind][-1]
    content = values if kind == DATATYPE.ASCII else struct.pack(f"<{len(values)}{letter}", *values)
    if len(content) > layout.offsetsize:
        content = struct.pack(layout.offsetformat, _appended(file, content))
    count = len(values) // 2 if kind == DATATYPE.RATIONAL else len(values)
    return struct.pack(layout.tagheaderformat, TIFF.TAGS[name], kind, count, content)


def append_page(
    file: BinaryIO,
    layout: TiffFormat,
    link: int,
    strips: Iterable[bytes],
    *,
    shape: tuple[int, ...],
    strip_rows: int,
    options: Mapping[str, Any],
) -> int:
    """Add a page to a little-endian TIFF whose last link lies at `link`. Returns the new one."""
    offsets, counts = zip(*[(_appended(file, strip), len(strip)) for strip in strips])
    tags = _tags_for(options) | {
        "ImageLength": (DATATYPE.LONG, [shape[0]]),
        "ImageWidth": (DATATYPE.LONG, [shape[1]]),
        "BitsPerSample": (DATATYPE.SHORT, [1]),
        "SamplesPerPixel": (DATATYPE.SHORT, [1]),
        "Compression": (DATATYPE.SHORT, [COMPRESSION.CCITTFAX4]),
        "PhotometricInterpretation": (DATATYPE.SHORT, [PHOTOMETRIC.MINISWHITE]),
        "RowsPerStrip": (DATATYPE.LONG, [strip_rows]),
        "StripOffsets": (DATATYPE.LONG8 if layout.is_bigtiff else DATATYPE.LONG, offsets),
        "StripByteCounts": (DATATYPE.LONG, counts),
    }
    entries = [_entry(file, layout, name, *tags[name]) for name in sorted(tags, key=TIFF.TAGS.get)]
    listed = struct.pack(layout.tagnoformat, len(entries)) + b"".join(entries)
    page = _appended(file, listed + struct.pack(layout.offsetformat, 0))
    file.seek(link)
    file.write(struct.pack(layout.offsetformat, page))
    return page + len(listed)
