"""Contrast-limited adaptive histogram equalisation."""

from typing import Annotated

import numpy as np

from ...core import boxes, dtypes, threads
from ...core.boxes import Box
from ...core.compiled import inlined, kernel
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import TONED
from ...core.parameters import Number
from ...core.statistics.summary import ValueRange, value_range

#: The types that the kernels read and write as they are.
_DIRECT = ("uint8", "uint16", "float32")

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
    threads.opencv().createCLAHE(clip_limit, (tiles, tiles)).apply(plane, out)


@inlined
def _level(value: float, lo: float, per_unit: float) -> float:
    """On a scale of 0 to 255. NaN gives 0."""
    level = (value - lo) * per_unit
    return min(level, 255.0) if level > 0 else 0.0


@kernel
def _count(band: Array, lo: float, per_unit: float, counts: Array) -> None:
    """The histograms of a row of tiles, with a last bin for the pixels that have no value."""
    width = band.shape[1] // len(counts)
    bins = np.empty(band.shape[1], np.uint16)
    for y in range(len(band)):
        row = band[y]
        for x in range(row.size):
            found = np.int32(np.rint(_level(row[x], lo, per_unit)))
            bins[x] = found if row[x] == row[x] else 256
        for tile in range(len(counts)):
            for x in range(np.uint64(tile * width), np.uint64((tile + 1) * width)):
                counts[tile, bins[x]] += 1


def _curves(counts: Array, clip_limit: float) -> Array:
    """Each tile's clipped cumulative histogram, on a 0..1 scale, by OpenCV's rules."""
    total, bins = counts.sum(axis=-1, keepdims=True), np.arange(256)
    counts = np.minimum(counts, np.maximum(1, (clip_limit * total / 256).astype(int)))
    each, rest = np.divmod(total - counts.sum(axis=-1, keepdims=True), 256)
    step = 256 // np.maximum(rest, 1)
    counts += each + ((bins % step == 0) & (bins // step < rest))
    return np.where(total, counts.cumsum(axis=-1) / np.maximum(total, 1), bins / 255)


def _nearest_tiles(length: int, side: int, tiles: int) -> tuple[Array, Array]:
    """For each pixel along an axis: the tile whose centre lies before it, and how far past."""
    position = np.clip(np.arange(length) / side - 0.5, 0, tiles - 1)
    return position.astype(np.uint32), position % 1


@kernel
def _blend(
    band: Array,
    curves: Array,
    down: tuple[Array, Array],
    across: tuple[Array, Array],
    lo: float,
    per_unit: float,
    out: Array,
) -> None:
    """Interpolate between the four nearest tiles' curves, and within each between two bins."""
    here, at = np.empty(curves.shape[1]), np.uint32
    bins, within = np.empty(out.shape[1], np.uint32), np.empty(out.shape[1])
    tiles, shares = across
    for y in range(len(out)):
        upper, lower, share = curves[down[0][y]], curves[down[0][y] + 1], down[1][y]
        for i in range(here.size):
            here[i] = upper[i] + share * (lower[i] - upper[i])
        row, target = band[y], out[y]
        for x in range(row.size):
            level = _level(row[x], lo, per_unit)
            below = min(np.int32(level), np.int32(254))
            bins[x], within[x] = 256 * tiles[x] + below, level - below
        for x in range(row.size):
            k, f = bins[x], within[x]
            left = here[k] + f * (here[at(k + 1)] - here[k])
            right = here[at(k + 256)] + f * (here[at(k + 257)] - here[at(k + 256)])
            within[x] = left + shares[x] * (right - left)
        for x in range(row.size):
            whole = np.int32(min(max(np.rint(within[x]), 0.0), 256.0**out.itemsize - 1))
            target[x] = whole if out.itemsize <= 2 else within[x]


def _deep_clahe(plane: Array, out: Array, tiles: int, clip_limit: float, ends: ValueRange) -> None:
    whole, scale = plane, (float(ends.lo), 255 / ends.span)
    if any(n % tiles for n in plane.shape):
        whole = np.pad(plane, [(0, tiles - n % tiles) for n in plane.shape], "reflect")
    bands, counts = np.vsplit(whole, tiles), np.zeros((tiles, tiles, 257), np.int64)
    threads.for_each(lambda i: _count(bands[i], *scale, counts[i]), range(tiles))
    curves = ends.lo + (ends.hi - ends.lo) * _curves(counts[..., :256], clip_limit)
    curves = np.pad(curves, [(0, 1), (0, 1), (0, 0)], "edge").reshape(tiles + 1, -1)
    down, across = (_nearest_tiles(n, m // tiles, tiles) for n, m in zip(plane.shape, whole.shape))

    def blend(band: Box) -> None:
        _blend(plane[band], curves, (down[0][band], down[1][band]), across, *scale, out[band])

    threads.for_each(blend, list(boxes.grid(boxes.whole(plane.shape[:1]), (256,))))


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
    ends, work = value_range(image), image.dtype if image.dtype.name in _DIRECT else dtypes.FLOAT64
    if image.dtype == dtypes.UINT8 and ends == (0, 255):
        return image.map(_opencv_clahe, tiles, float(clip_limit), window="plane")
    return image.map(
        _deep_clahe, tiles, clip_limit, ends, window="plane", reads=work, writes=work, nan="pass"
    )
