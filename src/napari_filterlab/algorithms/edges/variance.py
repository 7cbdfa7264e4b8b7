"""How much the values in a window differ."""

import math
from functools import partial

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import Kind, Output
from ...core.parameters import Mode
from ...core.stage import Place
from ..denoise.linear import Size
from ..shared import boxcar, discs, moments
from ..shared.discs import Footprint

#: A difference below this share of the mean square is what rounding leaves of a flat window.
_ROUNDING = 2e-15


def _from_moments(block: Array, out: Array, place: Place, window: tuple[int, ...]) -> None:
    for rows, _, deviation in moments.strips(block, out.shape, window, place):
        dtypes.store(deviation**2, out[rows])


def _from_means(mean: Array, mean_square: Array, out: Array) -> None:
    variance = np.subtract(mean_square, np.square(mean, out=mean), out=mean)
    variance[variance <= _ROUNDING * mean_square] = 0
    dtypes.store(variance, out)


def _in_discs(block: Array, out: Array, window: tuple[int, ...]) -> None:
    count = np.count_nonzero(discs.disc(window))
    _from_means(discs.sums(block, window) / count, discs.sums(block**2, window) / count, out)


def _of_float32(block: Array, out: Array, place: Place, window: tuple[int, ...]) -> None:
    """Its squares are exact in float64, which leaves digits to spare for plain sums."""
    means = np.empty((2, *out.shape))
    for squared in (False, True):
        boxcar.float_means(block, means[int(squared)], place, window, squared)
    _from_means(means[0], means[1], out)


@method(
    "Variance",
    "edges",
    Output(Kind.MAGNITUDE),
    reach="window",
    volumes=True,
    words="local variance, standard deviation, texture, focus, phase contrast",
)
def variance_filter(
    image: Field, *, size: Size = 3, footprint: Footprint = "square", mode: Mode = "reflect"
) -> Field:
    """Replace each pixel by the variance of its window, which is high at edges and in texture.

    result = mean(image²) - mean(image)², as a float.

    Examples
    --------
    >>> fl.variance_filter(np.array([[0, 0, 0, 9, 9, 9]], np.uint8))
    array([[ 0.,  0., 18., 18.,  0.,  0.]], dtype=float32)
    """
    window = image.per_axis(size)
    over_windows = partial(image.map, out=dtypes.signed(image.dtype), window=window, mode=mode)
    if discs.is_round(footprint, window):
        reads = boxcar.sum_type(image.dtype, math.prod(window), power=2)
        return over_windows(_in_discs, window, reads=reads, interleaved=True)
    if image.dtype == dtypes.FLOAT32 and image.dims == 2:
        return over_windows(_of_float32, window, located=True, interleaved=True)
    reads = moments.working_type(image.dtype)
    return over_windows(_from_moments, window, reads=reads, located=True)
