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
#: The share of a piece's outline that must lie on edges.
SUPPORT = 0.6
#: The steps in a depth of 1, where depths are summed as whole numbers.
_LEVELS = 2048
#: In stroke widths: the longest piece that is judged whole, and the reach for a longer one.
_WHOLE, _PART = 8, 4


def reach(stroke_width: float) -> int:
    """How far `cut` and `supported` look together."""
    return relief.paper_reach(stroke_width) + round((_WHOLE + _PART) * stroke_width) + 6


def cut(depth: Array, edges: Array, stroke_width: float, boldness: float) -> Array:
    """The pixels about as deep as the edges near them, or deeper."""
    points, levels = np.flatnonzero(edges), np.zeros(depth.shape, np.uint16)
    levels.put(points, np.rint(np.minimum(depth.take(points), 4) * _LEVELS))
    sigma, far = max(NEAR * stroke_width, 0.7), relief.paper_reach(stroke_width)
    near_sums = (windows.blurred(one, sigma) for one in (levels, edges.view(np.uint8)))
    # These serve the middle of thick strokes, which no edge is near.
    far_sums = (windows.sums(one, far) for one in (levels, edges.view(np.uint8)))
    ink, far_weight = np.empty(depth.shape, bool), FAR_WEIGHT / (2 * far + 1) ** 2
    deepest = windows.greatest(depth, 1)
    factors = np.array([far_weight, (1 - boldness) / _LEVELS, (1 - boldness) * HALF_WAY], "f4")
    _compare(depth, deepest, *near_sums, *far_sums, *factors, ink)
    return ink


@kernel
def _compare(
    depth: Array,
    deepest: Array,
    near_levels: Array,
    near_edges: Array,
    far_levels: Array,
    far_edges: Array,
    far_weight: float,
    share_of_level: float,
    share_of_deepest: float,
    ink: Array,
) -> None:
    for y in range(len(ink)):
        for x in range(ink.shape[1]):
            levels = near_levels[y, x] + far_weight * np.float32(far_levels[y, x])
            edges = near_edges[y, x] + far_weight * np.float32(far_edges[y, x])
            # Where an edge is a single pixel wide, its own depth is a matter of chance.
            is_core = depth[y, x] > share_of_deepest * deepest[y, x]
            ink[y, x] = is_core & (depth[y, x] * edges > share_of_level * levels)


def supported(ink: Array, edges: Array, stroke_width: float) -> Array:
    """Without specks, and without stains and borders, whose outline is mostly off the edges."""
    outline = windows.outline(ink)
    backed = windows.greatest(edges, 1)
    count, labels = threads.opencv().connectedComponents(ink.view(np.uint8))
    points = np.flatnonzero(outline)
    pieces = labels.take(points)
    length = np.bincount(pieces, minlength=count)
    is_good = np.bincount(pieces, backed.take(points), count) >= SUPPORT * length
    is_good &= length > stroke_width
    is_long = _extents(pieces, np.divmod(points, ink.shape[1]), count) > _WHOLE * stroke_width
    # A long piece may join a word to a stain, or leave the tile, so each part answers for itself.
    outline.put(points, is_long[pieces])
    holds = windows.majority(backed, outline, SUPPORT, round(_PART * stroke_width))
    points = np.flatnonzero(ink)
    pieces, kept = labels.take(points), np.zeros(ink.shape, bool)
    kept.put(points, np.where(is_long[pieces], holds.take(points), is_good[pieces]))
    return kept


def _extents(pieces: Array, coordinates: tuple[Array, ...], count: int) -> Array:
    """The longer side of each piece's bounding box, less one."""
    sides = []
    for along in coordinates:
        first, last = np.full(count, along.max(initial=0)), np.zeros(count, along.dtype)
        np.minimum.at(first, pieces, along)
        np.maximum.at(last, pieces, along)
        sides.append(last - first)
    return np.max(sides, axis=0)
