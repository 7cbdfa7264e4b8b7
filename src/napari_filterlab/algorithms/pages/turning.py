"""Turning a page until its lines are level."""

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
from ...core.parameters import Number, Numbers, Spacing, is_sequence
from . import lines
from .reduced import SMALLEST, doubt_pages, each_page, for_each_page, reduced, shrunk

#: In degrees. A smaller turn would only blur the page.
_LEAST_TURN = 0.08
#: A little past 45°, so that a page at just that angle is not laid on its side.
_MOST_TURN = 46
_SOLID_SPAN = 4


@dataclass(frozen=True)
class Angles(Number):
    """One for all pages, or one for each."""

    def check(self, name: str, value: Any) -> Any:
        if is_sequence(value) and len(value):
            return tuple(self.check_one(name, one) for one in value)
        return self.check_one(name, value)


@dataclass(frozen=True)
class Frame(Numbers):
    """Rows and columns."""

    count: int | None = 2

    def check(self, name: str, value: Any) -> tuple[int, ...]:
        side = Number("", 1, 1 << 20, whole=True)
        return tuple(side.check(name, one) for one in super().check(name, value))

    def rescaled_along(self, value: Any, factors: Sequence[float]) -> tuple[int, ...]:
        return tuple(max(round(n * factor), 1) for n, factor in zip(value, factors[-2:]))


class Writing(NamedTuple):
    #: Of its lines, in pixels; see `lines.direction`.
    direction: float | None
    #: Points around all that must stay in the frame, as rows of (row, column).
    outline: Array
    paper: tuple[float, ...]


def _solids(grey: Array) -> Array:
    """The outlines of pictures and logos: dark areas that do not reach the border."""
    cv2, small = threads.opencv(), shrunk(grey, _SOLID_SPAN)
    dark = np.pad(small < 0.8 * np.percentile(small, 75), 1, constant_values=True).view(np.uint8)
    cv2.floodFill(dark, None, (0, 0), 0)
    return (np.argwhere(dark) - 0.5) * _SOLID_SPAN


def _writing(pixels: Array) -> Writing:
    small = reduced(pixels)
    if min(small.grey.shape) < SMALLEST:
        return Writing(None, np.empty((0, 2)), small.paper)
    marks = lines.marks_on(small.grey)
    points = np.concatenate([marks.points.T[~marks.in_edge], _solids(small.grey)])
    if len(points):
        held = np.zeros(small.grey.shape, np.uint8)
        held[tuple(points.astype(int).T)] = 1
        points = _around(held)
    outline = (points + 0.5) * small.span - 0.5
    return Writing(lines.direction(marks, small.grey.shape), outline, small.paper)


def _around(held: Array) -> Array:
    """The first and last point of each row, with a little room."""
    rows = np.flatnonzero(held.any(axis=1))
    first, last = held[rows].argmax(axis=1), held.shape[1] - 1 - held[rows, ::-1].argmax(axis=1)
    return np.column_stack([np.tile(rows, 2), np.concatenate([first, last])])


def _correction(direction: float | None, sides: Array) -> tuple[float, str]:
    """The turn that levels such lines, and any doubt."""
    if direction is None:
        return 0.0, ""
    turn = math.radians(direction)
    angle, doubt = -math.degrees(math.atan(math.tan(turn) * sides[0] / sides[1])), ""
    if abs(angle) > _MOST_TURN:
        angle -= math.copysign(90, angle)
        doubt = "The page seems to lie on its side, so add 90 or -90 to the angle"
    return (round(angle, 2) if abs(angle) >= _LEAST_TURN else 0.0), doubt


def _warp(page: Writing, angle: float, sides: Array, size: Array, frame: Any) -> PageWarp:
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    turn = (np.array([[cos, sin], [-sin, cos]]) * sides / sides[:, None]).round(12)
    middle = (size - 1) / 2
    if frame is None:
        frame = size[::-1] if abs(sin) > math.sin(math.radians(_MOST_TURN)) else size
        if angle % 90 and len(page.outline):
            reach = np.abs((page.outline - middle) @ np.linalg.inv(turn).T).max(axis=0)
            lacking = np.ceil(reach + 0.005 * size.max() - frame / 2).clip(0)
            frame = frame + 2 * lacking.astype(int)
    matrix = scaling(middle - turn @ (np.array(frame) - 1) / 2, (1, 1))
    matrix[:2, :2] = turn
    return PageWarp(matrix, tuple(map(int, frame)), page.paper)


@method(
    "Deskew",
    "pages",
    FILTERED,
    reach="plane",
    statistics=("direction of the lines", "paper"),
    labels=True,
    moves="pixels",
    rival=False,
    words="straighten, skew, crooked, tilted, slanted, level, scan, text, OCR, auto rotate",
)
def deskew(
    image: Field,
    angle: Annotated[
        float | tuple[float, ...] | None,
        Angles(
            "Degrees to turn it, anticlockwise; for a stack, one or one for each page. "
            "By default found from the lines of writing.",
            -360,
            360,
            usual=(-10, 10),
        ),
    ] = None,
    *,
    shape: Annotated[
        tuple[int, ...] | None,
        Frame(
            "The result's rows and columns. By default the image's, or as many more as the "
            "writing needs.",
            advanced=True,
        ),
    ] = None,
    spacing: Annotated[
        float | tuple[float, ...] | None,
        Spacing("A pixel's height and width, so that the oblong ones of a fax do not shear it."),
    ] = None,
) -> Field:
    """Turn a page until its lines of writing are level, by up to 45°.

    The angle is that at which the ink, summed along each line, changes most sharply from row to
    row. A straight page, a blank one and a picture keep their pixels. New corners get the paper's
    colour. Use it before a threshold, since grey pixels turn more smoothly than a mask.

    Examples
    --------
    >>> blank = np.full((60, 40), 230, np.uint8)
    >>> bool((fl.deskew(blank) == blank).all())
    True
    """
    pages, size = each_page(image, _writing), np.array(image.plane_shape)
    sides = np.array(image.per_axis(spacing or 1), float)[-2:]
    if angle is None:
        found = {plane: _correction(page.direction, sides) for plane, page in pages.items()}
        doubt_pages(image.run, {plane: doubt for plane, (_, doubt) in found.items()})
        angles = {plane: turn for plane, (turn, _) in found.items()}
    else:
        angles = for_each_page(image, "angle", angle if isinstance(angle, tuple) else [angle])
    warps = {p: _warp(page, angles[p], sides, size, shape) for p, page in pages.items()}
    shape = tuple(np.max([warp.shape for warp in warps.values()], axis=0).tolist())
    warps = {p: _warp(page, angles[p], sides, size, shape) for p, page in pages.items()}
    chosen = tuple(angles[plane] for plane in pages)
    angle = image.run.default("angle", angle, lambda: chosen if len(chosen) > 1 else chosen[0])
    return laid_flat(image, warps, {"angle": angle, "shape": shape, "spacing": spacing})
