"""How much the values in a window differ."""

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import Kind, Output
from ...core.parameters import Mode
from ...core.stage import Place
from ..denoise.linear import Size
from ..shared import discs, moments
from ..shared.discs import Footprint


def _in_squares(block: Array, out: Array, place: Place, window: tuple[int, ...]) -> None:
    for rows, _, deviation in moments.strips(block, out.shape, window, place):
        dtypes.store(deviation**2, out[rows])


def _in_discs(block: Array, out: Array, place: Place, window: tuple[int, ...]) -> None:
    dtypes.store(np.maximum(discs.mean(block**2, window) - discs.mean(block, window) ** 2, 0), out)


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
    is_round = discs.is_round(footprint, window)
    return image.map(
        _in_discs if is_round else _in_squares,
        window,
        out=dtypes.signed(image.dtype),
        window=window,
        mode=mode,
        reads=dtypes.FLOAT64 if is_round else moments.working_type(image.dtype),
        located=True,
    )
