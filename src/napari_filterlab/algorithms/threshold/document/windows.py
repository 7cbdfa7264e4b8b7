"""Neighbourhood operations on a block. A pixel's result does not depend on where the block lies."""

import numpy as np

from ....core import threads
from ....core.dtypes import Array
from ...shared import weighting


def blur_reach(sigma: float) -> int:
    return int(3 * sigma + 0.5)


def blurred(values: Array, sigma: float) -> Array:
    """A Gaussian mean, in float32."""
    reach = blur_reach(sigma)
    taps, out = weighting.gaussian_taps(sigma, 2 * reach + 1), np.empty(values.shape, np.float32)
    weighting.separable(_continued(values.astype(np.float32, copy=False), reach), out, (taps, taps))
    return out


def closed(values: Array, reach: int) -> Array:
    """Fill dark marks up to 2 `reach` wide. A dark band along the border stays, however thin."""
    cv2, square = threads.opencv(), np.ones((2 * reach + 1,) * 2, np.uint8)
    filled = cv2.morphologyEx(_continued(values, reach), cv2.MORPH_CLOSE, square)
    return filled[reach:-reach, reach:-reach]


def _continued(values: Array, margin: int) -> Array:
    cv2 = threads.opencv()
    return cv2.copyMakeBorder(values, *[margin] * 4, cv2.BORDER_REPLICATE)
