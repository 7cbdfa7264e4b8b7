"""The whole page at a glance: its logos and pictures, and whether it is a page at all.

These are wider than any window that a tile could afford, so they are sought once, on a grid of
about 256 x 256 of the page's pixels.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....core import boxes, threads
from ....core.boxes import Box
from ....core.dtypes import Array
from . import parts, relief, windows

_SIDE = 256
#: The overview has eight bits, and its brightest paper this value.
_WHITE = 240
#: Dark areas are sought below each of these shares of that, for logos in shade or of two tones.
_LEVELS = (0.8, 0.55, 0.3)
#: A solid is at most this share as bright as the paper around it. Paler areas are stains or tints.
_PALEST = 0.7
#: Values within this share of a solid's contrast count as the same tone.
_SAME_TONE = 0.2
#: A picture covers this share of the page. As shares of the paper's brightness, its tones span
#: this much, and it ends with this step, where a stain fades out.
_PICTURE_AREA, _PICTURE_TONES, _PICTURE_EDGE = 0.01, 0.2, 0.14
#: An area over this share of the image may be the sheet itself, on a white scanner.
_SHEET = 0.2
#: A hollow area that spans this share of both sides is the scanner's bed inside a white margin.
_FRAME = 0.6
#: Writing has more than this share of its detail on the dark side.
WRITING = 0.8
#: A solid's corners and thin parts are sought this many steps of the grid around it.
_FRINGE = 3
#: Detail departs from the median of so many pixels across by three times the noise, which is held
#: between these shares of the paper. Less light detail than this share of the page is chance.
_SURROUNDINGS, _GRAIN, _STRAY_LIGHT = 11, (0.04, 0.25), 0.003
#: A piece is round up to this elongation.
_ROUND = 1.1


class Solid(NamedTuple):
    """An evenly dark area with a sharp outline, such as a logo."""

    #: Where it may be, on the grid.
    box: Box
    mask: Array
    #: The brightness half way between it and its paper.
    level: float


class Overview(NamedTuple):
    step: int = 1
    solids: tuple[Solid, ...] = ()
    has_picture: bool = False
    #: Of the detail's third moment, the share that is dark: 1 for writing, and 0.5 for a scene.
    dark_share: float = 1
    #: The share of all that is dark which lies in round pieces, if there are several.
    round_share: float = 0


def quantile(values: Array, share: float) -> float:
    """Without interpolation. Sorting float32 is several times as quick as `np.quantile`."""
    return float(np.sort(values.astype(np.float32), None)[round(share * (values.size - 1))])


def grid(plane_shape: tuple[int, ...]) -> Box:
    step = max(3, round(math.sqrt(math.prod(plane_shape)) / _SIDE))
    return tuple(slice(0, n, step) for n in plane_shape)


def _opened(mask: Array, reach: int) -> Array:
    return windows.greatest(windows.least(mask, reach), reach)


def _dark_areas(grey: Array, level: float, reach: int) -> Iterator[tuple[Box, Array]]:
    """The areas below `level` that are thicker than 2 `reach`, and do not touch the border."""
    thick = _opened(grey < level, reach)
    if not thick.any():
        return
    _, labels, stats, _ = threads.opencv().connectedComponentsWithStats(thick.view(np.uint8))
    for label, (left, top, width, height, _) in enumerate(stats[1:].tolist(), 1):
        if left and top and left + width < grey.shape[1] and top + height < grey.shape[0]:
            tight = (slice(top, top + height), slice(left, left + width))
            box = boxes.grown(tight, (_FRINGE, _FRINGE), grey.shape)
            yield box, labels[box] == label


def _solid_level(grey: Array, area: Array, may_be_sheet: bool) -> float | None:
    """The value between a solid and its paper, or None if the area is no solid."""
    inner = windows.least(area, 1)
    inside, rim, around = grey[inner], grey[area ^ inner], grey[windows.greatest(area, 2) ^ area]
    tone, paper = quantile(inside, 0.5), quantile(around, 0.75)
    leeway = _SAME_TONE * (paper - tone)
    is_even = np.mean(abs(inside - tone) < leeway) > 0.9
    is_sharp = np.mean(rim < tone + leeway) > 0.5 and np.mean(around > paper - leeway) > 0.5
    # Filling a shaded box would wipe out the writing on it.
    grain = max(3 * (quantile(inside, 0.9) - tone), _GRAIN[0] * paper)
    is_written_on = np.mean(inside < tone - grain) > 0.002
    palest = _PALEST / 2 if may_be_sheet else _PALEST
    if tone < palest * paper and is_even and is_sharp and not is_written_on:
        return (tone + paper) / 2
    return None


def _is_picture(calm: Array, area: Array) -> bool:
    """Whether an area has many tones and ends at an edge. `calm` is without writing."""
    inner, grown = windows.least(area, 1), windows.greatest(area, 1)
    tones = quantile(calm[inner], 0.9) - quantile(calm[inner], 0.1)
    rim, around = calm[area ^ inner], calm[windows.greatest(grown, 1) ^ grown]
    step = quantile(around, 0.5) - quantile(rim, 0.5)
    return tones > _PICTURE_TONES * _WHITE and step > _PICTURE_EDGE * _WHITE


def _dark_share(grey: Array, grain: float) -> float:
    """Writing departs from its surroundings one way only, and steps and borders not at all."""
    cv2, least = threads.opencv(), math.ceil(np.clip(3 * grain, *np.multiply(_GRAIN, _WHITE)))
    grey = grey[::2, ::2].copy()
    around, cubes = cv2.medianBlur(grey, _SURROUNDINGS), np.arange(256.0)[least:] ** 3
    # The median rounds off the corners of a sheet, which closing and opening keep.
    calm = cv2.medianBlur(grey, 5)
    above = np.minimum(around, windows.closed(np.minimum(grey, calm), _SURROUNDINGS // 2))
    below = np.maximum(around, _opened(np.maximum(grey, calm), _SURROUNDINGS // 2))
    dark, light = (
        cv2.calcHist([cv2.subtract(a, b)], [0], None, [256], [0, 256]).ravel()[least:]
        for a, b in ((above, grey), (grey, below))
    )
    if light.sum() < _STRAY_LIGHT * grey.size:
        return 1
    return float(dark @ cubes / ((dark + light) @ cubes))


def _round_share(grey: Array) -> float:
    cv2 = threads.opencv()
    dark = cv2.threshold(grey, 0, 1, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)[1].view(bool)
    areas, elongations = windows.piece_shapes(_opened(dark, 1))
    areas = areas[elongations < _ROUND]
    if len(areas) < 5:
        return 0
    # A shadow or a logo counts for no more than the fifth largest piece.
    return float(np.minimum(areas, np.sort(areas)[-5]).sum() / np.count_nonzero(dark))


def overview(light: Array, step: int, stroke_width: float, noise: float) -> Overview:
    """From the brightness on the `grid`, and the noise in that."""
    light = np.nan_to_num(light, nan=1)
    scale = _WHITE / max(quantile(light[::2, ::2], 0.98), 1)
    grey = np.minimum(light * scale, 255).astype(np.uint8)
    calm = threads.opencv().medianBlur(grey, 5)
    reach = max(1, round(relief.PAPER_REACH * stroke_width / step))
    solids, has_picture = [], False
    taken = np.zeros(grey.shape, bool)
    for share in _LEVELS:
        for box, area in _dark_areas(grey, share * _WHITE, reach):
            if taken[box][area].any():
                continue
            size = int(np.count_nonzero(area)) / grey.size
            if min(np.divide(area.shape, grey.shape)) > _FRAME and area.mean() < 0.5:
                continue
            if (level := _solid_level(grey[box], area, size > _SHEET)) is not None:
                solids.append(Solid(box, windows.greatest(area, _FRINGE), level / scale))
                taken[box] |= area
            elif size > _SHEET and _dark_share(grey[box], noise * scale) > WRITING:
                continue
            elif size > _PICTURE_AREA and _is_picture(calm[box], area):
                has_picture = True
                taken[box] |= area
    round_share = _round_share(grey)
    for solid in solids:  # the light writing on a logo does not make the page a negative
        grey[solid.box][solid.mask] = _WHITE
    dark_share = _dark_share(grey, noise * scale)
    return Overview(step, tuple(solids), has_picture, dark_share, round_share)


def add_solids(
    ink: Array, tile: Box, pixels: Array, lighting: relief.Lighting, seen: Overview, size: int
) -> None:
    """Mark the solids in `ink`. It and `pixels` cover `tile` of the image."""
    for solid in seen.solids:
        extent = tuple(slice(side.start * seen.step, side.stop * seen.step) for side in solid.box)
        box = parts.common(extent, tile)
        for part in parts.split(box, size, 0) if all(boxes.sizes(box)) else []:
            rows, columns = (
                np.arange(side.start, side.stop) // seen.step - on_grid.start
                for side, on_grid in zip(part, solid.box)
            )
            own = boxes.within(part, tile)
            is_dark = lighting.brightness(pixels[own]) < solid.level
            ink[own] |= is_dark & solid.mask[rows][:, columns]
