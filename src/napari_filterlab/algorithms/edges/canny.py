"""Canny's detector, from scikit-image."""

from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.borders import padded
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import MASK
from ...core.parameters import Intensity, Mode
from ...core.statistics.summary import share_of_range
from ..denoise.linear import gaussian_filter
from .laplacian import Sigma


def _trace(smooth: Array, mask: Array, low: float, high: float, mode: str) -> None:
    from skimage import feature

    # scikit-image leaves the outermost pixels blank, so give it some to spare.
    extended = padded(smooth, [(2, 2)] * 2, mode, smooth.dtype)
    with np.errstate(invalid="ignore"):
        mask[...] = feature.canny(extended, 0, low, high, mode="nearest")[2:-2, 2:-2]


def _as_float(block: Array, out: Array) -> None:
    out[...] = block


@method(
    "Canny",
    "edges",
    MASK,
    reach="plane",
    statistics=("range",),
    words="edge detector, hysteresis, outline",
)
def canny(
    image: Field,
    *,
    sigma: Sigma = 1.4,
    low: Annotated[
        float | None,
        Intensity(
            "The Sobel magnitude that continues an edge. By default 0.1 of the range.",
            0,
            label="low threshold",
        ),
    ] = None,
    high: Annotated[
        float | None,
        Intensity(
            "The Sobel magnitude that starts an edge. By default 0.2 of the range.",
            0,
            label="high threshold",
        ),
    ] = None,
    mode: Mode = "reflect",
) -> Field:
    """Thin, connected edges, from scikit-image.

    Smooth; keep the ridges of the gradient's magnitude; keep those above `low` that are joined
    to one above `high`.

    Examples
    --------
    >>> fl.canny(np.array([[0, 0, 0, 100, 250, 250, 250]], np.uint8)).astype(int)
    array([[0, 0, 0, 1, 0, 0, 0]])
    """
    weak, strong = share_of_range(image, "low", low, 0.1), share_of_range(image, "high", high, 0.2)
    if weak > strong:
        if low is not None and high is not None:
            raise ValueError(f"low ({low:g}) must not exceed high ({high:g}).")
        weak, strong = (strong / 2, strong) if low is None else (weak, 2 * weak)
        image.run.resolved.update({"low": weak} if low is None else {"high": strong})
    grey = image.luma().map(_as_float, out=dtypes.lossless_float(image.dtype))
    smooth = gaussian_filter(grey, sigma=sigma, mode=mode)
    image.run.resolved.pop("size")
    return smooth.map(_trace, weak, strong, mode, out=dtypes.BOOL, window="plane", nan="pass")
