"""Neighbourhood operations on a block. A pixel's result does not depend on where the block lies."""

import math

import numpy as np

from ....core import threads
from ....core.dtypes import Array
from ...shared import weighting


def blur_reach(sigma: float) -> int:
    return int(3 * sigma + 0.5)


def blurred(values: Array, sigma: float) -> Array:
    """A Gaussian mean, in float32."""
    return _weighted(values, weighting.gaussian_taps(sigma, 2 * blur_reach(sigma) + 1))


def averaged(values: Array, reach: int) -> Array:
    """The mean over a square, in float32."""
    return _weighted(values, np.full(2 * reach + 1, 1 / (2 * reach + 1)))


def _weighted(values: Array, taps: Array) -> Array:
    out = np.empty(values.shape, np.float32)
    cv2, margins = threads.opencv(), [len(taps) // 2] * 4
    weighting.separable(cv2.copyMakeBorder(values, *margins, cv2.BORDER_REFLECT), out, (taps, taps))
    return out


def majority(backed: Array, among: Array, share: float, reach: int) -> Array:
    """Where at least `share` of the pixels of `among` in the square around are `backed` too."""
    votes = backed * np.int16(20) - among * np.int16(round(20 * share))  # whole, so sums are exact
    return _sums(votes, reach) >= 0


def any_within(mask: Array, reach: int) -> Array:
    """A dilation that takes the same time at every size."""
    return _sums(mask.view(np.uint8), reach) > 0


def _sums(values: Array, reach: int) -> Array:
    cv2, side = threads.opencv(), 2 * reach + 1
    options = {"normalize": False, "borderType": cv2.BORDER_CONSTANT}
    return cv2.boxFilter(values, cv2.CV_32S, (side, side), **options)


def greatest(values: Array, reach: int) -> Array:
    """The maximum over a square; for a mask, its dilation."""
    plain = values.view(np.uint8) if values.dtype == bool else values
    return threads.opencv().dilate(plain, _square(reach)).view(values.dtype)


def closed(values: Array, reach: int) -> Array:
    """Fill dark marks up to 2 `reach` wide. A dark band along the border stays, however thin."""
    cv2, filled = threads.opencv(), continued(values, reach)
    # A large square is a small one repeated along a row and a column, which takes far fewer steps.
    small = math.isqrt(reach // 2)
    comb = np.zeros((1, 2 * (reach - small) + 1), np.uint8)
    comb[0, :: 2 * small + 1] = comb[0, -1] = 1
    for extreme in (cv2.dilate, cv2.erode):
        for part in (_square(small), comb, comb.T):
            filled = extreme(filled, part, borderType=cv2.BORDER_REPLICATE)
    return filled[reach:-reach, reach:-reach]


def outline(mask: Array) -> Array:
    """The mask's pixels that have one of their four neighbours outside it."""
    cv2 = threads.opencv()
    inner = cv2.erode(mask.view(np.uint8), cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
    return mask ^ inner.view(bool)


def _square(reach: int) -> Array:
    return np.ones((2 * reach + 1,) * 2, np.uint8)


def continued(values: Array, margin: int) -> Array:
    """With a margin that repeats the outermost pixels."""
    cv2 = threads.opencv()
    return cv2.copyMakeBorder(values, *[margin] * 4, cv2.BORDER_REPLICATE)
