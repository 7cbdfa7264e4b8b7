"""NumPy's .npy, zarr and OME-Zarr."""

from pathlib import Path
from typing import Any

import numpy as np

from ..core import dtypes, lazy
from ..core.inputs import looks_like_colour
from ..images.picture import Picture
from .on_disk import LARGE_BYTES, lazily, refuse_more_than_five_axes, usual_axes

_OWN_KEY = "filterlab"
_AXIS_TYPES = {"T": "time", "C": "channel"}
_OME_UNITS = {"um": "micrometer", "nm": "nanometer", "mm": "millimeter", "cm": "centimeter"}
_CHUNK = 1024


def _open_npy(path: Path) -> Any:
    return np.load(path, mmap_mode="r", allow_pickle=False)


def read_npy(path: Path, is_lazy: bool | None) -> Picture:
    try:
        mapped = _open_npy(path)
    except ValueError as error:
        raise (
            ValueError("it is truncated") if "greater than file" in str(error) else error
        ) from None
    colour = looks_like_colour(mapped.shape)
    if mapped.ndim >= 2 and (mapped.nbytes > LARGE_BYTES if is_lazy is None else is_lazy):
        data = lazily(path, _open_npy, colour)
    else:
        data = np.array(mapped, mapped.dtype.newbyteorder("="))
    return Picture(data, -1 if colour else None)


def write_npy(path: Path, picture: Picture) -> None:
    data = picture.data
    target = np.lib.format.open_memmap(path, "w+", data.dtype, data.shape)
    if isinstance(data, np.ndarray):
        target[...] = data
    else:
        for index in np.ndindex(data.numblocks[: len(picture.shape) - 1]):
            first = [sum(cuts[:i]) for cuts, i in zip(data.chunks, index)]
            band = np.asarray(data.blocks[index])
            target[tuple(slice(a, a + n) for a, n in zip(first, band.shape))] = band
    target.flush()


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def _read_ome(group: Any) -> Picture:
    """Level 0 of an OME-Zarr image, in version 0.4 or 0.5."""
    pyramids = group.attrs.get("ome", group.attrs).get("multiscales")
    if not pyramids:
        members = [member for _, member in group.members()]
        if len(members) != 1 and "0" not in group:
            raise ValueError(
                "it is a zarr group with no one image; give the path of an array in it"
            )
        return _read_node(group["0"] if "0" in group else members[0])
    finest = pyramids[0]["datasets"][0]
    data = lazy.as_dask(group[finest["path"]])
    scale = np.ones(data.ndim)
    for holder in (finest, pyramids[0]):
        for step in holder.get("coordinateTransformations", []):
            scale *= step.get("scale", 1)
    axes = [a if isinstance(a, dict) else {"name": a} for a in pyramids[0].get("axes", "tczyx")]
    letters = "".join(axis["name"][0].upper() for axis in axes[-data.ndim :])
    unit = str(axes[-1].get("unit", ""))
    unit = {name: short for short, name in _OME_UNITS.items()}.get(unit, unit)
    own = group.attrs.get(_OWN_KEY, {})
    order = [letters.index(axis) for axis in own.get("axes", letters)]
    kept, colour = len(order) - own.get("colour", False), -1 if own.get("colour") else None
    named = "".join(letters[axis] for axis in order[:kept])
    return Picture(data.transpose(order), colour, tuple(scale[order[:kept]]), named, unit)


def _read_node(node: Any) -> Picture:
    if not hasattr(node, "shape"):
        return _read_ome(node)
    own = node.attrs.get(_OWN_KEY, {})
    colour = own.get("colour", looks_like_colour(node.shape))
    details = (tuple(own.get("scale", ())), own.get("axes", ""), own.get("unit", ""))
    return Picture(lazy.as_dask(node), -1 if colour else None, *details)


def read_zarr(path: Path) -> Picture:
    import zarr

    return _read_node(zarr.open(path.resolve(), mode="r"))


def _store(path: Path, data: Any, chunks: tuple[int, ...], **options: Any) -> None:
    import zarr

    chunks = tuple(map(min, chunks, data.shape))
    dtype = data.dtype if data.dtype == np.float16 else dtypes.native(data.dtype)
    target = zarr.create_array(
        path.resolve(), shape=data.shape, chunks=chunks, dtype=dtype, **options
    )
    if isinstance(data, np.ndarray):
        target[...] = data
    else:
        data.rechunk(chunks).store(target, lock=False)


def write_zarr(path: Path, picture: Picture) -> None:
    colour = picture.channel_axis is not None
    own = {"colour": colour, "scale": picture.scale, "axes": picture.axes, "unit": picture.unit}
    chunks = (1,) * (len(picture.shape) - 2) + (_CHUNK, _CHUNK) + (4,) * colour
    _store(path, picture.data, chunks, attributes={_OWN_KEY: own})


def write_ome_zarr(path: Path, picture: Picture) -> None:
    import zarr

    refuse_more_than_five_axes(picture)
    colour = picture.channel_axis is not None
    own = usual_axes(picture) + "C" * colour
    if own.count("C") > 1:
        raise ValueError("OME-Zarr has one channel axis, and this image has colour as well")
    letters = "".join(sorted(own, key="TCZYX".find))  # the order that the format demands
    order = [own.index(axis) for axis in letters]
    data, scale = picture.data.transpose(order), [(*picture.scale, 1)[axis] for axis in order]
    axes = [{"name": a.lower(), "type": _AXIS_TYPES.get(a, "space")} for a in letters]
    for axis in axes:
        if picture.unit and axis["type"] == "space":
            axis["unit"] = _OME_UNITS.get(picture.unit, picture.unit)
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
    ome = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [level]}]}
    zarr.create_group(path, attributes={"ome": ome, _OWN_KEY: {"colour": colour, "axes": own}})
    chunks = (1,) * (data.ndim - 2) + (_CHUNK, _CHUNK)
    _store(path / "0", data, chunks, dimension_names=list(letters.lower()))
