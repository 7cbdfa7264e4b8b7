"""What a channel says about the cells around some seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....core.dtypes import Array
from ..distance import distance_map
from ..neighbourhoods import Filters
from .paths import CLOSED, OPEN, RIM

#: What a path pays, in radii of a seed, where the brightness changes by a factor of e.
EDGE_COST = 4
#: Gaps in what is bright are closed up to this many radii from their sides.
GAP = 0.2


def blur_for(radius: float) -> float:
    return max(0.7, radius / 10)


def smoothed(guide: Array, steps: Sequence[float], radius: float) -> Array:
    """A mask has no noise, and its outline is kept."""
    if guide.dtype == bool:
        return guide.astype(np.float32)
    return Filters(steps).blurred(np.nan_to_num(guide, posinf=0, neginf=0), blur_for(radius))


def _quantile(values: Array, share: float) -> float:
    """Several times as quick as NumPy's, which interpolates."""
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank])


@dataclass(frozen=True)
class Surroundings:
    """Samples of the smoothed guide outside the seeds."""

    values: Array
    #: From the nearest seed, in radii.
    distances: Array
    #: The values beside the seeds, which surely belong to cells; the next band; all within 4 radii.
    collar: Array
    band: Array
    around: Array
    dark: float

    @classmethod
    def of(
        cls, parts: Sequence[tuple[Array, Array]], steps: Sequence[float], radius: float
    ) -> "Surroundings | None":
        """From pairs of seeds and guide. None if no pixel lies beside a seed."""
        found, strides = [], [max(1, int(radius / 3 / step)) for step in steps]
        some, coarse = tuple(slice(None, None, n) for n in strides), np.multiply(strides, steps)
        for seeds, guide in parts:
            outside = seeds[some] == 0
            maps = smoothed(guide, steps, radius)[some], distance_map(outside, list(coarse))
            outside &= np.isfinite(guide[some])
            found.append([one[outside] for one in maps])
        values, away = np.concatenate(found, axis=1)
        width = max(2, 0.4 * radius)
        if not np.any(away <= width):
            return None
        collar, dark = values[away <= width], _quantile(values, 0.02)
        band, around = (values[(away > width) & (away <= n * width)] for n in (2, 10))
        if not len(band):
            band = around = collar
        # A bright nucleus spills into the collar. The next band is then truer, if cells reach it.
        inner, outer = (_quantile(one, 0.5) - dark for one in (collar, band))
        spilled = 0.25 * inner < outer < 0.8 * inner
        return cls(values, away / radius, band if spilled else collar, band, around, dark)

    @property
    def body(self) -> float:
        return _quantile(self.collar, 0.5)

    @property
    def membrane(self) -> float:
        return _quantile(self.around, 0.95)

    @property
    def _has_background(self) -> bool:
        """If what is dark lies beside seeds as often as elsewhere, it is only dim cells."""
        midway = (self.dark + self.body) / 2
        return bool(np.mean(self.collar <= midway) < 0.6 * np.mean(self.values <= midway))

    def shows(self) -> str:
        """Membranes leave the collar about as dark as anything, and are bright farther out."""
        height = self.membrane - self.dark
        typical, bright = self.body - self.dark, _quantile(self.collar, 0.8) - self.dark
        if typical < 0.25 * height and bright < 0.4 * height:
            return "membranes"
        # Noise or a glow can hide how dark the collar is, but not that brighter things surround it.
        walled = np.mean(self.around > _quantile(self.collar, 0.95)) > 0.1
        return "membranes" if walled and not self._has_background else "bodies"

    def level(self, shows: str) -> float:
        if shows == "membranes":
            return self.body + 0.35 * (self.membrane - self.body)
        if self._has_background:
            return (self.dark + self.body) / 2
        return 2 * float(self.values.min()) - self.body  # well below every pixel

    def doubts(self, shows: str, level: float, reach: float | None) -> Iterator[str]:
        """The likeliest cause first. `reach` is the distance in radii, unless the user set it."""
        bright, bright_collar = self.values > level, np.mean(self.collar > level)
        if shows == "membranes":
            if bright_collar > 0.5 or np.mean(self.around > level) < 0.01:
                yield "The level does not set membranes off from cells; check shows and level."
        elif bright_collar < 0.7:
            yield (
                "Many seeds lie where the guide is below the level, and hardly grow; check the "
                "channel, lower level, or even out the light with Subtract background."
            )
        elif np.mean(self.band > level) < 0.3:
            yield (
                "The guide is bright only right beside the seeds, as if it showed nuclei; check "
                "the channel, or lower level."
            )
        elif reach and bright.all():
            yield (
                "The guide shows no background, so cells grow until they meet; unless they fill "
                "the field, check the channel, or set level or distance."
            )
        elif reach and np.mean(self.distances[bright] > reach) > 0.2:
            yield (
                "Much of what the guide shows is out of the seeds' reach; raise distance if cells "
                "are cut short, or level if they run into the background."
            )


@dataclass(frozen=True)
class Terrain:
    """How a guide becomes the ground that paths cross."""

    shows: str
    level: float
    #: The background, and how far a typical body or membrane lies above it.
    dark: float
    height: float
    radius: float

    def of(self, seeds: Array, guide: Array, steps: Sequence[float]) -> tuple[Array, Array]:
        """The relief and the zones. By the logarithm, edges count alike in dim and bright cells."""
        smooth = smoothed(guide, steps, self.radius)
        relief = np.log1p(np.clip((smooth - self.dark) / self.height, 0, 1000))
        bright = smooth > self.level
        if self.shows == "bodies" and guide.dtype != bool:
            bright = Filters(steps).closed(
                (bright | (seeds != 0)).view(np.uint8), GAP * self.radius
            )
        below, above = (CLOSED, OPEN) if self.shows == "bodies" else (OPEN, RIM)
        zones = np.where(bright, np.uint8(above), np.uint8(below))
        zones[~np.isfinite(guide)] = CLOSED
        return EDGE_COST * self.radius * relief, zones
