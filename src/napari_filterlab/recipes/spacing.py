"""The pixel size that a step works with, and the unit that its lengths are in."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from ..core.parameters import Spacing, SpacingUnit, Spec
from ..images import units
from ..images.description import Description
from .step import Step

#: Cameras and programs stamp these on any image, so they say nothing of what it shows.
_MEANINGLESS_DPI = (1, 72, 96)
#: For lengths that are not in pixels, but of which no more is known.
UNNAMED_UNIT = "units"


class PixelSize(NamedTuple):
    #: The image's own, for the parameter that was left to it; empty if that stays as it is.
    parameters: Mapping[str, tuple[float, ...]] = {}
    #: Of all lengths; "" for pixels.
    unit: str = ""
    #: What someone who reads the lengths should know.
    note: str = ""


def _parameter(step: Step, kind: type[Spec]) -> str | None:
    return next((n for n, p in step.method.parameters.items() if isinstance(p.spec, kind)), None)


def _dpi(plane: Description) -> float | None:
    """Formats store a DPI in inches, centimetres or metres, but no instrument counts in those."""
    columns = plane.axes[-1]
    if columns.step is None or columns.unit not in ("inch", "cm", "m"):
        return None
    return 1 / (columns.in_unit("inch").step or 1)


def pixel_size(step: Step, image: Description) -> PixelSize:
    name, unit_name = _parameter(step, Spacing), _parameter(step, SpacingUnit)
    if name is None:
        return PixelSize()
    needed_by = getattr(step.method.parameters[name].spec, "needed_by", "")
    if needed_by and needed_by not in step.parameters:
        return PixelSize()
    wanted = step.parameters.get(unit_name or "")
    if name in step.parameters:
        return PixelSize(unit=wanted or UNNAMED_UNIT)
    seen = step.spatial_axes(image).in_one_unit()
    if len({axis.unit for axis in seen.axes}) > 1 or all(axis.step is None for axis in seen.axes):
        unknown = f"The image has no pixel size, so lengths are in pixels and not in {wanted}."
        return PixelSize(note=unknown if wanted else "")
    dpi, note = _dpi(seen), ""
    gives_lengths = unit_name or needed_by  # other methods need only the pixel's proportions
    if dpi and (gives_lengths or len(set(seen.steps)) == 1):
        if any(math.isclose(dpi, stamp, rel_tol=0.005) for stamp in _MEANINGLESS_DPI):
            return PixelSize(
                note=f"The file's {dpi:.0f} DPI are a usual stamp and no calibration, so lengths "
                f"are in pixels; set {name} and {unit_name} if you know them."
            )
        if seen.unit == "inch":
            note = f"Lengths come from the file's resolution of {dpi:.6g} DPI."
    if wanted and units.kind(seen.unit) == "space":
        seen = replace(seen, axes=tuple(axis.in_unit(wanted) for axis in seen.axes))
    return PixelSize({name: seen.steps}, seen.unit or wanted or UNNAMED_UNIT, note)
