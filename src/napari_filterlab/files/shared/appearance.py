"""From the values in a file to the picture that they are meant to show."""

from dataclasses import replace

import numpy as np

from ...core.dtypes import AnyArray, Array
from ...images.picture import Picture


def upright(picture: Picture, orientation: int) -> Picture:
    """Turned and mirrored as an EXIF or TIFF orientation says."""
    description = picture.description
    *leading, y, x = description.axes
    rows, columns = len(leading), len(leading) + 1
    on_its_side = orientation in (5, 6, 7, 8)

    def turned(data: AnyArray) -> AnyArray:
        if orientation in (3, 4, 6, 7):
            data = np.flip(data, rows)
        if orientation in (2, 3, 7, 8):
            data = np.flip(data, columns)
        return np.swapaxes(data, rows, columns) if on_its_side else data

    if on_its_side:
        description = replace(description, axes=(*leading, x.named(y.name), y.named(x.name)))
    return picture.rearranged(turned, description)


def reaching_white(levels: AnyArray, white: int) -> AnyArray:
    """Values of fewer than 8 bits, spread over 0 to 255."""
    if white >= 255:
        return levels
    return ((levels.astype(np.uint16) * 255 + white // 2) // white).astype(np.uint8)


def _opaque(alpha: Array) -> float:
    return 1 if alpha.dtype.kind in "fb" else np.iinfo(alpha.dtype).max


def without_alpha(grey_and_alpha: AnyArray) -> tuple[AnyArray, list[str]]:
    """The grey plane, or where the drawing is all in the transparency, that on a plain ground."""
    grey, alpha = grey_and_alpha[..., 0], grey_and_alpha[..., 1]
    left_out = ["Its transparency is left out, so what was hidden beneath it shows."]
    if not isinstance(grey, np.ndarray):
        return grey, left_out
    white = _opaque(alpha)
    if alpha.min() >= white:
        return grey, []
    if grey.min() != grey.max() or grey.dtype.kind != "u":
        return grey, left_out
    ink = float(grey.flat[0])
    name, ground = ("white", white) if ink < white / 2 else ("black", 0)
    laid = np.rint(ground + (ink - ground) * (alpha / np.float32(white))).astype(grey.dtype)
    return laid, [f"It is drawn on a transparent page, which is read as {name}."]


def transparency_notes(colours: AnyArray) -> list[str]:
    """RGBA is kept as it is, but methods do not see a drawing that only the alpha shows."""
    if colours.shape[-1] != 4 or not isinstance(colours, np.ndarray):
        return []
    alpha = colours[..., 3]
    if alpha.min() == alpha.max():
        return []
    plain = all(colours[..., i].min() == colours[..., i].max() for i in range(3))
    if plain or np.count_nonzero(alpha) < alpha.size / 2:
        return ["Its page is transparent; methods work on the colours that are hidden beneath."]
    return []
