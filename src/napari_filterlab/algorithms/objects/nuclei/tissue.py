"""Images with a light background, in which nuclei are stained and dark."""

from collections.abc import Sequence

import numpy as np

from ....core import dtypes
from ....core.dtypes import Array
from ....core.field import Field
from ....core.stage import Layout
from ...colour.stains import STAINS, amount, unmixing

_DAB = unmixing(STAINS["hed"])[:, 2]
_RED_OF_HAEMATOXYLIN, _RED_OF_EOSIN, _RED_OF_DAB = (stain[0] for stain in STAINS["hed"])
#: Stray light, as a share of white. It keeps the noise of black pixels out of the density.
_GLARE = 1 / 64


def some_pixels(parts: Sequence[Array], channels: int) -> Array:
    """Evenly spread finite pixels, one to a row, without alpha."""
    rows = [part.reshape(-1, part.shape[-1] if channels else 1) for part in parts]
    values = np.concatenate([one[:: 1 + len(one) // 40_000, :3] for one in rows], dtype=float)
    values = values[:, : max(channels, 1)]
    values = values[np.isfinite(values).all(axis=1)]
    return values if len(values) else np.zeros((1, values.shape[1]))


def white_of(pixels: Array) -> float:
    return max(float(np.percentile(pixels.max(axis=1), 99.9)), 0) or 1


def is_light(pixels: Array) -> bool:
    """Whether most pixels are nearer white than black, or are coloured and let all light through.

    The second is dense tissue. Fluorescence leaves at least one colour dark in most pixels.
    """
    white = white_of(pixels)
    darkest, middle, lightest = np.percentile(pixels.mean(axis=1), [0.1, 50, 99])
    if middle < white / 4:
        return False
    coloured = np.median(np.ptp(pixels, axis=1)) > white / 10
    translucent = np.median(pixels.min(axis=1)) > white / 10
    return bool(middle - darkest > 1.5 * (lightest - middle) or (coloured and translucent))


def _density(block: Array, white: float) -> Array:
    return -np.log10((np.maximum(block / white, 0) + _GLARE) / (1 + _GLARE))


def _grey_density(block: Array, out: Array, white: float) -> None:
    out[...] = _density(block, white)


def _haematoxylin(rgb: Array, out: Array, white: float) -> None:
    """Haematoxylin's density, from that of red, which the other stains absorb least.

    Their parts are taken off only where they clearly show. Full unmixing would bring the noise of
    green and blue into every nucleus.
    """
    densities = _density(rgb, white)
    red, green = densities[..., 0], densities[..., 1]
    others = _RED_OF_EOSIN * np.maximum(green - 4 * red, 0) + _RED_OF_DAB * amount(densities, _DAB)
    out[...] = (red - others) / _RED_OF_HAEMATOXYLIN


def stain(image: Field, white: float) -> Field:
    """The optical density of haematoxylin, or of a grey image."""
    work, grey = dtypes.lossless_float(image.dtype), Layout(dtypes.FLOAT32)
    if image.channels == 3:
        return image.map(_haematoxylin, white, out=grey, reads=work, vector=True)
    return image.luma().map(_grey_density, white, out=grey, reads=work)
