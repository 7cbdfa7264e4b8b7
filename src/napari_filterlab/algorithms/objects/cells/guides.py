"""What a channel says about the cells around some seeds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....core.dtypes import Array
from ..distance import distance_map
from ..neighbourhoods import Filters
from .paths import CLOSED, OPEN, RIM

#: What a path pays, in radii of a seed, where the brightness changes by a factor of e.
EDGE_COST = 3
#: The level lies this far from the background towards a typical body or membrane.
SHARE = {"bodies": 0.5, "membranes": 0.35}


def smoothed(guide: Array, steps: Sequence[float], sigma: float) -> Array:
    return Filters(steps).blurred(np.nan_to_num(guide, nan=0, posinf=0, neginf=0), sigma)


def blur_for(radius: float) -> float:
    return max(0.7, radius / 10)


@dataclass(frozen=True)
class Surroundings:
    """Samples of the smoothed guide outside the seeds."""

    values: Array
    #: From the nearest seed, in radii.
    distances: Array
    #: The values right beside the seeds, which surely belong to cells, and those farther out.
    collar: Array
    around: Array
    dark: float

    @classmethod
    def of(
        cls, parts: Sequence[tuple[Array, Array]], steps: Sequence[float], radius: float
    ) -> "Surroundings | None":
        """From pairs of seeds and guide. None if no pixel lies beside a seed."""
        found = []
        for seeds, guide in parts:
            outside = (seeds == 0) & np.isfinite(guide)
            some = np.flatnonzero(outside)[:: 1 + seeds.size // 40_000 | 1]
            maps = smoothed(guide, steps, blur_for(radius)), distance_map(seeds == 0, steps)
            found.append([one.ravel()[some] for one in maps])
        values, away = np.concatenate(found, axis=1)
        near = away <= max(2, radius / 2)
        if not near.any():
            return None
        around = values[~near & (away <= max(6, 4 * radius))]
        dark = float(np.quantile(values, 0.05))
        return cls(values, away / radius, values[near], around if len(around) else values, dark)

    @property
    def body(self) -> float:
        return float(np.median(self.collar))

    @property
    def membrane(self) -> float:
        return float(np.quantile(self.around, 0.95))

    def shows(self) -> str:
        """Membranes leave the collar about as dark as anything, and are bright farther out."""
        height = self.membrane - self.dark
        typical, bright = np.quantile(self.collar, [0.5, 0.8]) - self.dark
        return "membranes" if typical < 0.25 * height and bright < 0.4 * height else "bodies"

    def level(self, shows: str) -> float:
        if shows == "membranes":
            return self.body + SHARE[shows] * (self.membrane - self.body)
        level = self.dark + SHARE[shows] * (self.body - self.dark)
        if np.mean(self.collar <= level) < 0.6 * np.mean(self.values <= level):
            return level
        # What is dark lies beside seeds as often as elsewhere: it is dim cells, and no background.
        return 2 * float(self.values.min()) - self.body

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

    def of(self, guide: Array, steps: Sequence[float]) -> tuple[Array, Array]:
        """The relief and the zones. By the logarithm, edges count alike in dim and bright cells."""
        smooth = smoothed(guide, steps, blur_for(self.radius))
        relief = np.log1p(np.clip((smooth - self.dark) / self.height, 0, 1000))
        below, above = (CLOSED, OPEN) if self.shows == "bodies" else (OPEN, RIM)
        zones = np.where(smooth > self.level, np.uint8(above), np.uint8(below))
        zones[~np.isfinite(guide)] = CLOSED
        return EDGE_COST * self.radius * relief, zones
