"""Opening any supported file."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..images.picture import Picture
from . import arrays, headerless, photos, tiff

SUFFIXES = (
    ".png",
    ".tif",
    ".tiff",
    ".btf",
    ".jpg",
    ".jpeg",
    ".bmp",
    ".npy",
    ".zarr",
    ".raw",
    ".txt",
)
#: What a folder run takes. A text file among images is more often a note than a table.
FOLDER_SUFFIXES = tuple(suffix for suffix in SUFFIXES if suffix != ".txt")

_SIGNATURES = {
    b"\x89PNG": "png",
    b"\xff\xd8\xff": "jpeg",
    b"BM": "bmp",
    b"\x93NUMPY": "npy",
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "tiff"),
}


def _read(path: Path, shape: Sequence[int] | None, dtype: Any, lazy: bool | None) -> Picture:
    if path.is_dir():
        if not arrays.is_zarr(path):
            raise ValueError("it is a folder, but no zarr store")
        picture = arrays.read_zarr(path)
        return replace(picture, data=np.asarray(picture.data)) if lazy is False else picture
    with path.open("rb") as file:
        start = file.read(8)
    if not start:
        raise ValueError("it is empty")
    if path.suffix.lower() == ".raw" or shape is not None:
        return headerless.read_raw(path, shape, dtype)
    if path.suffix.lower() == ".txt":
        return headerless.read_table(path)
    kind = next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), None)
    if kind is None:
        raise ValueError("it is not a PNG, TIFF, JPEG, BMP or npy file")
    if kind == "tiff":
        return tiff.read(path, lazy)
    return arrays.read_npy(path, lazy) if kind == "npy" else photos.read(path, kind)


def read_image(
    path: str | os.PathLike[str],
    *,
    shape: Sequence[int] | None = None,
    dtype: Any = None,
    lazy: bool | None = None,
    page: int | None = None,
) -> Picture:
    """Read a PNG, TIFF, JPEG, BMP, npy, zarr, OME-Zarr, raw or text image.

    Parameters
    ----------
    path
        The file, or the folder of a zarr store.
    shape, dtype
        For a raw file: (height, width) where its name does not say, and the pixel type where its
        length does not.
    lazy
        Whether a TIFF, npy or zarr becomes a dask array. By default zarr does, and the others
        from 256 MB.
    page
        The one page or series to read, counted from 0.

    Returns
    -------
    picture
        With `.data`, `.channel_axis` (-1 for colour, else None), and for the other axes `.scale`,
        `.axes` and `.unit`.
    """
    picture = read_picture(path, shape=shape, dtype=dtype, lazy=lazy, page=page)
    for note in picture.notes:
        warnings.warn(f"{Path(path).name}: {note}", stacklevel=2)
    return picture


def read_pages(path: str | os.PathLike[str]) -> Sequence[Picture]:
    """Every page of a document or series of a microscope file; one picture for any other file."""
    if pages := tiff.document(Path(path)):
        return pages
    return [read_picture(path)]


def read_picture(
    path: str | os.PathLike[str],
    *,
    shape: Sequence[int] | None = None,
    dtype: Any = None,
    lazy: bool | None = None,
    page: int | None = None,
) -> Picture:
    """`read_image` without the warnings, which stay in `.notes`."""
    if page is not None:
        return read_pages(path)[page]
    path = Path(path)
    try:
        picture = _read(path, shape, dtype, lazy)
    except (FileNotFoundError, PermissionError) as error:
        raise type(error)(f"Cannot read {path}: {error.strerror or error}.") from error
    except Exception as error:  # each decoder has errors of its own for damaged files
        cause = str(error).rstrip(".") or "it is truncated or damaged"
        raise ValueError(f"Cannot read {path}: {cause}.") from error
    if len(picture.shape) < 2 or picture.data.dtype.kind not in "biuf":
        found = f"{picture.data.dtype} values of shape {picture.data.shape}"
        raise ValueError(f"Cannot read {path}: it holds {found}, which is no image.")
    return picture
