"""Contrast-limited adaptive histogram equalisation."""

from typing import Annotated

import numpy as np

from ...core import dtypes, threads
from ...core.compiled import kernel
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import TONED
from ...core.parameters import Number
from ...core.statistics.summary import ValueRange, value_range

Tiles = Annotated[int, Number("Tiles along each side.", 1, 128, whole=True, usual=(1, 32))]
ClipLimit = Annotated[
    float,
    Number(
        "The greatest count in a bin, over that of a flat histogram.",
        0,
        256,
        above=True,
        usual=(1, 10),
    ),
]


def _opencv_clahe(plane: Array, out: Array, tiles: int, clip_limit: float) -> None:
    out[...] = threads.opencv().createCLAHE(clip_limit, (tiles, tiles)).apply(plane)


def _curve(levels: Array, clip_limit: float) -> Array:
    """One tile's clipped cumulative histogram, on a 0..1 scale, by OpenCV's rules."""
    present = np.rint(levels[~np.isnan(levels)]).astype(np.uint8)
    if not present.size:
        return np.linspace(0, 1, 256)
    counts = np.minimum(
        np.bincount(present, minlength=256), max(1, int(clip_limit * present.size / 256))
    )
    each, rest = divmod(present.size - int(counts.sum()), 256)
    if rest:
        counts[:: 256 // rest][:rest] += 1
    return np.cumsum(counts + each) / present.size


@kernel
def _blend(levels: Array, curves: Array, height: int, width: int, out: Array) -> None:
    """Interpolate between the four nearest tiles' curves, and within each between two bins."""
    last = len(curves) - 1
    for y in range(len(out)):
        down = min(max(y / height - 0.5, 0.0), last)
        i = int(down)
        for x in range(out.shape[1]):
            across = min(max(x / width - 0.5, 0.0), last)
            level = levels[y, x] if levels[y, x] > 0 else 0.0
            j, k = int(across), min(int(level), 254)
            total = 0.0
            for row, a in ((i, 1 - (down - i)), (min(i + 1, last), down - i)):
                for column, b in ((j, 1 - (across - j)), (min(j + 1, last), across - j)):
                    below, above = curves[row, column, k], curves[row, column, k + 1]
                    total += a * b * (below + (level - k) * (above - below))
            out[y, x] = total


def _deep_clahe(plane: Array, out: Array, tiles: int, clip_limit: float, ends: ValueRange) -> None:
    levels = np.clip((plane - ends.lo) * (255 / ends.span), 0, 255)
    uneven = any(n % tiles for n in plane.shape)
    whole = np.pad(levels, [(0, (tiles - n % tiles) * uneven) for n in plane.shape], "reflect")
    curves = [
        [_curve(t, clip_limit) for t in np.hsplit(row, tiles)] for row in np.vsplit(whole, tiles)
    ]
    _blend(levels, np.array(curves), whole.shape[0] // tiles, whole.shape[1] // tiles, out)
    out *= ends.hi - ends.lo
    out += ends.lo


@method(
    "CLAHE",
    "histogram",
    TONED,
    reach="plane",
    statistics=("range",),
    words="enhance local contrast, equalize_adapthist, adaptive equalisation",
)
def clahe(image: Field, *, tiles: Tiles = 8, clip_limit: ClipLimit = 2) -> Field:
    """Equalise tile by tile, with a limit on the gain in contrast.

    Each tile's histogram is clipped, and the tiles' curves are blended. 8-bit images go to
    OpenCV. Deeper ones get the same curves, interpolated between the 256 bins to keep their depth.

    Examples
    --------
    >>> bool(fl.clahe(data.moon()).std() > data.moon().std())
    True
    """
    ends, work = value_range(image), dtypes.FLOAT64
    if image.dtype == dtypes.UINT8 and ends == (0, 255):
        return image.map(_opencv_clahe, tiles, float(clip_limit), window="plane")
    return image.map(
        _deep_clahe, tiles, clip_limit, ends, window="plane", reads=work, writes=work, nan="pass"
    )
