"""A second look at coarse noise, in blocks twice as wide.

Demosaicing, compression and enlarging empty the finest frequencies, and leave the noise uneven, so
the flattest small blocks show too little of it. Two things still tell it from a picture:

- Its spectrum levels off towards low frequencies, where that of a picture goes on rising.
- Each of a sensor's colours has its own noise, so at low frequencies there is as much in the
  colour differences as in the brightness. A picture's detail is nearly all brightness.
"""

from functools import cache

import numpy as np

from ....core.dtypes import Array
from .fitting import brightness_ranges, coarse_grains
from .model import Component, Correlation

BROAD = 16
#: Each cosine's frequency, in half waves to a block. The mean is left out.
_FREQUENCY = np.hypot(*np.indices((BROAD, BROAD))).ravel()[1:]
_LOWEST = _FREQUENCY < 2.5
_LOW = (_FREQUENCY > 1.2) & (_FREQUENCY < 3.5)
_MIDDLE = (_FREQUENCY > 3.5) & (_FREQUENCY < 9)
#: The quantile of the blocks that counts as typical, and how far noise may be above it.
_TYPICAL, _ABOVE_TYPICAL = 0.3, 1.2
#: Noise's power in the brightness over that in a colour difference, at most, and the other way
#: round. These constants were chosen on real cameras' noise and on simulated mosaics.
_MOST_SMOOTHED, _COLOUR_OVER_BRIGHTNESS = 2.5, 1.2
#: From no trust in the typical block to full trust: colour's share of its detail, and steepness.
_COLOUR_SHARES, _STEEPNESSES = (0.2, 0.35), (2, 1.7)


def powers(blocks: Array) -> Array:
    """The power of each cosine, for broad blocks given as rows."""
    from scipy import fft

    squares = blocks.reshape(-1, BROAD, BROAD)
    return fft.dctn(squares, axes=(1, 2), norm="ortho").reshape(len(blocks), -1)[:, 1:] ** 2


def _quiet_spectrum(power: Array, share: float) -> Array:
    loudness = power[:, _FREQUENCY < 9].sum(axis=1)
    return power[loudness <= np.quantile(loudness, share)].mean(axis=0)


def steepness(power: Array) -> float:
    """The quietest blocks' amplitude at one wave to a block, over that at two.

    It is about 1 for noise, and 2 for a picture.
    """
    spectrum = _quiet_spectrum(power, 0.1)
    one, two = (spectrum[abs(_FREQUENCY - centre) < 0.6].mean() for centre in (2, 4.2))
    return float(np.sqrt(one / two)) if two else np.inf


def _spectrum(grain: Correlation) -> Array:
    return grain.spectrum(BROAD).ravel()[1:]


def _low_power(grain: Correlation) -> float:
    """Grains are compared at the lowest frequencies, which no smoothing has touched."""
    return float(_spectrum(grain)[_LOWEST].mean())


@cache
def _log_spectra() -> Array:
    return np.log([_spectrum(grain) for grain in coarse_grains()])


def _likest_grain(power: Array) -> Correlation:
    """That of the quieter half of the blocks. Each octave counts alike."""
    spectrum, weights = _quiet_spectrum(power, 0.5), 1 / (4 + _FREQUENCY**2)
    misses = np.log(spectrum + np.finfo(float).tiny) - _log_spectra()
    misses -= np.average(misses, axis=1, weights=weights)[:, None]
    return coarse_grains()[np.average(misses**2, axis=1, weights=weights).argmin()]


def _loudness(power: Array, grain: Correlation, band: Array) -> Array:
    """Each block's low power, if all that it has in the band is noise of this grain."""
    return (power[:, band] / _spectrum(grain)[band]).mean(axis=1) * _low_power(grain)


def from_colours(
    parts: list[Component], power: list[Array], brightness: Array
) -> tuple[list[Component], float]:
    """The noise of brightness and two colour differences, each measured with the others' help.

    The typical block of each holds noise and some picture, so the least of them is nearest the
    noise. Also returns how far that was trusted over the flattest blocks, from 0 to 1.
    """
    grains = [parts[0].correlation, *map(_likest_grain, power[1:])]
    loudness = np.array(list(map(_loudness, power, grains, (_MIDDLE, _LOW, _LOW))))
    usual = np.median(loudness, axis=1)
    if not usual.all():
        return parts, 0
    trust = np.interp(np.sqrt(usual[1:].min() / usual[0]), _COLOUR_SHARES, (0, 1))
    trust *= np.interp(steepness(power[0]), _STEEPNESSES[::-1], (1, 0))
    if not trust:
        return parts, 0

    order = np.argsort(brightness, kind="stable")
    ranges = [order[part] for part in brightness_ranges(brightness[order])]
    levels = np.array([brightness[blocks].mean() for blocks in ranges])
    typical = np.array([np.quantile(loudness[:, blocks], _TYPICAL, axis=1) for blocks in ranges]).T
    # A camera that has smoothed its colours has also taken some of their noise.
    smoothed = np.clip(_low_power(grains[2]) / _low_power(grains[0]), 1, _MOST_SMOOTHED**0.5) ** 2
    shared = np.minimum(_ABOVE_TYPICAL * typical[0], smoothed * typical[1:].min(axis=0))
    # A range that stands far above the others is one of edges.
    shared = np.minimum(shared, 2 * np.median(np.interp(brightness, levels, shared)))
    floor = parts[0].variance(levels) * _low_power(grains[0])
    grey = floor + trust * np.maximum(shared - floor, 0)
    most = 2 * trust * typical[1:]
    found = []
    for part, grain, low in zip(
        parts, grains, [grey, *np.minimum(_COLOUR_OVER_BRIGHTNESS * grey, most)]
    ):
        variances = low / _low_power(grain)
        mean = float(np.interp(brightness, levels, variances).mean())
        along = np.array([brightness.min(), *levels, brightness.max()])
        curve = tuple(along.tolist()), tuple(np.pad(variances, 1, "edge").tolist())
        found.append(louder(part, Component(*curve, grain, mean, part.centre)))
    return found, float(trust)


def louder(first: Component, second: Component) -> Component:
    """The second look can only add to the first, so it counts if it finds clearly more."""
    before, after = (part.mean_variance * _low_power(part.correlation) for part in (first, second))
    more = after > 1.4 * before and second.mean_variance > first.mean_variance
    return second if more else first
