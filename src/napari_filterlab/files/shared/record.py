"""Filter Lab's own record in a file, for what the format's fields cannot say.

Formats fix the order of axes, drop those of length 1, insist on names and lack types. Other
programs get the nearest thing that they know; with the record, `read_image` gives back the
picture as it was.
"""

import json
import math
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any, get_args

import numpy as np

from ...core.outputs import Content
from ...images.description import Axis, Description
from ...images.picture import Picture

KEY = "filterlab"
Record = dict[str, Any]


def standard_letters(description: Description, order: str = "TCZYX") -> str:
    """One of T, C, Z, Y and X for each axis, the likeliest where it has none; "" if too many."""
    names = [axis.name for axis in description.axes]
    if len(names) > 5:
        return ""
    names = [n if n in set(order) and names.index(n) == i else "" for i, n in enumerate(names)]
    if not {"Y", "X"} <= set(names):
        names = [*("" if n in ("Y", "X") else n for n in names[:-2]), "Y", "X"]
    free = [letter for letter in "ZTC" if letter not in names][: names.count("")]
    spare = iter(sorted(free, key=order.find))
    return "".join(name or next(spare) for name in names)


def with_names(picture: Picture) -> Picture:
    """For the OME formats, in which every axis has a name."""
    description = picture.description
    letters = standard_letters(description)
    axes = tuple(axis.named(axis.name or new) for axis, new in zip(description.axes, letters))
    return picture.described(replace(description, axes=axes))


def of(
    picture: Picture, letters: str = "", stored: str = "", dtype: np.dtype | None = None
) -> Record:
    """`letters` names the array's axes, colour included.

    `stored` is their order in the file, and `dtype` the type that the pixels have there.
    """
    description = asdict(replace(picture.description, moves=()))
    del description["moves"]
    return {
        "description": description,
        "extent": picture.data.shape,
        "dtype": picture.data.dtype.name,
        "letters": letters,
        "stored": stored,
        "stored as": None if dtype is None else dtype.name,
    }


def content_in(record: Record) -> Content:
    """What it says that the pixels hold. The first records said nothing, but masks were bool."""
    unstated = "mask" if record.get("dtype") == "bool" else "unknown"
    content = record.get("description", record).get("content", unstated)
    return content if content in get_args(Content) else "unknown"


def as_line(record: Record) -> str:
    return f"{KEY}={json.dumps(record, default=float)}"


def in_text(text: str) -> Record:
    _, found, rest = text.partition(f"{KEY}={{")
    with suppress(ValueError):
        return json.JSONDecoder().raw_decode("{" + rest)[0] if found else {}
    return {}


def _unless_edited(own: Axis, standard: Axis | None) -> Axis:
    """If another program has since changed the format's own fields, they count."""
    if standard is None or standard.step is None:
        return own
    if own.step is None:
        return standard.named(own.name) if standard.unit and not own.unit else own
    standard = standard.in_unit(own.unit)
    if not math.isclose(standard.step or 0, own.step, rel_tol=1e-3):
        return standard.named(own.name)
    moved = standard.origin and not math.isclose(standard.origin, own.origin, rel_tol=1e-3)
    return replace(own, origin=standard.origin) if moved else own


def restored(picture: Picture, record: Record) -> Picture:
    """The picture as it was written; as it is, if the record is missing or is another's."""
    if "description" not in record:
        return picture
    given, letters, stored = record["description"], record["letters"], record["stored"]
    order = [letters.index(letter) for letter in stored] or list(range(len(record["extent"])))
    shape = [record["extent"][axis] for axis in order]
    if [n for n in shape if n > 1] != [n for n in picture.data.shape if n > 1]:
        return picture
    standard = {axis.name: axis for axis in picture.description.axes if axis.name}
    axes = tuple(
        _unless_edited(Axis(**axis), standard.get(letters[i : i + 1]))
        for i, axis in enumerate(given["axes"])
    )
    names = tuple(given["channel_names"])
    names = names and (picture.description.channel_names or names)
    back = np.argsort(order).tolist()
    data = picture.data.reshape(shape).transpose(back)
    content = content_in(record)
    if data.dtype.name == record.get("stored as"):
        data = data.astype(record["dtype"], copy=False)
    elif data.dtype.name != record["dtype"]:  # another program has changed the pixels
        content = "unknown"
    coarser = tuple(level.transpose(back) for level in picture.coarser if level.ndim == data.ndim)
    description = Description(axes, given["colour"], names, content)
    return replace(Picture.of(data, description, picture.notes, coarser), name=picture.name)
