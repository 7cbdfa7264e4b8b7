"""One picture as a TIFF that ImageJ reads wherever the data allow, and else as OME-TIFF."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
from tifffile import OmeXml

from ...images.description import Axis
from ...images.picture import Picture
from ..shared import limits, record
from ..shared.filling import WriteJob
from . import arranging, documents, imagej, ome, resolution, storage
from .arranging import Arranged, ValuesWouldChange

_IMAGEJ_PIXELS = 2**31 - 8


def _write_imagej(path: Path, arranged: Arranged, dtype: np.dtype, job: WriteJob) -> None:
    colour, picture = "S" in arranged.stored, arranged.picture
    options = imagej.options(
        arranged.axes,
        arranged.sizes,
        picture.description.channel_names,
        composite=picture.colour and not colour,
        contiguous=dtype.kind != "b",
    )
    options["description"] += record.as_line(arranged.own_record(dtype)) + "\n"
    with storage.creating(path, 0, job.progress) as output:
        output.planes(arranged.data, dtype, options, colour=colour, limit=arranging.IMAGEJ_INTEGERS)


def _tried_for_imagej(path: Path, picture: Picture, job: WriteJob) -> str:
    """Write it, or say what ImageJ cannot hold.

    Whether a narrower type holds a lazy image shows only on the way; if not, it starts anew.
    """
    arranged, misfit = Arranged.for_imagej(picture), None
    if arranged is None:
        return "these axes"
    sizes, x = arranged.sizes, arranged.axes["X"]
    if not resolution.fits(x) or not resolution.fits(arranged.axes["Y"].in_unit(x.unit)):
        return "this pixel size"
    for dtype in arranging.types_to_try(picture, arranging.IMAGEJ_TYPES):
        too_long = storage.file_bytes(sizes, dtype) > storage.CLASSIC_BYTES
        if too_long or sizes["Y"] * sizes["X"] > _IMAGEJ_PIXELS:
            return "so large an image"
        try:
            if misfit is not None:
                arranging.exactly(misfit, dtype, arranging.IMAGEJ_INTEGERS)
            _write_imagej(path, arranged, dtype, job)
        except ValuesWouldChange as change:
            misfit = change.block
        else:
            return ""
    return f"these {picture.data.dtype.name} values"


def _write_ome(path: Path, picture: Picture, dtype: np.dtype, job: WriteJob) -> None:
    arranged, xml = Arranged.for_ome(picture), OmeXml()
    arranged.add_to(xml, dtype)
    tiled, axes, text = storage.is_tiled(arranged.sizes), arranged.axes, ome.as_text(xml)
    options = {"description": text, **resolution.tags(axes["Y"], axes["X"])}
    size = storage.file_bytes(arranged.sizes, dtype, tiled) + len(text)
    with storage.creating(path, size, job.progress) as output:
        output.planes(arranged.data, dtype, options, colour=picture.colour, tiled=tiled)
    job.notes.extend(limits.unit_notes(picture, "OME-TIFF"))


def _write_shaped(path: Path, picture: Picture, job: WriteJob) -> None:
    """By tifffile's own convention, which holds any array."""
    data, dtype = picture.data, np.dtype(picture.data.dtype.name)
    text = json.dumps({"shape": data.shape, record.KEY: record.of(picture)}, default=float)
    options = {"description": text, **resolution.tags(*picture.description.axes[-2:])}
    sizes = dict(zip("YXS", data.shape[len(picture.shape) - 2 :]))
    size = storage.file_bytes(sizes | {"Z": int(np.prod(picture.shape[:-2]))}, dtype)
    with storage.creating(path, size, job.progress) as output:
        output.planes(data, dtype, options, colour=picture.colour)


def write(path: Path, picture: Picture, job: WriteJob) -> None:
    if picture.description.axes[:-2] == (Axis("P"),) and (count := picture.shape[0]) > 1:
        return documents.write(path, (picture.at(0, i) for i in range(count)), count, job)
    if documents.is_fax(picture, job):
        return documents.write(path, [picture], 1, job)
    picture = job.shown(picture, one_bit=not picture.colour)
    if not (obstacle := _tried_for_imagej(path, picture, job)):
        return None
    if len(picture.shape) <= 5:
        for dtype in arranging.types_to_try(picture, arranging.OME_TYPES):
            with suppress(ValuesWouldChange):
                _write_ome(path, picture, dtype, job)
                return job.notes.append(ome.INSTEAD.format(obstacle))
    _write_shaped(path, picture, job)
    job.notes.append(
        f"Neither ImageJ nor OME-TIFF can hold {obstacle}, so other programs may not open it "
        "properly; tifffile does."
    )


def write_ome(path: Path, picture: Picture, job: WriteJob) -> None:
    if refusal := ome.refusal(picture):
        raise ValueError(refusal)
    picture = record.with_names(job.shown(picture, one_bit=False))
    _write_ome(path, picture, np.dtype(picture.data.dtype.name), job)
