"""How each global method picks its split of a histogram.

Split t puts bins 0..t in the dark class. All functions here see the counts from the first to the
last occupied bin, so every split has two non-empty classes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.dtypes import Array


class Split(NamedTuple):
    #: The last bin of the dark class. Li's may lie between bins.
    position: float
    score: float | None = None
    #: What was weighed, for each split.
    curve: Array | None = None


def _both_sides(terms: Array) -> tuple[Array, Array]:
    """For each split, the sums of `terms` over the dark and the bright class."""
    return np.cumsum(terms)[:-1], np.cumsum(terms[::-1])[::-1][1:]


class _Classes(NamedTuple):
    """Rows 0 and 1 are the dark and the bright class; columns are the splits."""

    share: Array
    mean: Array
    variance: Array

    @classmethod
    def of(cls, counts: Array) -> "_Classes":
        rising = np.arange(len(counts), dtype=float)
        falling = rising[::-1]
        size = np.array(_both_sides(counts))
        # Each class is measured from its own end, which keeps the variance of a narrow one exact.
        first, second = (
            np.array([_both_sides(counts * rising**n)[0], _both_sides(counts * falling**n)[1]])
            / size
            for n in (1, 2)
        )
        mean = np.array([first[0], rising[-1] - first[1]])
        return cls(size / counts.sum(), mean, second - first**2)


def _best(curve: Array) -> tuple[int, float]:
    """The position and value of the maximum; among tied splits their mean, rounded down."""
    top = curve.max()
    tied = np.flatnonzero(curve >= top - 1e-13 * abs(top))
    return int(tied.sum() // len(tied)), float(top)


def _median_gap(counts: Array) -> float:
    return float(np.median(np.diff(np.flatnonzero(counts))))


def otsu(counts: Array, bin_width: float) -> Split:
    levels, total = np.arange(len(counts)), counts.sum()
    deviations = levels - counts @ levels / total
    weighted, dark = counts * deviations, counts.cumsum()[:-1]
    # P1 P2 (m1 - m2)², from the dark class's sum of deviations from the overall mean.
    between = weighted.cumsum()[:-1] ** 2 / (dark * (total - dark))
    separability = between * (total / (weighted @ deviations))
    return Split(*_best(separability), separability)


def otsu_in_three(counts: Array) -> tuple[int, int, float]:
    """The two splits that set three classes farthest apart, and their separability.

    The best lower split never falls as the upper one rises, so halving finds it for all of them.
    """
    levels = np.flatnonzero(counts)
    weights, deviations = counts[levels], levels - counts[levels] @ levels / counts.sum()
    size, moment = weights.cumsum(), (weights * deviations).cumsum()
    # The dark, and the bright class's part of the variance between classes, for each split.
    dark, bright = (moment[:-1] ** 2 / n for n in (size[:-1], size[-1] - size[:-1]))
    best, waiting = (0.0, 0, 0), [(1, len(levels) - 2, 0, len(levels) - 3)]
    while waiting:
        first, last, least, most = waiting.pop()
        upper = (first + last) // 2
        tried = slice(least, min(most + 1, upper))
        between = dark[tried] + (moment[upper] - moment[tried]) ** 2 / (size[upper] - size[tried])
        lower = least + int(between.argmax())
        best = max(best, (between[lower - least] + bright[upper], lower, upper))
        halves = (first, upper - 1, least, lower), (upper + 1, last, lower, most)
        waiting += [half for half in halves if half[0] <= half[1]]
    # As with two classes, a split in a gap of the histogram lies in its middle.
    lower, upper = (int(levels[i] + levels[i + 1] - 1) // 2 for i in best[1:])
    return lower, upper, float(best[0] / (weights @ deviations**2))


def otsu_of_three(which: int, counts: Array, bin_width: float) -> Split:
    """The lower (0) or the upper split (1). Two values can only be split from each other."""
    if np.count_nonzero(counts) < 3:
        return otsu(counts, bin_width)
    *splits, score = otsu_in_three(counts)
    return Split(splits[which], score)


def max_entropy(counts: Array, bin_width: float) -> Split:
    size = np.array(_both_sides(counts))
    weighted = np.array(_both_sides(counts * np.log(np.maximum(counts, 1))))
    entropy = np.maximum(np.log(size) - weighted / size, 0).sum(axis=0)
    return Split(*_best(entropy), entropy)


def _log_likelihood(counts: Array, bin_width: float, priors: bool) -> Split:
    share, _, variance = _Classes.of(counts)
    floored = np.maximum(variance, _median_gap(counts) ** 2 / 12)
    per_class = -0.5 * (np.log(2 * np.pi * floored) + variance / floored) + priors * np.log(share)
    curve = (share * per_class).sum(axis=0)
    position, top = _best(curve)
    return Split(position, top - math.log(bin_width), curve - math.log(bin_width))


def max_likelihood(counts: Array, bin_width: float) -> Split:
    return _log_likelihood(counts, bin_width, priors=False)


def min_error(counts: Array, bin_width: float) -> Split:
    return _log_likelihood(counts, bin_width, priors=True)


def li(counts: Array, bin_width: float) -> Split:
    share, mean, _ = _Classes.of(counts)
    tolerance = np.diff(np.flatnonzero(counts)).min() / 2
    level, before = float(share[:, 0] @ mean[:, 0]), -math.inf
    while abs(level - before) > tolerance:
        dark, bright = mean[:, int(level)]
        if dark == 0:
            break
        before, level = level, (bright - dark) / math.log(bright / dark)
    cross_entropy = -(share * mean * np.log(np.maximum(mean, 1e-300))).sum(axis=0)
    return Split(float(level), None, cross_entropy)


def yen(counts: Array, bin_width: float) -> Split:
    size, squares = np.array(_both_sides(counts)), np.array(_both_sides(counts**2))
    correlation = np.log(size**2 / squares).sum(axis=0)
    return Split(int(correlation.argmax()), None, correlation)


def isodata(counts: Array, bin_width: float) -> Split:
    gap = _Classes.of(counts).mean.mean(axis=0) - np.arange(len(counts) - 1)
    return Split(int(np.argmax(gap < 1)), None, gap)


def triangle(counts: Array, bin_width: float) -> Split:
    occupied = np.flatnonzero(counts)
    gaps = np.diff(occupied)
    if len(gaps) >= 8 and gaps.min() > 1:
        # Stretched data leave a comb, whose empty bins beside the peak would always win.
        teeth = np.cumsum([0, *np.maximum(1, np.rint(gaps / np.median(gaps)))]).astype(int)
        tooth = triangle(np.bincount(teeth, counts[occupied]), bin_width).position
        return Split(int(np.interp(tooth, teeth, occupied)))
    peak = int(counts.argmax())
    long_tail_is_bright = peak < len(counts) - 1 - peak
    tail = counts[:peak:-1] if long_tail_is_bright else counts[:peak]
    depth = counts[peak] * np.arange(len(tail)) - len(tail) * tail
    curve = np.full(len(counts), np.nan)
    (curve[::-1] if long_tail_is_bright else curve)[: len(tail)] = depth
    position = len(counts) - 1 - depth.argmax() if long_tail_is_bright else depth.argmax()
    return Split(min(int(position), len(counts) - 2), None, curve[:-1])


CRITERIA: dict[str, Callable[[Array, float], Split]] = {
    f.__name__: f
    for f in (otsu, max_entropy, max_likelihood, min_error, li, yen, triangle, isodata)
}
