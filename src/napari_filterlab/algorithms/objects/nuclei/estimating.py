"""How large, bright and noisy an image's nuclei are, from a few parts of it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....core.dtypes import Array
from ....core.field import Field
from ...threshold.criteria import otsu
from ..neighbourhoods import Filters
from ..planes import samples
from .clumps import ball
from .finder import Finder, without_hot_pixels

#: By the number of axes: the pixels in a sample, how many are looked at, and how many are used.
_SAMPLING = {2: (1 << 19, 16, 4), 3: (1 << 21, 4, 1)}
#: So many nuclei settle their typical size.
_ENOUGH = 100
#: So many standard deviations are clear of the noise.
_CLEAR = 5
_FINEST_SIGMA = 1.5


def _blob_strengths(plane: Array) -> Array:
    """The mean cubed response to differences of Gaussians, at scales that rise by √2."""
    blurred = Filters((1, 1)).blurred
    strengths: list[float] = []
    # The root keeps a few bright specks from outweighing many nuclei.
    finer = blurred(np.sqrt(np.maximum(plane, 0) + 0.05), _FINEST_SIGMA)
    while not strengths or min(finer.shape) >= 8:
        for sigma in (_FINEST_SIGMA, _FINEST_SIGMA * math.sqrt(2)):
            coarser = blurred(finer, sigma)
            response = np.maximum(finer - coarser, 0)
            strengths.append(np.mean(response * response * response, dtype=float))
            finer = coarser
        finer = finer[::2, ::2]
    return np.array(strengths)


def _strongest_radius(strengths: Array, side: int) -> float:
    # A disc answers most where sigma is its radius over √2.
    radii = _FINEST_SIGMA * math.sqrt(2) ** np.arange(1, len(strengths) + 1)
    response = np.cbrt(strengths) / radii**0.15  # of a nucleus and its cluster, take the nucleus
    before, after = np.append(0, response[:-1]), np.append(response[1:], 0)
    # Uneven light is a blob as well, but a very large one with no edge to answer at finer scales.
    edgeless = np.append(np.full(4, np.inf), response)[: len(radii)] < response / 2.7
    lighting = edgeless & (radii > max(side / 10, 25))
    peaks = (response >= before) & (response >= after)
    return float(radii[np.argmax(response * (peaks & ~lighting))])


def _noise(image: Array) -> float:
    """The standard deviation of the noise, from second differences across two pixels."""
    differences = image[..., 2:, :] - image[..., :-2, :]
    differences = np.abs(differences[..., 2::2] - differences[..., :-2:2])
    return float(differences.mean(dtype=float)) * math.sqrt(math.pi / 8) if differences.size else 0


def _brighter_class(values: Array) -> Array:
    """Those above Otsu's threshold."""
    low, high = float(values.min()), float(values.max())
    if low == high:
        return values > high
    bins = ((values.astype(float) - low) / (high - low) * 255).astype(np.intp)
    return bins > otsu(np.bincount(bins), 1).position


class Estimates:
    """The samples of an image that hold the most blobs, and what they say."""

    def __init__(self, image: Field, steps: Sequence[float]) -> None:
        pixels, looked_at, used = _SAMPLING[image.dims]
        parts = list(samples(image, pixels, looked_at))
        self.saw_everything = sum(part.size for part in parts) == math.prod(image.shape)
        self.blank = Finder(steps, *self._range(parts), radius=0)
        strengths = [self._strengths(part) for part in parts]
        ranked = np.argsort([-one.max() for one in strengths], kind="stable")
        ranked = ranked[: max(used, len(parts) // 2)]
        chosen = ranked[:: math.ceil(len(ranked) / used)]
        self.parts = [parts[i] for i in chosen]
        scales = min(len(strengths[i]) for i in chosen)
        together = np.sum([strengths[i][:scales] for i in chosen], axis=0)
        self.blob_radius = _strongest_radius(together, min(self.parts[0].shape[-2:]))

    @staticmethod
    def _range(parts: list[Array]) -> tuple[float, float]:
        """The dark level, and how far above it the bright one is."""
        values = np.concatenate(
            [p.reshape(-1)[:: 1 + p.size // 40_000] for p in parts], dtype=float
        )
        values = values[np.isfinite(values)]
        dark, bright, top = np.percentile(values, [5, 99.9, 100]) if values.size else (0, 0, 0)
        return float(dark), float(bright - dark or top - dark or 1)

    def _strengths(self, part: Array) -> Array:
        planes = part.reshape(-1, *part.shape[-2:])
        spread = planes[len(planes) // 16 :: math.ceil(len(planes) / 8)]
        cleaned = without_hot_pixels(self.blank.scaled(spread), 0)
        return np.mean([_blob_strengths(plane) for plane in cleaned], axis=0)

    def finder(self, radius: float) -> Finder:
        """One for nuclei of this radius, with its levels set."""
        finder = replace(self.blank, radius=radius)
        flat, coarse = zip(*map(finder.flattened, self.parts))
        heights = np.concatenate([c[..., ::2, ::2].ravel() for c in coarse])
        # In a plane, a Gaussian of sigma 1 divides white noise by 2 √π.
        noise = float(np.mean([_noise(one) for one in flat])) / (2 * math.sqrt(math.pi))
        bright = _brighter_class(np.sqrt(np.maximum(heights, 0)))
        # Where there are hardly any nuclei, the brighter class is mostly noise.
        bright &= heights > np.median(heights[~bright]) + _CLEAR * noise / finder.coarse_sigma
        offset = float(np.median(heights[~bright]))
        typical = float(np.median(heights[bright])) - offset if bright.any() else math.inf
        blur = min(noise / (0.08 * typical), radius / 3)  # leaves 8% of a nucleus's height
        finder = replace(finder, offset=offset, blur=blur)
        floor = max(typical / 4 if bright.any() else 1e-4, _CLEAR * noise / finder.coarse_sigma)
        return replace(finder, floor=floor)

    @cached_property
    def radius(self) -> float | None:
        """That of the nucleus that the median pixel of a first attempt belongs to, if any."""
        # It cuts readily, since pairs that it took for one nucleus would never be cut later.
        finder, found = replace(self.finder(self.blob_radius), needed=-1), np.zeros(0, int)
        for part in self.parts:
            if len(found) < _ENOUGH:
                found = np.append(found, np.bincount(finder(part)[0].ravel())[1:])
        if not len(found):
            return None
        sizes, dims = np.sort(found), len(finder.steps)
        median = sizes[np.searchsorted(sizes.cumsum(), sizes.sum() / 2)]
        radius = float(median * math.prod(finder.steps) / ball(1, dims)) ** (1 / dims)
        return max(radius, 0.6 * self.blob_radius, 2)
