"""Reading the rows that each file keeps for the tables of objects."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...core.dtypes import Array
from ..ledger import rows_files
from ..reports import FileReport

_TEXTS = ("scene", "channel", "unit")


def stored_rows(folder: Path, file: FileReport, table: str) -> Iterator[list[str]]:
    """The headings come first. Pages that are left out give no rows."""
    name = rows_files(file.entry).get(table) if file.entry else None
    if name is None or file.left_out:
        return
    left_out = {str(page.page + 1) for page in file.pages if page.left_out}
    with (folder / name).open(newline="", encoding="utf-8-sig") as stored:
        rows = csv.reader(stored)
        yield (headings := next(rows, []))
        for row in rows:
            if not left_out or row[headings.index("page")] not in left_out:
                yield row


def as_column(name: str, cells: Sequence[str]) -> Array:
    """With the type that it was written from."""
    if name in _TEXTS:
        return np.array([cell.removeprefix("'") for cell in cells], str)
    if cells and set(cells) <= {"True", "False"}:
        return np.array(cells) == "True"
    if name == "dimensions" and all(cells):
        return np.array(cells, int)
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return np.array(cells)
