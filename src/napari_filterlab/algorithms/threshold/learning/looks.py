"""How an image looks as a whole: enough to undo its exposure, and to tell it from other kinds."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ....core import boxes
from ....core.dtypes import Array
from ....core.field import Field
from ....core.statistics.patches import read_patches

_PATCH, _MOST_PATCHES, _MOST_PLANES = 128, 36, 9
#: Detail is measured in the bands between these Gaussians.
_SIGMAS = (0, 1, 2.5, 6)
#: Contrast that falls further than this against the grain is missing, and not just dim.
_MOST_FADING = 3


class Look(NamedTuple):
    """Of one channel. None of its measures changes much with the number of objects but `spread`."""

    #: The quartiles, of which one lies in the background, and the range of nearly all values.
    low: float
    high: float
    spread: float
    #: The usual size of the finest detail.
    grain: float
    #: In each band: the size of the strong detail, and from -1 to 1 how much of it is bright.
    fine: float
    medium: float
    coarse: float
    fine_skew: float
    medium_skew: float
    coarse_skew: float

    @property
    def has_bright_objects(self) -> bool:
        return self.medium_skew + self.coarse_skew > 0

    def gain_over(self, other: "Look") -> float:
        """How much stronger the same things show here. Of three estimates, one may be misled."""
        grain = self.grain / other.grain
        gain = sorted([grain, self.medium / other.medium, self.spread / other.spread])[1]
        return max(gain, grain / _MOST_FADING)

    def distance_to(self, other: "Look") -> float:
        """0 for an image that differs only in gain and offset."""
        sizes = np.log(np.divide(self[3:7], other[3:7]))
        skews = np.subtract(self[7:], other[7:])
        return math.hypot(float(np.std(sizes)), float(np.sqrt(np.mean(skews**2))) * 0.75)


class Exposure(NamedTuple):
    """A channel's features are those of (value - zero) / unit."""

    zero: float
    unit: float


def _places(shape: tuple[int, ...]) -> list[boxes.Box]:
    planes = math.prod(shape[:-2])
    count = min(planes, _MOST_PLANES)
    sides = []
    for size in shape[-2:]:
        number = min(math.isqrt(_MOST_PATCHES // count), math.ceil(size / _PATCH))
        starts = np.linspace(0, max(size - _PATCH, 0), number).astype(int).tolist()
        sides.append([slice(start, min(start + _PATCH, size)) for start in starts])
    chosen = (
        np.unravel_index(planes * (2 * i + 1) // (2 * count), shape[:-2]) for i in range(count)
    )
    return [
        boxes.of_plane(list(map(int, plane))) + area
        for plane in chosen
        for area in itertools.product(*sides)
    ]


def _look(patches: Array) -> Look:
    from scipy import ndimage

    finite = np.isfinite(patches)
    usual = float(np.median(patches[finite])) if finite.any() else 0.0
    values = np.where(finite, patches - usual, 0).clip(-1e150, 1e150)
    size = float(np.abs(values).max()) or 1.0
    smooth = [(values / size).astype(np.float32)]
    smooth += [ndimage.gaussian_filter(smooth[0], (0, s, s), truncate=3) for s in _SIGMAS[1:]]
    smooth = [one[:, ::2, ::2].astype(float).reshape(len(one), -1) for one in smooth]
    least, low, high, most = np.percentile(smooth[1], [0.5, 25, 75, 99.5])
    strengths, skews = [], []
    for finer, coarser in itertools.pairwise(smooth):
        detail = finer - coarser
        energy = detail * detail
        cubes = (np.abs(detail) * energy).sum(axis=1) + 1e-30
        strong = cubes / (energy.sum(axis=1) + 1e-20)
        # The stronger half of the patches has objects; its middle is no black border or speck.
        half = np.argsort(strong)[len(strong) // 2 :]
        strengths.append(max(float(np.median(strong[half])), 1e-6))
        skews.append(float(np.median(((detail * energy).sum(axis=1) / cubes)[half]).clip(-1, 1)))
    grain = max(float(np.median(np.abs(smooth[0] - smooth[1]))), strengths[0] / 100)
    sizes = (
        max(size * float(one), 1e-200)
        for one in (max(most - least, strengths[1]), grain, *strengths)
    )
    return Look(usual + size * float(low), usual + size * float(high), *sizes, *skews)


def looks_of(image: Field) -> list[Look]:
    """One for each channel, from patches all over the image."""
    image = image.finest or image
    key = looks_of, image.port.token, image.layout
    if key not in image.run.settled:
        patches = np.array(read_patches(image, _places(image.shape)), float)
        rows, columns = (min(n, _PATCH) for n in image.shape[-2:])
        patches = patches.reshape(len(patches), rows, columns, -1)
        image.run.settled[key] = [_look(patches[..., c]) for c in range(max(image.channels, 1))]
    return image.run.settled[key]


def levels(looks: list[Look], first: list[Look]) -> list[Exposure]:
    """What makes an image like the `first` that was marked."""
    widest, found = max(one.spread for one in first), []
    for look, reference in zip(looks, first):
        # Channels of like strength share a unit, so that their differences are colours.
        unit = min(widest, 3 * reference.spread) * look.gain_over(reference)
        found.append(Exposure(look.low if reference.has_bright_objects else look.high, unit))
    return found


def distance(looks: list[Look], others: list[Look]) -> float:
    """How unlike two images are in their detail, and in the balance of their colours."""
    detail = float(np.median([look.distance_to(other) for look, other in zip(looks, others)]))
    own, theirs = np.array([[look.high for look in side] for side in (looks, others)])
    if len(looks) != 3 or min(own.min(), theirs.min()) <= 0:
        return detail
    return math.hypot(detail, float(np.std(np.log(own) - np.log(theirs))) / 2)
