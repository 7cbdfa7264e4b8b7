"""From an image's objects to its one row: their count, their means and their shares."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.plan import Columns

Row = dict[str, Any]

#: Columns that say which object it is or where it lies, and an angle, whose plain mean is wrong.
_NOT_AVERAGED = re.compile(
    r"label|page|dimensions|(.*_)?(parent|orientation|(bbox|centroid|centroid_weighted)-.*)"
)


def is_plane(column: str) -> bool:
    """Whether it tells the frames, planes or channels of one image apart."""
    return column.partition("-")[0] in ("plane", "channel")


def prefix_of(table: str) -> str:
    return "" if table == "objects" else f"{table}_"


def _of_objects(name: str, table: Columns) -> Row:
    is_whole_image = "area_fraction" in table and "centroid-0" not in table
    prefix, row = prefix_of(name), Row() if is_whole_image else Row({name: len(table["label"])})
    for column, values in sorted(table.items(), key=lambda pair: pair[1].dtype != bool):
        if _NOT_AVERAGED.fullmatch(column) or is_plane(column) or values.dtype.kind not in "biuf":
            continue
        if len(finite := values[np.isfinite(values)]):
            statistic = "share" if values.dtype == bool else "mean"
            row[f"{prefix}{statistic}_{column}"] = float(finite.mean(dtype=float))
    return row


def aggregated(tables: Mapping[str, Columns], planes: Mapping[str, Sequence[Any]]) -> list[Row]:
    """A row for a page; or for each of its frames and channels, if they were measured apart.

    `planes` has all values of such columns, so that one without objects gets its row too.
    """
    known = {name: list(values) for name, values in planes.items()}
    shared: Row = {}
    for table in tables.values():
        for name in filter(is_plane, table):
            seen = np.unique(table[name]).tolist()
            if seen and name != "channel":  # an earlier release's rows show no more than this
                seen = list(range(int(seen[-1]) + 1))
            known.setdefault(name, seen)
        if len(table["label"]):
            shared |= {n: table[n][0].item() for n in ("dimensions", "unit") if n in table}
    known = {name: values for name, values in known.items() if values}
    rows = []
    for values in itertools.product(*known.values()):
        place = dict(zip(known, values))
        row = place | shared
        for name, table in tables.items():
            chosen = np.ones(len(table["label"]), bool)
            for column in place.keys() & table.keys():
                chosen &= table[column] == place[column]
            row |= _of_objects(name, {column: table[column][chosen] for column in table})
        rows.append(row)
    return rows
