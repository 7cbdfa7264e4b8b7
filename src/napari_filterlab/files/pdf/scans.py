"""Telling whether a page is one scanned image, and how that lies on it. The lock must be held."""

import ctypes
from typing import Any, NamedTuple

import numpy as np
from pypdfium2 import PdfMatrix, raw

from ...core.dtypes import Array

#: Left, bottom, right and top, in points.
Rectangle = tuple[float, float, float, float]

_UNSEEN_ANNOTATIONS = (raw.FPDF_ANNOT_LINK, raw.FPDF_ANNOT_POPUP)
_WHITE, _BLACK = (255, 255, 255, 255), (0, 0, 0, 255)
#: An image that covers less of its page is a picture on it, and no scan of it.
_LEAST_SHARE = 0.5


class Scan(NamedTuple):
    image: Any
    #: The rows and columns that are shown, and the axes that run backwards.
    box: tuple[slice, slice]
    flipped: tuple[int, ...]
    on_its_side: bool
    #: Down and across, as it is shown.
    dpi: tuple[float, ...]
    #: How much of the page it covers.
    share: float
    #: Whether anything is drawn beneath it, and whether it is set to let that through.
    covers: bool
    blends: bool

    @property
    def shape(self) -> tuple[int, ...]:
        shape = tuple(span.stop - span.start for span in self.box)
        return shape[::-1] if self.on_its_side else shape

    def as_shown(self, pixels: Array) -> Array:
        pixels = np.flip(pixels[self.box], self.flipped)
        return pixels.swapaxes(0, 1) if self.on_its_side else pixels


def _fill_colour(thing: Any) -> tuple[int, ...]:
    parts = [ctypes.c_uint() for _ in "RGBA"]
    known = raw.FPDFPageObj_GetFillColor(thing, *parts)
    return tuple(part.value for part in parts) if known else _BLACK


def is_black(thing: Any) -> bool:
    return _fill_colour(thing) == _BLACK


def _is_seen(thing: Any) -> bool:
    """OCR programs lay their words over the scan in a mode, or a colour, that draws nothing."""
    if thing.type != raw.FPDF_PAGEOBJ_TEXT:
        return thing.type != raw.FPDF_PAGEOBJ_FORM
    mode = raw.FPDFTextObj_GetTextRenderMode(thing)
    is_clear = mode == raw.FPDF_TEXTRENDERMODE_FILL and not _fill_colour(thing)[3]
    return mode != raw.FPDF_TEXTRENDERMODE_INVISIBLE and not is_clear


def _with_forms(thing: Any) -> list[Any]:
    """It, and the forms that it lies in, from the inside."""
    return [thing, *_with_forms(thing.container)] if thing else []


def _to_page(thing: Any) -> PdfMatrix:
    matrix = PdfMatrix()
    for form in _with_forms(thing.container):
        matrix = matrix.multiply(form.get_matrix())
    return matrix


def _common(*rectangles: Rectangle) -> Rectangle:
    lefts, bottoms, rights, tops = zip(*rectangles)
    return max(lefts), max(bottoms), min(rights), min(tops)


def _size(area: Rectangle) -> float:
    return max(0, area[2] - area[0]) * max(0, area[3] - area[1])


def _clips(thing: Any) -> list[Rectangle]:
    """What its clipping paths leave. One that is no upright rectangle counts as leaving nothing."""
    clip, found = raw.FPDFPageObj_GetClipPath(thing), []
    x, y, matrix = ctypes.c_float(), ctypes.c_float(), _to_page(thing)
    for path in range(raw.FPDFClipPath_CountPaths(clip)):
        points = set()
        for index in range(raw.FPDFClipPath_CountPathSegments(clip, path)):
            raw.FPDFPathSegment_GetPoint(raw.FPDFClipPath_GetPathSegment(clip, path, index), x, y)
            points.add(matrix.on_point(x.value, y.value))
        xs, ys = ({round(point[axis], 3) for point in points} for axis in (0, 1))
        is_rectangle = len(points) == 4 and len(xs) == len(ys) == 2
        found.append((min(xs), min(ys), max(xs), max(ys)) if is_rectangle else (0, 0, 0, 0))
    return found


def _is_hidden(thing: Any, area: Rectangle, sheet: Rectangle) -> bool:
    """For what is drawn before the image: a white ground, or words that it covers."""
    if thing.type == raw.FPDF_PAGEOBJ_IMAGE:
        return False
    fill, stroke = ctypes.c_int(), ctypes.c_int()
    is_filled = raw.FPDFPath_GetDrawMode(thing, fill, stroke) and not stroke.value
    if is_filled and _fill_colour(thing) == _WHITE:
        return True
    own = _common(_to_page(thing).on_rect(*thing.get_bounds()), sheet)
    return _size(_common(own, area)) >= 0.99 * _size(own)


def _is_annotated(page: Any) -> bool:
    for index in range(raw.FPDFPage_GetAnnotCount(page)):
        annotation = raw.FPDFPage_GetAnnot(page, index)
        kind = raw.FPDFAnnot_GetSubtype(annotation)
        raw.FPDFPage_CloseAnnot(annotation)
        if kind not in _UNSEEN_ANNOTATIONS:
            return True
    return False


def _dpi(points: float) -> float:
    """From a pixel's size, which is known to a few digits only."""
    dpi = 72 / abs(points)
    return round(dpi) if abs(round(dpi) - dpi) < 1e-4 * dpi else float(f"{dpi:.6g}")


def find(page: Any, things: list[Any]) -> Scan | None:
    """None unless one upright image is all that is seen."""
    *beneath, image = [*filter(_is_seen, things)] or [None]
    if image is None or image.type != raw.FPDF_PAGEOBJ_IMAGE or _is_annotated(page):
        return None
    (width, height), sheet = image.get_px_size(), page.get_bbox()
    placed = image.get_matrix().multiply(_to_page(image))
    clips = (clip for thing in _with_forms(image) for clip in _clips(thing))
    whole = placed.on_rect(0, 0, 1, 1)
    cuts = zip(_common(whole, sheet, *clips), whole)  # some programs round them to whole points
    area: Any = [own if abs(cut - own) < 1 else cut for cut, own in cuts]
    share = _size(_common(area, sheet)) / _size(sheet)
    if share < _LEAST_SHARE or not all(_is_hidden(one, area, sheet) for one in beneath):
        return None
    from_pixels = PdfMatrix(1 / width, 0, 0, -1 / height, 0, 1).multiply(placed)
    a, b, c, d, _, _ = from_pixels.rotate(page.get_rotation()).mirror(False, True).get()
    on_its_side = abs(b) > abs(a)
    (per_row, per_column), slants = ((c, b), (d, a)) if on_its_side else ((d, a), (c, b))
    if abs(slants[0] / per_column) * height + abs(slants[1] / per_row) * width > 0.5:
        return None
    inverse = np.linalg.inv(np.c_[np.reshape(from_pixels.get(), (3, 2)), (0, 0, 1)])
    left, top, right, bottom = map(round, PdfMatrix(*inverse[:, :2].flat).on_rect(*area))
    if left == right or top == bottom:
        return None
    dpi = _dpi(per_row), _dpi(per_column)
    return Scan(
        image,
        (slice(top, bottom), slice(left, right)),
        tuple(axis for axis, step in enumerate((per_row, per_column)) if step < 0),
        on_its_side,
        dpi[::-1] if on_its_side else dpi,
        share,
        covers=bool(beneath),
        blends=any(map(raw.FPDFPageObj_HasTransparency, _with_forms(image))),
    )
