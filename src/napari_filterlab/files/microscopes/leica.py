"""Leica's LIF. liffile finds the images, whose XML gives a stride for each of their axes."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ...core.dtypes import AnyArray, Array
from ...images import units
from ...images.description import Axis
from ...images.picture import Picture
from ..shared import on_disk
from ..shared.on_disk import FileStamp
from ..shared.pages import Decoder, FileContents, noted
from . import mosaics
from .scenes import scene_picture

_TILES, _WAVELENGTHS = "M", ("emission", "excitation")
#: By DimID.
_LETTERS = {
    "1": "X",
    "2": "Y",
    "3": "Z",
    "4": "T",
    "5": "emission",
    "9": "excitation",
    "10": _TILES,
}
#: The ChannelTag of red, green and blue.
_COLOURS = ("1", "2", "3")


class _Dimension(NamedTuple):
    size: int
    #: In bytes.
    stride: int
    axis: Axis = Axis()


@dataclass(frozen=True)
class _Strided:
    path: Path
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, index: Any) -> Array:
        mapped = np.memmap(self.path, np.uint8, "r")
        return np.ndarray(self.shape, self.dtype, mapped, self.offset, self.strides)[index].copy()


def _dimension(given: Element, letter: str) -> _Dimension:
    """Its length goes from the middle of the first element to that of the last."""
    count, unit = int(given.attrib["NumberOfElements"]), given.get("Unit", "")
    step = float(given.get("Length", 0)) / max(1, count - 1) if unit else 0
    if letter in _WAVELENGTHS:  # which may run downwards
        axis = Axis("", step, unit, float(given.get("Origin", 0)))
    else:
        axis = Axis.stated(letter, step, unit).in_unit("s").in_unit("um")
    return _Dimension(count, int(given.attrib["BytesInc"]), axis)


def _even(offsets: list[int]) -> _Dimension:
    strides = set(np.diff(offsets).tolist()) or {0}
    if len(strides) > 1:
        raise ValueError("its channels are stored in a way that is not supported")
    return _Dimension(len(offsets), strides.pop())


def _channel_name(channel: Element, image: Element) -> str:
    """Its colour on the screen; for a wide-field microscope with the method and filter cube."""
    colour = channel.get("LUTName", "")
    for detail in image.iterfind(".//WideFieldChannelInfo"):
        if detail.get("LUT") == colour:
            keys = ("LUT", "ContrastingMethodName", "FluoCubeName")
            return "--".join(detail.get(key, "") for key in keys)
    return colour


def _layout(image: Element) -> tuple[dict[str, _Dimension], int, list[str]]:
    """The dimensions, which end in Y, X and S; where the first pixel lies; the channels' names."""
    dimensions = {}
    for given in image.iterfind("ImageDescription/Dimensions/DimensionDescription"):
        letter = _LETTERS.get(given.attrib["DimID"], given.attrib["DimID"])
        dimensions[letter] = _dimension(given, letter)
    channels = image.findall("ImageDescription/Channels/ChannelDescription")
    names = [_channel_name(channel, image) for channel in channels]
    offsets = [int(channel.attrib["BytesInc"]) for channel in channels]
    tags = [channel.get("ChannelTag", "") for channel in channels]
    colours = _Dimension(1, 0)
    if set(tags) == set(_COLOURS):
        colours = _even([offsets[tags.index(tag)] for tag in _COLOURS])
        offsets, names = [offset for offset, tag in zip(offsets, tags) if tag == _COLOURS[0]], []
    scanned = next((letter for letter in _WAVELENGTHS if letter in dimensions), None)
    if scanned and len(offsets) == 1:
        count, _, axis = dimensions["C"] = dimensions.pop(scanned)
        values = (axis.origin + i * (axis.step or 0) for i in range(count))
        nanometres = [units.converted(value, axis.unit, "nm") for value in values]
        names = [f"{value:.5g} nm" if value else "" for value in nanometres]
    else:
        dimensions["C"] = _even(offsets)
    for letter in "YX":
        dimensions[letter] = dimensions.pop(letter, _Dimension(1, 0, Axis(letter)))
    return dimensions | {"S": colours}, offsets[0], names


def _tile_places(image: Element, dimensions: dict[str, _Dimension]) -> tuple[Array | None, str]:
    """Each tile's row and column in pixels, and a note on how that is known."""
    info = image.find("Attachment[@Name='TileScanInfo']")
    if info is None or len(tiles := info.findall("Tile")) != dimensions[_TILES].size:
        return None, ""

    def pairs(key: str) -> Array:
        found = np.array([[float(tile.get(key + axis, 0)) for axis in "YX"] for tile in tiles])
        if info.get("SwapXY") == "1":
            found = found[:, ::-1]
        return found * [-1 if info.get(f"Flip{axis}") == "1" else 1 for axis in "YX"]

    y, x = dimensions["Y"], dimensions["X"]
    if y.axis.unit == x.axis.unit == "um" and np.ptp(pairs("Pos"), axis=0).any():
        places = pairs("Pos") * 1e6 / np.array([y.axis.step, x.axis.step])
        return places, "Its tiles are placed by the stage's positions, so seams may show."
    note = "Its tiles have no positions, and lie edge to edge; any overlap is there twice."
    return pairs("Field") * [y.size, x.size], note


def _parts(stamp: FileStamp, found: Any, lazy: bool | None) -> list[tuple[str, Decoder]]:
    """One image with its name; or each of its tiles, if they make no mosaic."""
    image, block = found.xml_element.find("Data/Image"), found.memory_block
    dimensions, first, names = _layout(image)
    if _TILES in dimensions:
        dimensions = {_TILES: dimensions.pop(_TILES)} | dimensions
    shape, strides, _ = zip(*dimensions.values())
    stored = _Strided(stamp.path, block.offset + first, shape, strides, found.dtype)
    end = first + sum((n - 1) * max(0, stride) for n, stride in zip(shape, strides))
    is_whole = end + stored.dtype.itemsize <= min(block.size, stamp.size - block.offset)
    axes = {letter: d.axis for letter, d in dimensions.items() if letter in set("TZYX")}

    def picture(pixels: on_disk.StoredPixels, *notes: str) -> Picture:
        if not is_whole:
            raise ValueError("it is truncated or damaged: it holds fewer pixels than it declares")
        ndim, data = len(pixels.shape), _read(stamp, pixels, lazy)
        return noted(scene_picture(data, list(dimensions)[-ndim:], axes, names), *notes)

    if _TILES not in dimensions or shape[0] == 1:
        return [(found.path, partial(picture, stored))]
    tiles = [
        _Strided(stamp.path, stored.offset + i * strides[0], shape[1:], strides[1:], stored.dtype)
        for i in range(shape[0])
    ]
    places, note = _tile_places(image, dimensions)
    if places is not None and (mosaic := mosaics.joined(tiles, places)):
        return [(found.path, partial(picture, mosaic, note))]
    return [(f"{found.path}/{i}", partial(picture, tile)) for i, tile in enumerate(tiles, 1)]


def _read(stamp: FileStamp, pixels: on_disk.StoredPixels, lazy: bool | None) -> AnyArray:
    if on_disk.stays_on_disk(math.prod(pixels.shape) * pixels.dtype.itemsize, lazy):
        return on_disk.lazily(stamp.path, pixels, on_disk.grown_chunks(pixels, True), [stamp])
    with on_disk.unchanged([stamp]):
        return pixels[(slice(None),) * len(pixels.shape)]


def _refused(reason: str) -> Picture:
    raise ValueError(reason)


def contents(path: Path, lazy: bool | None) -> FileContents:
    """An image that cannot be read fails by itself, when it is asked for."""
    from liffile import LifFile

    stamp, named = FileStamp.of(path), []
    with LifFile(path) as file:
        for image in file.images:
            try:
                if image.is_flim:
                    raise ValueError("it holds raw lifetime data, which is not supported")
                named += _parts(stamp, image, lazy)
            except (ValueError, LookupError) as error:
                named.append((image.path, partial(_refused, f"{image.path}: {error}")))
    if not named:
        raise ValueError("it holds no image")
    names, parts = zip(*named)
    return FileContents(parts, names=names)
