"""From decoded frames and a resolution to a picture."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.dtypes import Array
from ...images.description import Axis, Description
from ...images.picture import Picture
from ..shared import appearance

METRES_PER_INCH = 0.0254
#: No scanner is finer, so beyond this it is a micrograph.
_FINEST_DPI = 10_000


def _axis(dpi: float) -> Axis:
    """PNG and BMP count whole pixels per metre, which makes 299.9994 of 300 DPI."""
    if dpi > _FINEST_DPI:
        return Axis.stated("", 1e6 / round(dpi / METRES_PER_INCH, 3), "um")
    if abs(dpi - round(dpi)) <= METRES_PER_INCH * 0.51:
        dpi = round(dpi)
    return Axis.stated("", 1 / dpi if dpi > 0 else None, "inch")


def _joined(frames: Sequence[Array]) -> Array:
    return frames[0] if len(frames) == 1 else np.stack(frames)


def picture(
    frames: Sequence[Array],
    dpi: Sequence[float] = (0, 0),
    orientation: int = 1,
    palette_indices: Sequence[Array] = (),
) -> Picture:
    """Frames of grey, grey and alpha, RGB, RGBA or more bands; `dpi` is across and then down."""
    data = _joined(frames)
    bands = frames[0].shape[2] if frames[0].ndim == 3 else 1
    axes: tuple[Axis, ...] = (_axis(dpi[1]), _axis(dpi[0]))
    if len(frames) > 1:
        axes = (Axis(), *axes)
    notes: list[str] = []
    if bands == 2:
        data, notes = appearance.without_alpha(data)
    elif bands == 4:
        notes = appearance.transparency_notes(data)
    elif bands > 4:
        data, axes = np.moveaxis(data, -1, 0), (Axis("C"), *axes)
    found = Picture.of(data, Description(axes, bands in (3, 4)), tuple(notes))
    if found.colour and len(palette_indices) == len(frames):
        found = replace(found, palette_indices=_joined(palette_indices))
    found = appearance.upright(found, orientation)
    return found.rearranged(np.ascontiguousarray, found.description)
