"""Which edges belong to ink, and which to grain and bleed-through."""

import math
from typing import NamedTuple

import numpy as np

from ....core.compiled import kernel
from ....core.dtypes import Array
from ..criteria import otsu
from . import relief, tally, windows
from .relief import unit_of_levels
from .survey import Page
from .tally import EdgeCounts

#: A sure edge is this many times the geometric mean of the ink's edges and the clutter's.
SURE = 1.6
#: It stays within these shares of the ink's, whatever the clutter.
_BOUNDS = (0.35, 0.85)
#: Clutter has less than this share of the ink's strength. Its level is what this share of the
#: pixels exceeds.
CLUTTER, _CLUTTERED = 0.45, 0.025
#: From a sure edge, the outline is followed while it keeps this share of that strength. On clean
#: paper half of that will do, if it is this many times the clutter's.
FOLLOWED, _ABOVE_CLUTTER = 0.4, 1.5
#: It is followed for at most this many stroke widths.
FOLLOW_REACH = 20
#: A sure edge is also this many deviations above the noise, which chance all but never is.
ABOVE_NOISE = 6
#: Where nothing stands out from the clutter, as on a blank page, it must be steeper than the
#: faintest ink's. These are ratios of ink to clutter, and how many times steeper at each.
_STANDING_OUT = ((2.5, 3.5), (4.2, 1))
#: On a clean page nothing lies between grey print and the grain. Marks count as grey print if,
#: down to this share of the weakest one's strength, there are at most this many for each of them.
_GAP, _STRAYS = 0.7, 0.03
#: Grey print is this share as sharp as the ink. Bleed-through has been blurred by the paper.
_CRISP = 0.85
#: This share of it has clear paper around it, which the grain of a rough sheet has not.
_ON_CLEAR_PAPER = 0.8
#: It is this many times as strong as what this share of the pixels in the writing exceeds.
_ABOVE_GRAIN, _GRAINY = 3, 0.12
#: Writing was left out if, for each sure mark, this many lie within `_GAP` of being sure.
_NEARLY_SURE = 0.3
#: Print goes from large to small between these counts of narrow gaps for each pixel of ink's edge.
_CROWDED = (0.22, 0.4)
#: Strokes under this width are cut like small print too, as ink goes from the first to the second
#: of these multiples of the clutter.
_THIN, _CLEAN = 4, (16, 24)


def _quantile(counts: Array, share: float) -> float:
    below = counts.cumsum()
    return float(np.searchsorted(below, share * below[-1])) + 0.5


def _levels(counts: Array, surveyed: float) -> tuple[float, float, float]:
    """In bins: the strength of the clutter, of the ink's usual edge, and of its better ones."""
    # Where ink is scarce Otsu's method splits the clutter, and the survey's figure is the greater.
    ink, occupied = max(surveyed, 1), 1 + np.flatnonzero(counts[1:])
    if len(occupied) > 1:
        split = occupied[0] + 1 + int(otsu(counts[occupied[0] : occupied[-1] + 1], 1).position)
        ink = max(ink, split + _quantile(counts[split:], 0.5))
    weak = math.ceil(CLUTTER * ink)
    return _quantile(counts[:weak], 1 - _CLUTTERED), ink, weak + _quantile(counts[weak:], 0.8)


class EdgeLimits(NamedTuple):
    """In bins of strength."""

    #: The strength from which an edge is taken for ink with no other evidence.
    sure: float
    #: The same in plain brightness, for dark places, where depth magnifies the noise.
    slope: float
    #: The strength down to which a sure edge is followed.
    weak: float
    #: The strength from which an edge is sure away from the ink, if the page has grey print.
    grey: float | None = None
    #: From 0 to 1: how far the strokes are cut as small print.
    smallness: float = 0
    leaves_out_writing: bool = False


def _grey_print(counts: EdgeCounts, least: float, sure: float) -> float | None:
    """The strength of the weakest of crisp marks below `sure` that stand clear of the grain."""
    below = np.concatenate([[0], counts.peaks.cumsum()])
    top = min(math.ceil(sure), tally.BINS)
    levels = np.arange(math.ceil(least), top)
    marks = below[top] - below[levels]
    in_gap = below[levels] - below[(_GAP * levels).astype(int)]
    is_clear = in_gap <= _STRAYS * (marks - 4)  # fewer marks are no word, but dust
    if not is_clear.any():
        return None
    # The upper end of the lowest gap keeps all of the print, and is farthest from the grain.
    level = levels[is_clear & (marks >= 0.98 * marks[is_clear].max())][-1]
    if counts.clear[level:top].sum() < _ON_CLEAR_PAPER * counts.peaks[level:top].sum():
        return None
    grey, ink = (
        counts.sharpness[bins].sum() / max(counts.clear[bins].sum(), 1)
        for bins in (slice(level, top), slice(top, None))
    )
    return float(level) if 0 < _CRISP * ink <= grey else None


def _leaves_out_writing(counts: EdgeCounts, least: float, usual: float, sure: float) -> bool:
    """Whether many marks fall just short of being sure, or form a fainter print of their own."""
    kept = counts.peaks[math.ceil(sure) :].sum()
    many = max(_NEARLY_SURE * kept, 20)
    if counts.peaks[math.ceil(max(_GAP * usual, least)) : math.ceil(sure)].sum() > many:
        return True
    faint = _grey_print(counts, least, sure)
    if faint is None:
        return False
    # One print has one tone. Bleed-through on very smooth paper has all.
    marks = counts.peaks[int(faint) : math.ceil(sure)]
    return bool(marks[: int(faint)].sum() > max(many, marks.sum()) / 2)


def _smallness(counts: EdgeCounts, page: Page, ink: float, standing_out: float) -> float:
    """Small print has many narrow gaps. On a clean page all thin print gains by the same cut."""
    crowding = counts.gaps / max(counts.written[math.ceil(CLUTTER * ink) :].sum(), 1)
    is_noisy = ink * tally.bin_width(page) <= 2 * ABOVE_NOISE * page.grain  # noise makes gaps too
    crowded = 0 if is_noisy else np.interp(crowding, _CROWDED, (0, 1))
    clean = np.interp(standing_out, _CLEAN, (0, 1)) if page.stroke_width < _THIN else 0
    return float(max(crowded, clean))


def edge_limits(counts: EdgeCounts, page: Page, sensitivity: float) -> EdgeLimits:
    width = tally.bin_width(page)
    clutter, ink, best = _levels(counts.written, page.steepness / width)
    noisiest, faintest = ABOVE_NOISE * page.grain / width, page.faintest / width
    between = min(max(SURE * math.sqrt(ink * clutter), _BOUNDS[0] * ink), _BOUNDS[1] * ink)
    usual = max(between, noisiest, float(np.interp(ink / clutter, *_STANDING_OUT)) * faintest)
    # At 0 only the ink's best edges are sure, and at 1 those of a third of the usual strength.
    spread = max(best / usual, 1.2) if sensitivity < 0.5 else 3
    factor = spread ** (1 - 2 * sensitivity)
    followed = min(max(_ABOVE_CLUTTER * clutter / usual, FOLLOWED / 2), FOLLOWED)
    # Bleed-through that touches ink goes only if edges are followed less readily as well.
    followed += max(0.5 - sensitivity, 0) / 2
    sure = factor * usual

    # A white margin hides the noise from the survey, but not the grain between the strokes.
    grain = _quantile(counts.written[: math.ceil(CLUTTER * ink)], 1 - _GRAINY)
    least = max(noisiest, float(np.clip(_ABOVE_GRAIN * grain, faintest, _ABOVE_GRAIN * faintest)))
    if grey := _grey_print(counts, least, usual):
        # Dots and hairlines are weaker than their letters. A low sensitivity drops grey print too.
        grey = min(max(_GAP * grey, least) * factor, sure)
    # Grey print has been counted as clutter, though its page is clean.
    smallness = _smallness(counts, page, ink, math.inf if grey else ink / clutter)
    # Whoever lowers the sensitivity means to leave things out.
    lowest = grey or sure
    left_out = sensitivity >= 0.5 and _leaves_out_writing(
        counts, max(0.8 * noisiest, faintest / 2), lowest / factor, lowest
    )
    return EdgeLimits(sure, factor * noisiest, followed * sure, grey, smallness, left_out)


def follow_reach(stroke_width: float) -> int:
    return round(FOLLOW_REACH * stroke_width)


def ink_edges(strength: Array, paper: Array, limits: EdgeLimits, stroke_width: float) -> Array:
    """Canny's hysteresis, with a limit to how far it goes."""
    sure, possible = limits.sure, strength > int(limits.weak)
    if limits.grey:
        # Beside black ink, edges as weak as grey print's are the ripples of compression.
        is_apart = ~windows.greatest(strength > int(sure), relief.paper_reach(stroke_width))
        possible |= is_apart & (strength > int(FOLLOWED * limits.grey))
        sure = limits.grey
    possible = np.pad(possible, 1)  # so that every edge has eight neighbours
    waiting, queue = possible.copy(), np.empty(np.count_nonzero(possible), np.uint32)
    paper = np.ascontiguousarray(paper)
    seeds = _queue_sure(possible, strength, paper, int(sure), float(limits.slope), queue)
    _follow(waiting.ravel(), waiting.shape[1], queue, seeds, follow_reach(stroke_width))
    possible ^= waiting
    return possible[1:-1, 1:-1]


@kernel
def _queue_sure(
    framed: Array, strength: Array, paper: Array, sure: int, slope: float, queue: Array
) -> int:
    """Put the places in `framed` of the sure edges into the queue, and count them."""
    count = 0
    for y in range(len(strength)):
        for x in range(strength.shape[1]):
            is_strong = strength[y, x] > sure and framed[y + 1, x + 1]
            if is_strong and strength[y, x] * unit_of_levels(paper[y, x]) > slope:
                queue[count] = (y + 1) * framed.shape[1] + x + 1
                count += 1
    return count


@kernel
def _follow(waiting: Array, width: int, queue: Array, seeds: int, steps: int) -> None:
    """Clear all of `waiting` that lies within `steps` of the first `seeds` in the queue."""
    for i in range(seeds):
        waiting[queue[i]] = False
    first, end = 0, seeds
    for _ in range(steps):
        last = end
        for i in range(first, last):
            own = np.int64(queue[i])
            for row in (own - width, own, own + width):
                for neighbour in range(row - 1, row + 2):
                    if waiting[neighbour]:
                        waiting[neighbour] = False
                        queue[end] = neighbour
                        end += 1
        first = last
