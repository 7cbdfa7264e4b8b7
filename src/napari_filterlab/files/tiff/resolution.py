"""The pixel size in TIFF's own tags, which is all that most programs look at."""

from typing import Any

from tifffile import TiffPage

from ...images import units
from ...images.description import Axis

_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
_NO_UNIT, _INCH, _CENTIMETRE = 1, 2, 3


def read(page: TiffPage, unit: str | None = None) -> dict[str, Axis]:
    """Y and X, in `unit` if something else in the file names one."""
    tagged = _UNITS.get(page.resolutionunit, "") if "XResolution" in page.tags else ""
    fractions = [page.tags.valueof(f"{name}Resolution") or (1, 1) for name in "YX"]
    steps = [f[1] / f[0] if isinstance(f, tuple) and f[0] else 0 for f in fractions]
    if unit is None:
        unit = tagged
        if (units.converted(max(steps), unit, "inch") or 0) > 1:  # no device is as coarse as that
            steps = [0, 0]
    elif tagged == "cm" and units.short_name(unit) == "um":
        # As Micro-Manager writes it and ImageJ reads it: the tags count, and um is for display.
        steps = [0, 0] if steps == [1, 1] else [step * 10_000 for step in steps]
    if not unit and steps == [1, 1]:
        steps = [0, 0]
    return {name: Axis.stated(name, step, unit) for name, step in zip("YX", steps)}


def fits(axis: Axis) -> bool:
    """Whether a fraction of two 32-bit numbers can hold the step."""
    return axis.step is None or 1e-9 < axis.step < 1e9


def tags(y: Axis, x: Axis, *, in_own_unit: bool = False) -> dict[str, Any]:
    """Options for tifffile. The tags know no units but inch and centimetre."""
    if x.unit != "inch" and not in_own_unit:
        x = x.in_unit("cm")
    y = y.in_unit(x.unit)
    both = x.step and y.step and x.unit == y.unit
    if not fits(x) or not fits(y) or not (both or in_own_unit):
        return {}
    unit = {"inch": _INCH, "cm": _CENTIMETRE}.get(x.unit, _NO_UNIT) if both else _NO_UNIT
    return {"resolution": (1 / (x.step or 1), 1 / (y.step or 1)), "resolutionunit": unit}
