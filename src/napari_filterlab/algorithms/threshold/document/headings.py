"""Letters so thick that they pass for paper: found again at a coarser scale."""

import numpy as np

from ....core import boxes
from ....core.boxes import Box
from ....core.dtypes import Array
from . import parts, relief, windows
from .survey import Page

#: In stroke widths: half of the thickest letter, and how far around a pixel the outline is judged.
_THICKEST, _JUDGED = 12, 14
#: A heading is at least this share as deep as the ink, and this share as sharp.
_DEEP, _SHARP = 0.7, 0.5
#: It is at least this deep. Short of the second depth it could be a stain, and so must not be
#: deeper than this many times the ink.
_FAINTEST, _DARK, _LIKE_INK = 0.12, 0.4, 2.5
#: Less than this share of its outline is softer than that.
_SOFT = 0.25
#: Within this many stroke widths, most of it is this share as deep as anything on it.
_AROUND, _EVEN = 4, 0.8


def _step(page: Page) -> int:
    return max(1, round(page.stroke_width))


def reach(page: Page) -> int:
    coarse = 2 * _THICKEST + relief.PAPER_REACH + 2 * _AROUND + _JUDGED + 2
    return coarse * _step(page) + 2


def _thick_ink(paper: Array, depth: Array, true_paper: Array, page: Page) -> Array:
    """On the coarse grid: the depth of what is as dark as ink and too wide for a stroke."""
    least = max(_DEEP * page.contrast, _FAINTEST)
    # A letter that is only just too thick darkens the "paper" in part.
    too_thick = relief.depth_below(true_paper, paper) > least / 2
    thick = relief.depth_below(true_paper, paper - depth * relief.depth_unit(paper)) * too_thick
    # A stain has darker writing on it, and a letter has not.
    deepest = windows.greatest(thick, _AROUND)
    even = (thick > least) & (thick > _EVEN * deepest)
    even &= (deepest > _DARK) | (deepest < _LIKE_INK * page.contrast)
    return thick * (even & windows.majority(even, too_thick, 0.5, _AROUND))


def _sharply_outlined(depth: Array, full_depth: Array, page: Page) -> Array:
    """What is over half of its full depth, unless its outline is soft."""
    solid = (full_depth > 0) & (depth > full_depth / 2)
    # Where the search ends, a thin stroke may be cut off. That is no outline.
    outline = windows.outline(solid) & ~windows.greatest(full_depth == 0, 1)
    # On a blank page the "ink" may be a soft stain, but real edges span two strokes at most.
    sharpness = _SHARP * max(page.steepness / (page.contrast or 1), 0.5 / page.stroke_width)
    soft = outline & (relief.slope(depth) <= sharpness * full_depth)
    return solid & ~windows.majority(soft, outline, _SOFT, _JUDGED * _step(page))


def add_headings(
    ink: Array, tile: Box, paper: Array, depth: Array, page: Page, corner: Array, pixels: int
) -> None:
    """Mark the areas of the "paper" that are as dark as ink, and as sharply outlined.

    `ink` covers `tile` of the blocks, and is worked on in parts of so many `pixels`. The search is
    made on one pixel in each stroke width, on a grid fixed to the image; `corner` says where the
    blocks lie in that.
    """
    step = _step(page)
    first = -corner % step
    grid = tuple(slice(start, None, step) for start in first)
    coarse = relief.from_levels(paper[grid])
    if not coarse.size:
        return
    true_paper = windows.closed(coarse, _THICKEST)
    thick = _thick_ink(coarse, relief.from_levels(depth[grid]), true_paper, page)
    full_depth = windows.greatest(thick, relief.PAPER_REACH)

    def on_grid(coarse: Array, box: Box) -> Array:
        rows, columns = (
            np.maximum((np.arange(side.start, side.stop) - start) // step, 0)
            for side, start in zip(box, first)
        )
        return coarse[rows][:, columns]

    margin = _JUDGED * step + 2
    for part in parts.split(tile, pixels, margin) if full_depth.any() else []:
        held = boxes.grown(part, (margin, margin), paper.shape)
        found = windows.bounds(on_grid(full_depth > 0, held), boxes.starts(held))
        if found is None:
            continue
        box = parts.common(boxes.grown(found, (2, 2), paper.shape), held)
        smooth = relief.from_levels(paper[box])
        smooth -= relief.from_levels(depth[box]) * relief.depth_unit(smooth)
        smooth = relief.depth_below(on_grid(true_paper, box), smooth)
        solid = _sharply_outlined(smooth, on_grid(full_depth, box), page)
        parts.paint(ink, tile, solid, box, part)
