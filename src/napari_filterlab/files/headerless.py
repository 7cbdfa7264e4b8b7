"""Raw bytes with the size in the name, as is common in courses."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core import memory
from ..core.dtypes import AnyArray
from ..core.inputs import looks_like_colour
from ..images.picture import Picture
from .shared import filling, limits
from .shared.filling import WriteJob

_SIZE = re.compile(r"(?<!\d)(?=(\d{1,9})\s*[x×*]\s*(\d{1,9})(?:\s*[x×*]\s*(\d{1,9}))?(?!\d))", re.I)
#: Bytes per pixel: the type and the colour channels.
_DEPTHS = {
    1: ("u1", ()),
    2: ("<u2", ()),
    3: ("u1", (3,)),
    4: ("<f4", ()),
    6: ("<u2", (3,)),
    8: ("<f8", ()),
}


def shapes_in_name(name: str) -> list[tuple[int, ...]]:
    """The shapes that a name such as ant600x400.raw may state: width x height, perhaps x planes."""
    shapes: list[tuple[int, ...]] = []
    for match in _SIZE.finditer(name):
        width, height, third = (int(n) if n else None for n in match.groups())
        if width and height:
            if third:
                shapes.append((height, width, third) if third in (3, 4) else (third, height, width))
            shapes.append((height, width))
    return shapes


def _layout(shape: Sequence[int], length: int, dtype: Any) -> tuple[Any, tuple[int, ...]] | None:
    depth, rest = divmod(length, math.prod(shape))
    if rest:
        return None
    if dtype is not None:
        channels, rest = divmod(depth, np.dtype(dtype).itemsize)
        fits = not rest and (
            channels == 1 or (channels in (3, 4) and not looks_like_colour(tuple(shape)))
        )
        if not fits:
            return None
        return dtype, (*shape, channels) if channels > 1 else tuple(shape)
    return (_DEPTHS[depth][0], (*shape, *_DEPTHS[depth][1])) if depth in _DEPTHS else None


def read_raw(path: Path, shape: Sequence[int] | None, dtype: Any) -> Picture:
    if shape is not None and (len(shape) < 2 or any(int(n) != n or n < 1 for n in shape)):
        raise ValueError(f"shape must be (height, width) in whole pixels, not {shape}")
    shapes = shapes_in_name(path.stem) if shape is None else [tuple(map(int, shape))]
    if not shapes:
        raise ValueError(
            "its name does not give width x height, as in ant600x400.raw; rename it, use the "
            "widget 'Open raw file', or pass shape=(height, width)"
        )
    length = path.stat().st_size
    layouts = [found for s in shapes if (found := _layout(s, length, dtype))]
    if not layouts:
        raise ValueError(
            f"its {length:,} bytes are no whole image of shape {shapes[0]}, so it is truncated or "
            "the size is wrong"
        )
    memory.require(length)
    data = np.fromfile(path, layouts[0][0]).reshape(layouts[0][1])
    if dtype is None and data.dtype.kind == "f":
        size = np.abs(data[data != 0])
        if size.size and np.mean((size > 1e-20) & (size < 1e20)) < 0.9:
            raise ValueError(
                f"it has {data.itemsize} bytes a pixel that are no floats; pass dtype="
            )
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    return Picture(data, -1 if looks_like_colour(data.shape) else None)


def name_describes(name: str, data: AnyArray) -> bool:
    """Whether these pixels, in a raw file of this name, are read back as they are."""
    layouts = (_layout(shape, data.nbytes, None) for shape in shapes_in_name(Path(name).stem))
    dtype, shape = next(filter(None, layouts), ("u1", ()))
    own = "uint8" if data.dtype == bool else data.dtype.name
    return (np.dtype(dtype).name, shape) == (own, data.shape)


def write_raw(path: Path, picture: Picture, job: WriteJob) -> None:
    data = job.shown(picture).data
    with path.open("wb") as file:
        filling.fill(file, data, data.dtype.newbyteorder("<"), job.progress)
    if not name_describes(job.name, data):
        job.notes.append(
            "Its name and length do not tell its size and type; read it with "
            f"shape={data.shape} and dtype={data.dtype.name!r}."
        )
    job.notes.extend(limits.notes(picture, "A raw file"))
