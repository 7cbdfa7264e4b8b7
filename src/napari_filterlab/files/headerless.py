"""Two forms common in courses: raw bytes with the size in the name, and text tables."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core import text
from ..core.inputs import looks_like_colour
from ..images.picture import Picture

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
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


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
        return (dtype, (*shape, *[channels] * (channels > 1))) if fits else None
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
    data = np.fromfile(path, layouts[0][0]).reshape(layouts[0][1])
    if dtype is None and data.dtype.kind == "f":
        size = np.abs(data[data != 0])
        if size.size and np.mean((size > 1e-20) & (size < 1e20)) < 0.9:
            raise ValueError(
                f"it has {data.itemsize} bytes a pixel that are no floats; pass dtype="
            )
    data = data.astype(data.dtype.newbyteorder("="), copy=False)
    return Picture(data, -1 if looks_like_colour(data.shape) else None)


def _numeric(cells: list[str]) -> list[bool]:
    return [bool(text.is_number(cell) or _DECIMAL_COMMA.fullmatch(cell)) for cell in cells]


def _without_titles(rows: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Drop the lines above the numbers, but not a first row with a slip in it."""
    width = len(text.split_cells(rows[-1][1]))
    for i, (_, row) in enumerate(rows):
        numeric = _numeric([cell for cell in text.split_cells(row) if cell])
        words = _numeric(re.findall(r"[^\s,;\"]+", row))
        mostly_numbers = sum(words) > len(words) / 2 and (words[0] or len(numeric) == width)
        if all(numeric) or mostly_numbers:
            return rows[i:]
    raise ValueError("it holds no table of numbers")


def _with_decimal_points(rows: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Where other signs separate the cells, and commas cannot mark thousands, they are decimal."""
    commas = [
        cell for _, row in rows if "," in row for cell in text.split_cells(row) if "," in cell
    ]
    separated = all(re.search('[;\t"]', row) and "." not in row for _, row in rows)
    if (
        separated
        and all(map(_DECIMAL_COMMA.fullmatch, commas))
        and not all(map(_THOUSANDS.fullmatch, commas))
    ):
        return [(name, ";".join(text.split_cells(row)).replace(",", ".")) for name, row in rows]
    return rows


def read_table(path: Path) -> Picture:
    lines = text.tidy(text.decode(path.read_bytes(), "latin-1")).replace("\x1a", "").splitlines()
    rows = [
        (f"Line {number}", line)
        for number, line in enumerate(lines, 1)
        if line.strip().strip(',;" \t') and not line.lstrip().startswith("#")
    ]
    if not rows:
        raise ValueError("it holds no table of numbers")
    data = np.array(text.parse_rows(_with_decimal_points(_without_titles(rows))))
    if np.isfinite(data).all() and (data == np.floor(data)).all():
        for dtype in (np.uint8, np.uint16, np.int32):
            if np.iinfo(dtype).min <= data.min() and data.max() <= np.iinfo(dtype).max:
                return Picture(data.astype(dtype))
    return Picture(data)
