"""Smoothing by weighted sums."""

import math
from typing import Annotated, Any

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Matrix, Mode, Number, Switch, Width
from ..shared import discs, fourier_blocks, masks, means, weighting, wide_gaussian
from ..shared.aliases import RowsLike
from ..shared.discs import Footprint

Size = Annotated[int | tuple[int, ...], Width("The window's width.", usual=(1, 51), per_axis=True)]
Sigma = Annotated[
    float | tuple[float, ...],
    Number(
        "The Gaussian's width.", 0, 250, unit="px", usual=(0.3, 20), logarithmic=True, per_axis=True
    ),
]
#: The Fourier transform is the quicker from this many bytes of weights: 19 x 19 in float32.
_LARGE_MASK_BYTES = 1300


def correlated(image: Field, mask: Array, divisor: float, out: np.dtype, mode: str) -> Field:
    image.run.details["mask"] = mask / divisor
    whole = weighting.sums_are_whole(image.dtype, mask) and out.itemsize <= 4
    # Weights of both signs cancel, and that takes more digits.
    mild = not mask.min() < 0 < mask.max() and 1e-9 < np.abs(mask).max() < 1e9 and out.itemsize <= 4
    reads = dtypes.lossless_float(image.dtype) if whole or mild else dtypes.FLOAT64
    if np.count_nonzero(mask) * reads.itemsize >= _LARGE_MASK_BYTES and out.itemsize <= 4:
        return fourier_blocks.correlated(image, mask, divisor, reads, out=out, mode=mode)
    if mask.shape == (3, 3):  # its kernel converts the pixels as it reads them
        mask, reads = mask.astype(reads), dtypes.usual(image.dtype)
    return image.map(
        weighting.correlate_whole if whole else weighting.correlate,
        mask,
        divisor,
        out=out,
        window=mask.shape,
        mode=mode,
        reads=reads,
        writes=dtypes.usual(out),
        interleaved=True,
    )


def _sums_to_zero(mask: Array) -> bool:
    return abs(math.fsum(mask.flat)) <= 1e-12 * np.abs(mask).sum()


@method(
    "Convolve",
    "denoise",
    FILTERED,
    reach="window",
    words="custom kernel, filter2d, correlate",
    rival=False,
)
def convolve(
    image: Field,
    *,
    kernel: Annotated[
        RowsLike, Matrix("The kernel, top row first.", masks.KERNELS)
    ] = masks.SHARPEN,
    normalize: Annotated[bool, Switch("Divide by the kernel's sum.")] = False,
    flip: Annotated[
        bool,
        Switch(
            "Turn the kernel by 180°, as convolution does. Off, it correlates.",
            label="turn the kernel",
        ),
    ] = True,
    mode: Mode = "reflect",
) -> Field:
    """Apply any odd kernel.

    result(y, x) = Σ kernel(i, j) image(y - i, x - j). The result is a float, and keeps its sign.

    Examples
    --------
    >>> fl.convolve(np.array([[0, 1, 0]], np.uint8), kernel=[[1, 2, 3]])
    array([[1., 2., 3.]], dtype=float32)
    """
    mask = np.array(kernel, float)
    if normalize and _sums_to_zero(mask):
        raise ValueError("The kernel sums to zero, so it cannot be normalised.")
    divisor = math.fsum(mask.flat) if normalize else 1
    applied = mask[::-1, ::-1] if flip else mask
    result = correlated(image, applied, divisor, dtypes.signed(image.dtype), mode)
    image.run.details["mask"] = mask / divisor
    return result.centred(_sums_to_zero(mask))


@method(
    "Mean",
    "denoise",
    FILTERED,
    reach="window",
    volumes=True,
    words="box blur, average, smooth, uniform_filter",
)
def mean_filter(
    image: Field, *, size: Size = 3, footprint: Footprint = "square", mode: Mode = "reflect"
) -> Field:
    """Replace each pixel by the mean of its window.

    result = Σ window / its number of pixels. A square's time grows little with its size.

    Examples
    --------
    >>> fl.mean_filter(np.array([[0, 0, 200, 0, 0]], np.uint8))
    array([[ 0, 67, 67, 67,  0]], dtype=uint8)
    """
    window = image.per_axis(size)
    is_round = discs.is_round(footprint, window)
    if max(window) <= 101:
        shape = discs.disc(window[-2:]) if is_round else np.ones(window[-2:])
        count = discs.disc(window).sum() if is_round else math.prod(window)
        image.run.details["mask"] = shape / count
    return means.averaged(image, window, is_round, mode)


@method("Weighted mean", "denoise", FILTERED, reach="window")
def weighted_mean_filter(
    image: Field,
    *,
    weights: Annotated[
        RowsLike, Matrix("The weights, top row first.", masks.MEANS)
    ] = masks.BINOMIAL,
    mode: Mode = "reflect",
) -> Field:
    """Replace each pixel by a weighted mean of its window.

    result = Σ weight x pixel / Σ weight

    Examples
    --------
    >>> fl.weighted_mean_filter(np.array([[0, 0, 200, 0, 0]], np.uint8))
    array([[  0,  50, 100,  50,   0]], dtype=uint8)
    """
    mask = np.array(weights, float)
    if _sums_to_zero(mask):
        raise ValueError("The weights sum to zero, so they give no mean.")
    return correlated(image, mask, math.fsum(mask.flat), image.dtype, mode)


@method(
    "Gaussian",
    "denoise",
    FILTERED,
    reach="window",
    volumes=True,
    words="blur, gaussian blur, smooth, low-pass",
)
def gaussian_filter(
    image: Field,
    *,
    sigma: Sigma = 1,
    size: Annotated[
        int | tuple[int, ...] | None,
        Width("The kernel's width. By default 4 sigma each way.", usual=(1, 65), per_axis=True),
    ] = None,
    mode: Mode = "reflect",
) -> Field:
    """Blur with a bell-shaped kernel, which favours no direction.

    The weights are exp(-d² / 2 sigma²) at distance d, scaled to sum to 1.

    Examples
    --------
    >>> fl.gaussian_filter(np.array([[0, 0, 0, 100, 0, 0, 0]], np.uint8))
    array([[ 0,  5, 24, 40, 24,  5,  0]], dtype=uint8)
    """
    taps = list(map(weighting.gaussian_taps, image.per_axis(sigma), image.per_axis(size)))
    window = tuple(map(len, taps))
    image.run.default("size", size, lambda: window if len(set(window)) > 1 else window[0])
    if max(window) <= 101:
        image.run.details["mask"] = np.outer(*taps[-2:])
    work = dtypes.usual(image.dtype)
    return _weighted(image, sigma, taps, mode=mode, out=image.dtype, reads=work, writes=work)


def _weighted(image: Field, sigma: Any, taps: list[Array], **options: Any) -> Field:
    window, sigmas = tuple(map(len, taps)), image.per_axis(sigma)
    wide = image.dims == 2 and min(sigmas) >= wide_gaussian.WIDE and options["reads"].itemsize <= 4
    if wide and window == tuple(len(weighting.gaussian_taps(s)) for s in sigmas):
        return image.map(wide_gaussian.blur, sigmas, window=window, located=True, **options)
    return image.map(weighting.separable, taps, window=window, interleaved=True, **options)


def blurred(image: Field, sigma: float | tuple[float, ...], mode: str, work: np.dtype) -> Field:
    """The Gaussian blur in the float type `work`, not rounded, as a step of another method."""
    taps = list(map(weighting.gaussian_taps, image.per_axis(sigma)))
    return _weighted(image, sigma, taps, mode=mode, out=work, reads=work)
