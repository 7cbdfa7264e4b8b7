"""Pictures as the pages of a PDF, one at a time. pdfium would hold them all, and has no Group 4.

A PDF is a row of numbered objects, and ends in a table of their offsets. Ours has three for each
page, from number 3 on: its image, the order to draw that, and the page itself. The root is 1, and
the list of pages 2.
"""

import io
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core import scheduling
from ...core.dtypes import Array
from ...images import units
from ...images.description import Axis
from ...images.picture import Picture
from ..shared import limits
from ..shared.filling import WriteJob
from ..shared.pages import USUAL_DPI
from ..tiff import fax

_START = b"%PDF-1.5\n%\xe2\xe3 Filter Lab\n"
_END = re.compile(rb"\ntrailer\n<</Size \d+/Root \d+ 0 R>>\nstartxref\n(\d+)\n%%EOF\n\Z")
#: The least and greatest side of a page, in points, that PDF allows.
_LEAST, _GREATEST = 3, 14_400


class PackedPage(NamedTuple):
    #: Its image as a PDF object, and its width and height in points.
    image: bytes
    size: tuple[float, ...]


def refusal(picture: Picture) -> str:
    return limits.refusal(picture, "PDF", ("bool", "uint8", "uint16"), (1, 3, 4))


def _stream(entries: str, content: bytes) -> bytes:
    return f"<<{entries}/Length {len(content)}>>\nstream\n".encode() + content + b"\nendstream"


def _image(data: Array, jpeg_quality: int | None) -> bytes:
    import imagecodecs
    from PIL import Image

    height, width = data.shape[:2]
    bands, bits = data.size // (height * width), 1 if data.dtype == bool else 8 * data.itemsize
    if bits == 1:
        content = fax.encoded(~np.packbits(data, axis=1), width)
        coding = f"CCITTFaxDecode/DecodeParms<</K -1/Columns {width}/Rows {height}>>"
    elif jpeg_quality:
        buffer = io.BytesIO()
        Image.fromarray(data).save(buffer, "jpeg", quality=jpeg_quality)
        content, coding = buffer.getvalue(), "DCTDecode"
    else:  # as in PNG, each row says by a 2 that it holds its difference from the one above
        rows = np.ascontiguousarray(data, f">u{data.itemsize}").reshape(height, -1).view(np.uint8)
        lines = np.full((height, 1 + rows.shape[1]), 2, np.uint8)
        lines[:, 1:] = rows
        lines[1:, 1:] -= rows[:-1]
        content = bytes(imagecodecs.deflate_encode(lines, level=1))
        layout = f"/Colors {bands}/BitsPerComponent {bits}/Columns {width}"
        coding = f"FlateDecode/DecodeParms<</Predictor 12{layout}>>"
    space = "DeviceRGB" if bands == 3 else "DeviceGray"
    return _stream(
        f"/Type/XObject/Subtype/Image/Width {width}/Height {height}/ColorSpace/{space}"
        f"/BitsPerComponent {bits}/Filter/{coding}",
        content,
    )


def _size(picture: Picture, job: WriteJob) -> tuple[float, ...]:
    axes, counts = picture.description.axes[:-3:-1], picture.shape[:-3:-1]
    inches = [units.converted(axis.step or 0, axis.unit, "inch") or 0 for axis in axes]
    size = tuple(72 * step * count for step, count in zip(inches, counts))
    if min(size) >= _LEAST and max(size) <= _GREATEST:
        return size
    dpi = max(min(USUAL_DPI, 72 * min(counts) / _LEAST), 72 * max(counts) / _GREATEST)
    why = "PDF has no page of its true size" if all(inches) else "It has no DPI"
    job.notes.append(f"{why}, so the page is sized for {dpi:.4g} DPI.")
    return tuple(72 * count / dpi for count in counts)


def _packed(picture: Picture, job: WriteJob) -> PackedPage:
    if reason := refusal(picture):
        raise ValueError(reason)
    data = limits.only_plane(picture, job.progress)
    if data.dtype == bool:
        data = ~data if job.masks == "ink" else data
        data = data * np.uint8(255) if picture.colour else data
    if picture.colour and data.shape[-1] == 4:
        if data[..., 3].min() < np.iinfo(data.dtype).max:
            raise ValueError("PDF would lose the alpha channel; use .tif or .png")
        data = data[..., :3]
    if job.jpeg_quality and data.itemsize > 1:
        raise ValueError("JPEG cannot hold 16 bits; normalize the image first")
    image = scheduling.awaited(partial(_image, data, job.jpeg_quality), job.progress)
    return PackedPage(image, _size(picture, job))


def _planes(picture: Picture, job: WriteJob) -> Iterable[PackedPage]:
    # Where a page lay before it was cut out is no loss to a document.
    axes = tuple(replace(a, origin=0) for a in picture.description.axes)
    if axes[:-2] != (Axis("P"),):
        kept = picture.described(replace(picture.description, axes=axes))
        job.notes.extend(limits.notes(kept, "PDF", pixel_size_kept=True))
    for index in np.ndindex(picture.shape[:-2]):
        plane = picture.description.taking((len(index), len(index) + 1))
        yield _packed(Picture.of(picture.data[index], plane), job)


def write(path: Path, pages: Iterable[Picture | PackedPage], job: WriteJob) -> None:
    """A stack's planes become pages."""
    offsets: dict[int, int] = {}
    with path.open("wb") as file:

        def add(content: bytes | str, number: int = 0) -> int:
            number = number or len(offsets) + 3
            offsets[number] = file.tell()
            body = content.encode() if isinstance(content, str) else content
            file.writelines([b"%d 0 obj\n" % number, body, b"\nendobj\n"])
            return number

        def add_page(page: PackedPage) -> str:
            width, height = (f"{side:.5f}" for side in page.size)
            image = add(page.image)
            order = add(_stream("", f"{width} 0 0 {height} 0 0 cm /Scan Do".encode()))
            number = add(
                f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 {width} {height}]/Contents {order} 0 R"
                f"/Resources<</XObject<</Scan {image} 0 R>>>>>>"
            )
            return f"{number} 0 R"

        file.write(_START)
        kids: list[str] = []
        for page in pages:
            job.progress.check()
            kids += map(add_page, [page] if isinstance(page, PackedPage) else _planes(page, job))
        add(f"<</Type/Pages/Count {len(kids)}/Kids[{' '.join(kids)}]>>", 2)
        add("<</Type/Catalog/Pages 2 0 R>>", 1)
        table, count = file.tell(), len(offsets) + 1
        file.write(b"xref\n0 %d\n0000000000 65535 f \n" % count)
        file.writelines(b"%010d 00000 n \n" % offsets[number] for number in range(1, count))
        file.write(b"trailer\n<</Size %d/Root 1 0 R>>\nstartxref\n%d\n%%%%EOF\n" % (count, table))


def packed_page(path: Path, index: int, count: int) -> PackedPage | None:
    """One of `count` pages, to be copied; None unless the file is still as `write` left it."""
    with path.open("rb") as file:
        is_ours = file.read(len(_START)) == _START
        file.seek(max(0, path.stat().st_size - 100))
        if not is_ours or not (end := _END.search(file.read())):
            return None
        file.seek(int(end[1]))
        if file.readline() + file.readline() != b"xref\n0 %d\n" % (3 * count + 3):
            return None
        file.seek(20 * (3 * index + 3), io.SEEK_CUR)
        image, order, page = (int(file.readline()[:10]) for _ in range(3))
        file.seek(image)
        content = file.read(order - image).partition(b"\n")[2].removesuffix(b"\nendobj\n")
        file.seek(page)
        size = re.search(rb"/MediaBox\[0 0 (\S+) (\S+)\]/Contents", file.read(200))
    return size and PackedPage(content, tuple(map(float, size.groups())))
