"""Labels on lazy data from a method that looks no further than an object and its neighbours.

Each chunk is labelled with a margin of two objects, and an object is known across chunks by its
first pixel. The outlines are kept, compressed, so that the costly work is done once.
"""

import math
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core import boxes
from ...core.dtypes import Array, LazyArray
from ...core.field import Field
from ...core.nodes import Port, Stored
from .chunks import ChunkGrid, Patch
from .planes import OnPlane, plane_by_plane
from .runs import LABEL, Runs, distinct, numbers

#: By the number of axes: the widest object that is allowed for at first, and at most.
USUAL_WIDTH = {2: 64, 3: 32}
GREATEST_WIDTH = {2: 512, 3: 96}
#: Chunks are merged to three margins, so that those are not most of the work, but not past this.
_MERGED_WIDTH = {2: 2048, 3: 128}
#: A plane in memory with more pixels goes chunk by chunk too, to keep the working copies small.
LARGEST_AT_ONCE = 1 << 26


class _Drawing(NamedTuple):
    """A patch's objects, numbered from 0."""

    shape: tuple[int, ...]
    packed: bytes

    @classmethod
    def of(cls, runs: Runs, owner: Array) -> "_Drawing":
        table = np.array([np.diff(runs.start, prepend=0), runs.lengths, owner], np.int32)
        return cls(runs.shape, zlib.compress(table.tobytes(), 1))


def _painted(note: tuple[_Drawing, Array]) -> Array:
    drawing, labels = note
    gaps, lengths, owner = np.frombuffer(zlib.decompress(drawing.packed), np.int32).reshape(3, -1)
    start = np.cumsum(gaps, dtype=np.int64)
    return Runs(start, start + lengths, drawing.shape).painted(labels[owner])


@dataclass(frozen=True)
class Windowed:
    #: Gives labels in the order of their first pixels.
    on_plane: OnPlane
    #: A pixel's sides, in the unit of the widths here.
    steps: Sequence[float]
    #: The widest object that the margins allow for.
    width: float
    #: How far the method's filters look besides.
    reach: float = 0

    @property
    def margin(self) -> tuple[int, ...]:
        return tuple(math.ceil((2 * self.width + self.reach) / step) + 1 for step in self.steps)

    @property
    def least(self) -> tuple[int, ...]:
        most = (round(_MERGED_WIDTH[len(self.steps)] / step) for step in self.steps)
        return tuple(max(n, min(3 * n, limit)) for n, limit in zip(self.margin, most))

    def applied(self, image: Field) -> Field:
        large = image.dims == 2 and math.prod(image.plane_shape) > LARGEST_AT_ONCE
        if large and not image.is_lazy and image.run.focus is None:
            import dask.array as da

            chunks = (*[1] * (len(image.shape) - 2), *image.per_axis(_MERGED_WIDTH[2]))
            pixels = Stored(da.from_array(image.read(), chunks, name=False), image.port.token)
            labels = self.applied(replace(image, port=Port(pixels)))
            return replace(labels, port=Port(Stored(labels.read(), labels.port.token)))
        return plane_by_plane(image, self.on_plane, self.across, LABEL, self.least)

    def across(self, grid: ChunkGrid) -> tuple[LazyArray, int]:
        limit = GREATEST_WIDTH[len(self.steps)] * math.prod(self.steps) ** (1 / len(self.steps))
        found = defaultdict(list)
        widest = 0.0
        for patch, (drawing, firsts, width) in grid.survey(self._visit, margin=self.margin):
            found[patch.plane].append((patch.key, drawing, firsts))
            widest = max(widest, width)
            if widest > self.width and self.width < limit:
                enough = min(max(2 * self.width, 1.25 * widest), limit)
                wider = replace(self, width=enough)
                return wider.across(ChunkGrid(grid.image, wider.least))
        if widest > self.width:
            grid.image.run.warnings.append(
                f"An object is over {self.width:.0f} pixels wide, the limit for work in chunks, "
                "so it may be cut where chunks meet."
            )
        notes, count = {}, 0
        for patches in found.values():
            objects = np.unique(np.concatenate([firsts for _, _, firsts in patches]))
            labels = numbers(len(objects))
            for key, drawing, firsts in patches:
                notes[key] = drawing, labels[np.searchsorted(objects, firsts)]
            count += len(objects)
        return grid.drawn(_painted, notes, LABEL, from_pixels=False), count

    def _visit(self, block: Array, patch: Patch) -> tuple[_Drawing, Array, float]:
        """The patch's objects, their first pixels, and the width of the widest."""
        held = boxes.grown(patch.box, self.margin, patch.within)
        labels, count = self.on_plane(block)
        own_runs, own_values = Runs.of(labels[boxes.within(patch.box, held)])
        present, owner = distinct(own_values)
        runs, values = Runs.of(labels)
        first = np.unique(values, return_index=True)[1][present - 1]
        widest = 0.0
        for begins, ends, step, n in zip(*runs.bounds(), self.steps, boxes.sizes(held)):
            low, high = np.full(count + 1, n), np.zeros(count + 1, np.int64)
            np.minimum.at(low, values, begins)
            np.maximum.at(high, values, ends)
            widest = max(widest, step * float((high - low)[present].max(initial=0)))
        firsts = runs.chosen(first).placed(boxes.starts(held), patch.within).start
        return _Drawing.of(own_runs, owner), firsts, widest
