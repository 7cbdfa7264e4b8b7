"""For kernels that see all colour channels at once."""

import numpy as np

from ...core.dtypes import Array


def as_planes(block: Array) -> Array:
    """A contiguous plane for each channel, so that loops along rows vectorise. Grey has one."""
    return np.ascontiguousarray(np.moveaxis(np.atleast_3d(block), -1, 0))
