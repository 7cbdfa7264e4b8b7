"""Finding every object with its size, passing a verdict on it, and drawing the verdicts.

On lazy data each chunk reports its own pieces of objects. Those that meet at a seam are joined, and
each chunk is then drawn from a table of its pieces' verdicts.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core import boxes
from ...core.dtypes import Array, LazyArray
from ...core.field import Field
from .chunks import ChunkGrid, Patch
from .planes import plane_by_plane
from .runs import Runs, distinct, numbers


class Census(NamedTuple):
    """One entry for each object, or for each piece of one."""

    #: Its label, or the position of its first pixel.
    key: Array
    size: Array
    on_border: Array

    def merged(self) -> tuple["Census", Array]:
        """One entry for each key, in rising order, and where each old entry went."""
        keys, owner = distinct(self.key)
        return self.summed(owner, keys), owner

    def summed(self, owner: Array, keys: Array) -> "Census":
        size = np.bincount(owner, self.size, len(keys))
        return Census(keys, size, np.bincount(owner[self.on_border], minlength=len(keys)) > 0)


class _Seams:
    """Joins the pieces of one plane. It holds the runs on the rims of one row of chunks."""

    def __init__(self, full: bool) -> None:
        self.full = full
        self.rims: list[tuple[Array, Array, Array]] = []
        self.links = [np.empty((2, 0), np.int64)]
        self.pieces = 0

    def add(self, patch: Patch, count: int, rim: Runs, owner: Array) -> None:
        self.rims.append((rim.start, rim.stop, owner + self.pieces))
        self.pieces += count
        if not patch.ends(1):
            return
        start, stop, piece = map(np.concatenate, zip(*self.rims))
        order = np.argsort(start, kind="stable")
        runs, piece = Runs(start, stop, patch.within).chosen(order), piece[order]
        component = runs.connected(self.full)
        leader = piece[_firsts(component)][component]
        self.links.append(np.unique([piece[piece != leader], leader[piece != leader]], axis=1))
        last = runs.bounds()[1][0] == patch.box[0].stop
        self.rims = [(runs.start[last], runs.stop[last], piece[last])]

    def first_pixels(self, of_pieces: Array) -> Array:
        """For each piece, the first pixel of the object that it belongs to."""
        from scipy import sparse

        a, b = np.concatenate(self.links, axis=1)
        graph = sparse.coo_array((np.ones(len(a), bool), (a, b)), (self.pieces, self.pieces))
        count, owner = sparse.csgraph.connected_components(graph, directed=False)
        first = np.full(count, np.iinfo(np.int64).max)
        np.minimum.at(first, owner, of_pieces)
        return first[owner]


def _firsts(component: Array) -> Array:
    """Where each number first appears, among numbers that were given out in rising order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(component), prepend=-1))


@dataclass(frozen=True)
class Judging:
    #: Gives the mask or labels whose objects are judged.
    objects_of: Callable[[Array], Array]
    #: "full" or "faces"; or "label", for pixels that have the same value wherever they are.
    connectivity: str
    #: Gives each object's value in the result. With None it is the object's number.
    verdict: Callable[[Census], Array] | None = None
    #: Makes the result from the image and the painted verdicts, if they are not the result.
    finish: Callable[[Array, Array], Array] | None = None

    def applied(self, image: Field, dtype: np.dtype, counted: bool = True) -> Field:
        def across(grid: ChunkGrid) -> tuple[LazyArray, int]:
            tables, count = {}, 0
            for keys, objects, owners in self.planes(grid):
                verdicts = self._verdicts(len(objects.key), lambda: objects)  # noqa: B023
                tables.update({key: verdicts[owner] for key, owner in zip(keys, owners)})
                count += int(np.count_nonzero(verdicts))
            return grid.drawn(self._redraw, tables, dtype), count

        return plane_by_plane(image, self.on_plane, across, dtype, counted=counted)

    def on_plane(self, block: Array) -> tuple[Array, int]:
        runs, owner, values = self._pieces(block)
        whole = Patch((), boxes.whole(block.shape), block.shape)
        count = int(owner.max(initial=-1)) + 1
        verdicts = self._verdicts(count, lambda: _census(runs, owner, values, whole))
        return self._drawn(block, runs, verdicts[owner]), int(np.count_nonzero(verdicts))

    def planes(
        self, grid: ChunkGrid
    ) -> Iterator[tuple[list[tuple[int, ...]], Census, list[Array]]]:
        """For each plane: its patches' keys, its objects, and each patch's pieces' objects."""
        found: dict[tuple[int, ...], dict[tuple[int, ...], Census]] = defaultdict(dict)
        seams: dict[tuple[int, ...], _Seams] = defaultdict(
            lambda: _Seams(self.connectivity == "full")
        )
        for patch, (census, rim) in grid.survey(self._report):
            found[patch.plane][patch.key] = census
            if rim:
                seams[patch.plane].add(patch, len(census.key), *rim)
            if patch.ends(0):
                by_patch = found.pop(patch.plane)
                pieces = Census(*map(np.concatenate, zip(*by_patch.values())))
                if rim:
                    pieces = pieces._replace(key=seams.pop(patch.plane).first_pixels(pieces.key))
                objects, owner = pieces.merged()
                ends = np.cumsum([len(one.key) for one in by_patch.values()])
                yield list(by_patch), objects, np.split(owner, ends[:-1])

    def _pieces(self, block: Array) -> tuple[Runs, Array, Array | None]:
        """The runs, the piece that each belongs to, and any labels of those pieces."""
        runs, values = Runs.of(self.objects_of(block))
        if self.connectivity == "label":
            labels, owner = distinct(values)
            return runs, owner, labels
        return runs, runs.connected(self.connectivity == "full"), None

    def _verdicts(self, count: int, census: Callable[[], Census]) -> Array:
        return self.verdict(census()) if self.verdict else numbers(count)

    def _report(self, block: Array, patch: Patch) -> tuple[Census, tuple[Runs, Array] | None]:
        runs, owner, labels = self._pieces(block)
        census = _census(runs, owner, labels, patch)
        if labels is not None:
            return census, None
        rim = runs.on_border((0,) * block.ndim, block.shape)
        return census, (runs.chosen(rim).placed(patch.corner, patch.within), owner[rim])

    def _redraw(self, verdicts: Array, block: Array) -> Array:
        runs, owner, _ = self._pieces(block)
        return self._drawn(block, runs, verdicts[owner])

    def _drawn(self, block: Array, runs: Runs, values: Array) -> Array:
        painted = runs.painted(values)
        return self.finish(block, painted) if self.finish else painted


def _census(runs: Runs, owner: Array, labels: Array | None, patch: Patch) -> Census:
    if labels is None:
        labels = runs.chosen(_firsts(owner)).placed(patch.corner, patch.within).start
    of_runs = Census(owner, runs.lengths, runs.on_border(patch.corner, patch.within))
    return of_runs.summed(owner, labels)
