"""Which object lies in which, and which rows of two tables are of one object."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ....core.dtypes import Array
from ....core.field import Field
from ....core.plan import Columns
from ....core.run import Run
from ....core.stage import Place
from ..chunks import Patch, survey
from .columns import planes_of, rows_by_plane, stacked, with_plane


def _distinct_rows(columns: Sequence[Array]) -> tuple[Array, Array]:
    """Where each different row first stands, and which of those each row is; in rising order."""
    rows = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        values, places = np.unique(column, return_inverse=True)
        _, firsts, rows = np.unique(rows * len(values) + places, True, True)
    return firsts, rows


def rows_in(table: Columns, wanted: Columns) -> Array:
    """For each row of `wanted`, the row of `table` with its plane and label; or -1."""
    keys = ([*planes_of(one), one["label"].astype(np.int64)] for one in (table, wanted))
    firsts, rows = _distinct_rows([np.concatenate(pair) for pair in zip(*keys, strict=True)])
    found = firsts[rows[len(table["label"]) :]]
    return np.where(found < len(table["label"]), found, -1)


def taken(column: Array, rows: Array, empty: float) -> Array:
    """Its values in those rows, and `empty` for -1."""
    return np.append(column, np.array(empty) if empty else column.dtype.type(0))[rows]


def _overlaps(small: Array, large: Array, _patch: Patch) -> Columns:
    both = (small != 0) & (large != 0)
    small, large = small[both], large[both]
    firsts, rows = _distinct_rows([small, large])
    return {"label": small[firsts], "parent": large[firsts], "pixels": np.bincount(rows)}


def parents(small: Field, large: Field) -> Columns:
    """For each small object that touches any, the large one that holds most of it."""
    parts: dict[tuple[int, ...], list[Columns]] = defaultdict(list)
    for patch, found in survey(_overlaps, [small, large], 1):
        parts[patch.plane].append(found)
    tables = []
    for plane in sorted(parts):
        pairs = stacked(parts[plane])
        firsts, rows = _distinct_rows([pairs["label"], pairs["parent"]])
        largest_first = firsts[np.argsort(-np.bincount(rows, pairs["pixels"]), kind="stable")]
        best = largest_first[np.unique(pairs["label"][largest_first], return_index=True)[1]]
        found = {name: pairs[name][best].astype(np.int64) for name in ("label", "parent")}
        tables.append(with_plane(found, plane))
    return stacked(tables)


def _bounds(table: Columns, dims: int) -> Array:
    return np.array([table[f"bbox-{i}"] for i in range(2 * dims)]).T.reshape(-1, 2, dims)


def _check_fit(earlier: Columns, new: Columns, spacing: Sequence[float]) -> None:
    dims = len(spacing)
    axes = [sum(n.startswith(("plane", "bbox")) for n in table) for table in (earlier, new)]
    if axes[0] != axes[1] or f"centroid-{dims - 1}" not in earlier:
        raise ValueError(
            "The earlier table is not of objects on the same axes; measure both alike."
        )
    centres = np.array([earlier[f"centroid-{axis}"] for axis in range(dims)]).T / spacing
    bounds = _bounds(earlier, dims)
    if ((centres < bounds[:, 0] - 0.5) | (centres > bounds[:, 1])).any():
        raise ValueError("The earlier table has another pixel size or unit; give both the same.")


def unused_name(earlier: Columns) -> str:
    names = (f"cell{n}" if n > 1 else "cell" for n in itertools.count(1))
    return next(name for name in names if f"{name}_area" not in earlier)


def joined(
    earlier: Columns, new: Columns, name: str, spacing: Sequence[float], run: Run
) -> Columns:
    """The earlier table's rows, with the new columns under `name`."""
    _check_fit(earlier, new, spacing)
    rows = rows_in(new, earlier)
    one = _bounds(earlier, len(spacing))[rows >= 0]
    other = _bounds(new, len(spacing))[rows[rows >= 0]]
    apart = ((one[:, 0] > other[:, 1]) | (other[:, 0] > one[:, 1])).any(axis=1).sum()
    if strangers := len(new["label"]) - len(one):
        run.warnings.append(f"{strangers:,} objects ({name}) have no row in the earlier table.")
    if apart:
        run.doubt(
            f"{apart:,} objects ({name}) lie elsewhere than those of their numbers in the earlier "
            "table; add to a table only objects that were grown from its own."
        )
    added = {
        f"{name}_{column}": taken(values, rows, np.nan if values.dtype.kind == "f" else 0)
        for column, values in new.items()
        if column != "label" and not column.startswith(("plane", "bbox"))
    }
    if twice := [column for column in added if column in earlier]:
        raise ValueError(f"The table already has a column {twice[0]}; choose another name.")
    return {**earlier, **added}


def _paint(
    block: Array, out: Array, place: Place, rows: Mapping[tuple[int, ...], tuple[Array, Array]]
) -> None:
    out[...] = 0
    if place.plane in rows:
        numbers, values = rows[place.plane]
        inside = np.isin(block, numbers)
        out[inside] = values[np.searchsorted(numbers, block[inside])]


def painted(labels: Field, table: Columns, values: Array) -> Field:
    """Each object of the table in its row's value."""
    rows = {plane: (table["label"][at], values[at]) for plane, at in rows_by_plane(table).items()}
    return labels.map(_paint, rows, out=values.dtype, located=True, nan="ignore")
