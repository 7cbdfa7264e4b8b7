"""Point methods: each pixel's result depends on its own value alone."""

import math
from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.compiled import kernel
from ...core.compiling.stand_ins import stand_in
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import TONED, Kind, Output
from ...core.parameters import Intensity, Number, Switch
from ...core.statistics.histograms import percentiles
from ...core.statistics.summary import ValueRange, extent, natural_range, value_range
from .curves import apply_curve

R1 = Annotated[
    float | None,
    Intensity(
        "The dark input level. By default the 1st percentile.", level=True, label="dark input r1"
    ),
]
S1 = Annotated[
    float | None,
    Intensity("What r1 becomes. By default black.", level=True, label="dark output s1"),
]
R2 = Annotated[
    float | None,
    Intensity(
        "The bright input level. By default the 99th percentile.",
        level=True,
        label="bright input r2",
    ),
]
S2 = Annotated[
    float | None,
    Intensity("What r2 becomes. By default white.", level=True, label="bright output s2"),
]
Gamma = Annotated[
    float,
    Number(
        "Below 1 brightens; above 1 darkens.", 0, 100, above=True, usual=(0.1, 10), logarithmic=True
    ),
]
Low = Annotated[
    float | None, Intensity("The band's lowest level. By default 0.4 of the range.", level=True)
]
High = Annotated[
    float | None, Intensity("The band's highest level. By default 0.6 of the range.", level=True)
]
KeepBackground = Annotated[bool, Switch("Leave the other pixels as they are, and not black.")]


def _negative(values: Array, ends: ValueRange) -> Array:
    return (ends.hi - values) + ends.lo


def _exact_negative(block: Array, out: Array, ends: ValueRange) -> None:
    np.subtract(ends.hi, block, out=out)
    if ends.lo:
        out += ends.lo


@method(
    "Negative",
    "histogram",
    TONED,
    statistics=("range",),
    labels=True,
    words="invert, complement",
    trait="inverts",
)
def negative(image: Field) -> Field:
    """Exchange black and white.

    result = lo + hi - image

    Examples
    --------
    >>> fl.negative(np.array([[0, 1000, 4095]], np.uint16))
    array([[4095, 3095,    0]], dtype=uint16)
    """
    ends = value_range(image)
    # A range that was found holds all pixels, so a type that holds white holds the results.
    found = image.given_range is None and image.finest is None and image.dtype != bool
    holds_white = image.dtype.kind == "f" or ends.hi <= dtypes.limits(image.dtype)[1]
    if found and holds_white and (ends.lo == 0 or image.dtype.itemsize == 8):
        return image.map(_exact_negative, ends, interleaved=True)
    return apply_curve(image, _negative, ends)


def _stretch(values: Array, r1: float, s1: float, r2: float, s2: float, ends: ValueRange) -> Array:
    dark = np.interp(values, [min(ends.lo, r1), r1], [ends.lo if ends.lo < r1 else s1, s1])
    bright = np.interp(values, [r2, max(ends.hi, r2)], [s2, ends.hi if ends.hi > r2 else s2])
    middle = s1 + (values - r1) * (s2 - s1) / ((r2 - r1) or 1)
    return np.where(values <= r1, dark, np.where(values >= r2, bright, middle))


@method(
    "Contrast stretch",
    "histogram",
    TONED,
    statistics=("range", "percentiles"),
    words="enhance contrast, rescale_intensity, auto levels, brightness",
)
def contrast_stretch(
    image: Field, *, r1: R1 = None, s1: S1 = None, r2: R2 = None, s2: S2 = None
) -> Field:
    """Spread the levels that are in use over the whole range.

    Straight lines through (lo, lo), (r1, s1), (r2, s2) and (hi, hi). With r1 = r2 it thresholds.

    Examples
    --------
    >>> fl.contrast_stretch(np.array([[90, 100, 120, 150]], np.uint8), r1=100, r2=150)
    array([[  0,   0, 102, 255]], dtype=uint8)
    """
    ends, run = value_range(image), image.run
    dark, bright = percentiles(image, (0.01, 0.99)) if None in (r1, r2) else (0.0, 0.0)
    if r1 is None and r2 is None and dark == bright:  # nothing to stretch
        dark, bright = ends
    first = run.default("r1", r1, lambda: dark if r2 is None else min(dark, r2))
    second = run.default("r2", r2, lambda: max(bright, first))
    if first > second:
        raise ValueError(f"r1 ({first:g}) must not exceed r2 ({second:g}).")
    s1, s2 = run.default("s1", s1, lambda: ends.lo), run.default("s2", s2, lambda: ends.hi)
    return apply_curve(image, _stretch, first, s1, second, s2, ends)


def _plain_bytes(values: Array, out: Array, low: np.floating, span: np.floating) -> None:
    with np.errstate(all="ignore"):
        dtypes.store(np.where(np.isfinite(values), (values - low) * 255 / span, 0), out)


@stand_in(_plain_bytes)
@kernel
def _to_bytes(values: Array, out: Array, low: np.floating, span: np.floating) -> None:
    real, values, out = type(low), values.reshape(-1), out.reshape(-1)
    for i in range(values.size):
        value = real(values[i])
        level = min(max((value - low) * real(255) / span, real(0)), real(255))
        out[i] = np.int32(np.rint(level if value - value == 0 else real(0)))


@method(
    "Normalise to 8 bits",
    "histogram",
    TONED,
    statistics=("extremes",),
    words="8-bit, convert type, img_as_ubyte",
    trait="rescales",
)
def normalize(image: Field) -> Field:
    """Map the least to the greatest value onto uint8, to view or save a signed result.

    result = 255 (image - min) / (max - min), or 0 for a constant image.

    Examples
    --------
    >>> fl.normalize(np.array([[-4.0, 0.0, 1.0]]))
    array([[  0, 204, 255]], dtype=uint8)
    """
    found = extent(image).first
    low, high = (0, 0) if found.empty else (found.low, found.high)
    image.run.numbers.update(minimum=low, maximum=high)
    gain = 255 / max(natural_range(image).hi, 1) if image.layout.alpha else 1
    span = (high - low) or 1
    work = dtypes.lossless_float(image.dtype) if 1e-30 < span < 1e30 else dtypes.FLOAT64
    return image.map(
        _to_bytes,
        work.type(low),
        work.type(span),
        out=dtypes.UINT8,
        reads=dtypes.usual(image.dtype),
        interleaved=True,
        nan="ignore",
        alpha_gain=gain,
    )


def _logarithm(values: Array, ends: ValueRange) -> Array:
    return ends.lo + ends.span * np.log1p(np.maximum(values - ends.lo, 0)) / math.log1p(ends.span)


@method("Logarithm", "histogram", TONED, statistics=("range",), words="adjust_log, log")
def log_transform(image: Field) -> Field:
    """Open up the dark levels and compress the bright ones.

    result = lo + c ln(1 + image - lo), with c such that hi stays hi. The 1 is in the image's own
    units, so the curve bends more on a wider range.

    Examples
    --------
    >>> fl.log_transform(np.array([[0, 3, 63, 255]], np.uint8))
    array([[  0,  64, 191, 255]], dtype=uint8)
    """
    work = dtypes.FLOAT32 if image.dtype == dtypes.FLOAT32 else dtypes.FLOAT64
    return apply_curve(image, _logarithm, value_range(image), work=work)


def _power(values: Array, gamma: float, ends: ValueRange) -> Array:
    if ends == (0, 1):
        return np.maximum(values, 0) ** gamma
    return ends.lo + ends.span * (np.maximum(values - ends.lo, 0) / ends.span) ** gamma


@method(
    "Gamma", "histogram", TONED, statistics=("range",), words="adjust_gamma, power law, brightness"
)
def gamma_transform(image: Field, *, gamma: Gamma = 0.5) -> Field:
    """Brighten or darken the middle tones, and leave black and white in place.

    result = image ^ gamma, on a 0..1 scale.

    Examples
    --------
    >>> fl.gamma_transform(np.array([[0.0, 0.25, 1.0]]))
    array([[0. , 0.5, 1. ]])
    """
    work = dtypes.FLOAT32 if image.dtype == dtypes.FLOAT32 and gamma < 4 else dtypes.FLOAT64
    return apply_curve(image, _power, gamma, value_range(image), work=work)


def _highlight(
    block: Array, out: Array, low: float, high: float, white: Array, rest: Array | None
) -> None:
    if block.dtype.kind in "iu" and block.itemsize <= 4:  # spares turning the pixels into floats
        low, high = math.ceil(low), math.floor(high)
    with np.errstate(over="ignore"):
        inside = (block >= low) & (block <= high)
    if rest is not None and rest == 0:
        np.multiply(inside.view(np.uint8), white, out=out, casting="unsafe")
    else:
        out[...] = np.where(inside, white, block if rest is None else rest)


@method(
    "Level slicing",
    "histogram",
    TONED,
    statistics=("range",),
    words="grey level slicing, intensity range",
)
def slice_levels(
    image: Field, *, low: Low = None, high: High = None, keep_background: KeepBackground = False
) -> Field:
    """Highlight one band of levels.

    Pixels from `low` to `high`, both included, become white; the rest become black or are kept.

    Examples
    --------
    >>> fl.slice_levels(np.array([[10, 100, 200]], np.uint8), low=50, high=100)
    array([[  0, 255,   0]], dtype=uint8)
    """
    ends = value_range(image)
    first = image.run.default("low", low, lambda: ends.lo + 0.4 * ends.span)
    last = image.run.default("high", high, lambda: ends.lo + 0.6 * ends.span)
    if first > last:
        raise ValueError(f"low ({first:g}) must not exceed high ({last:g}).")
    black, white = (dtypes.converted(end, image.dtype) for end in ends)
    return image.map(
        _highlight, first, last, white, None if keep_background else black, interleaved=True
    )


def _bit(block: Array, mask: Array, bit: int) -> None:
    mask[...] = (block.view(f"u{block.itemsize}") >> bit) & 1


@method(
    "Bit plane",
    "histogram",
    Output(Kind.MASK),
    statistics=("range",),
    labels=True,
    trait="picks a bit",
)
def bit_plane(
    image: Field,
    *,
    bit: Annotated[
        int | None,
        Number(
            "0 is the least significant. By default the highest in use.",
            0,
            63,
            whole=True,
            usual=(0, 15),
        ),
    ] = None,
) -> Field:
    """Mark the pixels in which one bit is set; for integer images.

    mask = (image >> bit) & 1. High bits hold the picture, and low bits mostly noise.

    Examples
    --------
    >>> fl.bit_plane(np.array([[1, 2, 3]], np.uint8), bit=1)
    array([[False,  True,  True]])
    """
    if image.dtype.kind == "f":
        raise TypeError(f"Bit planes need an integer image, and this one is {image.dtype}.")
    depth = 8 * image.dtype.itemsize

    def highest() -> int:
        lo, hi = value_range(image)
        return depth - 1 if lo < 0 else min(depth, max(1, int(hi).bit_length())) - 1

    chosen = image.run.default("bit", bit, highest)
    if chosen >= depth:
        raise ValueError(f"bit is {chosen}, past the limit of {depth - 1} for {image.dtype}.")
    return image.map(_bit, chosen, out=image.layout._replace(dtype=dtypes.BOOL, alpha=False))
