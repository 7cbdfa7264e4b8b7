"""Histograms and percentiles of a whole image."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import dtypes
from ..compiled import inlined, kernel
from ..compiling.stand_ins import stand_in
from ..dtypes import Array
from ..field import Field
from .measuring import Grouped, measure
from .summary import Extent, counted, extent

MOST_INTEGER_BINS = 65_536
FLOAT_BINS = 4_096


@dataclass(frozen=True)
class Binning:
    """Bin i holds the integer `low + i`, or given a `width`, values up to `low + (i + 1) width`."""

    low: float
    size: int
    width: float | None = None

    @classmethod
    def fitting(cls, found: Extent, bins: int | None, float_bins: int) -> "Binning":
        if found.empty:
            return cls(0, 1)
        span = found.high - found.low
        if found.whole and span <= MOST_INTEGER_BINS and (bins is None or not span):
            return cls(int(found.low), int(span) + 1)
        size = (bins or float_bins) if span else 1
        return cls(found.low, size, found.high / size - found.low / size)

    @property
    def levels(self) -> Array:
        """The value that stands for each bin: its integer, or its centre."""
        if self.width is None:
            fits = abs(self.low) + self.size < 2**63
            return np.arange(self.size) + (self.low if fits else float(self.low))
        return self.low + (np.arange(self.size) + 0.5) * self.width

    def top(self, index: float) -> float:
        """The greatest value in a bin."""
        return self.low + (index if self.width is None else (index + 1) * self.width)

    def indices(self, values: Array) -> Array:
        """The bin of each finite value; the first or last for those outside."""
        if self.width is None and values.dtype.itemsize == 8 and values.dtype.kind in "iu":
            inside = np.clip(values, int(self.low), int(self.low) + self.size - 1)
            return (inside - values.dtype.type(self.low)).astype(np.int32)
        out = np.empty(values.shape, np.int32)
        flat = np.ascontiguousarray(values, dtypes.lossless_float(values.dtype)).reshape(-1)
        width, shift = (1.0, 0) if self.width is None else (self.width or 1.0, 1)
        _bin(flat, out.reshape(-1), float(self.low), float(width), shift, self.size)
        return out


@dataclass(frozen=True)
class Histogram:
    binning: Binning
    counts: Array

    @property
    def levels(self) -> Array:
        return self.binning.levels

    @property
    def cumulative(self) -> Array:
        """The share of pixels in each bin and those below it."""
        return np.cumsum(self.counts) / max(self.counts.sum(), 1)

    def trimmed(self) -> "Histogram":
        occupied = np.flatnonzero(self.counts)
        first, last = (int(occupied[0]), int(occupied[-1])) if occupied.size else (0, 0)
        return Histogram(
            Binning(self.binning.low + first, last - first + 1),
            self.counts[first : last + 1].copy(),
        )


@inlined
def _clamp(value: float, top: float) -> float:
    return min(value, top) if value > 0 else 0.0


def _plain_bin(values: Array, out: Array, low: float, width: float, shift: int, size: int) -> None:
    with np.errstate(all="ignore"):
        bins = np.ceil((values.astype(float) - low) / width) - shift
    out[...] = np.fmin(np.fmax(bins, 0), size - 1)


@stand_in(_plain_bin)
@kernel
def _bin(values: Array, out: Array, low: float, width: float, shift: int, size: int) -> None:
    for i in range(values.size):
        out[i] = np.int32(_clamp(np.ceil((values[i] - low) / width) - shift, size - 1.0))


def _plain_tally(indices: Array, size: int = 256) -> Array:
    return np.bincount(indices, minlength=size)


@stand_in(_plain_tally)
@kernel
def _tally(indices: Array, size: int) -> Array:
    counts = np.zeros(size, np.int64)
    for index in indices:
        counts[np.uint32(index)] += 1
    return counts


@stand_in(_plain_tally)
@kernel
def _tally_bytes(values: Array) -> Array:
    """Counts neighbours in pairs, which takes half as many steps."""
    pairs = np.zeros(1 << 16, np.uint32)
    words = values[: values.size // 8 * 8].view(np.uint16)
    for i in range(words.size // 4):
        a, b, c, d = words[4 * i], words[4 * i + 1], words[4 * i + 2], words[4 * i + 3]
        pairs[a] += 1
        pairs[b] += 1
        pairs[c] += 1
        pairs[d] += 1
    counts = np.zeros(256, np.int64)
    for high in range(256):
        row, total = pairs[256 * high :], 0
        for low in range(256):
            counts[low] += row[low]
            total += row[low]
        counts[high] += total
    for value in values[2 * words.size :]:
        counts[value] += 1
    return counts


def _count(tile: Array, *rest: Any) -> Histogram:
    *region, binning = rest
    values = counted(tile, *region)
    if values.dtype == np.uint8 and binning == Binning(0, 256) and values.size < 2**32:
        return Histogram(binning, _tally_bytes(values))
    direct = values.dtype == np.uint16 and binning == Binning(0, 1 << 16)
    return Histogram(binning, _tally(values if direct else binning.indices(values), binning.size))


def histogram(
    image: Field,
    region: Field | None = None,
    bins: int | None = None,
    per_plane: bool = False,
    per_channel: bool = False,
    float_bins: int = FLOAT_BINS,
) -> Grouped[Histogram]:
    """Counts from the least to the greatest value. Types up to 16 bits need only one pass."""
    count = partial(
        measure,
        image,
        _count,
        _joined,
        others=[region] if region else [],
        per_plane=per_plane,
        per_channel=per_channel,
    )
    if bins is None and image.dtype.kind != "f" and image.dtype.itemsize <= 2:
        low, high = dtypes.limits(image.dtype)
        return count(Binning(low, high - low + 1)).map(Histogram.trimmed)
    extents = extent(image, region, per_plane, per_channel)
    return count(extents.map(lambda found: Binning.fitting(found, bins, float_bins)))


def channel_counts(image: Field, binning: Binning) -> Array:
    """Counts in the given bins, a row for each channel."""
    found = measure(image, _count, _joined, binning, per_channel=True)
    return np.array([channel.counts for channel in found.values.values()])


def _joined(a: Histogram, b: Histogram) -> Histogram:
    return Histogram(a.binning, a.counts + b.counts)


def percentiles(image: Field, shares: tuple[float, ...]) -> list[float]:
    """Exact percentiles (0..1), interpolated as NumPy's, without sorting or holding the image."""
    keys = [0]
    counts = _digit_counts(image, keys, 0)
    total = int(counts.sum())
    if not total:
        return [0.0] * len(shares)
    positions = [share * (total - 1) for share in shares]
    ranks = [rank for p in positions for rank in (math.floor(p), math.ceil(p))]
    keys, counts = keys * len(ranks), np.repeat(counts, len(ranks), axis=0)
    digits = max(1, image.dtype.itemsize // 2)
    for digit in range(digits):  # each pass narrows every rank down by 16 bits
        if digit:
            counts = _digit_counts(image, keys, digit)
        for i, below in enumerate(np.cumsum(counts, axis=1)):
            found = int(np.searchsorted(below, ranks[i], side="right"))
            ranks[i] -= int(below[found - 1]) if found else 0
            keys[i] = keys[i] << 16 | found
    ordered = np.array(keys, f"u{image.dtype.itemsize}")
    values = dtypes.from_order_keys(ordered, image.dtype).astype(float).reshape(-1, 2)
    return [float(a + (b - a) * (p % 1)) for (a, b), p in zip(values, positions)]


def _digit_counts(image: Field, prefixes: list[int], digit: int) -> Array:
    return measure(image, _count_digits, np.add, tuple(prefixes), digit).first


def _count_digits(tile: Array, prefixes: tuple[int, ...], digit: int) -> Array:
    keys = dtypes.order_keys(counted(tile))
    keys = keys >> max(0, 8 * keys.itemsize - 16 * (digit + 1))
    chosen = {p: keys[keys >> 16 == p] if digit else keys for p in set(prefixes)}
    counts = {p: _tally(found.astype(np.uint16), 1 << 16) for p, found in chosen.items()}
    return np.array([counts[p] for p in prefixes])
