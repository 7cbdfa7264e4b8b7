"""Whether a page holds nothing but dust."""

import numpy as np

from ...core import threads
from ...core.dtypes import Array
from .reduced import closed, reduced

#: Shadows of the sheet's edge and punched holes lie in these shares of its height and width.
_MARGINS = 0.04, 0.08
#: In pixels of the reduced copy: a speck, and as a share of all of them a page number.
_SPECK, _MOST_INK = 6, 6e-5


def is_blank(page: Array) -> bool:
    """For a grey or colour page, or its mask."""
    top, left = np.multiply(_MARGINS, page.shape[:2]).astype(int)
    inner = page[top : page.shape[0] - top, left : page.shape[1] - left]
    if inner.dtype == bool and 0.005 < inner[::7, ::7].mean() < 0.995:  # which spares the rest
        return False
    grey = reduced(inner).grey
    grey = grey if np.median(grey[::4, ::4]) > 60 else 255 - grey
    paper = np.percentile(grey[::4, ::4], 90)
    ink = (closed(grey, 15) - grey > 0.12 * paper) | (grey < 0.5 * paper)
    areas = threads.opencv().connectedComponentsWithStats(ink.view(np.uint8))[2][1:, 4]
    return bool(areas[areas >= _SPECK].sum() <= _MOST_INK * grey.size)
