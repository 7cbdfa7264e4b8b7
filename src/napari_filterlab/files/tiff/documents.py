"""Several pictures in one TIFF: the pages of a document, or the series of an OME-TIFF."""

import itertools
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import OmeXml, tiffcomment

from ...core import lazy
from ...images.picture import Picture
from ..shared import limits, on_disk, record
from ..shared.filling import WriteJob
from . import arranging, ome, resolution, storage
from .arranging import Arranged, ValuesWouldChange

_PAGE_NUMBER, _ONE_PAGE_OF_MANY = 297, 2


def is_fax(picture: Picture, job: WriteJob) -> bool:
    return job.masks == "ink" and picture.data.dtype == bool and not picture.colour


def _with_page_type(picture: Picture, job: WriteJob) -> tuple[Picture, np.dtype]:
    """A type that ImageJ reads, if one holds the values."""
    own = np.dtype(picture.data.dtype.name)
    if picture.colour and own.name not in ("uint8", "uint16"):
        job.notes.append(f"Plain ImageJ cannot hold pages of {own.name} colour.")
        return picture, own
    if own.name not in arranging.IMAGEJ_TYPES or picture.data.nbytes > on_disk.LARGE_BYTES:
        return picture, own
    picture = Picture.of(lazy.in_memory(picture.data, job.progress), picture.description)
    for dtype in arranging.types_to_try(picture, arranging.IMAGEJ_TYPES):
        with suppress(ValuesWouldChange):
            arranging.exactly(picture.data, dtype, arranging.IMAGEJ_INTEGERS)
            return picture, dtype
    job.notes.append(f"Plain ImageJ cannot hold these {own.name} values.")
    return picture, own


def _tags(arranged: Arranged, dtype: np.dtype, index: int, count: int) -> dict[str, Any]:
    options = resolution.tags(arranged.axes["Y"], arranged.axes["X"])
    options["description"] = record.as_line(arranged.own_record(dtype))
    if count > 1 and len(arranged.picture.shape) == 2:
        options["subfiletype"] = _ONE_PAGE_OF_MANY
        if count < 2**16:
            options["extratags"] = [(_PAGE_NUMBER, "H", 2, (index, count), False)]
    return options


def _write_fax(
    output: storage.TiffOutput, picture: Picture, page: int, count: int, job: WriteJob
) -> None:
    """A stack's planes become pages, as OCR programs expect."""
    planes = len(picture.shape) - 2
    first = Picture.of(
        picture.data[(0,) * planes], picture.description.taking((planes, planes + 1))
    )
    if planes:
        job.notes.extend(limits.notes(picture, "A Group 4 TIFF", plane_kept=True))
    options = _tags(Arranged.for_ome(first), first.data.dtype, page, 1 if planes else count)
    output.fax_pages(picture.data, options)


def write(
    path: Path, pictures: Iterable[Picture], count: int, job: WriteJob, *, as_ome: bool = False
) -> None:
    """Planes are plain pages. Once a stack is among them, it takes OME-XML to tell them apart."""
    pictures = iter(pictures)
    first = next(pictures)
    # Later pages may be larger than the first, and later series very much so.
    guess = 2 * count * first.data.nbytes // (8 if first.data.dtype == bool else 1)
    is_series = as_ome or (len(first.shape) > 2 and not is_fax(first, job))
    size = storage.CLASSIC_BYTES + 1 if is_series else guess
    pictures = itertools.chain(iter([first]), pictures)
    del first
    xml, refusals, has_stacks = OmeXml(), [], False
    with storage.creating(path, size, job.progress) as output:
        for index, picture in enumerate(pictures):
            if is_fax(picture, job) and not as_ome:
                _write_fax(output, picture, index, count, job)
                refusals.append("Group 4 pages cannot share a file with stacks of other types")
                continue
            is_stack = len(picture.shape) > 2
            picture = job.shown(picture, one_bit=not (picture.colour or is_stack or as_ome))
            if (as_ome or len(picture.shape) > 5) and (refusal := ome.refusal(picture)):
                raise ValueError(refusal)
            if as_ome or is_stack:
                job.notes.extend(limits.unit_notes(picture, "OME-TIFF"))
            if as_ome:
                picture, dtype = record.with_names(picture), np.dtype(picture.data.dtype.name)
            else:
                picture, dtype = _with_page_type(picture, job)
            arranged, has_stacks = Arranged.for_ome(picture), has_stacks or is_stack
            tiled = (as_ome or is_stack) and storage.is_tiled(arranged.sizes)
            end = output.size + storage.file_bytes(arranged.sizes, dtype, tiled)
            if size <= storage.CLASSIC_BYTES < end:
                raise ValueError("its later pages take it beyond 4 GB; use .ome.tif")
            tags = _tags(arranged, dtype, index, count)
            output.planes(arranged.data, dtype, tags, colour=picture.colour, tiled=tiled)
            if dtype.name in (*ome.TYPES, "bool"):
                arranged.add_to(xml, dtype)
            else:
                refusals.append(f"OME-TIFF cannot hold {dtype.name} values; use .zarr")
    if as_ome or has_stacks:
        if refusals:
            raise ValueError(refusals[0])
        tiffcomment(path, ome.as_text(xml))
        if not as_ome:
            job.notes.append(ome.INSTEAD.format("several stacks"))
