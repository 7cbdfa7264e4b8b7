"""The columns that need another pass over the pixels, and so are made only on request."""

import itertools
import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ....core.dtypes import Array
from ....core.field import Field
from ....core.plan import Columns
from ...shared.formulas import names_in, parsed
from ..chunks import survey
from ..masks import as_labels
from ..runs import distinct
from .columns import Images, Signal, planes_of, rows_by_plane

_OF_BRIGHTNESS = ("intensity_std", "intensity_median", "centroid_weighted", "correlation")
_IN_2D = ("eccentricity", "orientation")
_IN_3D = ("surface", "sphericity")
_OF_SHAPE = ("solidity", "feret_diameter_max", "area_convex", "area_filled", "extent")
EXTRAS = (*_OF_BRIGHTNESS, *_OF_SHAPE, "equivalent_diameter_area", *_IN_2D, *_IN_3D)


def extras_in(formulas: Iterable[str], known: Collection[str] = ()) -> tuple[str, ...]:
    """Those that the formulas' names call for, as GFP_std and cell_solidity do."""
    names = {name for one in formulas for name in names_in(parsed(one)) if name not in known}

    def is_named(extra: str) -> bool:
        word = "correlation.*" if extra == "correlation" else extra.removeprefix("intensity_")
        return any(re.fullmatch(rf"(.*_)?{word}(-\d)*", name) for name in names)

    return tuple(filter(is_named, EXTRAS))


def _deviations(labels: Field, images: Images, table: Columns) -> Columns:
    """Squares are summed about each object's least value, so whole numbers stay exact."""
    signals, planes = Signal.all_of(images), rows_by_plane(table)

    def visit(block: Array, *rest: Any) -> tuple[Array, Array]:
        *blocks, patch = rest
        at, inside = planes.get(patch.plane, slice(0, 0)), block != 0
        numbers, owner = distinct(block[inside])
        rows, found = at.start + np.searchsorted(table["label"][at], numbers), []
        for signal in signals:
            above = signal.values(blocks, inside) - table[signal.column("min")][rows][owner]
            valid = np.isfinite(above)
            found.append(
                [np.bincount(owner[valid], above[valid] ** n, len(rows)) for n in range(3)]
            )
        return rows, np.array(found)

    sums = np.zeros((len(signals), 3, len(table["label"])))
    for _, (rows, found) in survey(visit, [labels, *images.values()], 1):
        sums[..., rows] += found
    count, total, squares = np.moveaxis(sums, 1, 0)
    deviations = np.sqrt(np.maximum(squares - total**2 / count, 0) / count)
    return {signal.column("std"): column for signal, column in zip(signals, deviations)}


def _pieces(signals: Sequence[Signal], block: Array, *rest: Any) -> dict[int, list[Array]]:
    """By label: the places of its pixels in the plane, and each signal's values there."""
    *blocks, patch = rest
    labels = as_labels(block)
    inside = labels != 0
    order = np.argsort(labels[inside], kind="stable")
    numbers, firsts = np.unique(labels[inside][order], return_index=True)
    at = [index + start for index, start in zip(np.nonzero(inside), patch.corner)]
    columns = [np.ravel_multi_index(at, patch.within), *(s.values(blocks, inside) for s in signals)]
    parts = (np.split(column[order], firsts[1:]) for column in columns)
    return {number: own for number, *own in zip(numbers.tolist(), *parts)}


def _whole_objects(
    labels: Field, images: Images, table: Columns, sizes: Array
) -> Iterator[tuple[int, Array, list[Array]]]:
    """Each one's row, coordinates and values, as soon as the chunks have given all its pixels."""
    keys = zip(*(column.tolist() for column in (*planes_of(table), table["label"])))
    rows, missing = {key: row for row, key in enumerate(keys)}, sizes.copy()
    waiting: dict[int, list[list[Array]]] = defaultdict(list)
    visit = partial(_pieces, Signal.all_of(images))
    for patch, pieces in survey(visit, [labels, *images.values()], 1):
        for label, piece in pieces.items():
            labels.run.progress.check()
            row = rows[*patch.plane, label]
            waiting[row].append(piece)
            missing[row] -= len(piece[0])
            if not missing[row]:
                places, *values = map(np.concatenate, zip(*waiting.pop(row)))
                yield row, np.array(np.unravel_index(places, patch.within)), values


def _pairs(signals: Sequence[Signal]) -> dict[str, tuple[int, int]]:
    """Of the channels, if there are several, since `intensity` is then mostly one of them."""
    named = [i for i, signal in enumerate(signals) if signal.stem != "intensity"]
    pairs = itertools.combinations(named if len(named) > 1 else range(len(signals)), 2)
    words = [f"_{one.stem}{one.suffix}".replace("_intensity-", "-") for one in signals]
    return {f"correlation{words[a]}{words[b]}": (a, b) for a, b in pairs}


def _pearson(a: Array, b: Array) -> float:
    both = np.isfinite(a) & np.isfinite(b)
    a, b = a[both], b[both]
    return np.corrcoef(a, b)[0, 1] if len(a) and np.ptp(a) and np.ptp(b) else np.nan


def _of_brightness(
    extra: Collection[str], signals: Sequence[Signal], at: Array, values: Sequence[Array]
) -> dict[str, float]:
    found, values = {}, [own.astype(float) for own in values]
    for signal, own in zip(signals, values):
        valid = np.isfinite(own)
        finite = own[valid]
        if "intensity_median" in extra:
            found[signal.column("median")] = np.median(finite) if len(finite) else np.nan
        if "centroid_weighted" in extra:
            stem = "" if signal.stem == "intensity" else f"{signal.stem}_"
            for axis, centre in enumerate(at[:, valid] @ finite / finite.sum()):
                found[f"{stem}centroid_weighted-{axis}{signal.suffix}"] = centre
    if "correlation" in extra:
        found |= {name: _pearson(values[a], values[b]) for name, (a, b) in _pairs(signals).items()}
    return found


def _surface(mask: Array, spacing: Array) -> float:
    """The voxels' outer faces, each times the cosine of its angle with the smoothed surface."""
    from scipy import ndimage

    mask, sigma = np.pad(mask, 1), 0.9 * np.sqrt(spacing.max() / spacing)
    slopes = [
        ndimage.gaussian_filter(mask.astype("f4"), sigma, order, mode="constant") / side
        for order, side in zip(np.eye(3, dtype=int), spacing)
    ]
    total = 0.0
    for axis, step in enumerate(np.eye(3, dtype=int)):
        before = np.argwhere(np.diff(mask, axis=axis))
        normal = np.array([one[*before.T] + one[*(before + step).T] for one in slopes])
        length = np.linalg.norm(normal, axis=0)
        cosine = np.where(length > 1e-6 / spacing.max(), np.abs(normal[axis]) / length, 1)
        total += cosine.sum(dtype=float) * spacing.prod() / spacing[axis]
    return total


def _feret(convex: Array, spacing: Array) -> float:
    """As in scikit-image, which compares all points of the outline and needs gigabytes in 3D."""
    from scipy import ndimage, spatial

    outermost = np.argwhere(convex & ~ndimage.binary_erosion(convex))
    sides = np.concatenate([np.eye(convex.ndim), -np.eye(convex.ndim)]) / 2
    points = (outermost[:, None] + sides).reshape(-1, convex.ndim)
    return spatial.distance.pdist(points[spatial.ConvexHull(points).vertices] * spacing).max()


def _of_shape(extra: Sequence[str], at: Array, spacing: Array) -> dict[str, float]:
    from skimage.measure import regionprops

    at = at - at.min(axis=1, keepdims=True)
    mask = np.zeros(at.max(axis=1) + 1, bool)
    mask[*at] = True
    (region,) = regionprops(mask.view(np.uint8), spacing=spacing)
    surface, found = _surface(mask, spacing) if set(extra) & set(_IN_3D) else 0, {}
    for name in extra:
        if name in _IN_3D:
            sphericity = min(np.cbrt(36 * np.pi * region.area**2) / surface, 1)
            found[name] = surface if name == "surface" else sphericity
        elif name in ("solidity", "area_convex", "feret_diameter_max") and not region.area_convex:
            found[name] = np.nan  # an object in one slice has no hull in 3D
        elif name == "feret_diameter_max":
            found[name] = _feret(region.image_convex, spacing)
        else:
            found[name] = region[name]
    return found


def _check(extra: Sequence[str], signals: Sequence[Signal], spacing: Sequence[float]) -> None:
    for name in extra:
        if name in (_IN_3D if len(spacing) == 2 else _IN_2D):
            raise ValueError(f"{name} is not defined for objects in {len(spacing)}D.")
        if name in _OF_BRIGHTNESS and not signals:
            raise ValueError(f"{name} needs an image: give intensity or channels.")
        if name == "correlation" and len(signals) < 2:
            raise ValueError("correlation needs two channels, or a colour image.")


def extra_columns(
    labels: Field, images: Images, spacing: Sequence[float], extra: Sequence[str], table: Columns
) -> Columns:
    """For the rows of `table`, which has the usual columns of these objects."""
    signals, sides = Signal.all_of(images), np.array(spacing, float)
    _check(extra, signals, spacing)
    of_shape = [name for name in extra if name not in _OF_BRIGHTNESS]

    def row_of(at: Array, values: Sequence[Array]) -> dict[str, float]:
        found = _of_shape(of_shape, at, sides) if of_shape else {}
        return found | _of_brightness(extra, signals, at * sides[:, None], values)

    sizes = np.rint(table["area"] / sides.prod()).astype(np.int64)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        names = row_of(np.zeros((len(sides), 1), int), [np.ones(1)] * len(signals))  # of one pixel
        columns = {name: np.full(len(sizes), np.nan) for name in names}
        for row, at, values in _whole_objects(labels, images, table, sizes) if names else ():
            for name, value in row_of(at, values).items():
                columns[name][row] = value
        return columns | (_deviations(labels, images, table) if "intensity_std" in extra else {})
