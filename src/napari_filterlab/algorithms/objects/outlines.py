"""Perimeters, as scikit-image has them: the length of a path through an object's outermost pixels.

Each such pixel adds a length that depends on which of its neighbours are outermost too (Benkrid
and Crookes). It is counted in sixths of steps, so that the sums are whole numbers.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...core import boxes
from ...core.boxes import Box
from ...core.compiled import inlined, kernel
from ...core.dtypes import Array
from .chunks import Patch
from .runs import LABEL, Runs, distinct
from .sums import Sums

#: How far a pixel's share of the perimeter looks.
REACH = 2
#: The width of a chunk's rim that decides the shares of the pixels near its edge.
RIM = 2 * REACH
_STEPS = ("steps down", "steps across", "steps diagonal")


def perimeter(sums: Sums, spacing: Sequence[float]) -> Array:
    lengths = (*spacing, math.hypot(*spacing))
    return np.sum([sums[name] * length for name, length in zip(_STEPS, lengths)], axis=0) / 6


@inlined
def _is_outermost(line: Array, at: int, row: int, label: int) -> bool:
    inner = (line[np.uint64(at - 1)] == label) & (line[np.uint64(at + 1)] == label)
    inner &= (line[np.uint64(at - row)] == label) & (line[np.uint64(at + row)] == label)
    return (line[np.uint64(at)] == label) & ~inner


@kernel
def _count_steps(line: Array, row: int, start: Array, stop: Array, sixths: Array) -> None:
    for run in range(len(start)):
        for at in range(start[run], stop[run]):
            label = line[at]
            if not _is_outermost(line, at, row, label):
                continue
            down = across = diagonal = 0
            for side in (-1, 1):
                down += _is_outermost(line, at + side * row, row, label)
                across += _is_outermost(line, at + side, row, label)
                diagonal += _is_outermost(line, at + side * row - 1, row, label)
                diagonal += _is_outermost(line, at + side * row + 1, row, label)
            straight, share = down + across, 0
            if 2 <= straight <= 3 and diagonal <= 2:  # a whole step along an axis
                share = 3 if straight == 2 else 2
            elif straight == 1 and 1 <= diagonal <= 2:  # half of one, and half a diagonal
                share = 3
                sixths[2, label - 1] += 3
            elif straight <= 1 and diagonal == 2 + straight:
                sixths[2, label - 1] += 6
            sixths[0, label - 1] += share * down
            sixths[1, label - 1] += share * across


def of_outlines(runs: Runs, values: Array, counted: Box) -> Sums:
    """For each label, the steps of its outermost pixels within `counted`."""
    labels, owner = distinct(values)
    framed = runs.placed((REACH, REACH), tuple(n + 2 * REACH for n in runs.shape))
    image = framed.painted((owner + 1).astype(LABEL))
    (y, left), (_, right) = runs.bounds()
    rows, columns = counted
    row_start = (y + REACH) * image.shape[1] + REACH
    start, stop = (row_start + np.clip(x, columns.start, columns.stop) for x in (left, right))
    inside = (rows.start <= y) & (y < rows.stop)
    sixths = np.zeros((3, len(labels)), np.int64)
    _count_steps(image.reshape(-1), image.shape[1], start[inside], stop[inside], sixths)
    return {"label": labels, **dict(zip(_STEPS, sixths))}


def away_from_seams(patch: Patch) -> Box:
    """The part of a patch whose outlines its own pixels decide."""
    box = []
    for side, whole in zip(patch.box, patch.within):
        length = side.stop - side.start
        box.append(
            slice(REACH if side.start else 0, length - REACH if side.stop < whole else length)
        )
    return tuple(box)


def rims(block: Array) -> list[Array]:
    """Top, bottom, left and right."""
    return [rim.copy() for rim in (block[:RIM], block[-RIM:], block[:, :RIM], block[:, -RIM:])]


class SeamOutlines:
    """Counts the steps along the seams of one plane, so that no chunk has to be read twice."""

    def __init__(self) -> None:
        self.row: list[list[Array]] = []
        self.above: Array | None = None

    def add(self, patch: Patch, own: list[Array]) -> list[Sums]:
        """The sums for the seams that this patch completes. Patches come row by row."""
        strips, middle = [], slice(REACH, RIM + REACH)
        if self.row:
            left = np.hstack([self.row[-1][3], own[2]])
            strips.append((left, (away_from_seams(patch)[0], middle)))
        self.row.append(own)
        if patch.ends(1):
            top, bottom = (np.hstack([rims[side] for rims in self.row]) for side in (0, 1))
            if self.above is not None:
                strips.append((np.vstack([self.above, top]), (middle, boxes.whole(top.shape)[1])))
            self.row, self.above = [], bottom
        return [of_outlines(*Runs.of(strip), counted) for strip, counted in strips]
