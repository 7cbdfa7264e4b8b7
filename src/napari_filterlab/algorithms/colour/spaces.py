"""Splitting a colour image into components, and merging them again."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import COLOUR, FILTERED, Kind, Output
from ...core.parameters import PixelType
from ...core.statistics.summary import ValueRange, value_range
from . import conversions

Conversion = Callable[[Array, Array], None]

_TYPES = ("uint8", "uint16", "uint32", "uint64", "int8", "int16", "int32", "int64", "bool")
ResultType = Annotated[
    Any,
    PixelType(
        "The result's type. Integers fill their type, or `value_range`; floats run from 0 to 1.",
        (*_TYPES, "float16", "float32", "float64"),
    ),
]

HSV = ("hue", "saturation", "value")
HSI = ("hue", "saturation", "intensity")
YIQ = ("luma", "in-phase", "quadrature")
CMY = ("cyan", "magenta", "yellow")


def _splits(
    title: str, components: tuple[str, ...]
) -> Callable[[Callable[..., Field]], Callable[..., Field]]:
    output = Output(Kind.COMPONENTS, components=components)
    return method(title, "colour", output, statistics=("range",), needs_colour=True)


def _merges(
    title: str, components: tuple[str, ...]
) -> Callable[[Callable[..., Field]], Callable[..., Field]]:
    return method(
        title, "colour", COLOUR, statistics=("range",), needs_colour=True, joins=components
    )


def _split_tile(rgb: Array, out: Array, convert: Conversion, ends: ValueRange, hue: bool) -> None:
    components = np.empty((rgb.size // 3, 3))
    convert(((rgb - ends.lo) / ends.span).reshape(-1, 3), components)
    dtypes.store(components.reshape(out.shape), out)
    if hue:
        out[..., 0][out[..., 0] >= 360] = 0  # just below 360 can round up to it


def _split(image: Field, convert: Conversion, hue: bool = False) -> Field:
    ends = value_range(image)
    return image.map(
        _split_tile,
        convert,
        ends,
        hue,
        out=dtypes.signed(image.dtype),
        reads=dtypes.FLOAT64,
        vector=True,
        alpha_gain=1 / (ends.hi or 1),
    )


def _split_in_one_pass(image: Field, convert: Callable[..., None]) -> Field:
    ends = value_range(image)
    return image.map(
        convert,
        float(ends.lo),
        float(ends.span),
        out=dtypes.signed(image.dtype),
        reads=dtypes.usual(image.dtype),
        writes=dtypes.lossless_float(image.dtype),
        vector=True,
        alpha_gain=1 / (ends.hi or 1),
    )


def _merge_tile(components: Array, out: Array, convert: Conversion, ends: ValueRange) -> None:
    convert(components.reshape(-1, 3), out.reshape(-1, 3))
    if ends != (0, 1):
        out *= ends.span
        out += ends.lo


def _merge(image: Field, convert: Conversion, dtype: str | None) -> Field:
    name = image.run.default("dtype", dtype, lambda: dtypes.signed(image.dtype).name)
    out, work = dtypes.native(name), dtypes.FLOAT64
    if convert is conversions.from_hsv and image.dtype == out == dtypes.FLOAT32:
        work = out
    full = (0, 1 if out.kind == "f" else dtypes.limits(out)[1])
    ends = ValueRange(*image.run.default("value_range", image.given_range, lambda: full))
    return image.map(
        _merge_tile,
        convert,
        ends,
        out=out,
        reads=work,
        writes=work,
        vector=True,
        alpha_gain=float(ends.hi),
    )


@method(
    "RGB to grey",
    "colour",
    FILTERED._replace(grey=True),
    needs_colour=True,
    words="greyscale, rgb2gray, luminance, black and white, 8-bit",
)
def rgb_to_gray(image: Field) -> Field:
    """The brightness of a colour image, in its own type.

    luma = 0.299 R + 0.587 G + 0.114 B

    Examples
    --------
    >>> fl.rgb_to_gray(np.array([[[255, 0, 0], [9, 9, 9]]], np.uint8))
    array([[76,  9]], dtype=uint8)
    """
    return image.luma()


@_splits("RGB to HSV", HSV)
def rgb_to_hsv(image: Field) -> Field:
    """Split into hue, saturation and value.

    V = max, S = (max - min) / max. Hue is in degrees, red at 0, and is 0 for greys.

    Examples
    --------
    >>> fl.rgb_to_hsv(np.array([[[0, 255, 255]]], np.uint8))[0, 0]
    array([180.,   1.,   1.], dtype=float32)
    """
    return _split_in_one_pass(image, conversions.to_hsv)


@_merges("HSV to RGB", HSV)
def hsv_to_rgb(image: Field, *, dtype: ResultType = None) -> Field:
    """Merge hue, saturation and value into a colour image.

    The inverse of `rgb_to_hsv`.

    Examples
    --------
    >>> fl.hsv_to_rgb(np.array([[[180.0, 1, 1]]]), dtype=np.uint8)[0, 0]
    array([  0, 255, 255], dtype=uint8)
    """
    return _merge(image, conversions.from_hsv, dtype)


@_splits("RGB to HSI", HSI)
def rgb_to_hsi(image: Field) -> Field:
    """Split into hue, saturation and intensity.

    I = mean, S = 1 - min / I, H = arccos(((R-G) + (R-B)) / (2 √((R-G)² + (R-B)(G-B)))),
    or 360° less that where B > G. Hue is 0 for greys.

    Examples
    --------
    >>> fl.rgb_to_hsi(np.array([[[0.0, 0.0, 0.75]]]))[0, 0]
    array([240.  ,   1.  ,   0.25])
    """
    return _split(image, conversions.to_hsi, hue=True)


@_merges("HSI to RGB", HSI)
def hsi_to_rgb(image: Field, *, dtype: ResultType = None) -> Field:
    """Merge hue, saturation and intensity into a colour image.

    The inverse of `rgb_to_hsi`.

    Examples
    --------
    >>> fl.hsi_to_rgb(np.array([[[240.0, 1, 1 / 3]]]), dtype=np.uint8)[0, 0]
    array([  0,   0, 255], dtype=uint8)
    """
    return _merge(image, conversions.from_hsi, dtype)


@_splits("RGB to YIQ", YIQ)
def rgb_to_yiq(image: Field) -> Field:
    """Split into luma and the two signed colour signals of NTSC television.

    The matrix is .299 .587 .114 / .596 -.275 -.321 / .212 -.523 .311.

    Examples
    --------
    >>> fl.rgb_to_yiq(np.array([[[1.0, 0.0, 0.0]]]))[0, 0]
    array([0.299, 0.596, 0.212])
    """
    return _split_in_one_pass(image, conversions.to_yiq)


@_merges("YIQ to RGB", YIQ)
def yiq_to_rgb(image: Field, *, dtype: ResultType = None) -> Field:
    """Merge luma and the two NTSC colour signals into a colour image.

    The exact inverse of `rgb_to_yiq`.

    Examples
    --------
    >>> fl.yiq_to_rgb(np.array([[[0.299, 0.596, 0.212]]]), dtype=np.uint8)[0, 0]
    array([255,   0,   0], dtype=uint8)
    """
    return _merge(image, conversions.from_yiq, dtype)


@_splits("RGB to CMY", CMY)
def rgb_to_cmy(image: Field) -> Field:
    """Split into the amounts of cyan, magenta and yellow ink.

    CMY = 1 - RGB

    Examples
    --------
    >>> fl.rgb_to_cmy(np.array([[[255, 0, 0]]], np.uint8))[0, 0]
    array([0., 1., 1.], dtype=float32)
    """
    return _split(image, conversions.complement)


@_merges("CMY to RGB", CMY)
def cmy_to_rgb(image: Field, *, dtype: ResultType = None) -> Field:
    """Merge amounts of cyan, magenta and yellow ink into a colour image.

    RGB = 1 - CMY

    Examples
    --------
    >>> fl.cmy_to_rgb(np.array([[[0.0, 1, 1]]]), dtype=np.uint8)[0, 0]
    array([255,   0,   0], dtype=uint8)
    """
    return _merge(image, conversions.complement, dtype)


@_splits("RGB to chromaticity", ("x", "y", "z"))
def rgb_to_chromaticity(image: Field) -> Field:
    """Split into CIE chromaticity: colour without brightness.

    sRGB is taken to XYZ, and each of those is divided by X + Y + Z. Black gets the white point.

    Examples
    --------
    >>> fl.rgb_to_chromaticity(np.array([[[1.0, 0.0, 0.0]]]))[0, 0].round(2)
    array([0.64, 0.33, 0.03])
    """
    return _split(image, conversions.to_chromaticity)
