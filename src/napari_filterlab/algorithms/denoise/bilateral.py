"""Bilateral filters: means that give little weight to pixels across an edge."""

import math
from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.compiled import inlined, kernel, multiply_add
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Intensity, Mode, Number, SecondImage, Width
from ...core.statistics.summary import natural_range, share_of_range
from ..shared.aliases import FieldOrArray
from ..shared.channels import as_planes

Size = Annotated[int, Width("The square window's width.", 1, 101, usual=(3, 31))]
SigmaSpatial = Annotated[
    float,
    Number(
        "How fast weight falls with distance.",
        0.01,
        1e6,
        unit="px",
        usual=(0.5, 100),
        label="distance sigma",
        logarithmic=True,
    ),
]
SigmaRange = Annotated[
    float | None,
    Intensity(
        "Differences well above this count as edges. By default 25/255 of the range.",
        0,
        above=True,
        usual=(0.004, 0.5),
        label="intensity sigma",
    ),
]

#: 2 ** f for f in -0.5..0.5, highest power first.
_SERIES = tuple(
    np.polynomial.Chebyshev.interpolate(np.exp2, 5, (-0.5, 0.5))
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
    .astype(np.float32)
)
#: Columns handled at once, so that their sums stay in the nearest cache.
_SPAN = 512


@inlined
def _power_of_two(exponent: np.float32) -> np.float32:
    """2 ** exponent for exponent <= 0, to float32 precision. Unlike `exp`, it vectorises."""
    exponent = exponent if exponent > -60 else np.float32(-60)
    whole = np.rint(exponent)
    series = _SERIES[0]
    for i in range(1, len(_SERIES)):
        series = multiply_add(series, exponent - whole, _SERIES[i])
    scale = np.int32((np.int32(whole) + 127) << 23).view(np.float32)
    return series * scale if exponent > -60 else np.float32(0)


@kernel
def _bilateral(planes: Array, guide: Array, out: Array, nearness: Array, per_unit: float) -> None:
    """The weight is 2 ** (nearness - (per_unit x the guide's difference)²)."""
    size, kind = len(nearness), planes.dtype.type
    reach, scale = size // 2, kind(per_unit)
    weight, total = np.empty(_SPAN, planes.dtype), np.empty(_SPAN, planes.dtype)
    pull = np.empty((len(planes), _SPAN), planes.dtype)
    for y in range(len(out)):
        for left in range(0, out.shape[1], _SPAN):
            width = min(_SPAN, out.shape[1] - left)
            total[:], pull[:] = 0, 0
            for i in range(size):
                for j in range(size):
                    weight[:width] = nearness[i, j]
                    for c in range(len(guide)):
                        own, other = (
                            guide[c, y + reach, left + reach :],
                            guide[c, y + i, left + j :],
                        )
                        for x in range(width):
                            difference = (other[x] - own[x]) * scale
                            weight[x] = multiply_add(-difference, difference, weight[x])
                    if planes.itemsize == 4:
                        for x in range(width):
                            weight[x] = _power_of_two(np.float32(weight[x]))
                            total[x] += weight[x]
                    else:
                        for x in range(width):
                            weight[x] = np.exp2(weight[x])
                            total[x] += weight[x]
                    for c in range(len(planes)):
                        own, other = (
                            planes[c, y + reach, left + reach :],
                            planes[c, y + i, left + j :],
                        )
                        sums = pull[c]
                        for x in range(width):  # differences keep float32 sums precise
                            sums[x] = multiply_add(weight[x], other[x] - own[x], sums[x])
            for c in range(len(planes)):
                for x in range(width):
                    out[y, left + x, c] = (
                        planes[c, y + reach, left + reach + x] + pull[c, x] / total[x]
                    )


def _bilateral_tile(block: Array, guide: Array, out: Array, *settings: Array | float) -> None:
    _bilateral(as_planes(block), as_planes(guide), np.atleast_3d(out), *settings)


def _guided(
    image: Field, guide: Field, size: int, sigma_spatial: float, sigma_range: float, mode: str
) -> Field:
    work = np.promote_types(*(dtypes.lossless_float(f.dtype) for f in (image, guide)))
    squares = (np.arange(size) - size // 2) ** 2
    nearness = -np.add.outer(squares, squares) / (2 * sigma_spatial**2 * math.log(2))
    return image.map(
        _bilateral_tile,
        nearness.astype(work),
        min(1 / (sigma_range * math.sqrt(2 * math.log(2))), float(np.finfo(work).max)),
        others=[guide],
        window=size,
        mode=mode,
        vector=True,
        reads=work,
        writes=work,
    )


@method(
    "Bilateral",
    "denoise",
    FILTERED,
    reach="window",
    statistics=("range",),
    words="denoise_bilateral, edge preserving, surface blur",
)
def bilateral_filter(
    image: Field,
    *,
    size: Size = 9,
    sigma_spatial: SigmaSpatial = 3,
    sigma_range: SigmaRange = None,
    mode: Mode = "reflect",
) -> Field:
    """Smooth within regions and not across their edges.

    A mean over the square window, weighted by exp(-d² / 2 sigma_spatial²) at distance d times
    exp(-Δ² / 2 sigma_range²) for a difference Δ, which for colour is Euclidean.

    Examples
    --------
    >>> fl.bilateral_filter(np.array([[10, 14, 10, 200, 204, 200]], np.uint8))
    array([[ 11,  11,  11, 201, 201, 201]], dtype=uint8)
    """
    sigma_range = share_of_range(image, "sigma_range", sigma_range, 25 / 255)
    return _guided(image, image, size, sigma_spatial, sigma_range, mode)


@method(
    "Joint bilateral",
    "denoise",
    FILTERED,
    reach="window",
    statistics=("range",),
    words="cross bilateral, guided, edge preserving",
)
def joint_bilateral_filter(
    image: Field,
    guide: Annotated[
        FieldOrArray, SecondImage("The image whose edges are kept, grey or colour.", "guide")
    ],
    *,
    size: Size = 9,
    sigma_spatial: SigmaSpatial = 12,
    sigma_range: SigmaRange = None,
    mode: Mode = "reflect",
) -> Field:
    """Smooth a noisy image along the edges of a cleaner one of the same scene.

    The bilateral filter, with the differences Δ taken in the guide. `sigma_range` and
    `value_range` are in the guide's units.

    Examples
    --------
    >>> guide = np.array([[0.0, 0.0, 1.0, 1.0]])
    >>> fl.joint_bilateral_filter(np.array([[10, 12, 20, 22]], np.uint8), guide)
    array([[11, 11, 21, 21]], dtype=uint8)
    """

    def usual() -> float:
        lo, hi = image.run.default(
            "value_range", image.given_range, lambda: tuple(natural_range(guide))
        )
        return 25 / 255 * ((hi - lo) or 1)

    sigma_range = image.run.default("sigma_range", sigma_range, usual)
    return _guided(image, guide, size, sigma_spatial, sigma_range, mode)
