"""Tables for spreadsheets."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.plan import Columns
from . import atomic

_ROWS_AT_ONCE = 1 << 14


def as_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value


def rows_of(table: Columns) -> Iterator[dict[str, Any]]:
    for first in range(0, len(next(iter(table.values()))), _ROWS_AT_ONCE):
        columns = (column[first : first + _ROWS_AT_ONCE].tolist() for column in table.values())
        yield from (dict(zip(table, values)) for values in zip(*columns))


def lines_of(table: Columns, columns: Sequence[str]) -> Iterator[Sequence[Any]]:
    """As `as_lines` of its rows, but several times as quick, since numbers need no look."""
    count = len(next(iter(table.values())))
    for first in range(0, count, _ROWS_AT_ONCE):
        blank = np.full(min(count - first, _ROWS_AT_ONCE), "")
        parts = (table[n][first : first + _ROWS_AT_ONCE] if n in table else blank for n in columns)
        yield from zip(
            *(p.tolist() if p.dtype.kind in "biuf" else map(as_cell, p.tolist()) for p in parts)
        )


def headings_of(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """Every name that any row has, in the order in which they first occur."""
    return list(dict.fromkeys(name for row in rows for name in row))


def as_lines(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> Iterator[list[Any]]:
    return ([as_cell(row.get(name, "")) for name in columns] for row in rows)


def write_rows(path: Path, columns: Sequence[str], lines: Iterable[Sequence[Any]]) -> None:
    """Straight into the file, and with the cells as they are."""
    # The byte-order mark tells Excel that names are in UTF-8.
    with path.open("w", newline="", encoding="utf-8-sig", errors="backslashreplace") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_cell, columns))
        writer.writerows(lines)


def write_csv(
    path: Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str] | None = None
) -> None:
    if columns is None:
        rows = list(rows)
        columns = headings_of(rows)
    with atomic.replacing(path) as partial:
        write_rows(partial, columns, as_lines(rows, columns))
