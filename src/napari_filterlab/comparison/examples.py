"""A marked image, and the samples of its features that a forest learns from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..algorithms.threshold.learning import features, looks
from ..algorithms.threshold.learning.evidence import EVIDENCE, evidence_of
from ..algorithms.threshold.learning.forest import Forest
from ..algorithms.threshold.learning.method import PARTS, SMOOTHING_REACH, fill_codes, shares
from ..algorithms.threshold.learning.model import LARGEST_CLASS, packed, unpacked
from ..core import boxes, inputs, threads
from ..core.borders import padded
from ..core.boxes import Box
from ..core.dtypes import Array
from ..core.field import Field
from ..core.run import Run

#: For each image: the most marked pixels, and unmarked ones, that a forest is shown.
_MOST_MARKED, UNMARKED = 1500, 1500
#: The most marked pixels of one image whose places a model holds.
_MOST_STORED = 250_000
#: Marks of one class within a square of this side mostly say the same.
_SPOT = 16
#: The features of a view are kept between strokes, up to this many bytes.
_MOST_KEPT = 1 << 28


@dataclass(frozen=True)
class Strokes:
    """The marked pixels, by their flat places in an image of that shape."""

    shape: tuple[int, ...]
    places: Array
    classes: Array

    @classmethod
    def of(
        cls, marks: Any, shape: tuple[int, ...], corner: tuple[int, ...] | None = None
    ) -> "Strokes":
        """Given a `corner`, the marks may cover just a part of the image."""
        marks = np.asarray(inputs.as_array(marks, "marks array"))
        start = corner or (0,) * len(shape)
        inside = all(0 <= c <= n - own for c, own, n in zip(start, marks.shape, shape))
        if marks.ndim != len(shape) or not inside or (corner is None and marks.shape != shape):
            raise ValueError(
                f"The image has shape {shape}, but the marks have shape {marks.shape}; "
                "they need its shape without any channel axis."
            )
        points = np.unravel_index(np.flatnonzero(marks != 0), marks.shape)
        classes = marks[points].astype(float)
        if not ((classes >= 1) & (classes <= LARGEST_CLASS) & (classes == np.rint(classes))).all():
            raise ValueError(
                f"Marks must be whole numbers from 1 to {LARGEST_CLASS}, or 0 for none."
            )
        places = np.ravel_multi_index([axis + c for axis, c in zip(points, start)], shape)
        return cls(shape, places, classes.astype(np.int64))

    def as_text(self) -> str:
        """Empty for marks so many that they are a whole labelling, which the user has anyway."""
        if len(self.places) > _MOST_STORED:
            return ""
        return packed(np.c_[np.diff(self.places, prepend=0), self.classes].astype("<i8"))

    @classmethod
    def stored_in(cls, example: dict[str, Any]) -> "Strokes":
        gaps, classes = unpacked(example["marks"], "<i8", 2).T
        places, shape = np.cumsum(gaps), tuple(example["shape"])
        inside = (places >= 0) & (places < min(math.prod(shape), 2**62))
        if not (inside & (classes > 0) & (classes <= LARGEST_CLASS)).all():
            raise ValueError("The model is damaged: its marks lie outside their image.")
        return cls(shape, places, classes)

    def chosen(self) -> tuple[Array, Array]:
        """Places and classes, in an order of which any beginning is fair to classes and spots."""
        order = np.random.default_rng(0).permutation(len(self.places))
        *planes, rows, columns = np.unravel_index(self.places[order], self.shape)
        spots = np.ravel_multi_index((*planes, rows // _SPOT, columns // _SPOT), self.shape)
        order = order[np.argsort(_ranks(spots * 64 + self.classes[order] % 64), kind="stable")]
        order = order[np.argsort(_ranks(self.classes[order]), kind="stable")][:_MOST_MARKED]
        return self.places[order], self.classes[order]


def _ranks(groups: Array) -> Array:
    """For each entry, how many of its group come before it."""
    order, ranks = np.argsort(groups, kind="stable"), np.empty(len(groups), int)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks


class Samples(NamedTuple):
    """Pixels' features, one pixel to a column, and their classes: 0 for unmarked ones."""

    codes: Array
    classes: Array

    def as_text(self, most: int) -> str:
        """With no more than `most` of the marked ones, and as many of the others."""
        kept = _ranks(self.classes > 0) < most
        classes = np.array(np.divmod(self.classes[kept], 256), np.uint8)
        return packed(np.vstack([classes, self.codes[:, kept]]).T)

    @classmethod
    def stored_in(cls, example: dict[str, Any], count: int) -> "Samples":
        rows = unpacked(example["samples"], np.uint8, count + 2).T
        if not 0 < rows.shape[1] <= _MOST_MARKED + UNMARKED:
            raise ValueError("This model lacks its samples, so it can be used but not added to.")
        return cls(rows[2:], 256 * rows[0].astype(np.int64) + rows[1])


class MarkedImage:
    """An image to mark. Its features are computed tile by tile, and the latest tiles are kept."""

    def __init__(self, image: Field, depth: float, name: str, reference: list[looks.Look]) -> None:
        """Without a `reference` to bring its exposure to, it is its own."""
        self.image, self.depth, self.name = image, depth, name
        self.looks = looks.looks_of(image)
        self.reference = reference or self.looks
        self.levels = looks.levels(self.looks, self.reference)
        self.count = len(features.bank(len(self.levels), bool(depth)))
        self._side = (1,) * (len(image.shape) - image.dims) + PARTS[image.dims]
        self._witnesses: dict[tuple[str, tuple[int, ...] | None], Field] = {}
        self._kept: dict[tuple[str, tuple[int, ...]], Array] = {}

    def is_stored_as(self, example: dict[str, Any]) -> bool:
        same_form = example["shape"] == list(self.image.shape) and len(example["looks"]) == len(
            self.looks
        )
        return same_form and np.allclose(example["looks"], self.looks, rtol=1e-4, atol=0)

    def _box(self, tile: tuple[int, ...]) -> Box:
        ends = zip(tile, self._side, self.image.shape)
        return tuple(slice(i * side, min((i + 1) * side, n)) for i, side, n in ends)

    def _around(self, field: Field, box: Box) -> Array:
        dims, reach = field.dims, features.reach(field.dims)
        held = boxes.grown(box, reach, field.shape)
        block = field.port.read(held)[(0,) * (len(box) - dims)]
        return padded(block, _missing(box, held, reach), "reflect", field.dtype)

    def _witness(self, evidence: str, tile: tuple[int, ...]) -> Field:
        """A method that takes planes one by one measures only those that are looked at."""
        image = self.image
        plane = (tile[:-2] or None) if image.dims == 2 and not EVIDENCE[evidence].slow else None
        if (evidence, plane) not in self._witnesses:
            run = Run(image.run.progress, image.run.settled, plane)
            found = evidence_of(replace(image, run=run), evidence)
            small = math.prod(image.shape) <= _MOST_KEPT // 16
            self._witnesses[evidence, plane] = found.kept() if small else found
        return self._witnesses[evidence, plane]

    def _compute(self, key: tuple[str, tuple[int, ...]]) -> None:
        evidence, box = key[0], self._box(key[1])
        count = features.EVIDENCE_COUNT if evidence else self.count
        codes = np.zeros((count, *boxes.sizes(box)[-self.image.dims :]), np.uint8)
        if evidence:
            features.evidence_codes(self._around(self._witness(*key), box), codes)
        else:
            fill_codes(self._around(self.image, box), self.levels, self.depth, codes)
        self._kept[key] = codes

    def _tiles(self, tiles: list[tuple[int, ...]], evidence: str) -> Iterator[list[Array]]:
        """The tiles' codes, a few at a time so that all threads have work."""
        for first in range(0, len(tiles), threads.available()):
            self.image.run.progress.check()
            some = tiles[first : first + threads.available()]
            keys = [(kind, tile) for tile in some for kind in {"", evidence}]
            for tile in some if evidence else ():
                self._witness(evidence, tile)
            threads.for_each(self._compute, sorted(key for key in keys if key not in self._kept))
            for key in keys:  # the latest last
                self._kept[key] = self._kept.pop(key)
            for tile in some:
                own = self._kept[evidence, tile] if evidence else 0
                self._kept["", tile][-features.EVIDENCE_COUNT :] = own
            yield [self._kept["", tile] for tile in some]
            while sum(codes.nbytes for codes in self._kept.values()) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]

    def _tiles_of(self, places: Array) -> tuple[list[tuple[int, ...]], Array]:
        """The tiles that hold any of the places, and which of them each one is in."""
        tiles = np.array(np.unravel_index(places, self.image.shape)).T // self._side
        numbers = np.ravel_multi_index(tuple(tiles.T), self.image.shape)
        _, firsts, which = np.unique(numbers, return_index=True, return_inverse=True)
        return list(map(tuple, tiles[firsts].tolist())), which

    def unmarked(self, marked: Array) -> Array:
        """Places at random: all over a small image, and else in the tiles that have marks."""
        rng, shape = np.random.default_rng(0), self.image.shape
        if math.prod(shape) <= 1 << 21:
            return rng.integers(math.prod(shape), size=UNMARKED)
        ends = np.array(
            [[(s.start, s.stop) for s in self._box(t)] for t in self._tiles_of(marked)[0]]
        )
        sizes = np.prod(ends[..., 1] - ends[..., 0], axis=1)
        ends = ends[rng.choice(len(ends), UNMARKED, p=sizes / sizes.sum())]
        return np.ravel_multi_index(tuple(rng.integers(ends[..., 0], ends[..., 1]).T), shape)

    def codes_at(self, places: Array, evidence: str) -> Array:
        tiles, which = self._tiles_of(places)
        within = np.array(np.unravel_index(places, self.image.shape)).T % self._side
        found = np.empty((self.count, len(places)), np.uint8)
        each = (codes for some in self._tiles(tiles, evidence) for codes in some)
        for number, codes in enumerate(each):
            found[:, which == number] = codes[:, *within[which == number, -self.image.dims :].T]
        return found

    def probabilities(self, forest: Forest, evidence: str, box: Box) -> Array:
        """Each class's in a part of one plane, exactly as `classify_pixels` has them."""
        reach = (SMOOTHING_REACH,) * 2
        held = boxes.grown(box, reach, self.image.shape)
        spans = [range(s.start // n, (s.stop - 1) // n + 1) for s, n in zip(held, self._side)]
        tiles = [
            tuple(span[i] for span, i in zip(spans, at)) for at in np.ndindex(*map(len, spans))
        ]
        votes = np.empty((*boxes.sizes(held), forest.classes), np.uint8)

        def vote(pair: tuple[Array, Box]) -> None:
            codes, tile = pair
            part = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(tile, held)
            )
            seen = codes[:, *boxes.within(part, tile)[-self.image.dims :]]
            votes[boxes.within(part, held)] = np.moveaxis(forest.votes(seen), 0, -1)

        places = map(self._box, tiles)
        for some in self._tiles(tiles, evidence):
            threads.for_each(vote, list(zip(some, places)))
        plane = padded(
            votes[(0,) * (len(box) - 2)], _missing(box, held, reach), "reflect", votes.dtype
        )
        return shares(np.moveaxis(plane, -1, 0))


def _missing(box: Box, held: Box, reach: tuple[int, ...]) -> list[tuple[int, int]]:
    """How much of the margin around `box` lies beyond the image, before and after each axis."""
    sides = zip(box[-len(reach) :], held[-len(reach) :], reach)
    return [(r - (a.start - h.start), r - (h.stop - a.stop)) for a, h, r in sides]
