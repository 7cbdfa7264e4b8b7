"""How much each pixel looks like the top of a spot, and how much of that noise could explain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....core import threads
from ....core.dtypes import Array
from ...shared.weighting import gaussian_taps
from ..neighbourhoods import Filters

#: A spot's width at half its height, in sigmas.
WIDTH = 2.355
#: The sigma over which noise is averaged, and how far that looks in all.
_NOISE_SIGMA, NOISE_REACH = 5, 22
#: The radius of the tip of a nucleus is seldom less, in pixels.
_SHARPEST_TIP = 7
_NEIGHBOURS = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)


def _framed(block: Array) -> Array:
    return np.pad(block, [(0, 0)] * (block.ndim - 2) + [(1, 1)] * 2, "edge")


def _from_border(shape: Sequence[int], steps: Sequence[float]) -> list[Array]:
    """For each axis, the pixels' distances from the nearer end."""
    indices = np.indices(shape, np.float32, sparse=True)
    return [(np.minimum(i, n - 1 - i) + 0.5) * step for i, n, step in zip(indices, shape, steps)]


class Bumps(NamedTuple):
    """At each pixel, the spot that would be as curved as the image is in its flattest direction."""

    #: Negative for a pit, and 0 on straight edges, lines and slopes.
    heights: Array
    #: Slope over curvature: the distance to the top, and on a nucleus's edge the nucleus's radius.
    lean: Array
    #: Whether that is little enough for a spot.
    near_top: Array


@dataclass(frozen=True)
class SpotImage:
    """A block of the image. Spots are judged within planes, since optics stretch them along Z."""

    block: Array
    steps: Sequence[float]
    #: The background, which stands in for NaN, and the size of the lumps in which light comes.
    dark: float
    lump: float

    @cached_property
    def pixels(self) -> Array:
        """Without hot pixels, which stand far higher over their neighbours than any spot does."""
        cv2, flat = threads.opencv(), np.where(np.isfinite(self.block), self.block - self.dark, 0)
        planes = flat.astype(np.float32).reshape(-1, *flat.shape[-2:])
        for plane in planes if planes[0].size > 1 else []:
            high, low = cv2.dilate(plane, _NEIGHBOURS), cv2.erode(plane, _NEIGHBOURS)
            np.copyto(plane, high, where=(plane > high + 2 * (high - low)))
        return planes.reshape(flat.shape)

    @property
    def grain(self) -> Array:
        """Second differences along both axes in turn, which keep the noise and little else."""
        return np.diff(np.diff(_framed(self.pixels), 2, axis=-1), 2, axis=-2) / 6

    @cached_property
    def noise(self) -> Array:
        """The greatest standard deviation nearby, lest dark ground vouch for a bright rim."""
        filters = Filters((_NOISE_SIGMA, 1, 1)[-self.block.ndim :])
        variance = filters.blurred(self.grain**2, _NOISE_SIGMA)
        return np.sqrt(filters.greatest(variance, 4, rounded=False))

    def spread(self, sigma: float) -> Array:
        """The standard deviation that noise gives the heights of spots of this size."""
        *through, down, across = (gaussian_taps(sigma / step) for step in self.steps)
        bell = np.pad(np.outer(down, across), 1)
        xx, yy = (np.diff(bell, 2, axis, 0, 0) for axis in (1, 0))
        weights = 2 * sigma**2 * (xx + yy / self.steps[-2] ** 2)
        gain = math.prod(float(np.linalg.norm(one)) for one in (weights, *through))
        # Where photons are few they come in lumps, which a standard deviation understates.
        spread = gain * self.noise + np.float32(self.lump / (2 * sigma**2))
        for away in _from_border(spread.shape, self.steps):  # mirrored noise counts twice
            spread *= np.sqrt(1 + np.exp(-((away / sigma) ** 2)) * (away < 3 * sigma))
        return spread

    def bumps(self, sigma: float) -> Bumps:
        smooth = Filters(self.steps).blurred(self.pixels, sigma)
        f, dy = _framed(smooth), np.float32(self.steps[-2])
        across, down = f[..., 2:] - f[..., :-2], (f[..., 2:, 1:-1] - f[..., :-2, 1:-1]) / dy
        xx = 2 * smooth - (f[..., 1:-1, 2:] + f[..., 1:-1, :-2])
        yy = (2 * smooth - (f[..., 2:, 1:-1] + f[..., :-2, 1:-1])) / dy**2
        xy = (across[..., 2:, :] - across[..., :-2, :]) / (2 * dy)
        least = ((np.abs(xx + yy) - np.sqrt((xx - yy) ** 2 + xy**2)) / 2).clip(0)
        with np.errstate(all="ignore"):
            lean = np.sqrt(across[..., 1:-1, :] ** 2 + down**2) / (2 * least)
        heights, sign = 4 * sigma**2 * least, np.sign(xx + yy)
        if smooth.ndim == 3:  # in its own plane the cap of a nucleus is round, but it is no top
            rises = np.diff(smooth, axis=0, prepend=smooth[:1], append=smooth[-1:])
            rise = np.maximum(sign * rises[1:], -sign * rises[:-1]).clip(0)
            heights = (heights - 2 * max(1, sigma / self.steps[0]) * rise).clip(0)
        # The mirror at the border makes a top of any edge or slope that runs out of the image.
        inward = np.minimum(*_from_border(smooth.shape, self.steps)[-2:]) - sigma
        allowed = np.minimum(2 * inward, np.clip(_SHARPEST_TIP, 1.6 * sigma, 3 * sigma, dtype="f4"))
        return Bumps(heights * sign, lean, lean < allowed)
