"""Edges as the places where a signed response passes through zero."""

from typing import Annotated, NamedTuple

import numpy as np

from ...core import dtypes
from ...core.compiled import kernel
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import MASK
from ...core.parameters import Mode, Number
from ...core.statistics.summary import mean
from ..shared.aliases import FieldOrArray
from .laplacian import RESPONSE, Sigma, Size, laplacian_of_gaussian

MinSlope = Annotated[
    float | None,
    Number(
        "How much the response must change across zero. By default 0.75 x its mean absolute value.",
        0,
        label="least slope",
    ),
]

#: Responses below this share of the slope asked for are rounding noise.
_NOISE = 1e-5


class MarrHildreth(NamedTuple):
    response: FieldOrArray
    mask: FieldOrArray


@kernel
def _mark_along(
    block: Array, mask: Array, first: int, step: int, slope: float, noise: float
) -> None:
    """Add to `mask` the crossings along the axis whose neighbours lie `step` apart."""
    flat, noise = block.reshape(-1), block.dtype.type(noise)
    for y in range(len(mask)):
        at = first + y * block.shape[-1]
        before, centre, after, row = flat[at - step :], flat[at:], flat[at + step :], mask[y]
        for x in range(row.size):
            a, v, b = before[x], centre[x], after[x]
            negative = (v < -noise) & (
                (a > noise) & (np.float64(a - v) > slope)
                | (b > noise) & (np.float64(b - v) > slope)
            )
            opposite = (a > noise) & (b < -noise) | (a < -noise) & (b > noise)
            row[x] |= negative | (abs(v) <= noise) & opposite & (np.float64(abs(a - b)) > slope)


def _crossings_tile(block: Array, mask: Array, slope: float, noise: float) -> None:
    steps = [stride // block.itemsize for stride in block.strides]
    mask[...] = False
    for z, plane in enumerate(mask if mask.ndim == 3 else [mask]):
        for step in steps:
            _mark_along(block, plane, sum(steps) + z * steps[0], step, slope, noise)


@method(
    "Zero crossings",
    "edges",
    MASK,
    reach="window",
    statistics=("mean response",),
    volumes=True,
    rival=False,
)
def zero_crossings(image: Field, *, min_slope: MinSlope = None) -> Field:
    """Mark where a signed response, such as a Laplacian, changes sign.

    Where two 4-neighbours have opposite signs and differ by more than `min_slope`, the negative
    one is marked, as is a zero between such a pair. Rounding noise counts as zero.

    Examples
    --------
    >>> fl.zero_crossings(np.array([[0.0, 9, -9, 0]]))
    array([[False, False,  True, False]])
    """
    response = image.luma()

    def usual_slope() -> float:
        return 0.75 * mean(response, absolute=True).first

    slope = image.run.default("min_slope", min_slope, usual_slope)
    return response.map(
        _crossings_tile,
        float(slope),
        _NOISE * (slope or usual_slope()),
        out=dtypes.BOOL,
        window=3,
        mode="nearest",
        reads=dtypes.lossless_float(response.dtype),
        nan="pass",
    )


@method(
    "Marr-Hildreth",
    "edges",
    RESPONSE,
    MASK._replace(name="mask"),
    reach="window",
    statistics=("mean response",),
    volumes=True,
    words="zero crossings, edge detector",
)
def marr_hildreth(
    image: Field,
    *,
    sigma: Sigma = 1.4,
    min_slope: MinSlope = None,
    size: Size = None,
    mode: Mode = "reflect",
) -> MarrHildreth:
    """Thin edges, as the zero crossings of the Laplacian of Gaussian.

    Returns `.response`, which is ∇²G * image, and `.mask`, where that changes sign steeply.

    Examples
    --------
    >>> step = np.array([[0, 0, 0, 0, 100, 100, 100, 100]], np.uint8)
    >>> fl.marr_hildreth(step).mask.astype(int)
    array([[0, 0, 0, 0, 1, 0, 0, 0]])
    """
    response = laplacian_of_gaussian(image, sigma=sigma, size=size, mode=mode).kept()
    return MarrHildreth(response, zero_crossings(response, min_slope=min_slope))
