"""What an instrument says in its own record, which counts for more than TIFF's tags.

Many put a dummy resolution into these. tifffile parses the records.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import TiffFile, TiffPage

from ...images.description import Axis
from .ome import OmeImage


@dataclass(frozen=True)
class InstrumentRecord:
    #: An axis without a step says that the instrument was not calibrated.
    axes: Mapping[str, Axis] = field(default_factory=dict)
    channel_names: Sequence[str] = ()
    position_names: Sequence[str] = ()


def _lengths(unit: str, x: Any, y: Any, z: Any = None) -> dict[str, Axis]:
    steps = {"X": x, "Y": y} | ({"Z": z} if z else {})
    axes = {name: Axis.stated(name, float(step), unit) for name, step in steps.items()}
    return {name: axis.in_unit("um") if unit == "m" else axis for name, axis in axes.items()}


def _micro_manager(file: TiffFile, page: TiffPage) -> InstrumentRecord:
    summary = (file.micromanager_metadata or {}).get("Summary", {})
    size = page.tags["MicroManagerMetadata"].value.get("PixelSizeUm", summary.get("PixelSize_um"))
    axes = {} if size is None else _lengths("um", size, size)
    if size is None and file.is_ome:  # the tags have it only to a whole pixel per centimetre
        for image in OmeImage.all_in(file.ome_metadata)[:1]:
            axes = {name: replace(axis, origin=0) for name, axis in image.axes().items()}
    if spacing := summary.get("z-step_um"):
        axes["Z"] = Axis.stated("Z", float(spacing), "um")
    if interval := summary.get("Interval_ms") or summary.get("WaitInterval"):
        axes["T"] = Axis.stated("T", float(interval) / 1000, "s")
    positions = summary.get("StagePositions") or summary.get("InitialPositionList") or ()
    labels = [position.get("Label") or position.get("label", "") for position in positions]
    return InstrumentRecord(axes, summary.get("ChNames", ()), labels)


def _metaseries_properties(page: TiffPage) -> dict[str, str]:
    """tifffile reads only those of the first page."""
    entries = ElementTree.fromstring(page.description).iter()
    return {entry.get("id", ""): entry.get("value", "") for entry in entries}


def _metaseries(file: TiffFile, page: TiffPage) -> InstrumentRecord:
    given = _metaseries_properties(page)
    if given["spatial-calibration-state"] != "on":
        return InstrumentRecord(_lengths("", 0, 0))
    unit, x, y = (given[f"spatial-calibration-{key}"] for key in ("units", "x", "y"))
    axes = _lengths(unit, x, y)
    if "z-position" in given and len(file.pages) > 1:
        planes = (_metaseries_properties(file.pages[i].aspage()) for i in (0, 1, -1))
        first, second, last = (float(plane.get("z-position", "nan")) for plane in planes)
        step = round((last - first) / (len(file.pages) - 1), 6)
        # In a film the focus drifts, but by little and unevenly.
        if abs(step) >= 0.05 and math.isclose(step, second - first, rel_tol=0.2):
            axes["Z"] = Axis.stated("Z", step, "um")
    return InstrumentRecord(axes)


def _metamorph(file: TiffFile, page: TiffPage) -> InstrumentRecord:
    given = file.stk_metadata
    axes = _lengths("", 0, 0)
    if given.get("SpatialCalibration", 1) and "XCalibration" in given:
        steps = given["XCalibration"], given["YCalibration"], given.get("ZDistance", [0])[0]
        axes = _lengths(given.get("CalibrationUnits", "um"), *steps)
    if len(milliseconds := np.asarray(given.get("TimeCreated", ()), float)) > 1:
        axes["T"] = Axis.stated("T", float(np.median(np.diff(milliseconds))) / 1000, "s")
    return InstrumentRecord(axes)


def _zeiss_lsm(file: TiffFile, page: TiffPage) -> InstrumentRecord:
    given = file.lsm_metadata
    axes = _lengths("m", *(given[f"VoxelSize{name}"] for name in "XYZ"))
    axes["T"] = Axis.stated("T", given.get("TimeIntervall"), "s")
    return InstrumentRecord(axes, (given.get("ChannelColors") or {}).get("ColorNames", ()))


def _aperio(file: TiffFile, page: TiffPage) -> InstrumentRecord:
    entries = (entry.partition("=") for entry in page.description.split("|"))
    size = {key.strip(): value for key, _, value in entries}["MPP"].replace(",", ".")
    return InstrumentRecord(_lengths("um", size, size))


def _fluoview(file: TiffFile, page: TiffPage) -> InstrumentRecord:
    dimensions = file.fluoview_metadata["Dimensions"]
    axes = (Axis.stated(name.upper(), step, unit) for name, _, _, step, unit in dimensions)
    return InstrumentRecord({axis.name: axis for axis in axes if axis.name in set("TZYX")})


def _olympus_sis(file: TiffFile, page: TiffPage) -> InstrumentRecord:
    given = file.sis_metadata
    sizes = (given["pixelsizex"], given["pixelsizey"])
    return InstrumentRecord(_lengths("m", *((0, 0) if sizes == (1, 1) else sizes)))


def _fei(file: TiffFile, page: TiffPage) -> InstrumentRecord:
    scan = file.fei_metadata["Scan"]
    return InstrumentRecord(_lengths("m", scan["PixelWidth"], scan["PixelHeight"]))


def _zeiss_sem(file: TiffFile, page: TiffPage) -> InstrumentRecord:
    _, size, unit = file.sem_metadata["ap_image_pixel_size"]
    return InstrumentRecord(_lengths(unit, size, size))


#: By tifffile's flag for the file.
_READERS: dict[str, Callable[[TiffFile, TiffPage], InstrumentRecord]] = {
    "micromanager": _micro_manager,
    "metaseries": _metaseries,
    "stk": _metamorph,
    "lsm": _zeiss_lsm,
    "svs": _aperio,
    "fluoview": _fluoview,
    "sis": _olympus_sis,
    "fei": _fei,
    "sem": _zeiss_sem,
}


def record_in(file: TiffFile) -> InstrumentRecord | None:
    """None if it has none, or only one that is damaged or does not tell the size of a pixel."""
    page = file.pages.first
    for flag, read in _READERS.items():
        if getattr(page, f"is_{flag}"):
            try:
                return read(file, page)
            except (LookupError, TypeError, ValueError, AttributeError, ElementTree.ParseError):
                continue
    return None
