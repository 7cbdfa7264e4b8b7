"""Joining the pieces of a mask's objects where they meet at the seams between chunks."""

from typing import NamedTuple

import numpy as np

from ...core.dtypes import Array
from .chunks import Patch
from .runs import Runs, distinct


def _firsts(component: Array) -> Array:
    """Where each number first appears, among numbers that were given out in rising order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(component), prepend=-1))


class Rim(NamedTuple):
    """Of one patch. Positions are those in the whole plane."""

    #: The runs that reach the patch's edge, and the piece that each belongs to.
    runs: Runs
    owner: Array
    #: For every piece of the patch, the position of its first pixel.
    first_pixels: Array

    @classmethod
    def of(cls, runs: Runs, owner: Array, patch: Patch) -> "Rim":
        at_edge = runs.on_border((0,) * len(runs.shape), runs.shape)
        firsts = runs.chosen(_firsts(owner)).placed(patch.corner, patch.within)
        placed = runs.chosen(at_edge).placed(patch.corner, patch.within)
        return cls(placed, owner[at_edge], firsts.start)


class Seams:
    """For one plane, whose pieces are numbered on from patch to patch.

    It holds the runs on the rims of only one row of chunks.
    """

    def __init__(self, full: bool) -> None:
        self._full = full
        #: The starts, stops and pieces of the runs that may still meet others.
        self._waiting: list[tuple[Array, Array, Array]] = []
        #: Pairs of pieces that touch.
        self._links = [np.empty((2, 0), np.int64)]
        self._first_pixels: list[Array] = []
        self._pieces = 0

    def add(self, patch: Patch, rim: Rim) -> None:
        self._waiting.append((rim.runs.start, rim.runs.stop, rim.owner + self._pieces))
        self._first_pixels.append(rim.first_pixels)
        self._pieces += len(rim.first_pixels)
        if patch.ends(1):
            self._link_row(patch)

    def _link_row(self, last: Patch) -> None:
        start, stop, piece = map(np.concatenate, zip(*self._waiting))
        order = np.argsort(start, kind="stable")
        runs, piece = Runs(start, stop, last.within).chosen(order), piece[order]
        component = runs.connected(self._full)
        leader = piece[_firsts(component)][component]
        self._links.append(np.unique([piece[piece != leader], leader[piece != leader]], axis=1))
        lowest = runs.bounds()[1][0] == last.box[0].stop
        self._waiting = [(runs.start[lowest], runs.stop[lowest], piece[lowest])]

    def objects(self) -> Array:
        """For each piece its object, numbered from 0 in the order of the objects' first pixels."""
        from scipy import sparse

        one, other = np.concatenate(self._links, axis=1)
        shape = (self._pieces, self._pieces)
        graph = sparse.coo_array((np.ones(len(one), bool), (one, other)), shape)
        count, component = sparse.csgraph.connected_components(graph, directed=False)
        first_pixel = np.full(count, np.iinfo(np.int64).max)
        np.minimum.at(first_pixel, component, np.concatenate(self._first_pixels))
        return distinct(first_pixel[component])[1]
