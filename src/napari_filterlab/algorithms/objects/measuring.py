"""A table of objects, under scikit-image's names."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Annotated, Any

import numpy as np

from ...core import inputs
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.geometry.regions import Painted, apart
from ...core.nodes import Port
from ...core.outputs import LABELS
from ...core.parameters import SecondImage, Spacing, SpacingUnit
from ...core.plan import Columns, Measured
from . import outlines, sums
from .chunks import Patch, survey
from .labelling import label_objects
from .masks import as_integers, as_labels, is_mask
from .runs import Runs
from .sums import Sums


def _sum_up(suffixes: Sequence[str], block: Array, *rest: Any) -> tuple[Sums, list[Array]]:
    """A patch's sums, and in 2D its rims."""
    *intensity, patch = rest
    labels = as_labels(block)
    runs, values = Runs.of(labels)
    parts = [{"label": values, **sums.of_shape(runs, patch.corner, spread=labels.ndim == 2)}]
    for channel, suffix in enumerate(suffixes):
        image = intensity[0][..., channel] if suffix else intensity[0]
        parts[0] |= sums.of_intensity(runs, image[labels != 0], suffix)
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


def _columns(found: Sums, spacing: Sequence[float], suffixes: Sequence[str]) -> Columns:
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
        for suffix in suffixes:
            total = found[f"sum intensity{suffix}"]
            table[f"intensity_mean{suffix}"] = total / found[f"count intensity{suffix}"]
            table[f"intensity_min{suffix}"] = found[f"least intensity{suffix}"]
            table[f"intensity_max{suffix}"] = found[f"greatest intensity{suffix}"]
            table[f"intensity_sum{suffix}"] = total
    return table


def _with_plane(table: Columns, plane: tuple[int, ...]) -> Columns:
    names = ["plane"] if len(plane) == 1 else [f"plane-{axis}" for axis in range(len(plane))]
    rows = len(table["label"])
    return {"label": table["label"], **{n: np.full(rows, i) for n, i in zip(names, plane)}} | table


def _table(labels: Field, intensity: Field | None, spacing: Sequence[float]) -> Columns:
    fields = [labels, intensity] if intensity else [labels]
    suffixes = [f"-{i}" for i in range(intensity.channels)] or [""] if intensity else []
    parts: dict[tuple[int, ...], list[Sums]] = defaultdict(list)
    seams: dict[tuple[int, ...], outlines.SeamOutlines] = defaultdict(outlines.SeamOutlines)
    tables = {}
    patch: Patch
    least = outlines.RIM if labels.dims == 2 else 1
    for patch, (found, rims) in survey(partial(_sum_up, suffixes), fields, least):
        parts[patch.plane] += [found, *(seams[patch.plane].add(patch, rims) if rims else [])]
        if patch.ends(0):
            seams.pop(patch.plane, None)
            table = _columns(sums.merged(parts.pop(patch.plane)), spacing, suffixes)
            tables[patch.plane] = _with_plane(table, patch.plane)
    ordered = [tables[plane] for plane in sorted(tables)]
    table = {name: np.concatenate([t.pop(name) for t in ordered]) for name in list(ordered[0])}
    return table


def _measured(labels: Field, intensity: Field | None, spacing: Sequence[float]) -> Columns:
    """Regions that overlap are painted and measured in turns, and on every plane of a stack."""
    turns = [labels]
    if labels.regions:
        groups = apart(labels.regions, labels.shape)
        nodes = (Painted(group, labels.shape, labels.is_lazy) for group in groups)
        turns = [replace(labels, port=Port(node)) for node in nodes]
    if intensity and intensity.shape != labels.shape:
        intensity = replace(intensity, dims=labels.dims)
    table, *more = (
        _table(inputs.spread(one, intensity or one), intensity, spacing) for one in turns
    )
    if more:
        table = {name: np.concatenate([t[name] for t in (table, *more)]) for name in table}
        planes = [table[name] for name in reversed(table) if name.startswith("plane")]
        order = np.lexsort([table["label"], *planes])
        table = {name: column[order] for name, column in table.items()}
    repeats = math.prod((intensity or labels).shape) // math.prod(labels.shape)
    labels.run.numbers["objects"] = len(table["label"]) // repeats
    return table


@method(
    "Measure objects",
    "objects",
    LABELS,
    reach="whole object",
    statistics=("mask or labels",),
    volumes=True,
    labels=True,
    needs="mask or labels",
    table=True,
    words="analyze particles, regionprops, regionprops_table, results table, count cells, area, "
    "volume, size, shape, centroid, mean intensity, integrated density, features, csv, "
    "multi measure, plot z-axis profile",
    preview_caveat="The preview shows the objects, and Apply measures them. On a large mask it "
    "numbers only those near the view.",
)
def measure_objects(
    labels: Field,
    intensity: Annotated[
        Any,
        SecondImage(
            "The image whose brightness is measured, or a film or stack of such images.",
            "guide",
            deeper=True,
            none_means="none",
        ),
    ] = None,
    *,
    spacing: Annotated[
        float | tuple[float, ...] | None,
        Spacing("The size of a pixel. Three values make the last three axes a volume."),
    ] = None,
    unit: Annotated[
        str | None,
        SpacingUnit(
            "The unit that tables name: that of a spacing which is given, or the one that a "
            "file's own is converted to."
        ),
    ] = None,
) -> Measured:
    """Measure each object's size, place, shape and brightness.

    The result is a dict of columns, with a row for each object: `label`; `plane` in a stack;
    `area`, which in 3D is the volume; `centroid-0`, …; `bbox-0`, …, in pixels; in 2D `perimeter`,
    `axis_major_length`, `axis_minor_length` and `circularity` = min(4π area / perimeter², 1); and
    with an intensity image `intensity_mean`, `intensity_min`, `intensity_max` and `intensity_sum`.
    A mask is labelled first. One plane of labels, or drawn regions, on a film give a row for each
    object and frame.

    Examples
    --------
    >>> table = fl.measure_objects([[1, 1, 0, 2]], [[10, 20, 0, 70]], spacing=0.5)
    >>> table["area"], table["intensity_mean"]
    (array([0.5 , 0.25]), array([15., 70.]))
    """
    labels = labels.luma()
    labels = label_objects(labels) if is_mask(labels) else as_integers(labels)
    lengths = {"area": labels.dims} | {f"centroid-{axis}": 1 for axis in range(labels.dims)}
    if labels.dims == 2:
        lengths |= dict.fromkeys(("perimeter", "axis_major_length", "axis_minor_length"), 1)
    labels.run.details["lengths"] = lengths
    sides = labels.per_axis(spacing or 1)
    return Measured(labels, cache(partial(_measured, labels, intensity, sides)))
