"""PNG, JPEG and BMP, with their resolution."""

import io
import math
import struct
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core import scheduling
from ...core.dtypes import Array
from ...images import units
from ...images.picture import Picture
from ..shared import limits, record
from ..shared.filling import WriteJob
from .decoded import METRES_PER_INCH

_PNG_HEADER_END = 33


def refusal(picture: Picture, kind: str) -> str:
    if kind == "png":
        return limits.refusal(picture, "PNG", ("bool", "uint8", "uint16"), (1, 3, 4))
    return limits.refusal(picture, kind.upper(), ("bool", "uint8"), (1, 3))


def _dpi(picture: Picture, kind: str) -> tuple[float, ...]:
    """Across and down, or nothing if the whole numbers that the format has would misstate it."""
    counted_per, greatest = (1, 2**16) if kind == "jpeg" else (METRES_PER_INCH, 2**31)
    dpi = []
    for axis in picture.description.axes[:-3:-1]:
        inches = units.converted(axis.step or 0, axis.unit, "inch")
        count = 1 / inches / counted_per if inches else math.inf
        if count >= greatest - 1 or abs(round(count) - count) > count / 200:
            return ()
        dpi.append(round(count) * counted_per)
    return tuple(dpi)


def _with_chunk(png: bytes, chunk: bytes) -> bytes:
    """`chunk` is four letters for its type, and its data."""
    framed = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return png[:_PNG_HEADER_END] + framed + png[_PNG_HEADER_END:]


def _deep_png(data: Array, dpi: tuple[float, ...]) -> bytes:
    """Pillow cannot write 16-bit colour, and libpng here takes no resolution."""
    import imagecodecs

    content = bytes(imagecodecs.png_encode(np.ascontiguousarray(data, np.uint16)))
    if not dpi:
        return content
    per_metre = (round(n / METRES_PER_INCH) for n in dpi)
    return _with_chunk(content, b"pHYs" + struct.pack(">IIB", *per_metre, 1))


def _encoded(data: Array, kind: str, dpi: tuple[float, ...]) -> bytes:
    from PIL import Image

    if data.dtype.name == "uint16":
        return _deep_png(data, dpi)
    options: dict[str, Any] = {"quality": 95, "subsampling": 0} if kind == "jpeg" else {}
    if dpi or kind == "bmp":  # for which Pillow would make up 96 DPI
        options["dpi"] = dpi or (0, 0)
    buffer = io.BytesIO()
    Image.fromarray(data).save(buffer, kind, **options)
    return buffer.getvalue()


def write(path: Path, picture: Picture, job: WriteJob, kind: str) -> None:
    if reason := refusal(picture, kind):
        raise ValueError(reason)
    shown = job.shown(picture, one_bit=kind != "jpeg" and not picture.colour)
    data, dpi = limits.only_plane(shown, job.progress), _dpi(picture, kind)
    encoded = scheduling.awaited(partial(_encoded, data, kind, dpi), job.progress)
    content = picture.description.content
    if kind == "png" and content in ("mask", "labels"):
        line = record.as_line({"content": content})
        encoded = _with_chunk(encoded, f"tEXt{record.KEY}\0{line}".encode())
    path.write_bytes(encoded)
    job.notes.extend(limits.notes(picture, kind.upper(), pixel_size_kept=bool(dpi)))
