"""Denoising the brightness of a colour image alone."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Choice, Intensity, Mode, Number, Width, only_with
from ...core.stage import Layout
from ...core.statistics.summary import share_of_range, value_range
from .bilateral import SigmaSpatial, bilateral_filter
from .linear import gaussian_filter
from .rank import median_filter

_SIZES = {"median": 5, "gaussian": 5, "bilateral": 9}


def _value(rgb: Array, out: Array) -> None:
    out[...] = np.maximum(np.maximum(rgb[..., 0], rgb[..., 1]), rgb[..., 2])


def _with_value(rgb: Array, new: Array, out: Array, black: float) -> None:
    """Scaling R, G and B alike changes V and leaves H and S as they are."""
    old = np.empty_like(new)
    _value(rgb, old)
    lit = old > black
    gain = np.divide(new - black, old - black, out=np.zeros_like(new), where=lit)
    for c in range(3):
        out[..., c] = np.where(new == old, rgb[..., c], new - (old - rgb[..., c]) * gain)


@method(
    "Denoise value (HSV)",
    "denoise",
    FILTERED,
    reach="window",
    statistics=("range",),
    needs_colour=True,
)
def denoise_value(
    image: Field,
    *,
    filter: Annotated[str, Choice("The filter for V.", ("none", *_SIZES))] = "median",
    size: Annotated[
        int | None,
        Width(
            "The window's width. By default 5, or 9 for bilateral.",
            1,
            101,
            usual=(3, 21),
            when=("filter", *_SIZES),
        ),
    ] = None,
    sigma: Annotated[
        float,
        Number(
            "The Gaussian's width.", 0, 250, unit="px", usual=(0.3, 5), when=("filter", "gaussian")
        ),
    ] = 1.1,
    sigma_spatial: Annotated[float, only_with(SigmaSpatial, "filter", "bilateral")] = 75,
    sigma_range: Annotated[
        float | None,
        Intensity(
            "Differences well above this count as edges. By default 75/255 of the range.",
            0,
            above=True,
            usual=(0.004, 0.5),
            label="intensity sigma",
            when=("filter", "bilateral"),
        ),
    ] = None,
    mode: Mode = "reflect",
) -> Field:
    """Filter the V of HSV, and keep each pixel's hue and saturation.

    V = max(R, G, B) is filtered, and R, G and B are scaled alike to match it.

    Examples
    --------
    >>> row = np.array([[[100, 50, 0], [0, 250, 125], [100, 50, 0]]], np.uint8)
    >>> fl.denoise_value(row, size=3)[0, 1]
    array([  0, 100,  50], dtype=uint8)
    """
    width = 1 if filter == "none" else image.run.default("size", size, lambda: _SIZES[filter])
    smooth = filter in ("gaussian", "bilateral")
    grey = Layout(dtypes.lossless_float(image.dtype) if smooth else image.dtype)
    value = image.map(_value, out=grey, vector=True)
    if filter == "gaussian":
        value = gaussian_filter(value, sigma=sigma, size=width, mode=mode)
    elif filter == "bilateral":
        sigma_range = share_of_range(image, "sigma_range", sigma_range, 75 / 255)
        value = bilateral_filter(
            value, size=width, sigma_spatial=sigma_spatial, sigma_range=sigma_range, mode=mode
        )
    elif filter == "median":
        quiet = replace(image.run, reporting=False)
        value = median_filter(replace(value, run=quiet), size=width, mode=mode)
    work = dtypes.FLOAT64
    black = value_range(image).lo
    return image.map(_with_value, black, others=[value], vector=True, reads=work, writes=work)
