"""Zero-phase filters in the frequency domain."""

from typing import Annotated, Any

import numpy as np

from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED, SIGNED, TONED
from ...core.parameters import Choice, Number, Switch, Table
from ...core.statistics.summary import ValueRange, value_range
from ..histogram.equalisation import equalized
from ..shared.aliases import RowsLike
from .transfer import SHAPES, Band, Highpass, Lowpass, Notch, Slope, Transfer
from .transform import filled, filtered, over_planes


def frequency(help: str, **options: Any) -> Number:
    return Number(help, 1e-6, 1, unit="cycles/px", usual=(0.002, 0.5), logarithmic=True, **options)


Cutoff = Annotated[float, frequency("Where H passes from one side to the other.")]
Center = Annotated[float, frequency("The middle of the band.")]
BandWidth = Annotated[float, frequency("The width of the band.")]
Radius = Annotated[float, frequency("The radius of each notch.")]
Points = Annotated[
    RowsLike,
    Table("The (row, column) frequencies to reject.", 2, -0.5, 0.5, most=64, unit="cycles/px"),
]
Shape = Annotated[str, Choice("The form of the slope. An ideal one rings at edges.", SHAPES)]
Order = Annotated[
    float, Number("n, the steepness.", 0.1, 100, usual=(1, 10), when=("shape", "butterworth"))
]
HalfPower = Annotated[
    bool,
    Switch(
        "Keep 0.7071 of the amplitude at the cutoff.", when=("shape", "butterworth", "gaussian")
    ),
]
Pad = Annotated[
    bool,
    Switch(
        "Reflect the image, so that opposite borders do not mix. Off, it repeats.",
        advanced=True,
        label="reflect at the border",
    ),
]
Offset = Annotated[float, Number("H at zero frequency.", -100, 100, usual=(0, 2))]
Gain = Annotated[float, Number("What high frequencies gain beyond that.", -100, 100, usual=(0, 5))]

#: Added, on a 0..1 scale, before the logarithm, so that black has one.
_BLACK_LIFT = 1 / 255


def _filter_plane(plane: Array, out: Array, transfer: Transfer, pad: bool) -> None:
    filtered(filled(plane), transfer, pad, out)


def _filter(image: Field, transfer: Transfer, pad: bool) -> Field:
    image.run.details["transfer"] = transfer
    return over_planes(image, _filter_plane, transfer, pad)


@method("Low-pass", "frequency", FILTERED, reach="plane", words="butterworth, blur")
def fft_lowpass(
    image: Field,
    *,
    cutoff: Cutoff = 0.1,
    shape: Shape = "butterworth",
    order: Order = 2,
    half_power: HalfPower = False,
    pad: Pad = True,
) -> Field:
    """Keep the coarse structure and remove the fine.

    Butterworth: H = 1 / (1 + c (D/cutoff)^2n), with c = 1, or √2 - 1 for half power.
    Ideal: 1 where D <= cutoff. Gaussian: exp(-D² / 2 cutoff²).

    Examples
    --------
    >>> wave = np.cos(2 * np.pi * 0.1 * np.arange(20))[None]
    >>> round(float(fl.fft_lowpass(wave, cutoff=0.1, pad=False).max()), 4)
    0.5
    """
    return _filter(image, Lowpass(cutoff, Slope(shape, order, half_power)), pad)


@method("High-pass", "frequency", SIGNED, reach="plane", words="butterworth, sharpen")
def fft_highpass(
    image: Field,
    *,
    cutoff: Cutoff = 0.1,
    shape: Shape = "butterworth",
    order: Order = 2,
    half_power: HalfPower = False,
    pad: Pad = True,
) -> Field:
    """Keep the fine structure and remove the coarse, the mean included.

    Butterworth: H = 1 / (1 + c (cutoff/D)^2n), with c = 1, or √2 - 1 for half power.
    Ideal: 1 where D > cutoff. Gaussian: 1 - exp(-D² / 2 cutoff²).

    Examples
    --------
    >>> coins = data.coins()
    >>> np.allclose(fl.fft_highpass(coins) + fl.fft_lowpass(coins), coins, atol=1e-3)
    True
    """
    return _filter(image, Highpass(cutoff, Slope(shape, order, half_power)), pad)


@method("High-frequency emphasis", "frequency", TONED, reach="plane", statistics=("range",))
def fft_emphasis(
    image: Field,
    *,
    cutoff: Cutoff = 0.1,
    offset: Offset = 1,
    gain: Gain = 1,
    equalize: Annotated[bool, Switch("Equalise the result from black to white.")] = False,
    shape: Shape = "butterworth",
    order: Order = 2,
    pad: Pad = True,
) -> Field:
    """Sharpen by raising the high frequencies while keeping the low.

    H = offset + gain x high-pass

    Examples
    --------
    >>> fl.fft_emphasis(np.full((2, 2), 100, np.uint8), offset=0.5)
    array([[50., 50.],
           [50., 50.]], dtype=float32)
    """
    result = _filter(image, Highpass(cutoff, Slope(shape, order), offset, gain), pad)
    return equalized(result.kept(), value_range(image), False) if equalize else result


@method("Band reject", "frequency", FILTERED, reach="plane", words="band stop, periodic noise")
def fft_band_reject(
    image: Field,
    *,
    center: Center = 0.15,
    width: BandWidth = 0.05,
    shape: Shape = "butterworth",
    order: Order = 2,
    pad: Pad = True,
) -> Field:
    """Remove a ring of frequencies: a pattern of one period in any direction.

    With u = (D² - center²) / (D width), Butterworth: H = 1 / (1 + u^-2n). Gaussian: 1 - exp(-u²).
    Ideal: 0 within width / 2 of the centre.

    Examples
    --------
    >>> wave = np.cos(2 * np.pi * 0.25 * np.arange(20))[None]
    >>> np.allclose(fl.fft_band_reject(wave, center=0.25, width=0.05, pad=False), 0)
    True
    """
    return _filter(image, Band(center, width, Slope(shape, order), reject=True), pad)


@method("Band pass", "frequency", SIGNED, reach="plane", words="bandpass filter")
def fft_band_pass(
    image: Field,
    *,
    center: Center = 0.15,
    width: BandWidth = 0.05,
    shape: Shape = "butterworth",
    order: Order = 2,
    pad: Pad = True,
) -> Field:
    """Keep only a ring of frequencies.

    H = 1 - the band reject

    Examples
    --------
    >>> coins = data.coins()
    >>> np.allclose(fl.fft_band_pass(coins) + fl.fft_band_reject(coins), coins, atol=1e-3)
    True
    """
    return _filter(image, Band(center, width, Slope(shape, order), reject=False), pad)


@method(
    "Notch",
    "frequency",
    FILTERED,
    reach="plane",
    words="periodic noise, stripes, moire, halftone, descreen",
    trait="notches peaks",
)
def fft_notch(
    image: Field,
    *,
    points: Points = (),
    radius: Radius = 0.01,
    shape: Shape = "butterworth",
    order: Order = 2,
    pad: Pad = True,
) -> Field:
    """Remove stripes and other repeating patterns, picked as dots in the spectrum.

    H is the product of high-passes centred on each point and on its mirror image.

    Examples
    --------
    >>> stripes = 5 + np.cos(2 * np.pi * 0.25 * np.arange(20))[None]
    >>> np.allclose(fl.fft_notch(stripes, points=[(0, 0.25)], radius=0.01, pad=False), 5)
    True
    """
    if not points:
        image.run.warnings.append("No notch points were given, so nothing is removed.")
    return _filter(image, Notch(points, radius, Slope(shape, order)), pad)


def _homomorphic_plane(
    plane: Array, out: Array, transfer: Transfer, pad: bool, ends: ValueRange
) -> None:
    valid = np.isfinite(plane)
    light = np.maximum(filled(plane) - ends.lo, 0) / ends.span + _BLACK_LIFT
    logarithm = filtered(np.log(light), transfer, pad)
    result = np.exp(logarithm - logarithm.max())
    if valid.any():
        result *= light.mean(where=valid, dtype=float) / result.mean(where=valid, dtype=float)
    out[...] = ends.lo + ends.span * (result - _BLACK_LIFT)


@method(
    "Homomorphic",
    "frequency",
    TONED,
    reach="plane",
    statistics=("range",),
    words="illumination, uneven lighting, shading",
)
def homomorphic(
    image: Field,
    *,
    cutoff: Cutoff = 0.02,
    low_gain: Annotated[float, Number("H for the lighting.", 0, 10, usual=(0, 1))] = 0.5,
    high_gain: Annotated[float, Number("H for the detail.", 0, 10, usual=(1, 3))] = 1.5,
    shape: Shape = "butterworth",
    order: Order = 2,
    pad: Pad = True,
) -> Field:
    """Even out the lighting and raise the contrast of detail.

    result = exp(H * ln(image + 1/255)) on a 0..1 scale, with H rising from `low_gain` to
    `high_gain` as a high-pass. Each plane keeps its mean brightness.

    Examples
    --------
    >>> round(float(fl.homomorphic(data.page()).mean() - data.page().mean()), 2) == 0
    True
    """
    transfer = Highpass(cutoff, Slope(shape, order), low_gain, high_gain - low_gain)
    image.run.details["transfer"] = transfer
    return over_planes(image, _homomorphic_plane, transfer, pad, value_range(image))
