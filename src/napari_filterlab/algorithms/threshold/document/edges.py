"""Which edges belong to ink, and which to grain and bleed-through."""

import math
from typing import NamedTuple

import numpy as np

from ....core.compiled import kernel
from ....core.dtypes import Array
from ..criteria import otsu
from . import relief
from .survey import Page

#: A sure edge is this many times the geometric mean of the ink's edges and the clutter's.
SURE = 1.6
#: Clutter is what has less than this share of the ink's strength.
CLUTTER = 0.45
#: From a sure edge, the outline is followed while it keeps this share of that strength...
FOLLOWED = 0.4
#: ...for at most this many stroke widths.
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


def strength_counts(strength: Array, page: Page) -> Array:
    """A tile's histogram of edge strengths."""
    crests = strength.ravel().compress(strength.ravel() > 0)
    bins = np.minimum(crests / _bin_width(page), _BINS - 1).astype(np.intp)
    return np.bincount(bins, minlength=_BINS)


def _ink_and_clutter(counts: Array) -> tuple[float, float]:
    """In bins: the mean strength of the ink's edges, and what a tenth of the others exceed."""
    levels, occupied = np.arange(_BINS) + 0.5, np.flatnonzero(counts)
    # Where ink is scarce Otsu's method splits the clutter, and the survey's figure is the greater.
    ink = float(_BINS_TO_INK)
    if len(occupied) > 1:
        strong = occupied[0] + 1 + int(otsu(counts[occupied[0] : occupied[-1] + 1], 1).position)
        ink = max(ink, counts[strong:] @ levels[strong:] / counts[strong:].sum())
    weak = counts[: math.ceil(CLUTTER * ink)].cumsum()
    return ink, levels[np.searchsorted(weak, 0.9 * weak[-1])]


class Sure(NamedTuple):
    """From when an edge is taken for ink with no other evidence."""

    strength: float
    #: The same in plain brightness, for dark places, where depth magnifies the noise.
    slope: float


def sure_edge(counts: Array, page: Page, sensitivity: float) -> Sure:
    ink, clutter = (float(level) * _bin_width(page) for level in _ink_and_clutter(counts))
    sharp_step = 1 / math.sqrt(2 * math.pi * (page.sigma**2 + 0.5))  # Sobel's mask blurs as well
    faintest = float(np.interp(ink / clutter, *_STANDING_OUT)) * sharp_step
    noisiest = ABOVE_NOISE * page.grain
    usual = max(SURE * math.sqrt(ink * clutter), noisiest, faintest)
    # At 0 only the ink's best edges are sure, and at 1 those of a third of the usual strength.
    spread = max(1.4 * ink / usual, 1.2) if sensitivity < 0.5 else 3
    factor = spread ** (1 - 2 * sensitivity)
    return Sure(factor * usual, factor * noisiest)


def follow_reach(stroke_width: float) -> int:
    return round(FOLLOW_REACH * stroke_width)


def ink_edges(strength: Array, paper: Array, sure: Sure, stroke_width: float) -> Array:
    """Canny's hysteresis, with a limit to how far it goes."""
    # With a frame, so that every edge has eight neighbours.
    possible = np.pad(strength > FOLLOWED * sure.strength, 1)
    seeds = np.flatnonzero(strength > sure.strength)
    seeds = seeds[strength.take(seeds) * relief.depth_unit(paper.take(seeds)) > sure.slope]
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
