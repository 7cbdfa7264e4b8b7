"""The direction of a page's lines of writing: that in which its profile is the sharpest."""

import math
from typing import NamedTuple

import numpy as np

from ...core import threads
from ...core.dtypes import Array
from .reduced import closed, shrunk, tone_of

_SPECTRUM_SIDE = 512
_DIRECTIONS = 720
_RADII = np.arange(5, _SPECTRUM_SIDE // 2 - 1, dtype=np.float32)
#: Bins to a pixel. With fewer, a profile would be sharpest along the rows of pixels.
_BINS = 4
_MOST_POINTS = 120_000
#: Writing has this share of its contrast on the dark side of its paper; a negative, the rest.
_DARK, _NEGATIVE = 0.68, 0.25
#: The lines' direction has this many times the energy of those beside it.
_DISTINCT = 2.2
_FEWEST_LETTERS = 6


class InkMarks(NamedTuple):
    """The thin things on a page."""

    #: Where they are, as (rows, columns), and how far they stand out from their paper.
    points: Array
    depth: Array
    #: For each point, the number of its piece.
    pieces: Array
    #: For each point, whether that is a word on paper, and whether it is the edge of the sheet.
    in_word: Array
    in_edge: Array
    dark_share: float

    def turned(self, angle: float, used: Array | slice) -> tuple[Array, Array]:
        """Those points' places across lines of that direction, and along them."""
        y, x = (places[used] for places in self.points)
        cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
        return y * cos + x * sin, x * cos - y * sin


def _dark_share(grey: Array) -> float:
    """How much of the detail's energy is darker than its surroundings."""
    detail = grey[::2, ::2] - tone_of(grey)[::2, ::2].astype(np.float32)
    signed = detail * np.abs(detail)
    return 0.5 - float(signed.sum()) / (2 * float(np.abs(signed).sum()) or 1)


def marks_on(grey: Array) -> InkMarks:
    """Dark ones, or light ones on a negative."""
    cv2, side, dark_share = threads.opencv(), max(grey.shape), _dark_share(grey)
    if dark_share < _NEGATIVE:
        grey = 255 - grey
    paper = closed(grey, max(side // 60, 9))
    depth = paper - grey
    grain, strong = np.percentile(depth[::3, ::3], [40, 99.7])
    floor = int(max(min(2.5 * grain, 0.6 * strong), 0.3 * strong, 12))
    _, pieces, stats, _ = cv2.connectedComponentsWithStats((depth > floor).view(np.uint8))
    places = np.flatnonzero(depth > floor)
    left, top, width, height, _ = stats.T
    is_long = np.maximum(width, height) > side / 4
    at_border = (np.minimum(left, top) == 0) | (left + width == grey.shape[1])
    at_border |= top + height == grey.shape[0]
    piece = pieces.ravel()[places]
    return InkMarks(
        np.array(np.divmod(places, grey.shape[1]), np.float32),
        depth.ravel()[places] - np.float32(floor),
        piece,
        ~is_long[piece] & (paper.ravel()[places] > 0.55 * np.percentile(paper[::8, ::8], 90)),
        (is_long & at_border)[piece],
        dark_share,
    )


def _spectra(marks: InkMarks, shape: tuple[int, ...]) -> Array:
    """One for each direction in a half turn. A slice of the 2D spectrum is that of a profile."""
    cv2, side = threads.opencv(), _SPECTRUM_SIDE
    span = math.ceil(max(shape) / side)
    ink = np.zeros(np.maximum(shape, span), np.float32)
    # Rules and frames count less than words, which alone tell a page from one on its side.
    ink[tuple(marks.points.astype(int))] = marks.depth * np.where(marks.in_word, 1, 0.2)
    spectrum = np.abs(np.fft.fftshift(np.fft.rfft2(shrunk(ink, span), (side, side)), 0)) ** 2
    turns = np.linspace(0, np.pi, _DIRECTIONS, endpoint=False, dtype=np.float32)[:, None]
    x, y = _RADII * np.sin(turns), side // 2 + _RADII * np.cos(turns)
    return cv2.remap(spectrum.astype(np.float32), x, y, cv2.INTER_LINEAR)


def _letter_size(marks: InkMarks, angle: float) -> float | None:
    """The lesser of a usual word's or letter's height and width. Specks weigh little."""
    pieces = marks.pieces[marks.in_word]
    counts = np.bincount(pieces)
    if np.count_nonzero(counts > 5) < _FEWEST_LETTERS:
        return None
    spreads = []
    for places in marks.turned(angle, marks.in_word):
        own = places - (np.bincount(pieces, places) / np.maximum(counts, 1))[pieces]
        spreads.append(np.bincount(pieces, own * own) / np.maximum(counts, 1))
    return math.sqrt(12 * np.median(np.minimum(*spreads)[pieces[::5]]) + 1)


def _drawn(marks: InkMarks, angle: float, used: Array | slice) -> tuple[Array, tuple[Array, ...]]:
    """Those points at half size, turned so that the direction is level; and where they lie."""
    cells = tuple(((one - one.min()) / 2).astype(int) for one in marks.turned(angle, used))
    ink = np.zeros([places.max() + 1 for places in cells], np.uint8)
    ink[cells] = 1
    return ink, cells


def _smeared(ink: Array, length: float) -> Array:
    return threads.opencv().dilate(ink, np.ones((2, max(round(length / 2), 2)), np.uint8))


def _peak(energies: Array, degrees: int) -> float | None:
    """The strongest direction, if it is that narrow. A slant of the strokes makes a broad one."""
    best, aside = int(energies.argmax()), degrees * _DIRECTIONS // 180
    around = max(*energies.take([best - aside, best + aside], mode="wrap"), np.median(energies))
    return best * 180 / _DIRECTIONS if energies[best] > _DISTINCT * around else None


def _roughly(marks: InkMarks, shape: tuple[int, ...]) -> tuple[float, float] | None:
    """The lines' direction to about a degree, and the size of a letter."""
    spectra = _spectra(marks, shape)
    angle = _peak(fine := spectra @ _RADII, 4)
    if angle is None:  # handwriting has lines only when it is seen from afar
        angle = _peak(spectra @ (1 / _RADII), 12)
    if angle is None or (letter := _letter_size(marks, angle)) is None:
        return None
    # A typewriter's columns have a sharp profile too. But words cover the least when they are
    # drawn out along their own lines.
    ink = np.pad(_drawn(marks, angle, marks.in_word)[0], round(letter))
    along, across = (np.count_nonzero(_smeared(one, 3 * letter)) for one in (ink, ink.T))
    lined = max(along / across, across / along)
    is_plain = fine.max() > 6 * np.median(fine)
    # What is not dark on light may be a picture, and needs both signs of writing.
    if not ((is_plain or lined > 1.12) if marks.dark_share > _DARK else (is_plain and lined > 1.3)):
        return None
    is_level = not 46 < angle < 134  # as most pages are, so the other way needs more evidence
    return (angle + 90 if along > (1.12 if is_level else 1.02) * across else angle), letter


def _blocks(marks: InkMarks, angle: float, letter: float) -> Array:
    """For each point, the number of its run of words. Columns need not share their baselines."""
    cv2, (ink, cells) = threads.opencv(), _drawn(marks, angle, slice(None))
    density = cv2.blur(_smeared(ink, 0) * np.uint8(255), (1, round(7 * letter)))
    gutters = (density < 8) & (closed(density, round(2 * letter)) > 50) & (ink == 0)
    return cv2.connectedComponents(_smeared(ink, 2 * letter) & ~gutters)[1][cells]


def _sharpest(marks: InkMarks, blocks: Array, middle: float, step: float, steps: int) -> float:
    """The best of the angles around `middle`, with a profile for each block."""
    cv2, every = threads.opencv(), len(blocks) // _MOST_POINTS + 1
    depth, blocks = marks.depth[::every], blocks[::every]
    across, along = (places * _BINS for places in marks.turned(middle, slice(None, None, every)))
    across += np.arange(len(across)) * 0.618 % 1  # or a level profile would fit its bins best
    along -= (np.bincount(blocks, along) / np.maximum(np.bincount(blocks), 1))[blocks]
    # The blocks' profiles are laid end to end, with room for each to swing.
    swing = np.abs(along) * math.radians(step * steps) + 5 * _BINS
    first, last = np.full((2, blocks.max() + 1), [[across.max()], [across.min()]], np.float32)
    np.minimum.at(first, blocks, across - swing)
    np.maximum.at(last, blocks, across + swing)
    ends = np.cumsum(np.maximum(last - first, 0).astype(float))
    across, depth = across + (ends - last)[blocks], depth.astype(float)
    offsets = np.arange(-4 * _BINS, 4 * _BINS + 1) / _BINS
    slope = offsets * np.exp(-(offsets**2) / 2)
    scores = []
    for i in range(-steps, steps + 1):
        bins = (across + along * math.radians(step * i)).astype(int)
        edges = cv2.filter2D(np.bincount(bins, depth, int(ends[-1]))[None], -1, slope[None])
        scores.append(np.square(edges).sum())
    best = int(np.clip(np.argmax(scores), 1, len(scores) - 2))
    before, top, after = scores[best - 1 : best + 2]
    between = np.clip((after - before) / (2 * max(2 * top - before - after, 1e-9)), -1, 1)
    return middle + step * (best - steps + float(between))


def direction(marks: InkMarks, shape: tuple[int, ...]) -> float | None:
    """In degrees anticlockwise, from -90 to 90. None where there are no lines of writing."""
    if not marks.in_word.any() or (found := _roughly(marks, shape)) is None:
        return None
    rough, blocks = found[0], _blocks(marks, *found)
    angle = _sharpest(marks, blocks, _sharpest(marks, blocks, rough, 0.25, 6), 0.06, 3)
    return (angle + 90) % 180 - 90
