"""What each pixel tells about the page's edges, as one number; and the counts of those numbers.

The number is the pixel's place in a histogram of three axes: its kind, whether it lies in the
writing, and its strength as an edge. So two bytes serve both for counting and for finding edges.
"""

import math
import operator
from typing import NamedTuple

import numpy as np

from ....core.compiled import kernel
from ....core.dtypes import Array
from . import relief, windows
from .survey import Page

#: Strengths are counted in bins up to eight times that of the page's ink.
BINS, _BINS_TO_INK = 2048, 256
#: Most pixels are of kind 0. A gap is a pixel or two of paper between strokes. A peak is the
#: strongest edge in its neighbourhood; on clear paper it has a kind for each step of its sharpness.
_GAP, _PEAK, _CLEAR_PEAK, _KINDS = 1, 2, 3, 16
#: Around a mark on clear paper, this share of the pixels is less than this share as deep as the
#: mark. Grain fills its surroundings.
_CLEAR, _SHALLOW = 0.3, 0.25
#: Sharpness is slope over depth, which is 0.5 at most.
_SHARPNESS_STEP = 0.04
#: In stroke widths, the neighbourhood of a peak. It is about one letter.
_LETTER = 2
#: Writing is where, within this many stroke widths, there is more edge than this many straight
#: ones would give.
_WRITTEN, _CROSSINGS = 6, 3
#: Edges count for that from this share of the ink's steepness.
_MARKED = 0.6


def bin_width(page: Page) -> float:
    """On a blank page the bins must still reach past the least strength that ink could have."""
    return max(page.steepness, page.grain, page.faintest) / _BINS_TO_INK


def reach(page: Page) -> int:
    return round(_WRITTEN * page.stroke_width)


def _written_area(strength: Array, page: Page) -> Array:
    """Where edges are dense. Empty margins would thin out the clutter, and frames pass for ink."""
    marked = strength > int(_MARKED * page.steepness / bin_width(page))
    return windows.sums(marked.view(np.uint8), reach(page)) > _CROSSINGS * (2 * reach(page) + 1)


def tallied(paper: Array, depth: Array, page: Page) -> Array:
    """Each pixel's number, from paper and depth in levels."""
    strength = relief.edge_strength(depth, bin_width(page), BINS)
    written = _written_area(strength, page)
    out, inky = np.empty_like(strength), np.float32(page.contrast / 2 * relief.LEVELS)
    _number(strength, written, depth, windows.least(windows.greatest(depth, 1), 1), inky, out)
    strongest = windows.greatest(strength, round(_LETTER * page.stroke_width))
    peaks = np.flatnonzero((strength == strongest) & (strength > 0))
    peaks = peaks[paper.take(peaks) > relief.LEVELS / 2]  # in the dark, depth magnifies the grain
    # Most peaks are grain, too weak for anyone to ask how sharp they are.
    is_weak = strength.take(peaks) < page.faintest / 2 / bin_width(page)
    out.put(peaks[is_weak], _PEAK * 2 * BINS + out.take(peaks[is_weak]) % (2 * BINS))
    steps = bin_width(page) * relief.LEVELS / _SHARPNESS_STEP
    _mark_peaks(peaks[~is_weak], depth, math.ceil(page.stroke_width / 2), steps, out)
    return out


@kernel
def _number(
    strength: Array, written: Array, depth: Array, bridged: Array, inky: float, out: Array
) -> None:
    for y in range(len(out)):
        for x in range(out.shape[1]):
            beside = np.float32(bridged[y, x])
            is_gap = (beside > inky) & (np.float32(depth[y, x]) < np.float32(0.75) * beside)
            kind = np.uint16(_GAP * 2 * BINS if is_gap else 0)
            out[y, x] = kind | np.uint16(BINS if written[y, x] else 0) | strength[y, x]


@kernel
def _mark_peaks(peaks: Array, depth: Array, half_stroke: int, steps: float, out: Array) -> None:
    near, far = half_stroke + 1, 5 * half_stroke
    for peak in peaks:
        y, x = divmod(peak, out.shape[1])
        deepest, shallow, seen = 1, 0, 0
        for row in range(max(y - near, 0), min(y + near + 1, len(out))):
            for column in range(max(x - near, 0), min(x + near + 1, out.shape[1])):
                deepest = max(deepest, depth[row, column])
        for row in range(max(y - far, 0), min(y + far + 1, len(out)), half_stroke):
            for column in range(max(x - far, 0), min(x + far + 1, out.shape[1]), half_stroke):
                shallow += depth[row, column] < _SHALLOW * deepest
                seen += 1
        kind = _PEAK
        if shallow > _CLEAR * seen:
            kind = min(_CLEAR_PEAK + int(out[y, x] % BINS * steps / deepest), _KINDS - 1)
        out[y, x] = kind * 2 * BINS + out[y, x] % (2 * BINS)


def strength_of(tally: Array) -> Array:
    """In bins."""
    return tally & np.uint16(BINS - 1)


class EdgeCounts(NamedTuple):
    """Histograms over the bins of strength, and a count of pixels."""

    #: Of all pixels in the writing. Those that are no edge have a strength of 0.
    written: Array
    #: Of the peaks all over the page, of those on clear paper, and the sum of their sharpness.
    peaks: Array
    clear: Array
    sharpness: Array
    gaps: int

    def plus(self, other: "EdgeCounts") -> "EdgeCounts":
        return EdgeCounts(*map(operator.add, self, other))


def counted(tally: Array) -> EdgeCounts:
    counts = np.zeros((_KINDS, 2, BINS), np.int32)
    _count(tally.ravel(), counts.ravel())
    clear = counts[_CLEAR_PEAK:].sum(axis=1)
    return EdgeCounts(
        written=counts[:, 1].sum(axis=0),
        peaks=counts[_PEAK:].sum(axis=(0, 1)),
        clear=clear.sum(axis=0),
        sharpness=np.einsum("k,kb->b", np.arange(len(clear)) + 0.5, clear),
        gaps=int(counts[_GAP, 1].sum()),
    )


@kernel
def _count(tally: Array, counts: Array) -> None:
    for number in tally:
        counts[number] += 1
