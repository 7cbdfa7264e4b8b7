"""Finding every object with its size, passing a verdict on it, and drawing the verdicts.

On lazy data each chunk reports its own pieces of objects. The pieces of one object are joined, and
each chunk is then drawn from a table of its pieces' verdicts.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core import boxes
from ...core.dtypes import Array, LazyArray
from ...core.field import Field
from .chunks import ChunkGrid, Patch
from .planes import plane_by_plane
from .runs import Runs, distinct, numbers
from .seams import Rim, Seams

#: In place of a tag, for an object whose pixels have different ones.
MIXED = np.iinfo(np.int64).max


def common_tags(tags: Array, owner: Array, count: int) -> Array:
    """For each owner the one tag that its members have, 0 aside; or 0 if none, or `MIXED`."""
    tags, owner = tags[tags != 0], owner[tags != 0]
    common = np.zeros(count, np.int64)
    common[owner] = tags
    common[owner[common[owner] != tags]] = MIXED
    return common


class Census(NamedTuple):
    """One entry for each object, or for each piece of one."""

    size: Array
    on_border: Array
    #: See `Judging.tags_of`.
    tag: Array

    def summed(self, owner: Array) -> "Census":
        """One entry for each owner, given that of each entry here."""
        count = _count(owner)
        return Census(
            np.bincount(owner, self.size, count),
            np.bincount(owner[self.on_border], minlength=count) > 0,
            common_tags(self.tag, owner, count),
        )


class _Pieces(NamedTuple):
    """The objects of one block, which may go on in other blocks."""

    runs: Runs
    #: For each run, the piece that it belongs to.
    owner: Array
    #: For labels, each piece's label; None for a mask.
    labels: Array | None


class _Report(NamedTuple):
    """What a patch tells of its pieces: enough to join them, and to judge the objects."""

    census: Census
    #: Pieces of labels are joined by those, and pieces of a mask where they meet at the rim.
    labels: Array | None
    rim: Rim | None


class PlaneCensus(NamedTuple):
    objects: Census
    #: By each patch's key, the object that each of its pieces belongs to.
    owners: dict[tuple[int, ...], Array]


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
    #: Gives a whole number for each pixel, of which the census keeps an object's `common_tags`.
    tags_of: Callable[[Array], Array] | None = None

    def applied(self, image: Field, dtype: np.dtype, counted: bool = True) -> Field:
        def across(grid: ChunkGrid) -> tuple[LazyArray, int]:
            tables, count = {}, 0
            for objects, owners in self.planes(grid):
                verdicts = self.verdict(objects) if self.verdict else numbers(len(objects.size))
                tables.update({key: verdicts[owner] for key, owner in owners.items()})
                count += int(np.count_nonzero(verdicts))
            return grid.drawn(self._redraw, tables, dtype), count

        return plane_by_plane(image, self.on_plane, across, dtype, counted=counted)

    def on_plane(self, block: Array) -> tuple[Array, int]:
        """The result for a whole plane, and how many objects it has."""
        pieces = self._pieces(block)
        if self.verdict:
            whole = Patch((), boxes.whole(block.shape), block.shape)
            verdicts = self.verdict(self._census(block, pieces, whole))
        else:
            verdicts = numbers(_count(pieces.owner))
        return self._drawn(block, pieces, verdicts), int(np.count_nonzero(verdicts))

    def planes(self, grid: ChunkGrid) -> Iterator[PlaneCensus]:
        """Each plane's objects, as soon as its last patch has reported."""
        reports: dict[tuple[int, ...], dict[tuple[int, ...], _Report]] = defaultdict(dict)
        seams: dict[tuple[int, ...], Seams] = defaultdict(lambda: Seams(self._is_full))
        for patch, report in grid.survey(self._report):
            if report.rim:
                seams[patch.plane].add(patch, report.rim)
            reports[patch.plane][patch.key] = report._replace(rim=None)
            if patch.ends(0):
                yield _joined(reports.pop(patch.plane), seams.pop(patch.plane, None))

    @property
    def _is_full(self) -> bool:
        return self.connectivity == "full"

    def _pieces(self, block: Array) -> _Pieces:
        runs, values = Runs.of(self.objects_of(block))
        if self.connectivity == "label":
            labels, owner = distinct(values)
            return _Pieces(runs, owner, labels)
        return _Pieces(runs, runs.connected(self._is_full), None)

    def _census(self, block: Array, pieces: _Pieces, patch: Patch) -> Census:
        runs, owner, _ = pieces
        run_tags = np.zeros(len(owner), np.int64)
        if self.tags_of:
            run_of_each_pixel = np.repeat(np.arange(len(owner)), runs.lengths)
            tags = self.tags_of(block)[self.objects_of(block) != 0]
            run_tags = common_tags(tags, run_of_each_pixel, len(owner))
        on_border = runs.on_border(patch.corner, patch.within)
        return Census(runs.lengths, on_border, run_tags).summed(owner)

    def _report(self, block: Array, patch: Patch) -> _Report:
        pieces = self._pieces(block)
        rim = Rim.of(pieces.runs, pieces.owner, patch) if pieces.labels is None else None
        return _Report(self._census(block, pieces, patch), pieces.labels, rim)

    def _redraw(self, verdicts: Array, block: Array) -> Array:
        return self._drawn(block, self._pieces(block), verdicts)

    def _drawn(self, block: Array, pieces: _Pieces, verdicts: Array) -> Array:
        painted = pieces.runs.painted(verdicts[pieces.owner])
        return self.finish(block, painted) if self.finish else painted


def _count(owner: Array) -> int:
    return int(owner.max(initial=-1)) + 1


def _joined(reports: dict[tuple[int, ...], _Report], seams: Seams | None) -> PlaneCensus:
    """Objects come in the order of their first pixels, or without `seams` of their labels."""
    parts: Sequence[_Report] = list(reports.values())
    if seams:
        owner = seams.objects()
    else:
        _, owner = distinct(np.concatenate([p.labels for p in parts if p.labels is not None]))
    pieces = Census(*map(np.concatenate, zip(*(part.census for part in parts))))
    ends = np.cumsum([len(part.census.size) for part in parts])
    return PlaneCensus(pieces.summed(owner), dict(zip(reports, np.split(owner, ends[:-1]))))
