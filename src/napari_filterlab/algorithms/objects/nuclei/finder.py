"""The steps from a fluorescence image to nuclei, once their size and brightness are known.

Lengths are multiples of the radius, and levels are shares of local brightness, so that neither
magnification nor exposure matters.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....core import dtypes, threads
from ....core.dtypes import Array
from ..distance import distance_map
from ..labelling import filling
from ..neighbourhoods import Filters
from ..watershed import renumbered
from .clumps import Clumps, ball

#: How many radii the steps below look in all.
REACH = 9
#: Objects smaller than this share of a typical nucleus are debris.
_DEBRIS = 0.08


def without_hot_pixels(image: Array, allowed: float) -> Array:
    """No pixel stays more than `allowed` above the median of its 3 x 3 window."""
    planes = np.ascontiguousarray(image).reshape(-1, *image.shape[-2:])
    median = np.reshape([threads.opencv().medianBlur(plane, 3) for plane in planes], image.shape)
    return np.minimum(image, median + np.float32(allowed))


@dataclass(frozen=True)
class Finder:
    #: A pixel's sides.
    steps: Sequence[float]
    #: The values that become 0 and 1. All levels below are on that scale.
    dark: float
    span: float
    radius: float
    #: How far the background lies above the opening, which follows the troughs of its noise.
    offset: float = 0
    #: The least height of a nucleus's pixel above the background.
    floor: float = 0
    #: The sigma that the noise calls for.
    blur: float = 0
    #: The evidence that keeps two parts of a clump apart.
    needed: float = 0

    @property
    def filters(self) -> Filters:
        return Filters(self.steps)

    @property
    def coarse_sigma(self) -> float:
        return max(0.15 * self.radius, 1, self.blur)

    def scaled(self, block: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            image = np.subtract(block, self.dark, dtype=dtypes.lossless_float(block.dtype))
            image = np.clip(image / self.span, -1e6, 1e6).astype(np.float32, copy=False)
        if block.dtype.kind == "f":
            image[~np.isfinite(block)] = 0
        return without_hot_pixels(image, 0.3)

    def flattened(self, block: Array) -> Array:
        """Two images of the height above the background: as it is, and smoothed."""
        image = self.scaled(block)
        coarse = self.filters.blurred(image, self.coarse_sigma)
        background = self.filters.opened(coarse, 2 * self.radius, rounded=False)
        background += np.float32(self.offset)
        both = np.stack([image, coarse])
        return np.subtract(both, background, out=both)

    def foreground(self, flat: Array, coarse: Array) -> Array:
        """The outline lies a third of the way from the nearby background to the nearby nucleus."""
        filters, radius = self.filters, self.radius
        fine = filters.blurred(flat, max(0.06 * radius, 0.5, self.blur))
        peak = filters.greatest(coarse, 0.45 * radius)
        # What only just reaches the floor is noise or haze.
        rough = (fine > np.maximum(0.4 * peak, self.floor)) & (peak > 1.3 * self.floor)
        share, bright, everything = (
            filters.blurred(values, 0.4 * radius) for values in (rough, fine * rough, fine)
        )
        inside = bright / np.maximum(share, 1e-3)
        outside = (everything - bright) / np.maximum(1 - share, 1e-3)
        # A little more is asked of faint nuclei, whose edges drown in the haze.
        level = outside + (inside - outside) / 3 + self.floor / 4
        return (fine > np.maximum(level, self.floor)) & (share > 0.02)

    def light(self, flat: Array) -> Array:
        """The brightness that seams are judged by, which is above 0."""
        smooth = self.filters.blurred(flat, max(0.1 * self.radius, 0.7, self.blur))
        return np.maximum(smooth, max(self.floor / 20, 1e-6))

    def relief(self, distance: Array, light: Array) -> Array:
        """The distance to the background, lowered between notches and along dark seams."""
        around = np.maximum(self.filters.blurred(distance, 0.6 * self.radius), 1e-3)
        seam = light / self.filters.closed(light, 0.3 * self.radius)
        return distance * np.sqrt(distance / around) * (seam * seam * seam)

    def __call__(self, block: Array) -> tuple[Array, int]:
        in_bands, radius, smoothing = self.filters.in_bands, self.radius, 3 * self.coarse_sigma
        usual = ball(radius, block.ndim) / math.prod(self.steps)
        flat, coarse = in_bands(self.flattened, smoothing + 4 * radius, block)
        mask = in_bands(self.foreground, smoothing + 1.7 * radius, flat, coarse)
        light = in_bands(self.light, smoothing, flat)
        del flat, coarse
        mask, _ = filling(usual).on_plane(mask)
        mask = self.filters.opened(mask.view(np.uint8), 0.2 * radius).view(bool)
        if block.dtype.kind == "f":
            mask &= np.isfinite(block)
        relief = in_bands(self.relief, 1.8 * radius, distance_map(mask, self.steps), light)
        clumps = Clumps(relief, light, self.steps, usual)
        clumps.join(self.needed)
        return renumbered(clumps.hills, clumps.nuclei(max(_DEBRIS * usual, min(4, usual / 2))))
