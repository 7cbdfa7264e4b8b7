"""Telling noise from texture, in the cosine transforms of the flattest blocks.

1. In each range of brightness, take the blocks that hold no more than the noise found so far.
2. Explain their mean spectrum as noise plus a rest of texture, which falls as 1 / f².
3. Fit read noise plus shot noise, a straight line, to the ranges' variances, and start again.

No large product goes through BLAS, whose idle threads would spin while the filter needs the cores.
"""

import itertools
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from ....core.dtypes import Array
from .model import Component, Correlation

SIZE = 8
_RANGES, _ROUNDS = 12, 3
#: So many of a range's blocks count as flat in any case: a share at first and later, and a number.
_FIRST_SHARE, _LEAST_SHARE, _FEWEST = 0.25, 0.05, 12
#: The texture that may be left in flat blocks, as a multiple of their noise.
_TEXTURES = np.array([0, 0.02, 0.04, 0.07, 0.11, 0.16, 0.25, 0.4, 0.6, 1, 2, 5, 20])
#: By how much correlated noise, or noise that grows, must fit better to be believed.
_CORRELATION_COST, _SLOPE_COST = 0.006, 2
#: The variance of no noise, in an image that spans 1.
_NOTHING = 1e-20

_U, _V = (index.ravel()[1:] for index in np.indices((SIZE, SIZE)))
#: The frequencies at which a picture shows first.
_LOW = (_U + _V < SIZE).astype(np.float32)


class _Flats(NamedTuple):
    """The flat blocks of each range: their brightness, their number and their mean spectrum."""

    levels: Array
    counts: Array
    spectra: Array


def brightness_ranges(brightness: Array) -> list[slice]:
    """Ranges of sorted values, halfway between equally full and equally wide."""
    count, edges = len(brightness), [0]
    place = np.arange(count) / count + (brightness - brightness[0]) / (np.ptp(brightness) or 1)
    for edge in np.searchsorted(place, 2 * np.arange(1, _RANGES) / _RANGES).tolist():
        if min(edge - edges[-1], count - edge) >= 3 * _FEWEST:
            edges.append(edge)
    return [slice(a, b) for a, b in itertools.pairwise([*edges, count])]


def _flattest(power: Array, brightness: Array, grain: Correlation, noise: Array | None) -> _Flats:
    """Each coefficient is measured in the blocks that are flat by their other coefficients.

    Those of noise are independent, so picking quiet blocks in this way does not make it seem less.
    """
    weights, found = _LOW / grain.spectrum(SIZE).ravel()[1:].astype(np.float32), []
    for part in brightness_ranges(brightness):
        own = power[part] * weights
        if noise is not None:
            own /= noise[part, None].astype(np.float32)
        total = own.sum(axis=1)
        share = _FIRST_SHARE if noise is None else _LEAST_SHARE
        rank = min(len(own), max(_FEWEST, int(share * len(own)))) - 1
        limit = max(np.partition(total, rank)[rank] / _LOW.sum(), float(noise is not None))
        flat = total[:, None] - own <= np.float32(1.001 * limit) * (_LOW.sum() - _LOW)
        taken = flat.astype(np.float32)
        counts = taken.sum(axis=0).astype(float)
        spectrum = np.einsum("bf,bf->f", power[part], taken) / np.maximum(counts, 1) + _NOTHING
        found.append((brightness[part][flat[:, -1]].mean(), counts[-1], spectrum))
    return _Flats(*map(np.array, zip(*found)))


def _usual_grains() -> list[Correlation]:
    firsts = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75)
    return [Correlation(*c) for c in itertools.product(firsts, firsts, (1.5, 2), (0.01, 0.04))]


@cache
def coarse_grains() -> list[Correlation]:
    """These reach so far that they would explain any smooth picture, and need other evidence."""
    firsts = (0.3, 0.4, 0.5, 0.6, 0.65, 0.7, 0.75, 0.8, 0.84, 0.88, 0.92)
    return [
        Correlation(vertical, horizontal, shape, white)
        for (i, vertical), (j, horizontal) in itertools.product(enumerate(firsts), repeat=2)
        for shape, white in itertools.product((1.5, 2), (0.0005, 0.002, 0.01, 0.04))
        if abs(i - j) < 3
    ]


@cache
def _explanations(coarse: bool) -> tuple[list[Correlation], Array, Array]:
    """Kinds of noise; for each with each rest of texture, 1 / the spectrum, and a fixed cost."""
    grains = coarse_grains() if coarse else _usual_grains()
    noise = np.array([grain.spectrum(SIZE).ravel()[1:] for grain in grains])
    texture = 1 / (_U**2 + _V**2)
    spectra = noise[:, None] + np.outer(_TEXTURES, texture / texture.mean())
    correlated = np.array([[g.vertical + g.horizontal > 0] for g in grains])
    fixed = np.log(spectra).mean(axis=2) + _CORRELATION_COST * correlated
    return (
        grains,
        np.ascontiguousarray(np.moveaxis(1 / spectra, 2, 0), np.float32),
        fixed.astype(np.float32),
    )


def _explained(flats: _Flats, coarse: bool) -> tuple[Correlation, Array, Array]:
    """The likeliest kind of noise, with its variance and the texture in each range."""
    grains, inverses, fixed = _explanations(coarse)
    if coarse:  # an enlarged image of floats has less fine detail than any grain
        flats = flats._replace(spectra=flats.spectra + flats.spectra.mean(axis=1)[:, None] / 500)
    variances = np.einsum("rf,fgt->rgt", flats.spectra.astype(np.float32), inverses) / len(_LOW)
    costs = np.log(variances) + fixed
    best = int(np.argmin(flats.counts @ reduce(np.minimum, costs.transpose(2, 0, 1))))
    textures = costs[:, best].argmin(axis=1)
    # A smooth blob is steeper than any texture here. The finest detail still limits its noise.
    whitened = flats.spectra * inverses[:, best, 0]
    most = 1.1 * whitened[:, _LOW == 0].mean(axis=1)
    if coarse:  # interpolation cuts off more sharply than any grain, which then overshoots
        most = np.minimum(most, whitened[:, _U + _V < 3].mean(axis=1))
    found = np.minimum(variances[np.arange(len(costs)), best, textures], most)
    return grains[best], found, _TEXTURES[textures]


def _curve(flats: _Flats, variances: Array, textures: Array) -> tuple[Array, Array]:
    """Levels from 0 to 1, and their variances on a level or rising line.

    A range far above the line is taken for texture. One far below it is believed, since clipping
    and a camera's tone curve do that.
    """
    errors = np.sqrt(0.03**2 + 0.4 / flats.counts + (textures / 3) ** 2)  # of their logarithms
    between = np.quantile(variances, np.linspace(0, 1, 4 * len(variances) - 3))
    lines = [(variance, 0.0) for variance in between]
    for (a, low), (b, high) in itertools.combinations(zip(flats.levels, variances), 2):
        slope = (high - low) / (b - a) if b > a else 0
        if slope > 0 and low >= slope * (a - flats.levels[0]):
            lines.append((low - slope * a, slope))
    offsets, slopes = np.array(lines).T
    levels = np.array([0, *flats.levels, 1])
    heights = np.maximum(offsets[:, None] + np.outer(slopes, levels), variances.min())
    misses = np.log(variances / heights[:, 1:-1]) / errors
    costs = np.log1p(misses**2 / 2) * np.where(misses < 0, 2, 1)
    best = np.argmin(costs.sum(axis=1) + _SLOPE_COST * (slopes > 0))
    dips = np.exp(np.minimum(misses[best] + 2, 0) * errors)
    return levels, heights[best] * np.pad(dips, 1, "edge")


def _belief(power: Array, grain: Correlation, noise: Array) -> float:
    """The share of the variance to believe, where fine texture may have passed for coarse noise.

    Noise is a floor: many blocks lie on it, and none far below.
    """
    if not grain.is_coarse:
        return 1
    weights = _LOW / _LOW.sum() / grain.spectrum(SIZE).ravel()[1:]
    loudness = np.einsum("bf,f->b", power, weights) / noise
    if np.mean(loudness < 1) > 0.15:
        return 1
    return min(1, 2 * float(np.quantile(loudness, 0.003))) ** 2


def fit(blocks: Array, brightness: Array, ends: Array, coarse: bool = False) -> Component:
    """The noise in blocks, given as rows, whose brightness lies between two ends."""
    from scipy import fft

    low, span = ends[0], ends[1] - ends[0]
    if not span:
        return Component()
    order = np.argsort(brightness, kind="stable")
    scaled = ((blocks - blocks[:, :1]) / span).astype(np.float32)[order].reshape(-1, SIZE, SIZE)
    power = fft.dctn(scaled, axes=(1, 2), norm="ortho").reshape(len(order), -1)[:, 1:] ** 2
    brightness, grain, noise = (brightness[order] - low) / span, Correlation(), None
    for _ in range(_ROUNDS):
        flats = _flattest(power, brightness, grain, noise)
        grain, variances, textures = _explained(flats, coarse)
        levels, variances = _curve(flats, variances, textures)
        noise = np.interp(brightness, levels, variances)
    belief = _belief(power, grain, np.interp(brightness, levels, variances))
    variances *= 0 if coarse and belief < 0.7 else belief
    mean = float(np.interp(brightness, levels, variances).mean())
    if mean < 10 * _NOTHING:
        return Component()
    curve = tuple((low + span * levels).tolist()), tuple((span**2 * variances).tolist())
    return Component(*curve, grain, float(span**2 * mean), float(np.median(blocks[:, 0])))
