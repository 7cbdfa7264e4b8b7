"""The steps from an image in which nuclei are bright to labels, once size and brightness are known.

Lengths are multiples of the radius, and levels are shares of local brightness, so that neither
magnification nor exposure matters.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....core import dtypes, threads
from ....core.dtypes import Array
from ..distance import distance_map
from ..labelling import filling
from ..neighbourhoods import Filters
from ..watershed import renumbered
from .clumps import Clumps, ball
from .looks import Looks

#: How many radii the steps below look in all.
REACH = 10
#: Objects smaller than this share of a typical nucleus are debris.
DEBRIS = 0.08


def without_hot_pixels(image: Array, allowed: float) -> Array:
    """No pixel stays more than `allowed` above the median of its 3 x 3 window."""
    planes = np.ascontiguousarray(image).reshape(-1, *image.shape[-2:])
    median = np.reshape([threads.opencv().medianBlur(plane, 3) for plane in planes], image.shape)
    return np.minimum(image, median + np.float32(allowed))


class Specimen(NamedTuple):
    """What differs between fluorescence and stained tissue."""

    #: The power of an object's height in its vote on what is typical.
    vote_power: float
    #: In radii: the sigma that peaks are read at, and the one that outlines are drawn at.
    coarse: float
    fine: float
    #: The share of the nearby peak above which a pixel belongs to a first, rough mask.
    rough: float
    #: Whether a dim line is taken for the seam between two nuclei.
    seams: bool


FLUORESCENT = Specimen(vote_power=0.25, coarse=0.15, fine=0.06, rough=0.3, seams=True)
#: Nuclei are the darkest things in tissue, lie in stained cytoplasm, and may be pale inside.
STAINED = Specimen(vote_power=1, coarse=0.25, fine=0, rough=0.5, seams=False)


@dataclass(frozen=True)
class Finder:
    #: A pixel's sides.
    steps: Sequence[float]
    #: The values that become 0 and 1. All levels below are on that scale.
    dark: float
    span: float
    radius: float
    specimen: Specimen = FLUORESCENT
    #: Whether parts of the image are perfectly flat.
    padded: bool = False
    #: How far the background lies above the opening, which follows the troughs of its noise.
    offset: float = 0
    #: A typical nucleus's height above the background, or 0 if that is not known.
    typical: float = 0
    #: The least height of a nucleus's pixel.
    floor: float = 0
    #: An object of this mean height is taken whatever it looks like.
    sure: float = 0
    #: The sigma that the noise calls for.
    blur: float = 0
    #: The evidence that keeps two parts of a clump apart.
    needed: float = 0

    @property
    def filters(self) -> Filters:
        return Filters(self.steps)

    @property
    def coarse_sigma(self) -> float:
        return max(self.specimen.coarse * self.radius, 1, self.blur)

    def with_contrast(self, contrast: float) -> "Finder":
        """With another floor, in the image's units. A lower one also asks less of faint objects."""
        floor = min(contrast / self.span, 1e7)
        return replace(self, floor=floor, sure=self.sure * min(floor / self.floor, 1))

    def scaled(self, block: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            image = np.subtract(block, self.dark, dtype=dtypes.lossless_float(block.dtype))
            image = np.clip(image / self.span, -1e6, 1e6).astype(np.float32, copy=False)
        if block.dtype.kind == "f":
            image[~np.isfinite(block)] = 0
        return without_hot_pixels(image, min(0.6 * self.typical, 0.3) or 0.3)

    def flattened(self, block: Array) -> Array:
        """Two images of the height above the background: as it is, and smoothed."""
        image = self.scaled(block)
        coarse = self.filters.blurred(image, self.coarse_sigma)
        background = self.filters.opened(coarse, 2 * self.radius, rounded=False)
        both = np.stack([image, coarse])
        both -= background + np.float32(self.offset)
        if self.padded:  # smoothing smears the step at its edge, which would leave a rim
            sharp = self.filters.opened(image, 2 * self.radius, rounded=False)
            both -= np.maximum(sharp - background, 0)
            both[:, image == sharp] = 0
        return both

    def without_spots(self, flat: Array, coarse: Array) -> Array:
        """Both images, with bright chromatin cut down to a little above the nucleus around it."""
        reach = 0.3 * self.radius
        body = self.filters.greatest(self.filters.least(coarse, reach), 2 * reach)
        spared = 0.7 * self.typical or 4 * self.floor  # grain with a flat top would look sharp
        return np.minimum([flat, coarse], 1.4 * np.maximum(body, spared))

    def foreground(self, flat: Array, coarse: Array) -> Array:
        """The outline lies 3/8 of the way from the nearby background to the nearby nucleus."""
        filters, radius = self.filters, self.radius
        fine = filters.blurred(flat, max(self.specimen.fine * radius, 0.4, self.blur))
        peak = filters.greatest(coarse, 0.45 * radius)
        # What only just reaches the floor is noise or haze.
        rough = fine > np.maximum(self.specimen.rough * peak, self.floor)
        rough &= peak > 1.3 * self.floor
        share, bright, everything = (
            filters.blurred(values, 0.4 * radius) for values in (rough, fine * rough, fine)
        )
        inside = bright / np.maximum(share, 1e-3)
        outside = (everything - bright) / np.maximum(1 - share, 1e-3)
        # Only around a faint nucleus does the floor sink to its least.
        floor = np.maximum(np.minimum(peak / 3.5, self.typical / 4), self.floor)
        level = outside + 3 / 8 * (inside - outside) + floor / 4
        return (fine > np.maximum(level, floor)) & (share > 0.02)

    def filled(self, mask: Array) -> Array:
        """Without holes up to a nucleus's size."""
        if mask.ndim == 3:  # a nucleolus may be a tunnel, which is a hole only in its slices
            in_slice = filling(ball(self.radius, 2) / self.steps[1] / 2)
            mask = np.stack([in_slice.on_plane(one)[0] for one in mask])
        return filling(ball(self.radius, mask.ndim) / math.prod(self.steps)).on_plane(mask)[0]

    def light(self, flat: Array) -> Array:
        """The brightness that seams and edges are judged by, which is above 0."""
        smooth = self.filters.blurred(flat, max(0.1 * self.radius, 0.7, self.blur))
        return np.maximum(smooth, max(self.floor / 20, 1e-6))

    def relief(self, distance: Array, light: Array) -> Array:
        """The distance to the background, lowered between notches and along dark seams."""
        around = np.maximum(self.filters.blurred(distance, 0.6 * self.radius), 1e-3)
        relief = distance * np.sqrt(distance / around)
        if not self.specimen.seams:
            return relief
        # A gap between bright spots is no seam, unless it is darker than the nucleus as a whole.
        body = self.filters.blurred(light * distance, 0.6 * self.radius) / around
        banks = np.minimum(self.filters.closed(light, 0.3 * self.radius), np.maximum(light, body))
        seam = light / banks
        return relief * (seam * seam * seam)

    def candidates(self, block: Array) -> tuple[Array, Looks]:
        """The labels of all objects but debris and fibres, and their looks."""
        in_bands, radius, smoothing = self.filters.in_bands, self.radius, 3 * self.coarse_sigma
        flat, coarse = in_bands(self.flattened, smoothing + 4 * radius, block)
        flat, coarse = in_bands(self.without_spots, radius, flat, coarse)
        mask = in_bands(self.foreground, smoothing + 1.7 * radius, flat, coarse)
        light = in_bands(self.light, smoothing, flat)
        del flat, coarse
        mask = self.filters.opened(self.filled(mask).view(np.uint8), 0.17 * radius).view(bool)
        if block.dtype.kind == "f":
            mask &= np.isfinite(block)
        distance = distance_map(mask, self.steps)
        relief = in_bands(self.relief, 1.8 * radius, distance, light)
        clumps = Clumps(relief, distance, light, self.steps, radius)
        del relief, distance
        clumps.join(self.needed)
        least = max(DEBRIS * clumps.usual, min(4, clumps.usual / 2))
        labels, count = renumbered(clumps.hills, clumps.nuclei(least))
        return labels, Looks.of(labels, count, light, self.steps)

    def accepts(self, looks: Looks) -> Array:
        """A faint object must have a nucleus's size, shape and edge, which haze has not."""
        like_one = (looks.likeness > 0.3) & (looks.radius > 0.55 * self.radius)
        return like_one | (looks.height > self.sure)

    def __call__(self, block: Array) -> tuple[Array, int]:
        labels, looks = self.candidates(block)
        kept = self.accepts(looks)
        if not kept.all():
            labels = np.append(0, kept.cumsum() * kept).astype(labels.dtype)[labels]
        return labels, int(kept.sum())
