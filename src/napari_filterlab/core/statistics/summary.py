"""The statistics that many methods need: extremes, black and white, and the mean."""

import math
from typing import NamedTuple

import numpy as np

from .. import dtypes
from ..dtypes import Array
from ..field import Field
from .measuring import Grouped, measure


class Extent(NamedTuple):
    """The least and greatest finite value, and whether all values are whole numbers."""

    low: float = math.inf
    high: float = -math.inf
    whole: bool = True

    @property
    def empty(self) -> bool:
        return self.low > self.high


class ValueRange(NamedTuple):
    """Black and white."""

    lo: float
    hi: float

    @property
    def span(self) -> float:
        """hi - lo, but never zero."""
        return (self.hi - self.lo) or 1


def counted(tile: Array, region: Array | None = None) -> Array:
    """The values that statistics count: finite, and inside the region."""
    values = tile.reshape(-1) if region is None else tile[region != 0].reshape(-1)
    if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
        return values[finite]
    return values.view(np.uint8) if values.dtype == bool else values


def _extent(tile: Array, region: Array | None = None) -> Extent:
    values = counted(tile, region) if region is not None or tile.dtype == bool else tile.reshape(-1)
    if not values.size:
        return Extent()
    low, high = values.min().item(), values.max().item()
    if not (math.isfinite(low) and math.isfinite(high)):
        return _extent(counted(values))
    whole = values.dtype.kind != "f" or all(
        np.array_equal(part, np.floor(part)) for part in (values[:64], values)
    )
    return Extent(low, high, whole)


def _joint_extent(a: Extent, b: Extent) -> Extent:
    return Extent(min(a.low, b.low), max(a.high, b.high), a.whole and b.whole)


def extent(
    image: Field, region: Field | None = None, per_plane: bool = False, per_channel: bool = False
) -> Grouped[Extent]:
    others = [region] if region else []
    return measure(
        image, _extent, _joint_extent, others=others, per_plane=per_plane, per_channel=per_channel
    )


def default_range(dtype: np.dtype, found: Extent) -> ValueRange:
    """Black and white for data of this type and extent."""
    if found.empty or (dtype.kind == "f" and found.low >= 0 and found.high <= 1):
        return ValueRange(0, 1)
    if found.low < 0:
        return ValueRange(found.low, found.high)
    if found.whole:
        for bits in (8, 10, 12, 14, 16):
            if found.high < 2**bits:
                return ValueRange(0, 2**bits - 1)
    return ValueRange(0, found.high)


def natural_range(image: Field) -> ValueRange:
    """Black and white as the image's type and values suggest them."""
    if image.dtype == dtypes.BOOL:
        return ValueRange(0, 1)
    if image.dtype == dtypes.UINT8:
        return ValueRange(0, 255)
    return default_range(image.dtype, extent(image).first)


def value_range(image: Field) -> ValueRange:
    """The call's black and white: as given, or found once for the whole image."""
    found = image.run.default("value_range", image.given_range, lambda: tuple(natural_range(image)))
    return ValueRange(*found)


def share_of_range(image: Field, name: str, given: float | None, share: float) -> float:
    """An intensity parameter: as given, or else `share` of hi - lo."""
    return image.run.default(name, given, lambda: share * value_range(image).span)


def _sum_and_count(tile: Array, absolute: bool) -> Array:
    values = counted(tile)
    if absolute:
        values = np.abs(values, dtype=dtypes.lossless_float(values.dtype))
    return np.array([values.sum(dtype=np.float64), values.size])


def mean(
    image: Field, absolute: bool = False, per_plane: bool = False, per_channel: bool = False
) -> Grouped[float]:
    """The mean of the finite values, or of their absolute values; 0 if there are none."""
    sums = measure(
        image, _sum_and_count, np.add, absolute, per_plane=per_plane, per_channel=per_channel
    )
    return sums.map(lambda found: float(found[0] / max(found[1], 1)))
