"""From the ink's edges to its pixels."""

import numpy as np

from ....core import threads
from ....core.compiled import kernel
from ....core.dtypes import Array
from . import relief, windows

#: The sigma, in stroke widths, within which edges set a pixel's threshold.
NEAR = 0.2
#: What the edges of the wider neighbourhood weigh beside those.
FAR_WEIGHT = 0.1
#: At no boldness, ink is also this share as deep as its deepest neighbour.
HALF_WAY = 0.45
#: Small print is sharpened by this much, though by at most this share of a depth, lest the ripples
#: of JPEG become ink.
_SHARPENING, _MOST_GAIN = 4, 0.35
#: Its edges lie too far out. So at no boldness it must also be this share as deep as the deepest
#: pixel within so many.
_SMALL_CUT, _SMALL_REACH = 0.62, 5
#: The share of a piece's outline that must lie on edges.
SUPPORT = 0.6
#: In stroke widths: the longest piece that is judged whole, and the reach for a longer one.
_WHOLE, _PART = 8, 4
#: The verdict on a longer piece, beside 0 and 1 for one that goes or stays whole.
_BY_PART = 2


def cut_reach(stroke_width: float) -> int:
    return max(relief.paper_reach(stroke_width) + 1, _SMALL_REACH)


def support_reach(stroke_width: float) -> int:
    return round((_WHOLE + _PART) * stroke_width) + 6


def cut(
    depth: Array, edges: Array, stroke_width: float, boldness: float, smallness: float
) -> Array:
    """The pixels about as deep as the edges near them, or deeper. Depths are in levels."""
    levels = depth * edges
    sigma, far = max(NEAR * stroke_width, 0.7), relief.paper_reach(stroke_width)
    near_sums = (windows.blurred(one, sigma) for one in (levels, edges.view(np.uint8)))
    # These serve the middle of thick strokes, which no edge is near.
    far_sums = (windows.sums(one, far) for one in (levels, edges.view(np.uint8)))
    ink, far_weight = np.empty(depth.shape, bool), FAR_WEIGHT / (2 * far + 1) ** 2
    deepest = windows.greatest(depth, 1)
    around = windows.greatest(depth, _SMALL_REACH) if smallness else deepest
    blurred = threads.opencv().GaussianBlur(depth, (3, 3), 0) if smallness else depth
    shares = (1 - boldness) * np.array([1, HALF_WAY, _SMALL_CUT * smallness])
    factors = np.array([far_weight, *shares, _SHARPENING * smallness], "f4")
    _compare(depth, blurred, deepest, around, *near_sums, *far_sums, *factors, ink)
    return ink


@kernel
def _compare(
    depth: Array,
    blurred: Array,
    deepest: Array,
    around: Array,
    near_levels: Array,
    near_edges: Array,
    far_levels: Array,
    far_edges: Array,
    far_weight: float,
    share_of_level: float,
    share_of_deepest: float,
    share_of_around: float,
    sharpening: float,
    ink: Array,
) -> None:
    for y in range(len(ink)):
        for x in range(ink.shape[1]):
            levels = near_levels[y, x] + far_weight * np.float32(far_levels[y, x])
            edges = near_edges[y, x] + far_weight * np.float32(far_edges[y, x])
            own = np.float32(depth[y, x])
            own += min(sharpening * (own - np.float32(blurred[y, x])), np.float32(_MOST_GAIN) * own)
            # Where an edge is a single pixel wide, its own depth is a matter of chance.
            core = max(share_of_deepest * deepest[y, x], share_of_around * around[y, x])
            ink[y, x] = (own > core) & (own * edges > share_of_level * levels)


def supported(ink: Array, edges: Array, stroke_width: float, smallness: float) -> Array:
    """Without specks, and without stains and borders, whose outline is mostly off the edges."""
    outline = windows.outline(ink)
    backed = windows.greatest(edges, 1 + round(smallness))
    count, labels = threads.opencv().connectedComponents(ink.view(np.uint8))
    points = np.flatnonzero(outline)
    pieces = labels.take(points)
    length = np.bincount(pieces, minlength=count)
    is_good = np.bincount(pieces, backed.take(points), count) >= SUPPORT * length
    is_good &= length > stroke_width * (1 - smallness)  # small print has dots of one pixel
    is_long = _extents(pieces, np.divmod(points, ink.shape[1]), count) > _WHOLE * stroke_width
    # A long piece may join a word to a stain, or leave the tile, so each part answers for itself.
    outline.put(points, is_long[pieces])
    verdicts = np.where(is_long, _BY_PART, is_good).astype(np.uint8)
    verdicts[0] = 0
    verdict = np.empty(ink.shape, np.uint8)
    _look_up(verdicts, labels.ravel(), verdict.ravel())
    del labels, points, pieces
    holds = windows.majority(backed, outline, SUPPORT, round(_PART * stroke_width))
    return (verdict == 1) | ((verdict == _BY_PART) & holds)


@kernel
def _look_up(table: Array, labels: Array, out: Array) -> None:
    """As `table[labels]`, which would first copy the labels into eight bytes each."""
    for i in range(len(out)):
        out[i] = table[labels[i]]


def _extents(pieces: Array, coordinates: tuple[Array, ...], count: int) -> Array:
    """The longer side of each piece's bounding box, less one."""
    sides = []
    for along in coordinates:
        first, last = np.full(count, along.max(initial=0)), np.zeros(count, along.dtype)
        np.minimum.at(first, pieces, along)
        np.maximum.at(last, pieces, along)
        sides.append(last - first)
    return np.max(sides, axis=0)
