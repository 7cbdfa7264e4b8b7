"""Units of length and time. Each has one short name here, whatever a file or napari calls it."""

from typing import NamedTuple


class _Unit(NamedTuple):
    kind: str
    #: In metres or seconds.
    size: float
    #: As OME-Zarr and napari spell it.
    long_name: str
    other_names: tuple[str, ...] = ()


_UNITS = {
    "pm": _Unit("space", 1e-12, "picometer"),
    "angstrom": _Unit("space", 1e-10, "angstrom", ("\u00e5", "\\u00c5")),
    "nm": _Unit("space", 1e-9, "nanometer"),
    "um": _Unit("space", 1e-6, "micrometer", ("micron", "\u00b5m", "\u03bcm", "\\u00b5m")),
    "mm": _Unit("space", 1e-3, "millimeter"),
    "cm": _Unit("space", 1e-2, "centimeter"),
    "inch": _Unit("space", 0.0254, "inch", ("in", "inches")),
    "m": _Unit("space", 1, "meter"),
    "km": _Unit("space", 1e3, "kilometer"),
    "ns": _Unit("time", 1e-9, "nanosecond", ("nsec",)),
    "us": _Unit("time", 1e-6, "microsecond", ("usec", "\u00b5s", "\u03bcs", "\\u00b5s")),
    "ms": _Unit("time", 1e-3, "millisecond", ("msec",)),
    "s": _Unit("time", 1, "second", ("sec",)),
    "min": _Unit("time", 60, "minute"),
    "h": _Unit("time", 3600, "hour", ("hr",)),
    "d": _Unit("time", 86400, "day"),
}
_SHORT_NAMES = {
    spelling: short
    for short, unit in _UNITS.items()
    for name in (unit.long_name, unit.long_name.replace("meter", "metre"), *unit.other_names)
    for spelling in (name, f"{name}s")
} | dict.fromkeys(("pixel", "pixels", "px", "dimensionless"), "")


def short_name(unit: str) -> str:
    """The name used here: "um" for "micron", "" for pixels. An unknown unit keeps its own."""
    return _SHORT_NAMES.get(unit.strip().lower(), unit.strip())


def long_name(unit: str) -> str | None:
    """The name in OME-Zarr and napari, if they have one."""
    return _UNITS[unit].long_name if unit in _UNITS else None


def symbol(unit: str) -> str:
    """The name to show people."""
    return {"um": "\u00b5m", "us": "\u00b5s", "angstrom": "\u00c5", "": "px"}.get(unit, unit)


def kind(unit: str) -> str | None:
    """What it measures, "space" or "time"; None if it is unknown."""
    return _UNITS[unit].kind if unit in _UNITS else None


def converted(value: float, unit: str, wanted: str) -> float | None:
    """`value` in another unit, or None if the one does not convert to the other."""
    if unit == wanted:
        return value
    if kind(unit) is None or kind(unit) != kind(wanted):
        return None
    return float(f"{value * _UNITS[unit].size / _UNITS[wanted].size:.15g}")
