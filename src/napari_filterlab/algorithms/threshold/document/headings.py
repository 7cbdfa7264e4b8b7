"""Letters so thick that they pass for paper: found again at a coarser scale."""

import numpy as np

from ....core.dtypes import Array
from . import relief, windows
from .survey import Page

#: In stroke widths: half of the thickest letter, and how far around a pixel the outline is judged.
_THICKEST, _JUDGED = 12, 8
#: A heading is at least this share as deep as the ink, and this share as sharp.
_DEEP, _SHARP = 0.7, 0.5
#: Whatever the ink is like, it is this share darker than the paper.
_FAINTEST = 0.4
#: The share of its outline that is so sharp.
_SUPPORT = 0.75
#: Within this many stroke widths, it is at least this share as deep as anything on it.
_AROUND, _EVEN = 4, 0.8


def _step(page: Page) -> int:
    return max(1, round(page.stroke_width))


def reach(page: Page) -> int:
    coarse = 2 * _THICKEST + relief.PAPER_REACH + _AROUND + _JUDGED + 2
    return coarse * _step(page) + 2


def headings(paper: Array, depth: Array, page: Page, corner: tuple[int, ...]) -> Array | bool:
    """Areas of the "paper" that are as dark as ink, and as sharply outlined.

    The search is made on one pixel in each stroke width, on a grid fixed to the image; `corner`
    says where the blocks lie in that.
    """
    step = _step(page)
    first = [-start % step for start in corner]
    grid = tuple(slice(start, None, step) for start in first)
    coarse = np.ascontiguousarray(paper[grid])
    if not coarse.size:
        return False
    true_paper = windows.closed(coarse, _THICKEST)
    thick = relief.depth_below(true_paper, coarse)
    thick[thick < max(_DEEP * page.contrast, _FAINTEST)] = 0
    if not thick.any():
        return False
    # A stain has darker writing on it, and a letter has not.
    smooth = paper - depth * relief.depth_unit(paper)
    deepest = windows.greatest(relief.depth_below(true_paper, smooth[grid]) * (thick > 0), _AROUND)
    thick[thick < _EVEN * deepest] = 0
    rows, columns = (
        np.maximum((np.arange(n) - start) // step, 0) for n, start in zip(smooth.shape, first)
    )
    full_depth = windows.greatest(thick, relief.PAPER_REACH)[rows][:, columns]
    depth = relief.depth_below(true_paper[rows][:, columns], smooth)
    solid = (full_depth > 0) & (depth > full_depth / 2)
    outline = windows.outline(solid) & (depth < 0.9 * full_depth)
    sharpness = _SHARP * page.steepness / (page.contrast or 1)
    sharp = outline & (relief.gradient(depth)[2] > sharpness * full_depth)
    return solid & windows.majority(sharp, outline, _SUPPORT, _JUDGED * step)
