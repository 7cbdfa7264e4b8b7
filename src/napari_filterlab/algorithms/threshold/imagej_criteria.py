"""The 17 ways in which ImageJ splits a histogram of 256 bins.

Each returns the last bin of the dark class, or 0 if it finds none. Several share a name with one in
`criteria`, and differ from it in where they start, how they round, or which of tied bins they take.
"""

import math
from collections.abc import Callable

import numpy as np

from ...core.dtypes import Array

BINS = 256
_LEVELS = np.arange(BINS)
#: Row t marks the bins of the dark class when the split is after bin t.
_DARK = np.tri(BINS, dtype=bool)
_MOST_SMOOTHINGS = 10_000


def _nearest(value: float) -> int:
    return math.floor(value + 0.5)


def _over_classes(terms: Array) -> Array:
    """The sums over the dark class (row 0) and the bright class (row 1), for each split."""
    return np.array([np.cumsum(terms), np.append(np.cumsum(terms[:0:-1])[::-1], 0)])


def _class_means(counts: Array, power: int = 1) -> Array:
    """0 for an empty class."""
    return _over_classes(counts * _LEVELS**power) / np.maximum(_over_classes(counts), 1)


def _first_best(scores: Array, counts: Array) -> int:
    """The lowest of the best splits that leave neither class empty."""
    scores = np.where(_over_classes(counts).all(axis=0), scores, -np.inf)
    return int(np.argmax(scores >= scores.max() - 1e-13 * abs(scores.max())))


def ij_isodata(counts: Array) -> int:
    """Without the two end bins, raise T until it meets the point midway between the means."""
    counts = np.pad(counts[1:-1], 1)
    occupied = np.flatnonzero(counts)
    if len(occupied) < 2:
        return BINS // 2
    midway, t = _class_means(counts).mean(axis=0), occupied[0]
    while t + 2 <= midway[t] and t + 2 < occupied[-1]:
        t += 1
    return _nearest(midway[t])


def default(counts: Array) -> int:
    """`ij_isodata`, with a peak over twice as high as the next cut down to 1.5 times that."""
    second, highest = np.sort(counts)[-2:]
    return ij_isodata(np.minimum(counts, int(1.5 * second)) if highest > 2 * second > 0 else counts)


def isodata(counts: Array) -> int:
    """The lowest T that lies midway between the means below and above it (Ridler and Calvard)."""
    dark, bright = np.floor(_class_means(counts))
    midway = np.floor((np.roll(dark, 1) + bright) / 2 + 0.5)
    beyond_first = np.flatnonzero(counts[1:])[0] + 1 < _LEVELS
    return int(np.argmax((midway == _LEVELS) & beyond_first & _over_classes(counts).all(axis=0)))


def mean(counts: Array) -> int:
    return int(counts @ _LEVELS / counts.sum())


def percentile(counts: Array) -> int:
    """The dark class comes nearest to half of the pixels (Doyle)."""
    return int(np.abs(np.cumsum(counts) / counts.sum() - 0.5).argmin())


def otsu(counts: Array) -> int:
    """The highest T that maximises P1 P2 (m1 - m2)²."""
    dark, bright = _class_means(counts)
    between = (_over_classes(counts).prod(axis=0) * (dark - bright) ** 2)[1:-1]
    return 1 + int(np.flatnonzero(between == between.max())[-1])


def li(counts: Array) -> int:
    """From the mean, repeat T = (m2 - m1) / (ln m2 - ln m1), rounded, until it stays."""
    means, level = _class_means(counts), counts @ _LEVELS / counts.sum()
    while True:
        dark, bright = means[:, _nearest(level)]
        following = _nearest((bright - dark) / math.log(bright / dark)) if dark and bright else 0
        if abs(following - level) <= 0.5:
            return _nearest(level)
        level = following


def min_error(counts: Array) -> int:
    """From the mean, move T to where the two classes' Gaussians cross (Kittler and Illingworth)."""
    sizes, means = _over_classes(counts), _class_means(counts)
    variances = _class_means(counts, 2) - means**2
    t, seen = mean(counts), set()
    while t not in seen:
        seen.add(t)
        (p, q), (m, n), (v, w) = sizes[:, t], means[:, t], variances[:, t]
        a, b = 1 / v - 1 / w, m / v - n / w
        # The paper's logarithm is natural. ImageJ's levels are those of base 10.
        c = m**2 / v - n**2 / w + np.log10(v * q**2 / (w * p**2))
        crossing = (b + np.sqrt(b**2 - a * c)) / a
        if 0 <= crossing < BINS:
            t = int(crossing)
    return t


def moments(counts: Array) -> int:
    """The dark class gets the share that a two-level image with the same 3 moments has (Tsai)."""
    shares = counts / counts.sum()
    deviations = _LEVELS - shares @ _LEVELS
    skewness = shares @ deviations**3 / (shares @ deviations**2) ** 1.5
    dark_share = (1 + skewness / math.sqrt(4 + skewness**2)) / 2
    return int(np.argmax(np.cumsum(shares) > dark_share))


def _entropies(counts: Array, order: float) -> Array:
    """Rényi's entropy of the dark class plus that of the bright one. Order 1 is Shannon's."""
    sizes = _over_classes(counts)
    if order == 1:
        each = np.log(sizes) - _over_classes(counts * np.log(np.maximum(counts, 1))) / sizes
    else:
        each = np.log(_over_classes(counts**order) / sizes**order) / (1 - order)
    return each.sum(axis=0)


def max_entropy(counts: Array) -> int:
    """The classes hold most information (Kapur, Sahoo and Wong)."""
    return _first_best(_entropies(counts, 1), counts)


def yen(counts: Array) -> int:
    """The same with the entropy of order 2 (Yen, Chang and Chang)."""
    return _first_best(_entropies(counts, 2), counts)


def renyi_entropy(counts: Array) -> int:
    """A weighted mean of the levels for the orders ½, 1 and 2 (Sahoo, Wilkins and Yeager)."""
    low, middle, high = sorted(_first_best(_entropies(counts, n), counts) for n in (0.5, 1, 2))
    close = (middle - low <= 5, high - middle <= 5)
    weights = {(True, False): (0, 1, 3), (False, True): (3, 1, 0)}.get(close, (1, 2, 1))
    below = np.cumsum(counts / counts.sum())
    first, second, third = (0.25 * (below[high] - below[low]) * weight for weight in weights)
    return int(low * (below[low] + first) + middle * second + high * (1 - below[high] + third))


def huang(counts: Array) -> int:
    """The classes are least fuzzy; a bin belongs less, the farther it is from its class's mean."""
    dark, bright = _class_means(counts)[..., None]
    distance = np.abs(_LEVELS - np.where(_DARK, dark, bright)) / np.ptp(np.flatnonzero(counts))
    member = 1 / (1 + distance)
    fuzziness = -member * np.log(member) - (1 - member) * np.log(1 - member)
    return int((np.where(member < 1 - 1e-6, fuzziness, 0) * counts).sum(axis=1).argmin())


def shanbhag(counts: Array) -> int:
    """Both classes hold as much fuzzy information; a bin belongs more, the deeper it lies."""
    up_to, above = _over_classes(counts)
    dark, bright = up_to[:, None], above[:, None]
    farther_out = np.where(_DARK, (up_to - counts) / dark, above / bright)
    information = -counts * np.log(1 - farther_out / 2) * np.where(_DARK, 1 / dark, -1 / bright)
    return _first_best(-np.abs(information.sum(axis=1)), counts)


def _peaks(curve: Array) -> Array:
    return 1 + np.flatnonzero((curve[:-2] < curve[1:-1]) & (curve[1:-1] > curve[2:]))


def _with_two_peaks(counts: Array) -> Array | None:
    """Smoothed by means of three until just two peaks are left (Prewitt and Mendelsohn)."""
    curve = np.pad(counts, 1)
    for _ in range(_MOST_SMOOTHINGS + 1):
        if len(_peaks(curve[1:-1])) == 2:
            return curve[1:-1]
        curve[1:-1] = (curve[:-2] + curve[1:-1] + curve[2:]) / 3
    return None


def intermodes(counts: Array) -> int:
    """Midway between the two peaks."""
    first, last = np.flatnonzero(counts)[[0, -1]]
    curve = _with_two_peaks(counts[first : last + 1])
    return 0 if curve is None else int(first + _peaks(curve).mean())


def minimum(counts: Array) -> int:
    """The first valley, once there are two peaks."""
    curve = _with_two_peaks(counts)
    if curve is None:
        return 0
    return 1 + int(np.argmax((curve[:-2] > curve[1:-1]) & (curve[1:-1] <= curve[2:])))


def triangle(counts: Array) -> int:
    """One bin outward of that farthest below the line from the peak to the longer tail's end."""
    occupied, peak = np.flatnonzero(counts), int(counts.argmax())
    first, last = max(occupied[0] - 1, 0), min(occupied[-1] + 1, BINS - 1)
    end, inward = (last, -1) if peak - first < last - peak else (first, 1)
    tail = counts[np.arange(end, peak + inward, inward)]
    depth = counts[peak] * np.arange(len(tail)) - (len(tail) - 1) * (tail - tail[0])
    return max(int(end + inward * (depth.argmax() - 1)), 0)


CRITERIA: dict[str, Callable[[Array], int]] = {
    "Default": default,
    "Huang": huang,
    "Intermodes": intermodes,
    "IsoData": isodata,
    "IJ_IsoData": ij_isodata,
    "Li": li,
    "MaxEntropy": max_entropy,
    "Mean": mean,
    "MinError": min_error,
    "Minimum": minimum,
    "Moments": moments,
    "Otsu": otsu,
    "Percentile": percentile,
    "RenyiEntropy": renyi_entropy,
    "Shanbhag": shanbhag,
    "Triangle": triangle,
    "Yen": yen,
}


def last_dark_bin(counts: Array, name: str) -> int:
    """The split of a histogram with at least two occupied bins, by ImageJ's name for the method."""
    with np.errstate(divide="ignore", invalid="ignore"):  # at splits that leave a class empty
        return CRITERIA[name](np.asarray(counts, float))
