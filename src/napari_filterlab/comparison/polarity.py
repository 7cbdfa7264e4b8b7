"""Which side of a threshold the objects are on."""

from typing import Any

import numpy as np

from ..core.declaration import Method
from ..core.dtypes import Array


def background_is_dark(grey: Array) -> bool:
    """A guess: objects are the smaller part of a picture, and the farther from their surroundings.

    Lighting is taken out first, since a shadow across a page is larger than its ink.
    """
    from scipy import ndimage

    finite = np.isfinite(grey)
    if not finite.any():
        return False
    values = np.where(finite, grey, np.median(grey[finite])).astype(float)
    widths = [1] * (values.ndim - 2) + [max(3, min(values.shape[-2:]) // 3)] * 2
    detail = values - ndimage.uniform_filter(values, widths)
    return bool(np.mean((detail / (np.abs(detail).max() or 1)) ** 3) > 0)


def switches(method: Method, dark_objects: bool, dark_background: bool) -> dict[str, Any]:
    """Those of the two switches that the method has, where they are on."""
    wanted = {"dark_objects": dark_objects, "dark_background": dark_background}
    return {name: True for name, on in wanted.items() if on and name in method.parameters}


def objects_are_dark(grey: Array, reference: Array | None) -> bool:
    if reference is not None and reference.shape == grey.shape:
        inside, outside = (
            grey[side & np.isfinite(grey)] for side in (reference != 0, reference == 0)
        )
        if inside.size and outside.size:
            return bool(inside.mean(dtype=float) < outside.mean(dtype=float))
    return not background_is_dark(grey)
