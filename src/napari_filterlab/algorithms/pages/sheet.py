"""Cutting a sheet out of a scan or a photograph, and undoing its perspective."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from ...core import threads
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.geometry.moving import PageWarp, laid_flat
from ...core.geometry.placing import scaling
from ...core.outputs import FILTERED
from ...core.parameters import Rows, Table
from . import sides
from .reduced import (
    SMALLEST,
    Reduced,
    closed,
    doubt_pages,
    each_page,
    for_each_page,
    reduced,
    shrunk,
    tone_of,
)

_SEARCHED_SIDE = 400
#: So many reduced pixels around a sheet hold its own shadow and curl.
_RIM = 8
#: So many marks of a letter's size may be writing, and so many surely are.
_FEWEST_LETTERS, _WRITTEN = 2, 25
#: Without writing, a light patch is a sheet only if it has this share of the picture.
_LEAST_BLANK = 0.2
#: A phone's focal length, in diagonals of its picture.
_USUAL_FOCUS = 0.75
_CUT_OFF = "There may be writing outside the sheet, which is cut off; if so, drag the corners"


@dataclass(frozen=True)
class Corners(Table):
    """Four points of (row, column) for all pages, or for each. (0, 0) is the image's corner."""

    def check(self, name: str, value: Any) -> Rows:
        points = super().check(name, value)
        if not points or len(points) % 4:
            raise ValueError(f"{name} must be four points for a page, not {len(points)}.")
        for sheet in np.reshape(points, (-1, 4, 2)):
            runs = np.roll(sheet, -1, axis=0) - sheet
            turns = np.linalg.det(np.stack([np.roll(runs, -1, axis=0), runs], axis=1))
            if (turns <= 0).any():
                raise ValueError(
                    f"{name} must go clockwise round the sheet, as (row, column): top left, "
                    "top right, bottom right, bottom left."
                )
        return points

    def describe(self) -> str:
        return "4 points of (row, column), or 4 for each page"

    def rescaled_along(self, value: Any, factors: Sequence[float]) -> Rows:
        return tuple((row * factors[-2], column * factors[-1]) for row, column in value)


class FoundSheet(NamedTuple):
    corners: Rows
    paper: tuple[float, ...]
    doubt: str = ""


def _whole(shape: Sequence[int]) -> Rows:
    return (0, 0), (0, shape[1]), (shape[0], shape[1]), (shape[0], 0)


def _covered(shape: Sequence[int], corners: Array, margin: int = 0) -> Array:
    cv2, inside = threads.opencv(), np.zeros(shape[:2], np.uint8)
    points = corners[:, ::-1].round().astype(np.int32)
    cv2.fillConvexPoly(inside, points, 1)
    if margin:
        cv2.polylines(inside, [points], True, int(margin > 0), 2 * abs(margin))
    return inside.view(bool)


def _letters(grey: Array, tone: Array, area: Array) -> int:
    """How many small marks there stand out to one side. A desk's grain goes both ways."""
    cv2 = threads.opencv()
    dark, light = cv2.subtract(tone, grey), cv2.subtract(grey, tone)
    # Beside a step, such as the sheet's edge, the tone is neither side's.
    area = area & (
        cv2.morphologyEx(tone, cv2.MORPH_GRADIENT, np.ones((9, 9))) < (dark | light) // 2 + 8
    )
    if not (sample := area[::3, ::3]).any():
        return 0
    below, above = (np.percentile(one[::3, ::3][sample], 98) for one in (dark, light))
    least = max(0.1 * np.percentile(tone[::8, ::8], 95), 10)
    marks = (dark > int(max(least, 2.4 * above))) | (light > int(max(4 * least, 3 * below)))
    stats = cv2.connectedComponentsWithStats((marks & area).view(np.uint8))[2]
    longer, shorter = stats[:, 2:4].max(axis=1), stats[:, 2:4].min(axis=1)
    return int(
        np.count_nonzero((stats[:, 4] >= 6) & (shorter > 1) & (longer < max(grey.shape) / 4))
    )


def _is_paper(ground: Array, outline: sides.Outline) -> bool:
    """A sheet has an even, light margin. A picture has not, nor has a mat under the sheet."""
    cv2, grey = threads.opencv(), ground.max(axis=-1)
    inside = _covered(grey.shape, outline.corners, -3)
    rim = inside & ~_covered(grey.shape, outline.corners, -9)
    if not rim.any():
        return False
    rough = cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    margin, outside = np.median(grey[rim]), ~_covered(grey.shape, outline.corners, 1)
    is_even = np.percentile(rough[rim], 65) < 0.03 * margin
    is_even &= np.percentile(rough[inside], 35) < 0.02 * margin
    paper = np.percentile(grey[inside], 90)
    if not is_even or not outside.any() or margin < 0.7 * paper:
        return False
    desk = np.median(grey[outside])
    if desk < 0.8 * paper and sides.lightest_beyond(grey, outline) > 0.96 * paper:
        return False  # that side is the edge of something printed
    if outline.seen.sum() == 1 and np.percentile(rough[outside], 90) > 0.05 * margin:
        return False  # a picture across the page
    # Beyond a printed frame the same paper goes on.
    unlike = np.abs(ground[outside] - np.median(ground[rim], axis=0)).max(axis=-1)
    return bool(np.percentile(unlike, 40) > 2 and desk < 1.35 * margin)


def _search(small: Reduced) -> tuple[Array | None, str]:
    """The sheet's corners in the reduced copy, and any doubt."""
    cv2, span = threads.opencv(), math.ceil(max(small.grey.shape) / _SEARCHED_SIDE)
    if min(small.grey.shape) < SMALLEST * span:
        return None, ""
    # Continued past the border, a thin strip of the scanner's bed is not taken for a stroke.
    pad = 4 * span
    ground = closed(cv2.copyMakeBorder(small.colour, *[pad] * 4, cv2.BORDER_REPLICATE), pad)
    ground = shrunk(ground[pad:-pad, pad:-pad], span)
    ground, tone = np.atleast_3d(cv2.medianBlur(ground, 5)), None
    for outline in sides.outlines(ground):
        if not _is_paper(ground, outline):
            continue
        finer = outline._replace(corners=(outline.corners + 0.5) * span - 0.5)
        corners = sides.refined(small.colour, finer, 2 * span + 1)
        tone = tone_of(small.grey) if tone is None else tone
        sheet, inside = _covered(tone.shape, corners, _RIM), _covered(ground.shape, outline.corners)
        is_cut = _letters(small.grey, tone, ~sheet) >= _FEWEST_LETTERS
        if not is_cut and inside.mean() > _LEAST_BLANK:
            return corners, ""
        grey = ground.mean(axis=-1)
        stands_out = np.median(grey[~inside]) < 0.85 * np.median(grey[inside])
        is_sure = not is_cut or (stands_out and outline.seen.sum() > 2)
        if is_sure and _letters(small.grey, tone, sheet) >= _WRITTEN:
            return corners, _CUT_OFF if is_cut else ""
    return None, ""


def _in_whole_pixels(corners: Array) -> Rows:
    """A sheet that lies straight is then cut out as it is, and not blurred."""
    for side in range(4):
        ends = [side, (side + 1) % 4], side % 2
        if np.ptp(corners[ends]) < 1:
            corners[ends] = corners[ends].mean()
    return tuple(map(tuple, np.rint(corners).astype(int).tolist()))


def _sheet(pixels: Array, given: Rows | None = None) -> FoundSheet:
    small = reduced(pixels)
    if given is None:
        found, doubt = _search(small)
        if found is None:
            return FoundSheet(_whole(pixels.shape), small.paper)
        given = _in_whole_pixels((found + 0.5) * small.span)
    else:
        found, doubt = np.divide(given, small.span) - 0.5, ""
        if min(small.grey.shape) >= SMALLEST:
            cut = _letters(small.grey, tone_of(small.grey), ~_covered(small.grey.shape, found))
            doubt = _CUT_OFF if cut >= _FEWEST_LETTERS else ""
    return FoundSheet(given, small.paper_in(_covered(small.grey.shape, found)), doubt)


def _from_square(corners: Array) -> Array:
    """The perspective that takes the corners of a square of side 1 to these."""
    first, across, far, down = np.column_stack([corners, np.ones(4)])
    a, b, c = np.linalg.solve(np.column_stack([down, across, -first]), far)
    return np.column_stack([a * down - c * first, b * across - c * first, c * first]) / c


def _proportion(corners: Array, size: Array) -> float:
    """The sheet's true height over its width (Zhang and He's whiteboard scanning).

    The camera's focal length is that at which its sides are square. Where the corners say
    little of that, it is a usual one.
    """
    down, across, _ = _from_square((corners - size / 2) / math.hypot(*size)).T
    factors = np.geomspace(1 / 3, 3, 81)
    cameras = np.column_stack([np.ones((len(factors), 2)), _USUAL_FOCUS * factors])
    heights, widths = (np.linalg.norm(cameras * side, axis=1) for side in (down, across))
    cosines = cameras**2 @ (down * across) / (heights * widths)
    best = np.argmin(cosines**2 + (0.01 * np.log(factors)) ** 2)
    return float(heights[best] / widths[best])


def _warp(sheet: FoundSheet, size: Array) -> PageWarp:
    corners = np.array(sheet.corners, float)
    top, right, bottom, left = np.linalg.norm(np.roll(corners, -1, axis=0) - corners, axis=1)
    proportion = _proportion(corners, size)
    height = max(left, right, proportion * max(top, bottom))  # so that no part loses detail
    shape = np.rint([height, height / proportion]).clip(1)
    if shape.prod() > 16 * size.prod():
        raise ValueError("The corners lie far outside the image; they count in its pixels.")
    matrix = _from_square(corners - 0.5) @ scaling(0.5 / shape, 1 / shape)
    matrix[2, :2] = matrix[2, :2].round(14)
    matrix[:2] = matrix[:2].round(9)
    return PageWarp(matrix.round(14), (int(shape[0]), int(shape[1])), sheet.paper)


@method(
    "Crop to the sheet",
    "pages",
    FILTERED,
    reach="plane",
    statistics=("corners", "paper"),
    labels=True,
    moves="pixels",
    trait="cuts a sheet",
    rival=False,
    words="crop page, auto crop, perspective, keystone, phone photo, receipt, desk, scanner bed, "
    "black border, four point transform",
)
def crop_page(
    image: Field,
    *,
    corners: Annotated[
        Rows | None,
        Corners(
            "The sheet's corners as row, column: top left, top right, bottom right, bottom left. "
            "By default found.",
            low=-1e6,
            high=1e6,
            most=1 << 16,
        ),
    ] = None,
) -> Field:
    """Find the sheet on a scanner's bed or a desk, cut it out and undo its perspective.

    The sheet is the longest outline of straight edges that has paper inside. The image's border
    stands in for sides beyond it. Where there is no sheet, the image keeps its pixels.

    Examples
    --------
    >>> scan = np.full((200, 160), 30, np.uint8)
    >>> scan[20:180, 30:140] = 240
    >>> int(fl.crop_page(scan).min())
    240
    """
    given = None
    if corners is not None:
        fours = [corners[i : i + 4] for i in range(0, len(corners), 4)]
        given = for_each_page(image, "corners", fours)
    sheets, size = each_page(image, _sheet, given), np.array(image.plane_shape)
    doubt_pages(image.run, {plane: sheet.doubt for plane, sheet in sheets.items()})
    found = tuple(corner for sheet in sheets.values() for corner in sheet.corners)
    corners = image.run.default("corners", corners, lambda: found)
    warps = {plane: _warp(sheet, size) for plane, sheet in sheets.items()}
    return laid_flat(image, warps, {"corners": corners})
