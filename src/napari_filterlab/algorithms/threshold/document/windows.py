"""Neighbourhood operations on a block. A pixel's result does not depend on where the block lies."""

import math
from collections.abc import Callable

import numpy as np

from ....core import threads
from ....core.boxes import Box
from ....core.dtypes import Array
from ...shared import weighting


def blur_reach(sigma: float) -> int:
    return int(3 * sigma + 0.5)


def blurred(values: Array, sigma: float) -> Array:
    """A Gaussian mean, in float32."""
    cv2, reach = threads.opencv(), blur_reach(sigma)
    taps, out = weighting.gaussian_taps(sigma, 2 * reach + 1), np.empty(values.shape, np.float32)
    padded = cv2.copyMakeBorder(values, *[reach] * 4, cv2.BORDER_REFLECT).astype("f4", copy=False)
    weighting.separable(padded, out, (taps, taps))
    return out


def majority(backed: Array, among: Array, share: float, reach: int) -> Array:
    """Where at least `share` of the pixels of `among` in the square around are `backed` too."""
    votes, points = np.zeros(among.shape, np.int16), np.flatnonzero(among)
    votes.put(points, 20 * backed.take(points) - round(20 * share))
    return sums(votes, reach) >= 0


def sums(values: Array, reach: int) -> Array:
    """The sum of whole numbers over a square. It is exact, so the order does not matter."""
    cv2, side = threads.opencv(), 2 * reach + 1
    options = {"normalize": False, "borderType": cv2.BORDER_CONSTANT}
    return cv2.boxFilter(values, cv2.CV_32S, (side, side), **options)


def _extreme(operation: Callable[..., Array], values: Array, reach: int) -> Array:
    """A large square is a small one repeated along a row and a column, in far fewer steps."""
    small = math.isqrt(reach // 2) if reach > 3 else reach
    parts = [np.ones((2 * small + 1,) * 2, np.uint8)]
    if small < reach:
        comb = np.zeros((1, 2 * (reach - small) + 1), np.uint8)
        comb[0, :: 2 * small + 1] = comb[0, -1] = 1
        parts += [comb, comb.T]
    for part in parts:
        values = operation(values, part, borderType=threads.opencv().BORDER_REPLICATE)
    return values


def greatest(values: Array, reach: int) -> Array:
    """The maximum over a square; for a mask, its dilation."""
    plain = values.view(np.uint8) if values.dtype == bool else values
    return _extreme(threads.opencv().dilate, plain, reach).view(values.dtype)


def closed(values: Array, reach: int) -> Array:
    """Fill dark marks up to 2 `reach` wide. A dark band along the border stays, however thin."""
    filled = least(greatest(continued(values, reach), reach), reach)
    return filled[reach:-reach, reach:-reach]


def least(values: Array, reach: int) -> Array:
    """The minimum over a square; for a mask, its erosion."""
    plain = values.view(np.uint8) if values.dtype == bool else values
    return _extreme(threads.opencv().erode, plain, reach).view(values.dtype)


def outline(mask: Array) -> Array:
    """The mask's pixels that have one of their four neighbours outside it."""
    cv2 = threads.opencv()
    inner = cv2.erode(mask.view(np.uint8), cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
    return mask ^ inner.view(bool)


def continued(values: Array, margin: int) -> Array:
    """With a margin that repeats the outermost pixels."""
    cv2 = threads.opencv()
    return cv2.copyMakeBorder(values, *[margin] * 4, cv2.BORDER_REPLICATE)


def bounds(mask: Array, corner: tuple[int, ...]) -> Box | None:
    """The box around the pixels of a mask that starts at `corner`, if it has any."""
    left, top, width, height = threads.opencv().boundingRect(mask.view(np.uint8))
    row, column = corner[0] + top, corner[1] + left
    return (slice(row, row + height), slice(column, column + width)) if width else None


def piece_shapes(mask: Array) -> tuple[Array, Array]:
    """Each piece's area, and outline² / (4 π area): about 1 for a cell, 3 or more for letters."""
    framed = np.pad(mask, 1)
    count, labels = threads.opencv().connectedComponents(framed.view(np.uint8))
    areas, outlines = (
        np.bincount(labels[part], minlength=count)[1:] for part in (framed, outline(framed))
    )
    return areas, outlines**2 / (4 * math.pi * areas)
