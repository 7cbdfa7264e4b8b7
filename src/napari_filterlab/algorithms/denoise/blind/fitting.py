"""Telling noise from texture, in the cosine transforms of the flattest blocks.

The coefficients of noise are independent of one another. So a block may be picked as flat by all
its other coefficients, and the one left out still gives a fair measure of the noise.
"""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np

from ....core.dtypes import Array
from .model import Component, Correlation, cosines

SIZE = 8
_BINS, _ROUNDS = 12, 4
#: The least share, and number, of a bin's blocks that count as flat.
_LEAST_SHARE, _FEWEST = 0.03, 8
#: How far a bin's variance may lie above the line through all bins, before it counts as texture.
_LEEWAY = 1.2
#: No noise, on a scale where the image spans 1.
_NOTHING = 1e-24
_U, _V = (index.ravel()[1:] for index in np.indices((SIZE, SIZE)))
#: The frequencies at which a picture shows first.
_LOW = (_U + _V < SIZE).astype(float)


class _Bin(NamedTuple):
    """The flat blocks of about one brightness."""

    level: float
    blocks: int
    power: Array


@cache
def _explanations() -> tuple[list[Correlation], Array]:
    """Spectra that flat blocks may have: some noise, and a rest of texture falling as 1 / f²."""
    firsts = (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, -0.1)
    grains = [Correlation(*c) for c in itertools.product(firsts, firsts, (1.5, 2), (0.01, 0.04))]
    noise = np.array([grain.spectrum(SIZE).ravel()[1:] for grain in grains])
    texture = 1 / (_U**2 + _V**2)
    shares = (0, 0.03, 0.06, 0.12, 0.25, 0.5, 1)
    spectra = [noise + share * texture / texture.mean() for share in shares]
    return grains * len(shares), np.concatenate(spectra)


def _explained(power: Array) -> tuple[Correlation, Array]:
    """The likeliest explanation of a spectrum, whatever its scale."""
    grains, spectra = _explanations()
    cost = np.log((power / spectra).mean(axis=1) + _NOTHING) + np.log(spectra).mean(axis=1)
    best = int(np.argmin(cost))
    return grains[best], spectra[best]


def _ranges(brightness: Array) -> list[slice]:
    """Bins of sorted values, halfway between equally full and equally wide."""
    count, edges = len(brightness), [0]
    place = np.arange(count) / count + (brightness - brightness[0]) / (np.ptp(brightness) or 1)
    for edge in np.searchsorted(place, 2 * np.arange(1, _BINS) / _BINS).tolist():
        if min(edge - edges[-1], count - edge) >= 4 * _FEWEST:
            edges.append(edge)
    return [slice(a, b) for a, b in itertools.pairwise([*edges, count])]


def _flattest(power: Array, brightness: Array, expected: Array, first: bool) -> _Bin:
    """The blocks with no more power than noise would have; at first, the quietest quarter."""
    relative = power / expected * _LOW
    others = (relative.sum(axis=1, keepdims=True) - relative) / (_LOW.sum() - _LOW)
    least = min(len(power), max(_FEWEST, int((0.25 if first else _LEAST_SHARE) * len(power))))
    flat = others <= np.maximum(
        np.partition(others, least - 1, axis=0)[least - 1], 0 if first else 0.9
    )
    counts = flat.sum(axis=0)
    return _Bin(brightness[flat[:, -1]].mean(), counts[-1], (power * flat).sum(axis=0) / counts)


def _variance(found: _Bin, spectrum: Array) -> float:
    median_of_chi_square = (1 - 2 / (9 * found.blocks)) ** 3
    return max(float(np.median(found.power / spectrum)) / median_of_chi_square, _NOTHING)


def _line(levels: Array, variances: Array, weights: Array, at: Array) -> Array:
    """Read noise plus shot noise: a level or rising line, with about a third of the bins below."""
    lines = [(variance, 0.0) for variance in variances]
    for i, j in itertools.combinations(range(len(levels)), 2):
        if levels[j] > levels[i] and variances[j] > variances[i]:
            slope = (variances[j] - variances[i]) / (levels[j] - levels[i])
            lines.append((variances[i] - slope * levels[i], slope))
    offsets, slopes = np.array(lines).T[..., None]
    miss = np.log(variances / np.maximum(offsets + slopes * levels, variances.min()))
    best = np.argmin(np.maximum(miss, -2 * miss) @ weights)
    return np.maximum(offsets[best] + slopes[best] * at, variances.min())


def _curve(bins: list[_Bin], spectrum: Array) -> tuple[Array, Array]:
    """Levels from 0 to 1 and their variances. Clipping bends the line down; nothing bends it up."""
    levels = np.array([0, *(b.level for b in bins), 1])
    variances = np.array([_variance(b, spectrum) for b in bins])
    weights = np.sqrt([min(b.blocks, 200) for b in bins])
    line = _line(levels[1:-1], variances, weights, levels)
    return levels, line * np.pad(np.minimum(variances / line[1:-1], _LEEWAY), 1, "edge")


def fit(blocks: Array, brightness: Array, ends: Array) -> Component:
    """The noise in blocks, given as rows, whose brightness lies between two ends."""
    low, span = ends[0], ends[1] - ends[0]
    if not span:
        return Component()
    order, basis = np.argsort(brightness, kind="stable"), np.kron(cosines(SIZE), cosines(SIZE))
    power, brightness = (blocks[order] @ basis[1:].T / span) ** 2, (brightness[order] - low) / span
    grain, spectrum, variance = Correlation(), np.ones(len(_LOW)), np.ones(len(power))
    for turn in range(_ROUNDS):
        expected = np.outer(variance, grain.spectrum(SIZE).ravel()[1:])
        bins = [
            _flattest(power[part], brightness[part], expected[part], turn == 0)
            for part in _ranges(brightness)
        ]
        grain, spectrum = _explained(
            np.sum([b.blocks * b.power / _variance(b, spectrum) for b in bins], 0)
        )
        levels, variances = _curve(bins, spectrum)
        variance = np.interp(brightness, levels, variances)
    if variance.mean() < 2 * _NOTHING:
        return Component()
    levels, variances = low + span * levels, span**2 * variances
    mean, centre = span**2 * float(variance.mean()), float(np.median(blocks[:, 0]))
    return Component(tuple(levels), tuple(variances), grain, mean, centre)
