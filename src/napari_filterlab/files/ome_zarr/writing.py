"""An image and its pyramid, in the order of axes that the format demands."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core import dtypes
from ...core.dtypes import Array, LazyArray
from ...images import units
from ...images.description import Axis
from ...images.picture import Picture
from .. import arrays
from ..shared import limits, record
from ..shared.filling import WriteJob

_ORDER = "TCZYX"
_TYPES = {"T": "time", "C": "channel"}
_RGBA = {"red": "FF0000", "green": "00FF00", "blue": "0000FF", "alpha": "FFFFFF"}
_CHANNEL_COLOURS = ("00FF00", "FF00FF", "00FFFF", "FFFF00", "FF0000", "0000FF")


def refusal(picture: Picture) -> str:
    """Why the format cannot hold it; or ""."""
    letters = record.standard_letters(picture.description)
    if not letters:
        return f"OME formats hold at most five axes, not {picture.shape}"
    if picture.colour and "C" in letters:
        return "OME-Zarr has one channel axis, and this image has colour as well"
    return ""


def _means_of_four(block: Array) -> Array:
    odd = [(0, 0)] * (block.ndim - 2) + [(0, n % 2) for n in block.shape[-2:]]
    even = np.pad(block, odd, "edge").astype(dtypes.lossless_float(block.dtype))
    with np.errstate(invalid="ignore"):
        means = sum(even[..., y::2, x::2] / 4 for y in (0, 1) for x in (0, 1))
    return dtypes.converted(means, block.dtype)


def _halved(level: LazyArray, averaged: bool) -> LazyArray:
    level = level.rechunk({level.ndim - 2: 2 * arrays.CHUNK, level.ndim - 1: 2 * arrays.CHUNK})
    if not averaged:
        return level[..., ::2, ::2]
    halves = (tuple(math.ceil(n / 2) for n in cuts) for cuts in level.chunks[-2:])
    return level.map_blocks(_means_of_four, chunks=(*level.chunks[:-2], *halves), meta=level)


def _axis(letter: str, axis: Axis) -> dict[str, str]:
    kind = _TYPES.get(letter, "space")
    unit = {"unit": str(units.long_name(axis.unit))} if units.kind(axis.unit) == kind else {}
    return {"name": letter.lower(), "type": kind, **unit}


def _dataset(level: int, axes: Mapping[str, Axis], averaged: bool) -> dict[str, Any]:
    factors = [2**level if letter in "YX" else 1 for letter in axes]
    scale = [float((axis.step or 1) * n) for axis, n in zip(axes.values(), factors)]
    # A mean lies in the middle of its pixels, and a sample on the first of them.
    shift = [
        float(axis.origin + ((axis.step or 1) * (n - 1) / 2 if averaged else 0))
        for axis, n in zip(axes.values(), factors)
    ]
    steps: list[dict[str, Any]] = [{"type": "scale", "scale": scale}]
    if any(shift):
        steps.append({"type": "translation", "translation": shift})
    return {"path": str(level), "coordinateTransformations": steps}


def _channels(picture: Picture, coarsest: Any, stored: str) -> list[dict[str, Any]]:
    """A name comes only with a colour and a display range, here that of the middle plane."""
    count = coarsest.shape[stored.index("C")] if "C" in stored else 1
    names = tuple(_RGBA) if picture.colour else picture.description.channel_names
    colours = itertools.cycle(_RGBA.values() if picture.colour else _CHANNEL_COLOURS)
    channels = []
    for channel, name, colour in zip(range(count), names, colours):
        middle = (channel if a == "C" else n // 2 for a, n in zip(stored[:-2], coarsest.shape))
        plane = coarsest[tuple(middle)]
        values = plane[np.isfinite(plane)]
        low, high = float(values.min(initial=0)), float(values.max(initial=0)) or 1.0
        if picture.colour and plane.dtype == np.uint8:
            high = 255.0
        window = {"min": low, "max": high, "start": low, "end": high}
        channels.append({"label": name, "color": colour, "window": window, "active": True})
    return channels


def _may_hold_objects(picture: Picture) -> bool:
    """A mean of two labels would be a third. Integers of 32 bits are seldom anything else."""
    dtype = picture.data.dtype
    if picture.description.content in ("mask", "labels") or dtype.kind == "b":
        return True
    return dtype.kind in "iu" and dtype.itemsize >= 4


def write(path: Path, picture: Picture, job: WriteJob) -> None:
    import zarr

    if reason := refusal(picture):
        raise ValueError(reason)
    averaged = not _may_hold_objects(picture)
    picture, root = record.with_names(job.shown(picture)), path.resolve()
    letters = record.standard_letters(picture.description) + ("C" if picture.colour else "")
    stored = "".join(sorted(letters, key=_ORDER.find))
    own_axes = dict(zip(letters, (*picture.description.axes, Axis("C"))))
    axes = {letter: own_axes[letter] for letter in stored}
    data = picture.data.transpose([letters.index(letter) for letter in stored])
    group, datasets = zarr.create_group(root), []
    for level in itertools.count():
        chunks = (1,) * (data.ndim - 2) + tuple(min(arrays.CHUNK, n) for n in data.shape[-2:])
        target = group.create_array(
            str(level),
            shape=data.shape,
            chunks=chunks,
            dtype=arrays.stored_type(data.dtype),
            dimension_names=list(stored.lower()),
        )
        arrays.store(
            root, target, data, job.progress, f"Writing level {level}" if level else "Writing"
        )
        datasets.append(_dataset(level, axes, averaged))
        if max(data.shape[-2:]) <= arrays.CHUNK:
            break
        data = _halved(arrays.zarr_pixels(root, target), averaged)  # nothing is computed twice
    pyramid = {"axes": [_axis(*item) for item in axes.items()], "datasets": datasets}
    ome: dict[str, Any] = {"version": "0.5", "multiscales": [pyramid]}
    if picture.colour or any(picture.description.channel_names):
        ome["omero"] = {"channels": _channels(picture, target, stored)}
    if picture.description.content == "labels":
        ome["image-label"] = {"version": "0.5"}
    group.attrs.update({"ome": ome, record.KEY: record.of(picture, letters, stored)})
    job.notes.extend(limits.unit_notes(picture, "OME-Zarr"))
