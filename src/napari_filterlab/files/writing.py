"""Saving an image in the format that its name asks for."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..core.inputs import as_array, looks_like_colour
from ..core.run import Progress
from ..images.picture import Picture
from . import arrays, atomic, photos, tiff

Writer = Callable[[Path, Picture], None]

#: Longer endings come before those that they end in.
WRITERS: dict[str, Writer] = {
    ".ome.tif": partial(tiff.write, ome=True),
    ".ome.tiff": partial(tiff.write, ome=True),
    ".ome.zarr": arrays.write_ome_zarr,
    ".tif": partial(tiff.write, ome=False),
    ".tiff": partial(tiff.write, ome=False),
    ".png": partial(photos.write, kind="png"),
    ".jpg": partial(photos.write, kind="jpeg"),
    ".jpeg": partial(photos.write, kind="jpeg"),
    ".bmp": partial(photos.write, kind="bmp"),
    ".npy": arrays.write_npy,
    ".zarr": arrays.write_zarr,
}


Masks = Literal["white", "ink"] | None


def holds_pages(ending: str) -> bool:
    """Whether one file of this format takes several pictures."""
    return ending in (".tif", ".tiff")


def same_ending(source: Path, picture: Picture, count: int = 1) -> str:
    """The source's own format, where that is lossless and can hold `count` such pictures."""
    ending = next((end for end in WRITERS if source.name.lower().endswith(end)), ".tif")
    held = {".png": ("bool", "uint8", "uint16"), ".bmp": ("bool", "uint8"), ".jpg": (), ".jpeg": ()}
    if ending in held and (picture.data.dtype.name not in held[ending] or len(picture.shape) > 2):
        return ".tif"
    return ending if count == 1 or source.is_dir() else ".tif"


def _with_masks(picture: Picture, masks: Masks) -> Picture:
    if masks is None or picture.data.dtype != bool:
        return picture
    return replace(picture, data=~picture.data if masks == "ink" else picture.data * np.uint8(255))


def write_pages(
    path: Path,
    partial_path: Path,
    pictures: Iterable[Picture],
    *,
    count: int = 1,
    masks: Masks = None,
    progress: Progress | None = None,
) -> list[str]:
    """Write to `partial_path` the `count` pictures meant for `path`; say what it cannot hold."""
    try:
        ending = next((end for end in WRITERS if path.name.lower().endswith(end)), None)
        if ending is None:
            raise ValueError(f"its name must end in one of {', '.join(WRITERS)}")
        if path.is_dir() and any(path.iterdir()) and not arrays.is_zarr(path):
            raise ValueError("it is a folder with other files in it")
        pages = (_with_masks(picture, masks) for picture in pictures)
        if count == 1:
            WRITERS[ending](partial_path, next(pages))
        elif holds_pages(ending):
            tiff.write_document(partial_path, pages)
        else:
            raise ValueError(f"{ending} holds one picture, not {count}")
    except ValueError as error:
        raise ValueError(f"Cannot write {path}: {str(error).rstrip('.')}.") from error
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror or error}.") from error
    return []


def write_as(path: Path, partial_path: Path, picture: Picture) -> None:
    write_pages(path, partial_path, [picture])


def write_picture(
    path: Path, picture: Picture, *, masks: Masks = None, progress: Progress | None = None
) -> list[str]:
    """Write one picture, whole or not at all; say what the format cannot hold."""
    with atomic.replacing(path) as partial_path:
        return write_pages(path, partial_path, [picture], masks=masks, progress=progress)


def write_image(
    path: str | os.PathLike[str],
    image: Any,
    *,
    channel_axis: int | Literal["auto"] | None = "auto",
    scale: Sequence[float] | None = None,
    masks: Masks = None,
) -> None:
    """Save an image so that `read_image` gives it back.

    The format follows the name's ending. One that would lose depth, sign or planes is refused, and
    an existing file is replaced only once the new one is whole. Only TIFF and zarr keep the scale,
    and JPEG is lossy.

    Parameters
    ----------
    path
        Ends in .tif, .ome.tif, .png, .jpg, .bmp, .npy, .zarr or .ome.zarr.
    image
        An array, which may be lazy, or what `read_image` returned.
    channel_axis
        The RGB(A) axis, or None. By default the last, if it has length 3 or 4.
    scale
        The size of a step along each other axis.
    """
    given = image if isinstance(image, Picture) else None
    data = as_array(given.data if given else image)
    if channel_axis == "auto":
        channel_axis = (
            given.channel_axis if given else -1 if looks_like_colour(data.shape) else None
        )
    if channel_axis is not None:
        data, channel_axis = np.moveaxis(data, channel_axis, -1), -1
        if data.shape[-1] not in (3, 4):
            raise ValueError(f"A colour axis has 3 or 4 channels, not {data.shape[-1]}.")
    steps = tuple(scale) if scale is not None else given.scale if given else ()
    picture = Picture(data, channel_axis, steps, *((given.axes, given.unit) if given else ()))
    if len(picture.shape) < 2:
        raise ValueError(f"An image needs rows and columns, but its shape is {data.shape}.")
    if len(picture.scale) != len(picture.shape) or not all(0 < s < math.inf for s in picture.scale):
        raise ValueError(f"scale must be {len(picture.shape)} positive numbers, not {steps}.")
    for note in write_picture(Path(path), picture, masks=masks):
        warnings.warn(f"{Path(path).name}: {note}", stacklevel=2)
