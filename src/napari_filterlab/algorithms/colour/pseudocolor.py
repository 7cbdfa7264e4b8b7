"""Colour for grey images, since the eye tells more hues apart than greys."""

from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import COLOUR
from ...core.parameters import Numbers, Table
from ...core.stage import Layout
from ...core.statistics.summary import ValueRange, value_range
from ..frequency.filters import Order, Pad, Shape, frequency
from ..frequency.transfer import Lowpass, Slope
from ..frequency.transform import filled, filtered, over_planes
from ..shared.aliases import NumbersLike, RowsLike
from .conversions import from_hsv

_RGB = Layout(dtypes.UINT8, 3)


def _rainbow(count: int) -> Array:
    """Distinct colours from dark blue to red."""
    position = np.linspace(0, 1, count)
    hsv = np.stack([240 * (1 - position), np.ones(count), np.minimum(0.4 + 3 * position, 1)], -1)
    rgb = np.empty((count, 3))
    from_hsv(hsv, rgb)
    return 255 * rgb


def _by_band(block: Array, out: Array, boundaries: Array, palette: Array) -> None:
    if block.dtype.kind == "f":
        with np.errstate(over="ignore"):
            boundaries = boundaries.astype(block.dtype)
    palette.take(np.searchsorted(boundaries, block, side="right"), axis=0, out=out, mode="clip")


@method(
    "Pseudo-colour by slices",
    "colour",
    COLOUR,
    statistics=("range",),
    words="false colour, density slicing, look-up table",
)
def pseudocolor_slices(
    image: Field,
    *,
    levels: Annotated[
        NumbersLike,
        Numbers(
            "A count of equal bands, or the levels at which new bands begin.",
            rising=True,
            or_count=256,
        ),
    ] = 8,
    colors: Annotated[
        RowsLike,
        Table(
            "R, G and B for each band: 0 to 255, or all 0 to 1. By default a rainbow.",
            3,
            0,
            255,
            most=257,
        ),
    ] = None,
) -> Field:
    """Paint each band of intensities in a colour of its own.

    A level that lies on a boundary belongs to the band above it. The result is uint8 RGB.

    Examples
    --------
    >>> fl.pseudocolor_slices(np.array([[9, 99]]), levels=[50], colors=[(0, 0, 255), (255, 0, 0)])
    array([[[  0,   0, 255],
            [255,   0,   0]]], dtype=uint8)
    """
    if isinstance(levels, int):
        ends = value_range(image)
        levels = ends.lo + ends.span * np.arange(1.0, levels) / levels
    bands = len(levels) + 1
    palette = _rainbow(bands) if colors is None else np.array(colors, float)
    if len(palette) != bands:
        raise ValueError(f"There are {bands} bands, but colors has {len(palette)} rows.")
    palette = dtypes.converted(palette * 255 if palette.max() <= 1 else palette, dtypes.UINT8)
    return image.luma().map(_by_band, np.array(levels, float), palette, out=_RGB, vector=True)


def _by_sines(
    block: Array,
    out: Array,
    frequencies: tuple[float, ...],
    phases: tuple[float, ...],
    ends: ValueRange,
) -> None:
    position = (block - ends.lo) / ends.span
    for c, (cycles, phase) in enumerate(zip(frequencies, phases)):
        out[..., c] = np.rint(
            127.5 + 127.5 * np.sin(2 * np.pi * cycles * position + np.radians(phase))
        )


@method("Pseudo-colour by sines", "colour", COLOUR, statistics=("range",), words="false colour")
def pseudocolor_sine(
    image: Field,
    *,
    frequencies: Annotated[
        NumbersLike, Numbers("Cycles from black to white, for R, G and B.", 3)
    ] = (1, 1, 1),
    phases: Annotated[NumbersLike, Numbers("In degrees, for R, G and B.", 3)] = (180, 300, 60),
) -> Field:
    """Colour smoothly, by three sinusoids of the intensity.

    channel = 255 (1 + sin(2π frequency x + phase)) / 2, with x on a 0..1 scale; uint8 RGB.

    Examples
    --------
    >>> fl.pseudocolor_sine(np.zeros((1, 1)), phases=(90, 270, 90))[0, 0]
    array([255,   0, 255], dtype=uint8)
    """
    ends = value_range(image)
    return image.luma().map(
        _by_sines, frequencies, phases, ends, out=_RGB, vector=True, reads=dtypes.FLOAT64
    )


def _by_frequency(plane: Array, out: Array, coarse: Lowpass, medium: Lowpass, pad: bool) -> None:
    plane = filled(plane)
    low, middle = filtered(plane, coarse, pad), filtered(plane, medium, pad)
    rounding = 100 * np.finfo(plane.dtype).eps * np.abs(plane).max()
    for c, band in enumerate((plane - middle, middle - low, low)):
        least, span = band.min(), np.ptp(band)
        out[..., c] = np.rint((band - least) * (255 / span)) if span > rounding else 0


@method("Pseudo-colour by frequency", "colour", COLOUR, reach="plane", words="false colour")
def pseudocolor_frequency(
    image: Field,
    *,
    low_cutoff: Annotated[float, frequency("Below this, structure is blue.")] = 0.02,
    high_cutoff: Annotated[float, frequency("Above this, structure is red.")] = 0.1,
    shape: Shape = "butterworth",
    order: Order = 2,
    pad: Pad = True,
) -> Field:
    """Colour by size: fine structure red, middling green, coarse blue.

    The high-pass, band-pass and low-pass of each plane are each stretched to 0..255; uint8 RGB.

    Examples
    --------
    >>> fl.pseudocolor_frequency(data.coins()).shape
    (303, 384, 3)
    """
    if low_cutoff >= high_cutoff:
        raise ValueError(
            f"low_cutoff ({low_cutoff:g}) must be below high_cutoff ({high_cutoff:g})."
        )
    coarse, medium = (Lowpass(cutoff, Slope(shape, order)) for cutoff in (low_cutoff, high_cutoff))
    return over_planes(image.luma(), _by_frequency, coarse, medium, pad, out=_RGB, vector=True)
