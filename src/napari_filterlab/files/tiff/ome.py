"""The description of an image in OME-XML. tifffile writes the XML itself."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from tifffile import OmeXml, tiffcomment

from ...images import units
from ...images.description import Axis
from ...images.picture import Picture
from ..shared import record

TYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64")
INSTEAD = "Plain ImageJ cannot hold {}, so it is an OME-TIFF; Fiji opens that with Bio-Formats."

#: For each axis, the attributes that hold its step and its origin, and the step's default unit.
_ATTRIBUTES = {name: (f"PhysicalSize{name}", f"Position{name}", "um") for name in "XYZ"}
_ATTRIBUTES["T"] = ("TimeIncrement", "DeltaT", "s")
_ARBITRARY = "reference frame"
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


class OmeImage:
    """What the XML says of one series."""

    def __init__(self, root: Element, image: Element) -> None:
        self._root, self._image = root, image

    @classmethod
    def all_in(cls, xml: str) -> list["OmeImage"]:
        """Those that have pixels."""
        root = ElementTree.fromstring(xml)
        images = root.findall("{*}Image")
        return [cls(root, i) for i in images if i.find("{*}Pixels/{*}TiffData") is not None]

    def is_at_hand(self, folder: Path) -> bool:
        """Whether any of its files is there. tifffile has no series for the others."""
        links = self._image.findall("{*}Pixels/{*}TiffData/{*}UUID")
        return not links or any(
            link.text == self._root.get("UUID") or (folder / link.get("FileName", "")).is_file()
            for link in links
        )

    def axes(self) -> dict[str, Axis]:
        """Only those of which it says something."""
        pixels = self._image.findall("{*}Pixels")[0]
        planes = (plane.attrib for plane in pixels.iterfind("{*}Plane"))
        first = next((p for p in planes if all(p.get(f"The{a}", "0") == "0" for a in "ZCT")), {})
        axes = {}
        for name, (step_key, origin_key, default) in _ATTRIBUTES.items():
            step, origin = float(pixels.get(step_key, 0)), float(first.get(origin_key, 0))
            unit = _short(pixels.get(f"{step_key}Unit", default))
            origin_unit = _short(first.get(f"{origin_key}Unit", "s" if name == "T" else unit))
            if step:
                origin = units.converted(origin, origin_unit, unit) or 0
                axes[name] = Axis.stated(name, step, unit, origin)
            elif origin and not origin_unit:  # in pixels; a length is no use without their size
                axes[name] = Axis.stated(name, None, "", origin)
        return axes

    @property
    def name(self) -> str:
        """Without the numbers that writers make up."""
        name = self._image.get("Name", "")
        return "" if re.fullmatch(r"Image:?\d+", name) else name

    def channel_names(self) -> tuple[str, ...]:
        return tuple(c.get("Name", "") for c in self._image.iterfind("{*}Pixels/{*}Channel"))

    def own_record(self) -> record.Record:
        own = {link.get("ID") for link in self._image.iterfind("{*}AnnotationRef")}
        comments = self._root.iterfind(".//{*}CommentAnnotation")
        texts = (c.findtext("{*}Value", "") for c in comments if c.get("ID") in own)
        return record.in_text("".join(texts))


def borrowed_xml(xml: str, folder: Path) -> str | None:
    """For a file that only points to the XML in another: that XML, as if it were its own."""
    if "BinaryOnly" not in xml:
        return None
    stub = ElementTree.fromstring(xml)
    link = stub.find("{*}BinaryOnly")
    if link is None or not (holder := folder / link.get("MetadataFile", "")).is_file():
        return None
    is_tiff = holder.suffix.lower() not in (".ome", ".xml")
    root = ElementTree.fromstring(tiffcomment(holder) if is_tiff else holder.read_bytes())
    root.set("UUID", stub.get("UUID", ""))
    return ElementTree.tostring(root, "unicode")


def other_files(xml: str, own_name: str) -> set[str]:
    """The names of the files that hold its further planes. It may itself have been renamed."""
    if "FileName" not in xml:
        return set()
    root = ElementTree.fromstring(xml)
    links = root.iterfind("{*}Image/{*}Pixels/{*}TiffData/{*}UUID")
    names = {link.get("FileName", "") for link in links if link.text != root.get("UUID")}
    return names - {"", own_name}


def refusal(picture: Picture) -> str:
    """Why the format cannot hold it; or ""."""
    if len(picture.shape) > 5:
        return f"OME formats hold at most five axes, not {picture.shape}"
    name = picture.data.dtype.name
    return "" if name in (*TYPES, "bool") else f"OME-TIFF cannot hold {name} values; use .tif"


def _short(unit: str) -> str:
    return "" if unit == _ARBITRARY else units.short_name(unit)


def _unit_in_schema(axis: Axis, name: str) -> str | None:
    if units.kind(axis.unit) == ("time" if name == "T" else "space"):
        return "in" if axis.unit == "inch" else units.symbol(axis.unit)
    if name == "T":  # a time has no way to go without a unit
        return None
    return _ARBITRARY if axis.unit else "pixel"


def _positions(axes: Mapping[str, Axis], sizes: Mapping[str, int]) -> list[dict[str, Any]]:
    """OME-XML has no origin, but a position for each plane."""
    leading = [name for name in sizes if name in "TCZ"]
    placed = {
        name: unit
        for name in _ATTRIBUTES
        if name in axes and axes[name].origin and (unit := _unit_in_schema(axes[name], name))
    }
    planes: list[dict[str, Any]] = []
    for index in np.ndindex(*(sizes[name] for name in leading)) if placed else ():
        planes.append({})
        for name, unit in placed.items():
            axis, key = axes[name], _ATTRIBUTES[name][1]
            steps = dict(zip(leading, index)).get(name, 0)
            planes[-1] |= {key: axis.origin + steps * (axis.step or 0), f"{key}Unit": unit}
    return planes


def add_image(
    xml: OmeXml,
    dtype: np.dtype,
    axes: Mapping[str, Axis],
    sizes: Mapping[str, int],
    channel_names: Sequence[str],
    own: record.Record,
) -> None:
    """Describe the next series, given its axes and sizes by their stored letters."""
    given: dict[str, Any] = {"CommentAnnotation": record.as_line(own)}
    if any(channel_names):
        names = (_NOT_IN_XML.sub(" ", name) for name in channel_names)
        given["Channel"] = [{"Name": name} if name else {} for name in names]
    for name, (step_key, _, _) in _ATTRIBUTES.items():
        if name in axes and axes[name].step and (unit := _unit_in_schema(axes[name], name)):
            given |= {step_key: axes[name].step, f"{step_key}Unit": unit}
    planes = math.prod(sizes.get(name, 1) for name in "TCZ")
    stored = (planes, 1, 1, sizes["Y"], sizes["X"], sizes.get("S", 1))
    shape, letters = tuple(sizes.values()), "".join(sizes)
    xml.addimage(dtype, shape, stored, axes=letters, Plane=_positions(axes, sizes), **given)


def as_text(xml: OmeXml) -> str:
    """In ASCII, as a TIFF tag must be."""
    return xml.tostring(declaration=True).encode("ascii", "xmlcharrefreplace").decode()
