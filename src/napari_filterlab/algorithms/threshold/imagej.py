"""The levels of ImageJ's Threshold dialog, so that a published protocol carries over."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import MASK
from ...core.parameters import Choice, PerPlane
from ...core.statistics.histograms import Binning, Histogram
from ...core.statistics.measuring import Grouped, measure
from ...core.statistics.summary import Extent, counted, extent
from .imagej_criteria import BINS, CRITERIA, last_dark_bin
from .whole_image import DarkObjects, Region, Threshold, Unsplit, marked, report


class _ByteScale(NamedTuple):
    """The dialog sees 8 bits. Deeper images are stretched from their least to their greatest."""

    low: float
    span: float
    integers: bool

    @classmethod
    def of(cls, found: Extent, dtype: np.dtype) -> "_ByteScale":
        if dtype == dtypes.UINT8 or found.empty:
            return cls(0, BINS - 1, True)
        return cls(found.low, found.high - found.low, dtype.kind != "f")

    def bins(self, values: Array) -> Array:
        gain = BINS / (self.span + 1) if self.integers else (BINS - 1) / (self.span or 1)
        scaled = np.subtract(values, float(self.low), dtype=float) * gain + 0.5
        return np.minimum(scaled, BINS - 1).astype(np.uint8)

    def value(self, bin: int) -> float:
        above_low = min(bin, BINS - 1) / (BINS - 1) * self.span
        return self.low + (math.floor(above_low + 0.5) if self.integers else above_low)


def _count(tile: Array, scale: _ByteScale) -> Array:
    values = counted(tile)
    if values.dtype.kind == "u" and values.itemsize <= 2:  # each level is scaled only once
        counts = np.bincount(values)
        levels = np.flatnonzero(counts)
        return np.bincount(scale.bins(levels), counts[levels], BINS).astype(np.int64)
    return np.bincount(scale.bins(values), minlength=BINS)


def _count_inside(tile: Array, region: Array, scale: _ByteScale) -> Array:
    return _count(tile[region != 0], scale)


def _threshold(
    counts: Array, scale: _ByteScale, name: str, dark_objects: bool, dtype: np.dtype
) -> Threshold:
    if np.count_nonzero(counts) < 2:
        return Unsplit(scale.value(int(counts.argmax())), None)
    split = last_dark_bin(counts, name)
    if dark_objects:
        return Threshold(scale.value(split), None)
    # Bright objects start at the next bin's value, and T is what lies just below that.
    least = scale.value(split + 1)
    below = least - 1 if scale.integers else float(np.nextafter(dtype.type(least), -np.inf))
    return Threshold(below, None)


@method(
    "ImageJ",
    "threshold",
    MASK,
    statistics=("extremes", "histogram"),
    words="Fiji, auto threshold, setAutoThreshold, make binary, convert to mask, default, huang, "
    "intermodes, IJ_IsoData, mean, moments, percentile, renyi entropy, shanbhag",
)
def binarize_imagej(
    image: Field,
    *,
    method: Annotated[
        str, Choice("Its name in the Threshold dialog.", tuple(CRITERIA))
    ] = "Default",
    dark_objects: DarkObjects = False,
    region: Region = None,
    per_plane: PerPlane = False,
) -> Field:
    """Threshold at the level that ImageJ's and Fiji's Threshold dialog gives.

    The histogram has 256 bins, which beyond 8 bits run from the least to the greatest value.
    `dark_objects=False` is the dialog's "Dark background", and `per_plane=False` its "Stack
    histogram". As there, values within one bin of T can belong to neither kind of object.

    Examples
    --------
    >>> np.array_equal(fl.binarize_imagej(data.camera()), data.camera() > 103)
    True
    """
    grey = image.luma()
    scales = extent(grey, per_plane=per_plane).map(lambda found: _ByteScale.of(found, grey.dtype))
    count, others = (_count_inside, [region]) if region else (_count, [])
    histograms = measure(grey, count, np.add, scales, others=others, per_plane=per_plane)
    if region and not any(counts.any() for counts in histograms.values.values()):
        raise ValueError("The region holds no pixel with a finite value.")
    found = Grouped(
        {
            plane: _threshold(counts, scales.values[plane], method, dark_objects, grey.dtype)
            for plane, counts in histograms.values.items()
        }
    )
    step = scales.first.span / (BINS - 1)
    shown = Histogram(Binning(scales.first.low - step / 2, BINS, step), histograms.first)
    image.run.details.update(histogram=shown, criterion=None)
    report(grey, found, per_plane, region)
    return marked(grey, found, dark_objects)
