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


def reference_objects(reference: Array, colour: bool, dark: bool, white: float) -> Array:
    """The objects in a picture of a mask: all but 0, or if `dark` all up to half of `white`."""
    channels = reference[..., :3] if colour else reference[..., None]
    objects = (channels <= white / 2).all(axis=-1) if dark else (channels != 0).any(axis=-1)
    return np.asarray(objects)


def reference_is_dark(reference: Array, grey: Array, dark_background: bool) -> bool:
    """A guess at whether a grey reference has its objects in black: they are its smaller part.

    Where the parts are about equal, the objects are the one that stands out in the image.
    """
    bright = reference > reference.max() / 2
    if not 1 / 3 < bright.mean() < 2 / 3:
        return bool(bright.mean() > 1 / 2)
    return objects_are_dark(grey, bright) == dark_background


def objects_are_dark(grey: Array, reference: Array | None) -> bool:
    if reference is not None and reference.shape == grey.shape:
        inside, outside = (
            grey[side & np.isfinite(grey)] for side in (reference != 0, reference == 0)
        )
        if inside.size and outside.size:
            return bool(inside.mean(dtype=float) < outside.mean(dtype=float))
    return not background_is_dark(grey)
