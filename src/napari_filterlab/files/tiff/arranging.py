"""The order of axes and the pixel type in which ImageJ and OME-TIFF take a picture."""

import math
from dataclasses import dataclass, replace

import numpy as np
from tifffile import OmeXml

from ...core.dtypes import AnyArray, Array
from ...images.description import Axis
from ...images.picture import Picture
from ..shared import record
from . import imagej, ome

#: ImageJ turns 32-bit integers into floats, which are exact up to here.
IMAGEJ_INTEGERS = 2**24
#: The types to try, in turn, for one that the format lacks.
IMAGEJ_TYPES = {"int8": ["int16"], "float16": ["float32"], "float64": ["float32"]}
IMAGEJ_TYPES |= {name: ["uint16", "int32"] for name in ("int32", "uint32", "int64", "uint64")}
OME_TYPES = {"bool": ["uint8"], "float16": ["float32"]}
OME_TYPES |= {"int64": ["int32", "uint32"], "uint64": ["uint32"]}


class ValuesWouldChange(Exception):
    """The type that was tried cannot hold this block."""

    def __init__(self, block: Array) -> None:
        self.block = block


def types_to_try(picture: Picture, table: dict[str, list[str]]) -> list[np.dtype]:
    name = picture.data.dtype.name
    return [np.dtype(stored) for stored in table.get(name, [name])]


def exactly(block: Array, dtype: np.dtype, limit: float = math.inf) -> Array:
    """The same values in another type; those of 32-bit integers also within `limit`."""
    if dtype.kind in "iu" and (block.dtype != dtype or dtype.itemsize == 4):
        low, high = max(np.iinfo(dtype).min, -limit), min(np.iinfo(dtype).max, limit)
        if int(block.min()) < low or int(block.max()) > high:
            raise ValuesWouldChange(block)
    with np.errstate(over="ignore"):
        converted = block.astype(dtype, copy=False)
    narrowed = dtype.kind == "f" and dtype.itemsize < block.itemsize
    if narrowed and not np.array_equal(converted, block, equal_nan=True):
        raise ValuesWouldChange(block)
    return converted


@dataclass(frozen=True)
class Arranged:
    """A picture with its axes in the file's order."""

    picture: Picture
    #: For the picture's own axes; S is colour within a pixel.
    letters: str
    stored: str

    @classmethod
    def for_imagej(cls, picture: Picture) -> "Arranged | None":
        """ImageJ's colour has 8 bits. Deeper colour becomes the channels of a composite."""
        letters = record.standard_letters(picture.description, imagej.ORDER)
        colour = ""
        if picture.colour:
            colour = "S" if picture.data.dtype == np.uint8 else "C"
        if not letters or (colour and colour in letters):
            return None
        letters += colour
        return cls(picture, letters, "".join(sorted(letters, key=f"{imagej.ORDER}S".find)))

    @classmethod
    def for_ome(cls, picture: Picture) -> "Arranged":
        letters = record.standard_letters(picture.description) + ("S" if picture.colour else "")
        return cls(picture, letters, "".join(sorted(letters, key="YXS".find)))

    @property
    def data(self) -> AnyArray:
        return self.picture.data.transpose([self.letters.index(name) for name in self.stored])

    @property
    def sizes(self) -> dict[str, int]:
        return {name: self.picture.data.shape[self.letters.index(name)] for name in self.stored}

    @property
    def axes(self) -> dict[str, Axis]:
        return dict(zip(self.letters, self.picture.description.axes))

    def own_record(self, dtype: np.dtype) -> record.Record:
        """Every TIFF has rows and columns, so these get their names."""
        axes = tuple(
            axis.named(letter) if letter in "YX" and not axis.name else axis
            for letter, axis in self.axes.items()
        )
        named = Picture.of(self.picture.data, replace(self.picture.description, axes=axes))
        return record.of(named, self.letters, self.stored, dtype)

    def add_to(self, xml: OmeXml, dtype: np.dtype) -> None:
        names = self.picture.description.channel_names
        ome.add_image(xml, dtype, self.axes, self.sizes, names, self.own_record(dtype))
