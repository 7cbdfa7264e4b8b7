"""Borders, handled once for all methods."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .dtypes import Array

#: SciPy's names for the border modes, and NumPy's.
MODES: dict[str, Any] = {
    "reflect": "symmetric",
    "mirror": "reflect",
    "nearest": "edge",
    "constant": "constant",
}


@lru_cache(maxsize=256)
def _sources(length: int, before: int, after: int, mode: str) -> tuple[Array, Array]:
    indices = np.pad(np.arange(before, before + length), (before, after), MODES[mode])
    return indices[:before], indices[before + length :]


def padded(block: Array, missing: Sequence[tuple[int, int]], mode: str, dtype: np.dtype) -> Array:
    """A copy of `block` as `dtype`, its first axes extended by the `missing` (before, after)."""
    shape = [n + sum(more) for n, more in zip(block.shape, missing)]
    allocate = np.zeros if mode == "constant" else np.empty
    out = allocate((*shape, *block.shape[len(shape) :]), dtype)
    out[tuple(slice(more[0], more[0] + n) for n, more in zip(block.shape, missing))] = block
    if mode != "constant":
        for axis, (before, after) in enumerate(missing):
            if before or after:
                head, tail = _sources(block.shape[axis], before, after, mode)
                along = out.swapaxes(0, axis)
                along[:before] = along[head]
                along[len(along) - after :] = along[tail]
    return out
