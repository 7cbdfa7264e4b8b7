"""A PDF's pages: a scan as its own pixels, and any other page as it is drawn."""

import math
import os
import re
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from pypdfium2 import PdfBitmap, PdfDocument, PdfiumError, raw

from ...core import memory
from ...core.dtypes import Array
from ...images.description import Axis, Description
from ...images.picture import Picture
from ..shared import on_disk
from ..shared.on_disk import FileStamp
from ..shared.pages import USUAL_DPI, FileContents
from . import scans
from .scans import Scan

#: pdfium is not thread-safe. All that it makes is closed under this, and never by a finalizer.
_LOCK = threading.Lock()
#: Its bitmaps hold 2 GB, at up to four bytes a pixel. We need such a one and a copy.
_MOST_PIXELS, _BYTES_PER_PIXEL = 500_000_000, 8
_BLOCK_BYTES = 1 << 20
_HINTS = {"masks": rb"/S?Mask(?:InData)?\s*[\d[]", "16 bits": rb"/BitsPerComponent\s+16\b"}
_ONE_BAND = (raw.FPDF_COLORSPACE_DEVICEGRAY, raw.FPDF_COLORSPACE_CALGRAY)
_GREY = (*_ONE_BAND, raw.FPDF_COLORSPACE_ICCBASED, raw.FPDF_COLORSPACE_UNKNOWN)
#: One pixel of each kind of image.
_PIXELS: dict[str, Array] = {"grey": np.zeros((1, 1), "u1"), "colour": np.zeros((1, 1, 3), "u1")}
_PIXELS |= dict.fromkeys(("stencil", "bits"), np.zeros((1, 1), bool))
_DAMAGED = "it is truncated or damaged"
_LOCKED = "it is locked; open it in a PDF viewer with its password, and save a copy without one"


@contextmanager
def _opened(stamp: FileStamp) -> Iterator[Any]:
    """Anew for each page, since a document holds on to every image that it has read."""
    with on_disk.unchanged([stamp]), _LOCK:
        handle = raw.FPDF_LoadDocument(os.fsencode(stamp.path), None)
        if not handle:
            is_locked = raw.FPDF_GetLastError() in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY)
            raise ValueError(_LOCKED if is_locked else _DAMAGED)
        with closing(PdfDocument(handle)) as document:
            yield document


@lru_cache(maxsize=64)
def _hints(stamp: FileStamp) -> frozenset[str]:
    """What some image may have, though pdfium would not tell. Their entries are never packed."""
    found, block = set(), b""
    with stamp.path.open("rb") as file:
        while more := file.read(_BLOCK_BYTES):
            block = block[-1024:] + more
            found |= {name for name, hint in _HINTS.items() if re.search(hint, block)}
    if block.rfind(b"%%EOF") <= block.rfind(b"endobj") and block.strip(b"\0"):
        raise ValueError(_DAMAGED)  # pdfium would make what it can of it, without a word
    return frozenset(found)


def _require(shape: tuple[int, ...], advice: str = "") -> None:
    if math.prod(shape) > _MOST_PIXELS:
        raise ValueError(
            f"would have {shape[1]:,} x {shape[0]:,} pixels, and the limit is "
            f"{_MOST_PIXELS // 10**6} million{advice}"
        )
    if words := memory.shortage(_BYTES_PER_PIXEL * math.prod(shape)):
        raise memory.NotEnoughMemory(f"does not fit in memory: {words}{advice}")


def _pixels(bitmap: Any) -> Array:
    """A copy, grey or RGB."""
    import cv2

    bitmap.warn_on_close = False  # no view of it outlives this
    with closing(bitmap):
        pixels = bitmap.to_numpy()
        if bitmap.n_channels == 1:
            return pixels.reshape(pixels.shape[:2]).copy()
        return cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB)


def _is_opaque(page: Any, scan: Scan) -> bool:
    """By drawing it, small and on nothing."""
    with closing(page.render(1000 / max(page.get_size()), fill_color=(0, 0, 0, 0))) as bitmap:
        seen = bitmap.to_numpy()[..., 3]
        rows, columns = (np.flatnonzero(seen.any(axis)) for axis in (1, 0))
        if len(rows) * len(columns) < 0.99 * scan.share * seen.size:
            return False
        return bool((seen[rows[0] + 1 : rows[-1], columns[0] + 1 : columns[-1]] == 255).all())


def _kind(image: Any) -> str:
    """Without decoding it: "stencil", "bits", "grey" or "colour"; or "" if its pixels must tell."""
    if "JPXDecode" in image.get_filters():  # pdfium would decode it to say
        _, _, header = bytes(image.get_data()).partition(b"\xff\x4f\xff\x51")
        return {b"\0\1": "grey", b"\0\3": "colour"}.get(header[36:38], "")
    about = image.get_metadata()
    bits, space = about.bits_per_pixel, about.colorspace
    if bits == 1 and space == raw.FPDF_COLORSPACE_UNKNOWN:
        return "stencil"
    if bits > 8 and space not in _ONE_BAND:
        return "colour"
    return ("bits" if bits == 1 else "grey") if space in _GREY else ""


def _check_whole(image: Any, pixels: Array, kind: str) -> None:
    """pdfium fills up what is missing, so only a plain last row calls for a second look."""
    if not (pixels[-1] == pixels[-1, 0]).all():
        return
    filters = image.get_filters(skip_simple=True)
    if filters == ["DCTDecode"]:
        content = bytes(image.get_data(decode_simple=True))
        if content.rfind(b"\xff\xd9") < content.rfind(b"\xff\xda"):  # its last scan has no end
            raise PdfiumError(_DAMAGED)
    elif not filters:
        # How many bits a pixel has is not told, so any number that fits will do.
        size = raw.FPDFImageObj_GetImageDataDecoded(image, None, 0)
        (height, width), bands = pixels.shape[:2], 3 if kind == "colour" else 1
        whole = [height * math.ceil(width * bands * bits / 8) for bits in (1, 2, 4, 8)]
        if size < whole[-1] and not any(0 <= size - one < 4 for one in whole):
            raise PdfiumError(_DAMAGED)


def _decoded(image: Any, kind: str, may_be_deep: bool) -> Array:
    pixels = _pixels(image.get_bitmap())
    _check_whole(image, pixels, kind)
    if kind in ("stencil", "bits"):
        is_set = np.atleast_3d(pixels)[..., 0] >= 128
        return ~is_set if kind == "stencil" else is_set
    if pixels.ndim == 3 and kind != "colour" and (pixels[..., 1:] == pixels[..., :1]).all():
        pixels = pixels[..., 0]
    if may_be_deep and len(stored := image.get_data(decode_simple=True)) == 2 * pixels.size:
        deep = np.frombuffer(stored, ">u2").reshape(pixels.shape).astype(np.uint16)
        if np.abs((deep >> 8).astype(np.int16) - pixels).max() <= 1:  # else it is shown otherwise
            return deep
    is_two_tone = not kind and pixels.ndim == 2 and ((pixels == 0) | (pixels == 255)).all()
    return pixels != 0 if is_two_tone else pixels


def _picture(data: Array, dpi: tuple[float, ...], notes: list[str]) -> Picture:
    axes = tuple(Axis(name, 1 / own, "inch") for name, own in zip("YX", dpi))
    return Picture.of(data, Description(axes, data.ndim == 3), tuple(notes))


def _blank(shape: tuple[int, ...], like: Array) -> Array:
    """It takes no memory."""
    return np.broadcast_to(np.zeros((), like.dtype), shape + like.shape[2:])


@dataclass(frozen=True)
class _PdfFile:
    stamp: FileStamp
    dpi: float
    hints: frozenset[str]

    def page(self, index: int) -> Picture:
        with _opened(self.stamp) as document:
            return self._read(document, index, outline=False)

    def outlines(self, count: int) -> Iterator[Picture]:
        """With as many pages to one opening as take a few megabytes."""
        step = max(1, min(50, count * 8 * _BLOCK_BYTES // self.stamp.size))
        for first in range(0, count, step):
            with _opened(self.stamp) as document:
                pages = range(count)[first : first + step]
                found = [self._read(document, index, outline=True) for index in pages]
            yield from found

    def _read(self, document: Any, index: int, outline: bool) -> Picture:
        try:
            with closing(document[index]) as page:
                things, notes = list(page.get_objects()), []
                if any(thing.type == raw.FPDF_PAGEOBJ_TEXT for thing in things):
                    notes.append("Its text layer is not carried over; run OCR on the result.")
                found = self._scanned(page, scans.find(page, things), notes, outline)
                return found or self._drawn(page, notes, outline)
        except (PdfiumError, ZeroDivisionError):
            raise ValueError(f"page {index + 1} is truncated or damaged") from None
        except ValueError as error:
            raise type(error)(f"page {index + 1} {error}") from None

    def _scanned(
        self, page: Any, scan: Scan | None, notes: list[str], outline: bool
    ) -> Picture | None:
        if scan is None:
            return None
        _require(scan.image.get_px_size()[::-1])
        kind, may_be_deep = _kind(scan.image), "16 bits" in self.hints
        may_be_clear = scan.blends or "masks" in self.hints
        if kind == "stencil":
            if scan.covers or scan.blends or not scans.is_black(scan.image):
                return None
        elif may_be_clear and (scan.covers or not _is_opaque(page, scan)):
            return None
        if scan.share < 0.98:
            notes.append("The empty margin around its scan is left out.")
        is_known = outline and kind and not may_be_deep
        pixels = _PIXELS[kind] if is_known else _decoded(scan.image, kind, may_be_deep)
        if outline:
            return _picture(_blank(scan.shape, pixels), scan.dpi, notes)
        return _picture(np.ascontiguousarray(scan.as_shown(pixels)), scan.dpi, notes)

    def _drawn(self, page: Any, notes: list[str], outline: bool) -> Picture:
        width, height = (max(1, round(side * self.dpi / 72)) for side in page.get_size())
        _require((height, width), "; ask for a lower dpi")
        notes.append(f"It is not one scanned image, so it is rendered at {self.dpi:g} DPI.")
        if outline:
            return _picture(_blank((height, width), _PIXELS["colour"]), (self.dpi, self.dpi), notes)
        bitmap = PdfBitmap.new_native(width, height, raw.FPDFBitmap_BGR)
        bitmap.to_numpy()[:] = 255
        raw.FPDF_RenderPageBitmap(bitmap, page, 0, 0, width, height, 0, raw.FPDF_ANNOT)
        return _picture(_pixels(bitmap), (self.dpi, self.dpi), notes)


def contents(path: Path, dpi: float | None) -> FileContents:
    stamp = FileStamp.of(path)
    with _opened(stamp) as document:
        count = len(document)
    if not count:
        raise ValueError("it has no pages")
    file = _PdfFile(stamp, dpi or USUAL_DPI, _hints(stamp))
    parts = [partial(file.page, index) for index in range(count)]
    return FileContents(parts, outlines=partial(file.outlines, count))
