"""Sharpening: the image, less its local mean."""

from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED, SIGNED
from ...core.parameters import Mode, Number, Width
from ...core.stage import Place
from ..denoise.linear import Sigma, correlated
from ..shared import masks, moments, weighting


def _boost(block: Array, out: Array, place: Place, window: tuple[int, ...], amount: float) -> None:
    pixels = place.inside(block, out)
    for rows, mean, _ in moments.strips(block, out.shape, window, place):
        dtypes.store(np.multiply(pixels[rows], amount, dtype=float) - mean, out[rows])


@method("High-pass sharpening", "edges", SIGNED, reach="window", words="sharpen", rival=False)
def sharpen_highpass(image: Field, *, mode: Mode = "reflect") -> Field:
    """Keep only the fine detail.

    The mask is 3 x 3 of -1 with centre 8, over 9: each pixel less the mean around it.

    Examples
    --------
    >>> fl.sharpen_highpass(np.array([[0, 0, 9, 9]], np.uint8))
    array([[ 0., -3.,  3.,  0.]], dtype=float32)
    """
    detail = sharpen_high_boost(image, amount=1, size=3, mode=mode)
    image.run.details["mask"] = np.array(masks.HIGHPASS) / 9
    return detail


@method("High-boost sharpening", "edges", FILTERED, reach="window", words="sharpen", rival=False)
def sharpen_high_boost(
    image: Field,
    *,
    amount: Annotated[
        float, Number("1 is the high-pass; 2 is unsharp masking.", 0, 1000, usual=(1, 4))
    ] = 2,
    size: Annotated[int, Width("The width of the box mean.", usual=(3, 51))] = 3,
    mode: Mode = "reflect",
) -> Field:
    """Add the fine detail to the image once more.

    result = amount x image - box mean

    Examples
    --------
    >>> fl.sharpen_high_boost(np.array([[0, 0, 9, 9]], np.uint8))
    array([[ 0., -3., 12.,  9.]], dtype=float32)
    """
    out = dtypes.signed(image.dtype)
    if size <= 7 and out == dtypes.FLOAT32:  # a small mask is quicker than sliding sums
        boosted = correlated(
            image, np.pad([[amount * size**2]], size // 2) - 1.0, size**2, out, mode
        )
        return boosted.centred(amount == 1)
    if size <= 101:
        image.run.details["mask"] = np.pad([[amount]], size // 2) - 1 / size**2
    reads = moments.working_type(image.dtype)
    boosted = image.map(
        _boost, (size, size), amount, out=out, window=size, mode=mode, reads=reads, located=True
    )
    return boosted.centred(amount == 1)


def _add_detail(block: Array, out: Array, place: Place, taps: list[Array], amount: float) -> None:
    pixels = place.inside(block, out).astype(out.dtype, copy=False)
    weighting.separable(block, out, taps)
    np.subtract(pixels, out, out=out)
    if amount != 1:
        out *= amount
    out += pixels


@method(
    "Unsharp mask",
    "edges",
    FILTERED,
    reach="window",
    volumes=True,
    words="sharpen, unsharp masking, deblur, crisp",
    rival=False,
)
def unsharp_mask(
    image: Field,
    *,
    sigma: Sigma = 1,
    amount: Annotated[
        float,
        Number("How much detail to add. Fiji's weight w is w / (1 - w).", 0, 1000, usual=(0, 5)),
    ] = 1,
    mode: Mode = "reflect",
) -> Field:
    """Sharpen by adding what a Gaussian blur would take away.

    result = image + amount x (image - blur), as a float, which may pass black and white.

    Examples
    --------
    >>> fl.unsharp_mask(np.array([[10, 10, 10, 50, 50, 50]], np.uint8)).round()
    array([[10.,  8., -2., 62., 52., 50.]], dtype=float32)
    """
    taps = list(map(weighting.gaussian_taps, image.per_axis(sigma)))
    work = dtypes.lossless_float(image.dtype)
    return image.map(
        _add_detail,
        taps,
        amount,
        out=dtypes.signed(image.dtype),
        window=tuple(map(len, taps)),
        mode=mode,
        reads=work,
        writes=work,
        interleaved=True,
        located=True,
    )
