"""Finding the dots that a repeating pattern leaves in the spectrum."""

import math
from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.parameters import Number
from ...core.statistics.measuring import measure
from .transform import filled, over_planes

#: Slower waves, in cycles across the image, are taken for the picture and its lighting.
_FEWEST_CYCLES = 6
#: A dot has this many times the power of anything in a ring around it. A streak does not.
_ABOVE_THE_RING = 3
#: Dots with less than this share of the strongest one's power are not worth a notch.
_FAINTEST = 1e-3


def _tapered_power(plane: Array, out: Array) -> None:
    """The plane fades towards its borders, which would otherwise draw a cross on the spectrum."""
    from scipy import fft

    pixels = filled(plane).astype(float)
    down, across = (np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2 for n in plane.shape)
    np.square(np.abs(fft.fft2((pixels - pixels.mean()) * down[:, None] * across)), out=out)


def _of_all_channels(power: Array) -> Array:
    return np.atleast_3d(power).sum(axis=-1)


def _around(level: Array, at: Array, reach: int) -> Array:
    rows, columns = ((i + np.arange(-reach, reach + 1)) % n for i, n in zip(at, level.shape))
    return level[np.ix_(rows, columns)]


def _stands_alone(level: Array, at: Array, dot: int) -> bool:
    if min(level.shape) <= 2 * dot + 4:  # in a thin image the ring would meet the dot again
        return True
    ring = _around(level, at, dot + 2)
    ring[3:-3, 3:-3] = -np.inf
    return level[tuple(at)] > ring.max() + math.log(_ABOVE_THE_RING)


def _frequency(level: Array, at: Array) -> tuple[float, ...]:
    """To a tenth of a bin: the top of a parabola through three levels, along each axis."""
    near, found = _around(level, at, 1), []
    for i, n, (before, top, after) in zip(at, level.shape, (near[:, 1], near[1])):
        bend = 2 * top - before - after
        shift = round((after - before) / (2 * bend), 1) if bend > 1e-9 else 0
        found.append(round(((i + shift) / n + 0.5) % 1 - 0.5, 5))
    # Of a dot and its mirror image, the one on the right.
    return tuple(one + 0.0 if found[::-1] > [0, 0] else 0.0 - one for one in found)


def _dots(power: Array, prominence: float, most: int) -> list[tuple[float, ...]]:
    from scipy import ndimage

    level = np.log(power + 1e-12 * power.max())
    dot = max(4, min(power.shape) // 128)
    usual = ndimage.uniform_filter(level, 6 * dot + 1, mode="wrap")
    tops = level == ndimage.maximum_filter(level, 2 * dot - 1, mode="wrap")
    places = np.argwhere(tops & (level > usual + 2 * math.log(prominence)))
    found: dict[tuple[int, ...], tuple[float, ...]] = {}
    for at in places[np.argsort(-level[tuple(places.T)], kind="stable")]:
        strongest = next(iter(found), tuple(at))
        if len(found) == most or power[tuple(at)] < _FAINTEST * power[strongest]:
            break
        mirrors = (
            np.abs((at + np.array(other) + 1) % power.shape - 1).max() <= 1 for other in found
        )
        cycles = math.hypot(*np.minimum(at, power.shape - at))
        if cycles >= _FEWEST_CYCLES and not any(mirrors) and _stands_alone(level, at, dot):
            found[tuple(at)] = _frequency(level, at)
    return list(found.values())


@method(
    "Find periodic noise",
    "frequency",
    reach="plane",
    words="spectrum peaks, spikes, stripes, moire, halftone, interference, automatic notch",
    statistics=("power",),
)
def find_periodic_noise(
    image: Field,
    *,
    prominence: Annotated[
        float,
        Number(
            "How many times stronger than the frequencies around it a peak must be.",
            1,
            usual=(4, 100),
            logarithmic=True,
        ),
    ] = 8,
    max_peaks: Annotated[int, Number("The most to find.", 1, 64, whole=True, usual=(1, 64))] = 16,
) -> Array:
    """Find the frequencies of stripes and other repeating patterns, for the notch filter.

    Returns the spectrum's lone peaks as rows of (row, column) frequency, the strongest first and
    without their mirror images. The planes and channels of an image are taken together.

    Examples
    --------
    >>> striped = data.camera() + 20 * np.cos(2 * np.pi * 0.15 * np.arange(512))
    >>> points = fl.find_periodic_noise(striped)
    >>> points.round(3)
    array([[0.  , 0.15]])
    >>> bool(abs(fl.fft_notch(striped, points=points) - data.camera()).mean() < 2)
    True
    """
    powers = over_planes(image, _tapered_power, out=dtypes.FLOAT64, nan="ignore")
    power = measure(powers, _of_all_channels, np.add).first
    points = np.reshape(_dots(power, prominence, max_peaks) if power.any() else [], (-1, 2))
    image.run.numbers.update(peaks=len(points), points=points.tolist())
    return points
