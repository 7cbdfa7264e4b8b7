"""Opening any supported file."""

import operator
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, overload

import numpy as np

from ..core import memory
from ..images.picture import Picture
from . import arrays, headerless, kinds, text_tables
from .kinds import FOLDER_SUFFIXES as FOLDER_SUFFIXES
from .kinds import SUFFIXES as SUFFIXES
from .microscopes import leica, nikon, zeiss
from .ome_zarr import reading as zarr_stores
from .photos import netpbm
from .photos import reading as photos
from .sets import joining
from .sets.finding import ImageSet, find_sets, some_of
from .sets.proposing import proposed_names
from .shared.books import Book
from .shared.on_disk import errors_named
from .shared.pages import Decoder, FileContents, noted
from .tiff import reading as tiff
from .tiff.reading import files_of as files_of


def check_dpi(dpi: float | None) -> None:
    if dpi is not None and not 1 <= dpi <= 10_000:
        raise ValueError(f"dpi must be from 1 to 10000, not {dpi:g}.")


def _contents(
    path: Path, shape: Sequence[int] | None, dtype: Any, lazy: bool | None, dpi: float | None
) -> FileContents:
    check_dpi(dpi)
    match kind := kinds.of(path):
        case "zarr":
            return zarr_stores.contents(path)
        case _ if kind == "raw" or shape is not None:
            return FileContents([lambda: headerless.read_raw(path, shape, dtype)])
        case "tiff":
            return tiff.contents(path, lazy)
        case "pdf":
            from .pdf import reading as pdf  # pdfium is loaded only for a PDF

            return pdf.contents(path, dpi)
        case "czi":
            return zeiss.contents(path, lazy)
        case "nd2":
            return nikon.contents(path, lazy)
        case "lif":
            return leica.contents(path, lazy)
        case "heic":
            raise ValueError(
                "it is a HEIC photo; convert it to JPEG or PNG first, by Export in Preview on a "
                "Mac, Save as in Photos on Windows, or heif-convert on Linux"
            )
        case "pbm" | "pgm" | "ppm":
            return netpbm.contents(path)
        case "txt" | "csv":
            return FileContents([lambda: text_tables.read(path)])
        case "npy":
            return FileContents([lambda: arrays.read_npy(path, lazy)])
        case "jpeg2000":
            return FileContents([lambda: photos.read_jpeg_2000(path)])
        case str(photo):
            return FileContents([lambda: photos.read(path, photo)])
    raise ValueError(
        "it is not a PNG, TIFF, JPEG, BMP, GIF, WebP, AVIF, JPEG 2000, PBM, PGM, PPM, PDF or npy "
        "file"
    )


def _decoded(path: Path, decode: Decoder, lazy: bool | None) -> Picture:
    with errors_named(path):
        picture = decode()
        data = picture.data
        if len(picture.shape) < 2 or data.dtype.kind not in "biuf":
            raise ValueError(
                f"it holds {data.dtype} values of shape {data.shape}, which is no image"
            )
        if lazy is False:
            memory.require(data.nbytes)
            indices = picture.palette_indices
            indices = None if indices is None else np.asarray(indices)
            picture = replace(picture, data=np.asarray(data), palette_indices=indices)
    if picture.description.content == "unknown" or data.dtype.kind == "f":
        return picture.holding("intensities")
    return picture


@dataclass(frozen=True)
class _Pages(Sequence[Picture]):
    path: Path
    decoders: Sequence[Decoder]

    def __len__(self) -> int:
        return len(self.decoders)

    @overload
    def __getitem__(self, index: int) -> Picture: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Picture]: ...
    def __getitem__(self, index: int | slice) -> Picture | Sequence[Picture]:
        if isinstance(index, slice):
            return _Pages(self.path, self.decoders[index])
        return _decoded(self.path, self.decoders[index], None)


def read_pages(path: str | os.PathLike[str], dpi: float | None = None) -> Sequence[Picture]:
    """Every page of a document or series of a microscope file; one picture for any other file.

    Each is decoded when it is indexed. What is left out is in its `.notes`.
    """
    path = Path(path)
    with errors_named(path):
        contents = _contents(path, None, None, None, dpi)
    if contents.stack and contents.planes:
        return _Pages(path, [contents.stack])
    return _Pages(path, [partial(contents.part, index) for index in range(len(contents.parts))])


def read_book(path: Path, dpi: float | None = None) -> Book | None:
    """The pages of a document that has several, if they can be shown as one stack."""
    with errors_named(path):
        is_document = kinds.of(path) in ("pdf", "tiff")
        return Book.of(path, _contents(path, None, None, None, dpi)) if is_document else None


def read_set(image_set: ImageSet, lazy: bool | None = None) -> Picture:
    """One of the images that `find_sets` found; lazy, unless `lazy` is False."""
    first = image_set.files[0]

    def join() -> Picture:
        if image_set.problem:
            raise ValueError(image_set.problem[0].lower() + image_set.problem[1:])
        stated = tiff.steps_between_files(first) if kinds.of(first) == "tiff" else {}
        return replace(joining.joined(image_set, read_picture, stated), name=image_set.name)

    return _decoded(Path(image_set.name), join, lazy)


def _read_folder(folder: Path, names: str, lazy: bool | None, page: int | None) -> Picture:
    sets, not_taken = find_sets(folder, names)
    others = [path for path in not_taken if path.suffix.lower() in FOLDER_SUFFIXES]
    listed = some_of([path.relative_to(folder).as_posix() for path in others])
    with errors_named(folder):
        if not sets:
            held = f"; it holds {listed}" if others else ""
            advice = f'. Try "{other}"' if (other := proposed_names(others, folder)) else ""
            raise ValueError(f'no file fits "{names}"{held}{advice}')
        _check_page(page, len(sets))
    picture = read_set(sets[page or 0], lazy)
    if page is None and len(sets) > 1:
        picture = noted(
            picture,
            f"It holds {len(sets)} images; only the first, {picture.name}, is read. page= picks "
            "another, as does writing a value in the place of its field.",
        )
    if others:
        return noted(picture, f"Not taken, since they do not fit the pattern: {listed}.")
    return picture


def _check_page(page: int | None, count: int) -> None:
    if page is not None and not 0 <= operator.index(page) < count:
        raise ValueError(f"it has no page {page}; it holds {count}, counted from 0")


def read_picture(
    path: str | os.PathLike[str],
    *,
    shape: Sequence[int] | None = None,
    dtype: Any = None,
    lazy: bool | None = None,
    page: int | None = None,
    names: str | None = None,
    dpi: float | None = None,
) -> Picture:
    """`read_image` without the warnings, which stay in `.notes`."""
    path = Path(path)
    if names is not None:
        if shape is not None or dtype is not None:
            raise ValueError("shape and dtype are for one raw file, and do not go with names.")
        if dpi is not None:
            raise ValueError("dpi is for one PDF, and does not go with names.")
        return _read_folder(path, names, lazy, page)
    with errors_named(path):
        contents = _contents(path, shape, dtype, lazy, dpi)
        count = len(contents.parts)
        _check_page(page, count)
        book = Book.of(path, contents) if page is None and not contents.stack else None
    if book and book.is_even:
        return _decoded(path, partial(book.stack, lazy), lazy)
    if page is None and contents.stack:
        return _decoded(path, contents.stack, lazy)
    picture = _decoded(path, partial(contents.part, page or 0), lazy)
    if page is None and count > 1:
        return noted(
            picture, f"It holds {count} images; only the first is read. page= picks another."
        )
    return picture


def read_image(
    path: str | os.PathLike[str],
    *,
    shape: Sequence[int] | None = None,
    dtype: Any = None,
    lazy: bool | None = None,
    page: int | None = None,
    names: str | None = None,
    dpi: float | None = None,
) -> Picture:
    """Read an image with its axes, pixel size and channel names. Warns of what is left out.

    It reads TIFF, PNG, JPEG, BMP, GIF, WebP, AVIF, JPEG 2000, PBM, PGM, PPM, npy, zarr, OME-Zarr,
    PDF, ND2, LIF, LSM, STK, SVS, raw files and text tables, and with the extra `microscopy` CZI.

    Parameters
    ----------
    path
        The file, or the folder of a zarr store or of a set of files.
    shape, dtype
        For a raw file: (height, width) where its name does not say, and the pixel type where its
        length does not.
    lazy
        Whether a TIFF, npy, zarr or microscope file, or a PDF of several pages, becomes a dask
        array. By default zarr does, and the others from 256 MB.
    page
        The one page or series to read, counted from 0. By default, pages that are alike come as a
        stack, and of others the first is read.
    names
        How the files in the folder `path` are named, such as "{well}_s{site}_w{channel}.tif".
        Those that differ only in {channel}, {z} or {t} are one image, which is read lazily, and *
        skips a part. Of several images the first is read, or the one that `page` picks.
    dpi
        For the pages of a PDF that are not one scanned image, and so are rendered; by default 300.

    Returns
    -------
    picture
        With `.data`, `.channel_axis` (-1 for colour, else None), and for the other axes `.scale`,
        `.axes` and `.unit`. `.description` has each axis's own step, unit and origin, and the
        channels' names; `.coarser` has the further levels of a pyramid.
    """
    picture = read_picture(
        path, shape=shape, dtype=dtype, lazy=lazy, page=page, names=names, dpi=dpi
    )
    for note in picture.notes:
        warnings.warn(f"{Path(path).name}: {note}", stacklevel=2)
    return picture
