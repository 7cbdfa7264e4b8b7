"""Which edges belong to ink, and which to grain and bleed-through."""

import math
from typing import NamedTuple

import numpy as np

from ....core.compiled import kernel
from ....core.dtypes import Array
from ..criteria import otsu
from . import relief, windows
from .survey import Page

#: A sure edge is this many times the geometric mean of the ink's edges and the clutter's.
SURE = 1.6
#: It stays within these shares of the ink's, whatever the clutter.
_BOUNDS = (0.35, 0.85)
#: Clutter has less than this share of the ink's strength. Its level is what this share of the
#: pixels exceeds.
CLUTTER, _CLUTTERED = 0.45, 0.025
#: Both are measured where, within this many stroke widths, there is more edge than this many
#: straight ones would give.
_WRITTEN, _CROSSINGS = 6, 3
#: Edges count for that from this share of the ink's steepness.
_MARKED = 0.6
#: From a sure edge, the outline is followed while it keeps this share of that strength. On clean
#: paper half of that will do, if it is this many times the clutter's.
FOLLOWED, _ABOVE_CLUTTER = 0.4, 1.5
#: It is followed for at most this many stroke widths.
FOLLOW_REACH = 20
#: A sure edge is also this many deviations above the noise, which chance all but never is,
ABOVE_NOISE = 6
#: and as steep as a sharp step by this share of the paper's brightness.
FAINTEST = 0.06
#: That share is larger where nothing stands out from the clutter, as on a blank page. These are
#: ratios of ink to clutter, and the share at each.
_STANDING_OUT = ((2.5, 3.5), (0.25, FAINTEST))

#: Strengths are counted in bins up to four times that of the page's ink.
_BINS, _BINS_TO_INK = 1024, 256


def _bin_width(page: Page) -> float:
    return (page.steepness or 0.02) / _BINS_TO_INK


def written_reach(page: Page) -> int:
    return round(_WRITTEN * page.stroke_width)


def written_area(strength: Array, page: Page) -> Array:
    """Where edges are dense. Empty margins would thin out the clutter, and frames pass for ink."""
    reach = written_reach(page)
    marked = strength > _MARKED * page.steepness
    return windows.sums(marked.view(np.uint8), reach) > _CROSSINGS * (2 * reach + 1)


def strength_counts(strength: Array, written: Array, page: Page) -> Array:
    """A tile's histogram of edge strengths. Pixels that are no edge count as 0."""
    counts = np.zeros(_BINS, np.int64)
    _count(strength.ravel(), written.ravel(), 1 / _bin_width(page), counts)
    return counts


@kernel
def _count(strength: Array, written: Array, per_bin: float, counts: Array) -> None:
    for i in range(strength.size):
        counts[int(min(strength[i] * per_bin, counts.size - 1))] += written[i]


def _quantile(counts: Array, share: float) -> float:
    below = counts.cumsum()
    return float(np.searchsorted(below, share * below[-1])) + 0.5


def _levels(counts: Array) -> tuple[float, float, float]:
    """In bins: the strength of the clutter, of the ink's usual edge, and of its better ones."""
    # Where ink is scarce Otsu's method splits the clutter, and the survey's figure is the greater.
    ink, occupied = float(_BINS_TO_INK), 1 + np.flatnonzero(counts[1:])
    if len(occupied) > 1:
        split = occupied[0] + 1 + int(otsu(counts[occupied[0] : occupied[-1] + 1], 1).position)
        ink = max(ink, split + _quantile(counts[split:], 0.5))
    weak = math.ceil(CLUTTER * ink)
    return _quantile(counts[:weak], 1 - _CLUTTERED), ink, weak + _quantile(counts[weak:], 0.8)


class EdgeLimits(NamedTuple):
    #: The strength from which an edge is taken for ink with no other evidence.
    sure: float
    #: The same in plain brightness, for dark places, where depth magnifies the noise.
    slope: float
    #: The strength down to which a sure edge is followed.
    weak: float


def edge_limits(counts: Array, page: Page, sensitivity: float) -> EdgeLimits:
    clutter, ink, best = (level * _bin_width(page) for level in _levels(counts))
    sharp_step = 1 / math.sqrt(2 * math.pi * (page.sigma**2 + 0.5))  # Sobel's mask blurs as well
    faintest = float(np.interp(ink / clutter, *_STANDING_OUT)) * sharp_step
    noisiest = ABOVE_NOISE * page.grain
    between = min(max(SURE * math.sqrt(ink * clutter), _BOUNDS[0] * ink), _BOUNDS[1] * ink)
    usual = max(between, noisiest, faintest)
    # At 0 only the ink's best edges are sure, and at 1 those of a third of the usual strength.
    spread = max(best / usual, 1.2) if sensitivity < 0.5 else 3
    factor = spread ** (1 - 2 * sensitivity)
    followed = min(max(_ABOVE_CLUTTER * clutter / usual, FOLLOWED / 2), FOLLOWED)
    # Bleed-through that touches ink goes only if edges are followed less readily as well.
    followed += max(0.5 - sensitivity, 0) / 2
    return EdgeLimits(factor * usual, factor * noisiest, followed * factor * usual)


def follow_reach(stroke_width: float) -> int:
    return round(FOLLOW_REACH * stroke_width)


def ink_edges(strength: Array, paper: Array, limits: EdgeLimits, stroke_width: float) -> Array:
    """Canny's hysteresis, with a limit to how far it goes."""
    # With a frame, so that every edge has eight neighbours.
    possible = np.pad(strength > limits.weak, 1)
    seeds = np.flatnonzero(strength > limits.sure)
    seeds = seeds[strength.take(seeds) * relief.depth_unit(paper.take(seeds)) > limits.slope]
    rows, columns = np.divmod(seeds, strength.shape[1])
    waiting, seeds = possible.copy(), (rows + 1) * possible.shape[1] + columns + 1
    queue = np.resize(seeds, np.count_nonzero(waiting))
    _follow(waiting.ravel(), waiting.shape[1], queue, len(seeds), follow_reach(stroke_width))
    return (possible ^ waiting)[1:-1, 1:-1]


@kernel
def _follow(waiting: Array, width: int, queue: Array, seeds: int, steps: int) -> None:
    """Clear all of `waiting` that lies within `steps` of the first `seeds` in the queue."""
    for i in range(seeds):
        waiting[queue[i]] = False
    first, end = 0, seeds
    for _ in range(steps):
        last = end
        for i in range(first, last):
            for row in (queue[i] - width, queue[i], queue[i] + width):
                for neighbour in range(row - 1, row + 2):
                    if waiting[neighbour]:
                        waiting[neighbour] = False
                        queue[end] = neighbour
                        end += 1
        first = last
