"""The description of an image in ImageJ's terms."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from tifffile import TiffPage, imagej_description, imagej_metadata_tag

from ...core import text
from ...images.description import Axis
from . import resolution

ORDER = "TZCYX"


def _unescaped(unit: object) -> str:
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(unit))


def _escaped(unit: str) -> str:
    return re.sub(r"[^ -~]", lambda sign: f"\\u{ord(sign[0]):04X}", unit) or "pixel"


def parsed(description: str) -> dict[str, Any]:
    """tifffile does this only for the first page."""
    pairs = (line.partition("=")[::2] for line in description.splitlines())
    return {key: float(value) if text.is_number(value) else value for key, value in pairs}


def read_axes(given: Mapping[str, Any], page: TiffPage) -> dict[str, Axis]:
    axes = resolution.read(page, _unescaped(given["unit"]) if "unit" in given else None)
    unit = axes["X"].unit
    if "yunit" in given:
        axes["Y"] = resolution.read(page, _unescaped(given["yunit"]))["Y"]
    # ImageJ leaves out a spacing of 1.
    depth = Axis.stated("Z", given.get("spacing", 1), _unescaped(given.get("zunit", unit)))
    axes["Z"] = depth if depth.unit or "spacing" in given else Axis("Z")
    axes["T"] = Axis.stated("T", given.get("finterval"), _unescaped(given.get("tunit", "s")))
    for name in "ZYX":  # ImageJ's origin is the index at which the coordinate is 0
        axis, index = axes[name], given.get(f"{name.lower()}origin", 0)
        axes[name] = Axis.stated(name, axis.step, axis.unit, -index * (axis.step or 1))
    return axes


def read_channel_names(given: Mapping[str, Any], channels: int) -> tuple[str, ...]:
    """Each plane has a label. They name channels if all planes of a channel have the same."""
    labels = given.get("Labels")
    if not isinstance(labels, list) or len(labels) < channels:
        return ()
    firsts = [str(label).partition("\n")[0] for label in labels]
    repeated = firsts == firsts[:channels] * (len(firsts) // channels)
    return tuple(firsts[:channels]) if repeated and not re.match(r"c:\d", firsts[0]) else ()


def _calibration(axes: Mapping[str, Axis]) -> dict[str, Any]:
    unit = axes["X"].unit
    given: dict[str, Any] = {"unit": _escaped(unit)} if unit else {}
    for name in "ZYX":
        if name not in axes:
            continue
        axis = axes[name].in_unit(unit)
        if axis.unit != unit:
            given[f"{name.lower()}unit"] = _escaped(axis.unit)
        if axis.origin:
            given[f"{name.lower()}origin"] = -axis.origin / (axis.step or 1)
        if name == "Z" and axis.step:
            given["spacing"] = axis.step
    time = axes.get("T", Axis()).in_unit("s")  # some programs take any interval for seconds
    if time.step and time.unit:
        given |= {
            "finterval": time.step,
            "tunit": _escaped("sec" if time.unit == "s" else time.unit),
        }
    return given


def options(
    axes: Mapping[str, Axis],
    sizes: Mapping[str, int],
    channel_names: Sequence[str],
    *,
    composite: bool,
    contiguous: bool,
) -> dict[str, Any]:
    """Options for tifffile, for an image with these sizes along its stored axes."""
    mode = "composite" if composite else None if "S" in sizes else "grayscale"
    lines = imagej_description(tuple(sizes.values()), "".join(sizes), rgb="S" in sizes, mode=mode)
    # Added here, since some versions of tifffile escape a unit and others do not.
    lines += "".join(f"{key}={value}\n" for key, value in _calibration(axes).items())
    if not contiguous:  # told how many planes there are, ImageJ looks for them after the first
        lines = re.sub(r"images=\d+\n", "", lines)
    labels = list(channel_names) * math.prod(sizes.get(name, 1) for name in "TZ")
    return {
        "description": lines,
        "extratags": imagej_metadata_tag({"Labels": labels}, "<") if any(labels) else (),
        **resolution.tags(axes["Y"], axes["X"], in_own_unit=True),
    }
