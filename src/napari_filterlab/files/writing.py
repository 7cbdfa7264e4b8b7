"""Saving an image in the format that its name asks for."""

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..core.inputs import as_array, looks_like_colour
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


def write_as(path: Path, partial_path: Path, picture: Picture) -> None:
    """Write to `partial_path` what is meant for `path`."""
    try:
        ending = next((end for end in WRITERS if path.name.lower().endswith(end)), None)
        if ending is None:
            raise ValueError(f"its name must end in one of {', '.join(WRITERS)}")
        if path.is_dir() and any(path.iterdir()) and not arrays.is_zarr(path):
            raise ValueError("it is a folder with other files in it")
        WRITERS[ending](partial_path, picture)
    except ValueError as error:
        raise ValueError(f"Cannot write {path}: {str(error).rstrip('.')}.") from error
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror or error}.") from error


def write_image(
    path: str | os.PathLike[str],
    image: Any,
    *,
    channel_axis: int | Literal["auto"] | None = "auto",
    scale: Sequence[float] | None = None,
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
    with atomic.replacing(Path(path)) as partial_path:
        write_as(Path(path), partial_path, picture)
