"""What is known of an image's noise: its variance at each brightness, and its grain."""

import math
from collections.abc import Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from ....core.dtypes import Array

#: A pixel's brightness, which decides its noise, is the mean of the pixels this near.
BRIGHTNESS_REACH = 2


@cache
def cosines(size: int) -> Array:
    """The orthonormal DCT-II as a matrix, with a row for each frequency."""
    basis = np.cos(np.pi * np.outer(np.arange(size), np.arange(size) + 0.5) / size)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def _falling(first: float, shape: float, lags: Array) -> Array:
    return np.sign(first) ** lags * abs(first) ** (lags**shape)


@cache
def _axis_spectrum(first: float, shape: float, size: int) -> Array:
    lags = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    return np.einsum("ui,ij,uj->u", cosines(size), _falling(first, shape, lags), cosines(size))


class Correlation(NamedTuple):
    """How alike the noise of nearby pixels is. The default is white noise.

    A share `white` of the variance is each pixel's own. The rest is correlated by
    vertical ** (i ** shape) x horizontal ** (j ** shape) between pixels i rows and j columns apart.
    """

    vertical: float = 0
    horizontal: float = 0
    shape: float = 1
    white: float = 0

    @property
    def is_coarse(self) -> bool:
        return self.vertical + self.horizontal > 0.5

    def at(self, rows: Array, columns: Array) -> Array:
        """The correlation between pixels that lie so many rows and columns apart."""
        rows, columns = np.abs(rows), np.abs(columns)
        shared = _falling(self.vertical, self.shape, rows)
        shared = shared * _falling(self.horizontal, self.shape, columns)
        return (1 - self.white) * shared + self.white * (rows + columns == 0)

    def spectrum(self, size: int) -> Array:
        """The variance of each cosine of a square block, for noise of variance 1."""
        axes = (_axis_spectrum(r, self.shape, size) for r in (self.vertical, self.horizontal))
        return (1 - self.white) * np.outer(*axes) + self.white


class Component(NamedTuple):
    """The noise of a grey image, or of one mixture of an image's channels."""

    #: The variance at some rising levels of brightness, joined by straight lines.
    levels: tuple[float, ...] = (0,)
    variances: tuple[float, ...] = (0,)
    correlation: Correlation = Correlation()
    #: The variance of the average pixel.
    mean_variance: float = 0
    #: A typical value, about which sums lose no precision.
    centre: float = 0

    def variance(self, brightness: Array) -> Array:
        return np.interp(brightness, self.levels, self.variances)

    def scaled(self, factor: float, added: float = 0) -> "Component":
        """With `factor` times the variance, and `added` more at every brightness."""
        return self._replace(
            variances=tuple(factor * variance + added for variance in self.variances),
            mean_variance=factor * self.mean_variance + added,
        )


def mixed(planes: Sequence[Array] | Array, weights: Sequence[float] | Array) -> Array:
    """A weighted sum of planes. Unlike with BLAS, a pixel's rounding is the same everywhere."""
    if len(weights) == 1 and weights[0] == 1:
        return planes[0]
    return reduce(np.add, (float(weight) * plane for weight, plane in zip(weights, planes)))


class NoiseModel(NamedTuple):
    """An image's noise, as independent components. A grey image has one."""

    #: An orthonormal matrix, with the channels' weights in a row for each component.
    mixtures: Array
    components: tuple[Component, ...]
    #: Why it may be wrong.
    doubts: tuple[str, ...] = ()

    @property
    def sigma(self) -> float:
        """The root mean square of the noise, over all pixels and channels."""
        return math.sqrt(np.mean([part.mean_variance for part in self.components]))

    def with_sigma(self, sigma: float) -> "NoiseModel":
        """Less noise is this noise scaled down. Of more, the excess is alike at all brightness."""
        own, wanted = self.sigma**2, sigma**2
        change = (wanted / own, 0) if wanted < own else (1, wanted - own)
        return self._replace(components=tuple(part.scaled(*change) for part in self.components))

    def variances(self, planes: Array) -> list[Array]:
        """Each component's variance at each pixel, from the channels' local brightness."""
        local = [box_mean(plane, BRIGHTNESS_REACH) for plane in planes]
        # Independent shot noise adds up by the squares of the weights.
        return [
            part.variance(mixed(local, weights**2))
            for part, weights in zip(self.components, self.mixtures)
        ]


def box_mean(plane: Array, reach: int) -> Array:
    """The mean of a square, without the running sums that would depend on where a tile starts."""
    from scipy import ndimage

    weights = np.full(2 * reach + 1, 1 / (2 * reach + 1))
    return ndimage.correlate1d(ndimage.correlate1d(plane, weights, -1), weights, -2)
