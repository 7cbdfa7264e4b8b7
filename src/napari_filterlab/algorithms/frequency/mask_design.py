"""Small masks that stand in for a transfer function."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED, SIGNED
from ...core.parameters import Choice, Switch, Width, only_with
from ..denoise.linear import correlated
from ..histogram.arithmetic import subtract
from ..shared.aliases import FieldOrArray, RowsLike
from ..shared.calling import with_own_parameters
from . import filters
from .transform import centred_frequencies

Size = Annotated[int, Width("The mask's width.", 1, 101, usual=(3, 31))]

_FILTERS = {
    f.__name__: f
    for f in (
        filters.fft_lowpass,
        filters.fft_highpass,
        filters.fft_emphasis,
        filters.fft_band_reject,
        filters.fft_band_pass,
        filters.fft_notch,
    )
}
#: The side of the grid of frequencies on which a filter's H is sampled.
_GRID = 256


class MaskDesign(NamedTuple):
    mask: Array
    error: float


class Masked(NamedTuple):
    result: FieldOrArray
    difference: FieldOrArray


def _design(transfer: Array, size: int) -> MaskDesign:
    # The waves of a grid are orthogonal, so the least-squares mask is simply the middle of the
    # impulse response. Where the mask is wider than the grid, taps that coincide share alike.
    response = np.fft.ifft2(np.fft.ifftshift(transfer))
    rows, columns = ((np.arange(size) - size // 2) % n for n in transfer.shape)
    shared = np.outer(np.bincount(rows)[rows], np.bincount(columns)[columns])
    mask = response.real[np.ix_(rows, columns)] / shared
    response.real[np.ix_(rows, columns)] = 0
    return MaskDesign(mask, float(np.linalg.norm(response)))


def _with_sum(design: MaskDesign, total: float) -> MaskDesign:
    """The nearest mask with that sum: every weight moves by the same step."""
    step = (total - design.mask.sum()) / design.mask.size
    return MaskDesign(design.mask + step, math.hypot(design.error, step * len(design.mask)))


def _reported(field: Field, design: MaskDesign) -> MaskDesign:
    field.run.details["mask"] = design.mask
    field.run.numbers.update(error=design.error, mask=design.mask.tolist())
    return design


@method("Mask from a transfer image", "frequency", reach="plane")
def design_mask(transfer: Field, *, size: Size = 9) -> MaskDesign:
    """Find the mask whose response is closest to a centred transfer function.

    Returns the least-squares `.mask`, for convolution, and as `.error` the root mean square
    difference between its response and the transfer function.

    Examples
    --------
    >>> fl.design_mask(np.ones((16, 16)), size=3).mask.round(6)[1]
    array([0., 1., 0.])
    """
    if len(transfer.shape) != 2 or transfer.channels:
        raise ValueError("The transfer function must be one grey plane.")
    gains = transfer.read().astype(dtypes.FLOAT64)
    if not np.isfinite(gains).all():
        raise ValueError("The transfer function holds NaN or infinity.")
    return _reported(transfer, _design(gains, size))


_WITH_CUTOFF = ("filter", "fft_lowpass", "fft_highpass", "fft_emphasis")
_WITH_BAND = ("filter", "fft_band_reject", "fft_band_pass")


@method(
    "Mask design",
    "frequency",
    FILTERED._replace(name="result"),
    SIGNED._replace(name="difference"),
    reach="plane",
)
def fft_by_mask(
    image: Field,
    *,
    filter: Annotated[str, Choice("The filter to imitate.", tuple(_FILTERS))] = "fft_lowpass",
    size: Size = 9,
    cutoff: Annotated[float, only_with(filters.Cutoff, *_WITH_CUTOFF)] = 0.1,
    offset: Annotated[float, only_with(filters.Offset, "filter", "fft_emphasis")] = 1,
    gain: Annotated[float, only_with(filters.Gain, "filter", "fft_emphasis")] = 1,
    center: Annotated[float, only_with(filters.Center, *_WITH_BAND)] = 0.15,
    width: Annotated[float, only_with(filters.BandWidth, *_WITH_BAND)] = 0.05,
    points: Annotated[RowsLike, only_with(filters.Points, "filter", "fft_notch")] = (),
    radius: Annotated[float, only_with(filters.Radius, "filter", "fft_notch")] = 0.01,
    shape: filters.Shape = "butterworth",
    order: filters.Order = 2,
    half_power: Annotated[bool, only_with(filters.HalfPower, *_WITH_CUTOFF[:3])] = False,
    keep_mean: Annotated[
        bool, Switch("Make the mask sum to H at zero frequency, so that the mean is the filter's.")
    ] = False,
) -> Masked:
    """Design a small mask for a frequency filter, and apply it.

    Returns `.result`, the image convolved with the least-squares mask, and `.difference`, which
    is that less the frequency filter's own result. A small mask need not keep the mean
    brightness, unless `keep_mean` makes it; a wider one comes closer.

    Examples
    --------
    >>> small, large = (fl.fft_by_mask(data.coins(), size=size) for size in (5, 21))
    >>> bool(abs(large.difference).mean() < abs(small.difference).mean())
    True
    """
    exact = with_own_parameters(_FILTERS[filter], image, locals())
    gains = image.run.details["transfer"](*centred_frequencies((_GRID, _GRID)))
    design = _design(gains, size)
    if keep_mean:
        design = _with_sum(design, gains[_GRID // 2, _GRID // 2])
    masked = correlated(image, design.mask[::-1, ::-1], 1, exact.dtype, "reflect").kept()
    _reported(image, design)
    about_zero = filter in ("fft_highpass", "fft_band_pass")
    return Masked(masked.centred(about_zero), subtract(masked, exact))
