"""The columns that every table has. They come from sums, in one pass over the pixels."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....core.dtypes import Array
from ....core.field import Field
from ....core.plan import Columns
from .. import outlines, sums
from ..chunks import Patch, survey
from ..masks import as_labels
from ..runs import Runs
from ..sums import Sums

#: The images whose brightness is measured, by the word that their columns begin with.
Images = Mapping[str, Field]


class Signal(NamedTuple):
    """One grey image, or one of the colours of an image."""

    stem: str
    #: Its image's place among the `Images`.
    image: int
    colour: int | None

    @classmethod
    def all_of(cls, images: Images) -> list["Signal"]:
        found = []
        for place, (stem, image) in enumerate(images.items()):
            colours: list[int | None] = [*range(image.channels)] or [None]
            found += [cls(stem, place, colour) for colour in colours]
        return found

    @property
    def suffix(self) -> str:
        return "" if self.colour is None else f"-{self.colour}"

    def column(self, statistic: str) -> str:
        return f"{self.stem}_{statistic}{self.suffix}"

    def values(self, blocks: Sequence[Array], inside: Array) -> Array:
        block = blocks[self.image]
        return (block if self.colour is None else block[..., self.colour])[inside]


def _sum_up(signals: Sequence[Signal], block: Array, *rest: Any) -> tuple[Sums, list[Array]]:
    """A patch's sums, and in 2D its rims."""
    *blocks, patch = rest
    labels = as_labels(block)
    runs, values = Runs.of(labels)
    parts = [{"label": values, **sums.of_shape(runs, patch.corner, spread=labels.ndim == 2)}]
    inside = labels != 0
    for i, signal in enumerate(signals):
        parts[0] |= sums.of_intensity(runs, signal.values(blocks, inside), f" {i}")
    if labels.ndim == 3:
        return sums.merged(parts), []
    parts.append(outlines.of_outlines(runs, values, outlines.away_from_seams(patch)))
    return sums.merged(parts), outlines.rims(labels)


def _axis_lengths(found: Sums, spacing: Sequence[float]) -> tuple[Array, Array]:
    """Those of the ellipse that has the object's second moments."""
    count, corner = found["pixels"], [found["least 0"], found["least 1"]]
    # Moving to the object's own corner is exact, and leaves no large terms to cancel.
    moved = [found[f"sum {axis}"] - count * corner[axis] for axis in (0, 1)]

    def covariance(a: int, b: int) -> Array:
        product = found[f"product {a} {b}"] - corner[a] * found[f"sum {b}"] - corner[b] * moved[a]
        return (product - moved[a] * moved[b] / count) / count * (spacing[a] * spacing[b])

    down, across = covariance(0, 0), covariance(1, 1)
    middle, apart = (down + across) / 2, np.hypot((down - across) / 2, covariance(0, 1))
    return 4 * np.sqrt(middle + apart), 4 * np.sqrt(np.maximum(middle - apart, 0))


def _columns(found: Sums, spacing: Sequence[float], signals: Sequence[Signal]) -> Columns:
    axes, labels = range(len(spacing)), found["label"]
    table = {"label": labels if labels.dtype == np.uint64 else labels.astype(np.int64)}
    table["area"] = found["pixels"] * math.prod(spacing)
    for axis in axes:
        table[f"centroid-{axis}"] = found[f"sum {axis}"] / found["pixels"] * spacing[axis]
    bounds = (found[f"{end} {axis}"] for end in ("least", "greatest") for axis in axes)
    table |= {f"bbox-{i}": bound.astype(np.int64) for i, bound in enumerate(bounds)}
    with np.errstate(divide="ignore", invalid="ignore"):
        if len(spacing) == 2:
            table["perimeter"] = perimeter = outlines.perimeter(found, spacing)
            table["axis_major_length"], table["axis_minor_length"] = _axis_lengths(found, spacing)
            table["circularity"] = np.minimum(4 * np.pi * table["area"] / perimeter**2, 1)
        for i, signal in enumerate(signals):
            total = found[f"sum intensity {i}"]
            table[signal.column("mean")] = total / found[f"count intensity {i}"]
            table[signal.column("min")] = found[f"least intensity {i}"]
            table[signal.column("max")] = found[f"greatest intensity {i}"]
            table[signal.column("sum")] = total
    return table


def with_plane(table: Columns, plane: tuple[int, ...]) -> Columns:
    names = ["plane"] if len(plane) == 1 else [f"plane-{axis}" for axis in range(len(plane))]
    rows = len(table["label"])
    return {"label": table["label"], **{n: np.full(rows, i) for n, i in zip(names, plane)}} | table


def stacked(tables: Sequence[Columns]) -> Columns:
    """Their rows, one below the other. They are emptied on the way, to save memory."""
    return {name: np.concatenate([one.pop(name) for one in tables]) for name in list(tables[0])}


def planes_of(table: Columns) -> list[Array]:
    return [column for name, column in table.items() if name.startswith("plane")]


def rows_by_plane(table: Columns) -> dict[tuple[int, ...], slice]:
    planes, count = np.array(planes_of(table)).T, len(table["label"])
    if not planes.size:
        return {(): slice(0, count)}
    firsts = [0, *np.flatnonzero(np.diff(planes, axis=0).any(axis=1)) + 1, count]
    return {tuple(planes[a].tolist()): slice(a, b) for a, b in itertools.pairwise(firsts)}


def usual_columns(labels: Field, images: Images, spacing: Sequence[float]) -> Columns:
    signals = Signal.all_of(images)
    parts: dict[tuple[int, ...], list[Sums]] = defaultdict(list)
    seams: dict[tuple[int, ...], outlines.SeamOutlines] = defaultdict(outlines.SeamOutlines)
    tables = {}
    patch: Patch
    fields, least = [labels, *images.values()], outlines.RIM if labels.dims == 2 else 1
    for patch, (found, rims) in survey(partial(_sum_up, signals), fields, least):
        parts[patch.plane] += [found, *(seams[patch.plane].add(patch, rims) if rims else [])]
        if patch.ends(0):
            seams.pop(patch.plane, None)
            table = _columns(sums.merged(parts.pop(patch.plane)), spacing, signals)
            tables[patch.plane] = with_plane(table, patch.plane)
    return stacked([tables[plane] for plane in sorted(tables)])
