"""Finding the images in a zarr store, and reading each with its description and pyramid."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...images.description import Axis, Description
from ...images.picture import Picture
from .. import arrays
from ..shared import record
from ..shared.pages import Decoder, FileContents, noted

_LETTERS = {"time": "T", "channel": "C"}


def _ome(group: Any) -> Mapping[str, Any]:
    """Version 0.5 has the metadata under "ome", and earlier ones at the top."""
    return dict(group.attrs.get("ome", group.attrs))


def _letter(axis: Mapping[str, Any]) -> str:
    name = axis["name"].upper()
    named = name if name in set("TCZYX") else _LETTERS.get(name.lower(), "")
    return _LETTERS.get(axis.get("type", ""), named)


def _axes(pyramid: Mapping[str, Any], ndim: int) -> tuple[Axis, ...]:
    scale, shift = np.ones(ndim), np.zeros(ndim)
    for holder in (pyramid["datasets"][0], pyramid):
        for step in holder.get("coordinateTransformations") or ():
            scale *= step.get("scale", 1)
            shift = shift * step.get("scale", 1) + step.get("translation", 0)
    given = [a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", "tczyx")]
    axes = []
    for axis, size, origin in zip(given[-ndim:], scale, shift, strict=True):
        unit = axis.get("unit") or ""
        stated = unit or size != 1  # the format demands a scale, so 1 stands for none
        axes.append(Axis.stated(_letter(axis), size if stated else None, unit, origin))
    return tuple(axes)


def _image(root: Path, group: Any, pyramid: Mapping[str, Any]) -> Picture:
    finest, *others = (level["path"] for level in pyramid["datasets"])
    data = arrays.zarr_pixels(root, group[finest])
    coarser = tuple(arrays.zarr_pixels(root, group[path]) for path in others if path in group)
    description = Description(_axes(pyramid, data.ndim))
    names = tuple(
        str(c.get("label") or "") for c in _ome(group).get("omero", {}).get("channels", ())
    )
    at = description.index("C")
    if len(names) == (1 if at is None else data.shape[at]) and any(names):
        description = replace(description, channel_names=names)
    picture, own = Picture.of(data, description, (), coarser), group.attrs.get(record.KEY, {})
    if "labels" in group:
        picture = noted(picture, "Its label images are left out; give the path of one to read it.")
    if "axes" in own:  # as version 0.1 wrote it
        picture = picture.transposed(tuple(map(description.letters.index, own["axes"])))
        if own["colour"]:
            in_colour = replace(picture.description.without(data.ndim - 1), colour=True)
            picture = Picture.of(picture.data, in_colour)
    picture = record.restored(picture, own)
    return picture.holding("labels") if "image-label" in _ome(group) else picture


def _images(root: Path, node: Any) -> Iterator[tuple[str, Decoder]]:
    """Each with its name. Series and the wells of a plate are groups within groups."""
    if hasattr(node, "shape"):
        yield node.path, partial(arrays.read_zarr_array, root, node)
    elif pyramids := _ome(node).get("multiscales"):
        for pyramid in pyramids:
            # The groups of series are mere numbers, and their names are inside.
            numbered = node.path.isdigit() or len(pyramids) > 1
            name = str(pyramid.get("name") or "").strip("/") if numbered else ""
            yield name or node.path, partial(_image, root, node, pyramid)
    else:
        members = dict(node.members())
        for key in sorted(members, key=lambda key: (len(key), key)):  # 2 before 10
            yield from _images(root, members[key])


def _well_names(paths: Sequence[str]) -> list[str]:
    """From a plate's row/column/field to B2, or to B2/0 if a well has several fields."""
    names = [path.replace("/", "", 1) for path in paths]
    wells = [name.partition("/")[0] for name in names]
    return wells if len(set(wells)) == len(wells) else names


def _opened(path: Path) -> Any:
    import zarr

    return zarr.open(path.resolve(), mode="r")


def contents(path: Path) -> FileContents:
    top = _opened(path)
    if not (images := list(_images(path.resolve(), top))):
        raise ValueError("it is a zarr group with no image in it")
    names, parts = zip(*images)
    return FileContents(parts, names=_well_names(names) if "plate" in _ome(top) else names)


def is_ome(path: Path) -> bool:
    marks = {"multiscales", "bioformats2raw.layout", "plate", "well"}
    return not marks.isdisjoint(_ome(_opened(path)))
