"""Medians by sorting each window, which stand in for the kernels while a window is small."""

from typing import Any

import numpy as np

from ...core.dtypes import Array

_MOST_SORTED = 49


def in_order(values: Array) -> Array:
    """Sorted along the last axis. NumPy is quickest at that with 32 bits."""
    return np.sort(values.astype(np.int32) if values.itemsize <= 2 else values)


def median(block: Array, out: Array, counts: Array) -> object:
    """The lower middle of each window in a padded block, each pixel counted so many times."""
    if counts.sum() > _MOST_SORTED:
        return NotImplemented
    places: list[Any] = [np.repeat(along, counts[counts > 0]) for along in np.nonzero(counts)]
    windows = np.lib.stride_tricks.sliding_window_view(block, counts.shape)
    for row in np.ndindex(out.shape[:-1]):
        out[row] = in_order(windows[row][(slice(None), *places)])[:, (len(places[0]) - 1) // 2]
    return None
