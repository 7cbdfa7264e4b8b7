"""Bilateral filters: means that give little weight to pixels across an edge."""

import math
from typing import Annotated, Any

import numpy as np

from ...core import dtypes
from ...core.compiled import chosen_by_type, kernel, multiply_add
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


def _power_of_two(exponent: np.float32) -> np.float32:
    """2 ** exponent for exponent <= 0, to float32 precision. Unlike `exp`, it vectorises."""
    exponent = exponent if exponent > -60 else np.float32(-60)
    whole = np.rint(exponent)
    series = _SERIES[0]
    for i in range(1, len(_SERIES)):
        series = multiply_add(series, exponent - whole, _SERIES[i])
    scale = np.int32((np.int32(whole) + 127) << 23).view(np.float32)
    return series * scale if exponent > -60 else np.float32(0)


def _in_its_precision(exponent: Any) -> object:
    return _power_of_two if exponent.bitwidth == 32 else lambda exponent: np.exp2(exponent)


_weight = chosen_by_type(_in_its_precision, inline=True)


@kernel
def _bilateral(
    planes: tuple[Array, ...],
    guide: tuple[Array, ...],
    out: Array,
    offsets: Array,
    nearness: Array,
    scale: float,
) -> None:
    """The weight is 2 ** (nearness - (scale x the guide's difference)²).

    Two pixels give each other the same weight, so it is found once, from the earlier of them. Each
    plane is one line, on which what wraps round stays in the margin. The `offsets` must fall: then
    a pixel's terms come in one order, wherever a span begins.
    """
    at, count = np.uint64, len(planes)  # of a tuple, so that the compiler knows it
    from_earlier = np.zeros((count + 1, planes[0].size), nearness.dtype)
    from_later, weights = (
        np.empty((count + 1, _SPAN), nearness.dtype),
        np.empty(_SPAN, nearness.dtype),
    )
    for first in range(0, len(out) // count, _SPAN):
        own, width = at(first), at(min(_SPAN, len(out) // count - first))
        for c in range(count + 1):
            for x in range(width):
                from_later[c, x] = c == count  # a pixel's own weight is 1
        for k in range(offsets.size):
            other, near = own + offsets[k], nearness[k]
            for x in range(width):
                exponent = near
                for c in range(len(guide)):
                    difference = (guide[c][other + x] - guide[c][own + x]) * scale
                    exponent = multiply_add(-difference, difference, exponent)
                weight = weights[x] = _weight(exponent)
                from_later[count, x] += weight
                from_earlier[count, other + x] += weight
                pull = weight * (planes[0][other + x] - planes[0][own + x])
                from_later[0, x] += pull
                from_earlier[0, other + x] -= pull
            for c in range(1, count):  # more than one would not vectorise in the loop above
                plane = planes[c]
                for x in range(width):  # differences keep float32 sums precise
                    pull = weights[x] * (plane[other + x] - plane[own + x])
                    from_later[c, x] += pull
                    from_earlier[c, other + x] -= pull
        for x in range(width):
            weights[x] = from_later[count, x] + from_earlier[count, own + x]
        for c in range(count):
            plane = planes[c]
            for x in range(width):
                pull = from_later[c, x] + from_earlier[c, own + x]
                out[at(count) * (own + x) + at(c)] = plane[own + x] + pull / weights[x]


def _lines(block: Array) -> tuple[Array, ...]:
    return tuple(plane.reshape(-1) for plane in as_planes(block))


def _filter(
    planes: tuple[Array, ...], guide: tuple[Array, ...], out: Array, nearness: Array, scale: float
) -> None:
    reach, later = len(nearness) // 2, slice(None, nearness.size // 2, -1)
    height, width = out.shape[:2]
    dy, dx = np.indices(nearness.shape).reshape(2, -1)[:, later] - reach
    offsets = (dy * (width + 2 * reach) + dx).astype(np.uint64)
    means = np.empty((height + reach, width + 2 * reach, len(planes)), nearness.dtype)
    line = means.reshape(-1)[: means.size - reach * len(planes)]
    _bilateral(planes, guide, line, offsets, nearness.ravel()[later].copy(), scale)
    dtypes.store(means[reach:, reach : reach + width], np.atleast_3d(out))


def _joint_tile(block: Array, guide: Array, out: Array, nearness: Array, scale: float) -> None:
    _filter(_lines(block), _lines(guide), out, nearness, scale)


def _bilateral_tile(block: Array, out: Array, nearness: Array, scale: float) -> None:
    planes = _lines(block)
    _filter(planes, planes, out, nearness, scale)


def _guided(
    image: Field, guide: Field, size: int, sigma_spatial: float, sigma_range: float, mode: str
) -> Field:
    work = np.promote_types(*(dtypes.lossless_float(f.dtype) for f in (image, guide)))
    squares = (np.arange(size) - size // 2) ** 2
    nearness = -np.add.outer(squares, squares) / (2 * sigma_spatial**2 * math.log(2))
    return image.map(
        _bilateral_tile if guide is image else _joint_tile,
        nearness.astype(work),
        work.type(min(1 / (sigma_range * math.sqrt(2 * math.log(2))), float(np.finfo(work).max))),
        others=[] if guide is image else [guide],
        window=size,
        mode=mode,
        vector=True,
        reads=work,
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
