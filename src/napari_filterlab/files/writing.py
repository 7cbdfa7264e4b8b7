"""Saving an image in the format that its name asks for."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..core import memory
from ..core.inputs import as_array, looks_like_colour
from ..core.run import Progress
from ..images.picture import Picture
from . import arrays, atomic, headerless, kinds, text_tables
from .ome_zarr import reading as zarr_stores
from .ome_zarr import writing as ome_zarr
from .pdf import writing as pdf
from .pdf.writing import PackedPage
from .photos import netpbm
from .photos import writing as photos
from .shared.filling import Masks, WriteJob
from .shared.on_disk import errors_named
from .tiff import documents, ome
from .tiff import reading as tiff_reading
from .tiff import writing as tiff

Writer = Callable[[Path, Picture, WriteJob], None]
#: Only a PDF takes the pages of another as they are packed.
Page = Picture | PackedPage

#: For a PDF, where a dock offers JPEG.
USUAL_JPEG_QUALITY = 85
#: Longer endings come before those that they end in.
WRITERS: dict[str, Writer] = {
    ".ome.tif": tiff.write_ome,
    ".ome.tiff": tiff.write_ome,
    ".ome.zarr": ome_zarr.write,
    ".tif": tiff.write,
    ".tiff": tiff.write,
    ".png": partial(photos.write, kind="png"),
    ".jpg": partial(photos.write, kind="jpeg"),
    ".jpeg": partial(photos.write, kind="jpeg"),
    ".bmp": partial(photos.write, kind="bmp"),
    ".pdf": lambda path, picture, job: pdf.write(path, [picture], job),
    ".npy": arrays.write_npy,
    ".zarr": arrays.write_zarr,
    **{f".{kind}": partial(netpbm.write, kind=kind) for kind in ("pbm", "pgm", "ppm")},
    ".txt": partial(text_tables.write, separator="\t"),
    ".csv": partial(text_tables.write, separator=","),
    ".raw": headerless.write_raw,
}


def holds_pages(ending: str) -> bool:
    """Whether one file of this format takes several pictures."""
    return ending.lower().endswith((".tif", ".tiff", ".pdf"))


def is_pdf(name: str | None) -> bool:
    return str(name).lower().endswith(".pdf")


def check_quality(jpeg_quality: int | None) -> None:
    if jpeg_quality is not None and jpeg_quality not in range(1, 101):
        raise ValueError(f"The JPEG quality is a whole number from 1 to 100, not {jpeg_quality!r}.")


def same_ending(source: Path, picture: Picture, count: int = 1) -> str:
    """The source's own format, where that is lossless and can hold `count` such pictures.

    Otherwise it is TIFF, or zarr for a store. Each series of a store gets a store of its own.
    """
    with errors_named(source):
        kind = kinds.of(source)
        if kind == "zarr":
            stays = zarr_stores.is_ome(source) and not ome_zarr.refusal(picture)
            return ".ome.zarr" if stays else ".zarr"
        if kind == "tiff":
            stays = tiff_reading.is_ome(source) and not ome.refusal(picture)
            ending = ".tiff" if source.suffix.lower() == ".tiff" else ".tif"
            return f".ome{ending}" if stays else ending
    match kind:
        case "pdf":
            return ".tif" if pdf.refusal(picture) else ".pdf"
        case "png" | "bmp":
            stays = not photos.refusal(picture, kind)
        case "pbm" | "pgm" | "ppm":
            stays = not netpbm.refusal(picture, kind)
        case "txt" | "csv":
            stays = not text_tables.refusal(picture)
        case "raw":
            stays = headerless.name_describes(source.name, picture.data)
        case _:
            stays = kind == "npy"
    return f".{kind}" if stays and count == 1 else ".tif"


@contextmanager
def _errors_named(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        cause = str(error).rstrip(".") if isinstance(error, ValueError) else "memory ran out"
        raise memory.NotEnoughMemory(f"Cannot write {path}: {cause}.") from error
    except ValueError as error:
        raise ValueError(f"Cannot write {path}: {str(error).rstrip('.')}.") from error
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror or error}.") from error


def _with_true_content(picture: Picture, masks: Masks) -> Picture:
    """A bare bool array is a mask, and floats are neither a mask nor labels."""
    if picture.data.dtype == bool and masks == "ink":  # as a mask, its paper would be the object
        return picture.holding("intensities")
    if picture.data.dtype == bool and picture.description.content == "unknown":
        return picture.holding("mask")
    return picture.holding("intensities") if picture.data.dtype.kind == "f" else picture


def _counted(pictures: Iterable[Page], count: int, masks: Masks) -> Iterator[Any]:
    came = 0
    for came, picture in enumerate(pictures, 1):
        if came > count:
            break
        yield _with_true_content(picture, masks) if isinstance(picture, Picture) else picture
    if came != count:
        raise ValueError(
            f"{count} pictures were announced, but {'more' if came > count else came} came"
        )


def write_pages(
    path: Path,
    partial_path: Path,
    pictures: Iterable[Page],
    *,
    count: int = 1,
    masks: Masks = None,
    progress: Progress | None = None,
    jpeg_quality: int | None = None,
) -> list[str]:
    """Write to `partial_path` the `count` pictures that are meant for `path`, one at a time.

    Returns notes on what the format could not hold.
    """
    check_quality(jpeg_quality)
    job = WriteJob(path.name, masks, progress or Progress(), [], jpeg_quality and int(jpeg_quality))
    with _errors_named(path):
        ending = next((end for end in WRITERS if path.name.lower().endswith(end)), None)
        if ending is None:
            raise ValueError(f"its name must end in one of {', '.join(WRITERS)}")
        if masks not in (None, "white", "ink"):
            raise ValueError(f"masks must be 'white' or 'ink', not {masks!r}")
        if path.is_dir() and any(path.iterdir()) and not arrays.is_zarr(path):
            raise ValueError("it is a folder with other files in it")
        if ending == ".pdf":
            pdf.write(partial_path, _counted(pictures, count, masks), job)
        elif count == 1:
            (picture,) = _counted(pictures, 1, masks)
            WRITERS[ending](partial_path, picture, job)
        elif holds_pages(ending):
            as_ome = ending.startswith(".ome")
            documents.write(
                partial_path, _counted(pictures, count, masks), count, job, as_ome=as_ome
            )
        else:
            raise ValueError(f"{ending} holds one picture, not {count}; use .tif or .pdf")
    job.progress.check()
    return list(dict.fromkeys(job.notes))


def write_document(path: Path, pages: Iterable[Page], count: int, **options: Any) -> list[str]:
    """As `write_pages`, but whole or not at all."""
    if options.get("jpeg_quality") is not None and not is_pdf(path.name):
        raise ValueError(f"A JPEG quality is for the pages of a PDF, and not for {path.name}.")
    with atomic.replacing(path) as partial_path:
        return write_pages(path, partial_path, pages, count=count, **options)


def write_picture(path: Path, picture: Picture, **options: Any) -> list[str]:
    return write_document(path, [picture], 1, **options)


def as_picture(
    image: Any,
    channel_axis: int | Literal["auto"] | None = "auto",
    scale: Sequence[float] | None = None,
) -> Picture:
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
    picture = Picture.plain(data, channel_axis is not None)
    if len(picture.shape) < 2:
        raise ValueError(f"An image needs rows and columns, but its shape is {data.shape}.")
    if given and given.shape == picture.shape:
        picture = Picture.of(data, given.description)
    elif given:
        picture = Picture(data, channel_axis, given.scale, given.axes, given.unit)
    if scale is not None and (steps := tuple(scale)):
        if len(steps) != len(picture.shape) or not all(0 < step < math.inf for step in steps):
            raise ValueError(f"scale must be {len(picture.shape)} positive numbers, not {steps}.")
        picture = replace(picture, scale=steps)
    return picture


def write_image(
    path: str | os.PathLike[str],
    image: Any,
    *,
    channel_axis: int | Literal["auto"] | None = "auto",
    scale: Sequence[float] | None = None,
    masks: Literal["white", "ink"] | None = None,
    jpeg_quality: int | None = None,
) -> None:
    """Save an image so that `read_image` gives it back.

    The format follows the name's ending. One that would lose depth, sign or planes is refused, and
    an existing file is replaced only once the new one is whole. A warning names what else the
    format cannot hold, such as the pixel size. JPEG is lossy.

    Parameters
    ----------
    path
        Ends in .tif, .ome.tif, .zarr, .ome.zarr, .png, .jpg, .bmp, .pbm, .pgm, .ppm, .npy, .raw,
        .txt, .csv or .pdf. In a PDF each plane is a page.
    image
        An array, which may be lazy, or what `read_image` returned.
    channel_axis
        The RGB(A) axis, or None. By default the last, if it has length 3 or 4.
    scale
        The size of a step along each other axis.
    masks
        For a bool image: "white" writes 0 and 255, and "ink" black objects on white in one bit,
        as OCR programs want them. By default it stays bool where the format has that.
    jpeg_quality
        From 1 to 100: grey and colour pages of a PDF are stored as JPEG, which is smaller and
        lossy. By default they lose nothing.
    """
    picture = as_picture(image, channel_axis, scale)
    for note in write_picture(Path(path), picture, masks=masks, jpeg_quality=jpeg_quality):
        warnings.warn(f"{Path(path).name}: {note}", stacklevel=2)
