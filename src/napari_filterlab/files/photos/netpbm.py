"""PBM, PGM and PPM, in binary or as text. Pillow would rescale 12 bits, and cut colour to 8."""

import math
import re
from functools import partial
from pathlib import Path

import numpy as np

from ...core import memory
from ...core.dtypes import Array
from ...images.picture import Picture
from ..shared import appearance, limits
from ..shared.filling import WriteJob
from ..shared.pages import FileContents
from . import decoded

_GAP = rb"(?:\s|#[^\r\n]*)++"
_HEADER = re.compile(
    rb"\s*P(?:([14])|([2356]))%b(\d+)%b(\d+)(?(2)%b(\d+))(?:#[^\r\n]*)?\s" % ((_GAP,) * 3)
)
#: For each ending, the types and the numbers of channels that it holds.
_HELD = {
    "pbm": (("bool",), (1,)),
    "pgm": (("bool", "uint8", "uint16"), (1,)),
    "ppm": (("bool", "uint8", "uint16"), (3,)),
}


def _from_text(text: bytes, is_bits: bool) -> Array:
    text = re.sub(rb"#[^\r\n]*", b"", text)
    if is_bits:  # they need no space between them
        return np.frombuffer(b"".join(text.split()), np.uint8) - ord("0")
    return np.array(text.split(), np.int64)


def _image(content: bytes, header: re.Match[bytes]) -> tuple[Array, int]:
    """The pixels after a header, and where they end."""
    kind, (width, height), start = (
        int(header[1] or header[2]),
        map(int, header.group(3, 4)),
        header.end(),
    )
    white, is_bits = int(header[5] or 1), kind in (1, 4)
    if not 0 < white < 2**16:
        raise ValueError(f"its greatest value, {white}, is not between 1 and 65535")
    shape = (height, width, 3) if kind in (3, 6) else (height, width)
    if kind <= 3:
        values, end = _from_text(content[start:], is_bits), len(content)
    else:
        shape = (height, math.ceil(width / 8)) if is_bits else shape
        dtype = np.dtype(">u2" if white > 255 else "u1")
        count = min(math.prod(shape), (len(content) - start) // dtype.itemsize)
        values, end = np.frombuffer(content, dtype, count, start), start + count * dtype.itemsize
    if values.size != math.prod(shape) or not values.size:
        raise ValueError(f"it is truncated or damaged: it does not hold {width} x {height} pixels")
    values = values.reshape(shape)
    if kind == 4:
        values = np.unpackbits(values, axis=1, count=width)
    if values.min() < 0 or values.max() > white:
        raise ValueError(f"it holds values outside its range of 0 to {white}")
    if is_bits:
        return values == 0, end  # 1 is ink
    return appearance.reaching_white(values.astype("u2" if white > 255 else "u1"), white), end


def contents(path: Path) -> FileContents:
    """A binary file may hold several images, one after another."""
    memory.require(3 * path.stat().st_size)
    content, end, pictures = path.read_bytes(), 0, []
    while header := _HEADER.match(content, end):
        pixels, end = _image(content, header)
        pictures.append(decoded.picture([pixels]))
    if not pictures:
        raise ValueError("its header is truncated or damaged")
    return FileContents([partial(pictures.__getitem__, i) for i in range(len(pictures))])


def refusal(picture: Picture, kind: str) -> str:
    return limits.refusal(picture, kind.upper(), *_HELD[kind])


def write(path: Path, picture: Picture, job: WriteJob, kind: str) -> None:
    if reason := refusal(picture, kind):
        raise ValueError(reason)
    data = limits.only_plane(job.shown(picture, one_bit=False), job.progress)
    size = f"{data.shape[1]} {data.shape[0]}"
    if kind == "pbm":
        header, data = f"P4\n{size}\n", np.packbits(data == 0, axis=1)
    else:
        header = f"P{6 if picture.colour else 5}\n{size}\n{np.iinfo(data.dtype).max}\n"
    path.write_bytes(header.encode() + data.astype(data.dtype.newbyteorder(">")).tobytes())
    job.notes.extend(limits.notes(picture, kind.upper()))
