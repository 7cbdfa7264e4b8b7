"""Dithering: greys as patterns of black and white."""

from typing import Annotated

import numpy as np

from ..core import dtypes
from ..core.compiled import kernel
from ..core.declaration import method
from ..core.dtypes import Array
from ..core.field import Field
from ..core.outputs import TONED
from ..core.parameters import Choice, Switch
from ..core.stage import Place
from ..core.statistics.summary import ValueRange, value_range
from .colour import conversions

LinearLight = Annotated[
    bool, Switch("Decode sRGB first, so that the pattern gives off as much light as the grey.")
]

#: On a 0..255 scale: keeps a float that stands for a matrix entry from exceeding it by rounding.
_ROUNDING = 1e-4


def _brightness(block: Array, ends: ValueRange, linear_light: bool) -> Array:
    share = np.clip((block - ends.lo) / ends.span, 0, 1)
    return conversions.linear_light(share) if linear_light else share


def _bayer(size: int) -> Array:
    """The order in which the pixels of a tile turn white."""
    if size == 1:
        return np.zeros((1, 1), int)
    quarter = 4 * _bayer(size // 2)
    return np.block([[quarter, quarter + 2], [quarter + 3, quarter + 1]])


def _paint(white: Array, out: Array, ends: ValueRange) -> None:
    out[...] = np.where(white, *(dtypes.converted(end, out.dtype) for end in ends[::-1]))


def _ordered(
    block: Array, out: Array, place: Place, size: int, ends: ValueRange, linear: bool
) -> None:
    rows, columns = ((first + np.arange(n)) % size for first, n in zip(place.corner, out.shape))
    matrix = (_bayer(size) * 256 / size**2 + _ROUNDING) / 255
    _paint(_brightness(block, ends, linear) > matrix[:, columns][rows], out, ends)


@kernel
def _floyd_steinberg(brightness: Array, white: Array) -> None:
    width = brightness.shape[1]
    errors = np.zeros((2, width + 2))
    for y in range(len(brightness)):
        here, below = errors[y % 2], errors[1 - y % 2]
        below[:] = 0
        carried = 0.0
        for x in range(width):
            wanted = brightness[y, x] + here[x + 1] + carried
            white[y, x] = wanted > 0.5
            error = wanted - white[y, x] if wanted == wanted else 0.0
            carried = error * (7 / 16)
            below[x] += error * (3 / 16)
            below[x + 1] += error * (5 / 16)
            below[x + 2] += error * (1 / 16)


def _diffuse(plane: Array, out: Array, ends: ValueRange, linear: bool) -> None:
    white = np.empty(plane.shape, bool)
    _floyd_steinberg(_brightness(plane, ends, linear), white)
    _paint(white, out, ends)


@method("Ordered (Bayer)", "dither", TONED, statistics=("range",), words="halftone, 1-bit")
def dither_ordered(
    image: Field,
    *,
    size: Annotated[int, Choice("The width of the Bayer matrix.", (2, 4, 8))] = 4,
    linear_light: LinearLight = False,
) -> Field:
    """Render greys as a regular pattern of black and white.

    White where the pixel, on a 0..255 scale, exceeds the tiled Bayer matrix. Size 4 is
    0 128 32 160 / 192 64 224 96 / 48 176 16 144 / 240 112 208 80.

    Examples
    --------
    >>> fl.dither_ordered(np.full((2, 2), 128, np.uint8))
    array([[255,   0],
           [  0, 255]], dtype=uint8)
    """
    ends = value_range(image)
    return image.map(_ordered, size, ends, linear_light, reads=dtypes.FLOAT64, located=True)


@method(
    "Error diffusion",
    "dither",
    TONED,
    reach="plane",
    statistics=("range",),
    words="floyd steinberg, halftone, 1-bit",
)
def dither_diffusion(image: Field, *, linear_light: LinearLight = False) -> Field:
    """Render greys as an irregular pattern of black and white (Floyd and Steinberg).

    Each pixel's rounding error goes 7/16 to the right, and 3/16, 5/16 and 1/16 to the row below.

    Examples
    --------
    >>> fl.dither_diffusion(np.full((1, 4), 128, np.uint8))
    array([[255,   0, 255,   0]], dtype=uint8)
    """
    ends = value_range(image)
    return image.map(_diffuse, ends, linear_light, window="plane", reads=dtypes.FLOAT64, nan="pass")
