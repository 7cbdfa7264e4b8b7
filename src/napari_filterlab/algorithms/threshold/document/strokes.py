"""From the ink's edges to its pixels."""

import numpy as np

from ....core import threads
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
#: In stroke widths: the longest piece that is judged whole, and the reach for a longer one.
_WHOLE, _PART = 8, 4


def reach(stroke_width: float) -> int:
    """How far `cut` and `supported` look together."""
    return relief.paper_reach(stroke_width) + round((_WHOLE + _PART) * stroke_width) + 6


def cut(depth: Array, edges: Array, strength: Array, stroke_width: float, boldness: float) -> Array:
    """The pixels about as deep as the edges near them, or deeper."""

    def nearby(values: Array) -> Array:
        # The wide part serves the middle of thick strokes, which no edge is near.
        total = windows.averaged(values, relief.paper_reach(stroke_width))
        total *= FAR_WEIGHT
        total += windows.blurred(values, max(NEAR * stroke_width, 0.7))
        return total

    weight = strength * edges
    ink = depth * nearby(weight) > (1 - boldness) * nearby(weight * depth)
    # Where an edge is a single pixel wide, its own depth is a matter of chance.
    return ink & (depth > (1 - boldness) * HALF_WAY * windows.greatest(depth, 1))


def supported(ink: Array, edges: Array, stroke_width: float) -> Array:
    """Without specks, and without stains and borders, whose outline is mostly off the edges."""
    outline = windows.outline(ink)
    backed = outline & windows.greatest(edges, 1)
    count, labels = threads.opencv().connectedComponents(ink.view(np.uint8))
    points = np.flatnonzero(outline)
    pieces = labels.take(points)
    length = np.bincount(pieces, minlength=count)
    is_good = np.bincount(pieces, backed.take(points), count) >= SUPPORT * length
    is_good &= length > stroke_width
    is_long = _extents(pieces, np.divmod(points, ink.shape[1]), count) > _WHOLE * stroke_width
    # A long piece may join a word to a stain, or leave the tile, so each part answers for itself.
    outline.put(points, is_long[pieces])
    holds = windows.majority(backed & outline, outline, SUPPORT, round(_PART * stroke_width))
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
