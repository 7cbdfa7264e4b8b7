"""An image as a table of numbers, as courses and spreadsheets have it."""

import re
from pathlib import Path

import numpy as np

from ..core import text
from ..core.dtypes import Array
from ..images.picture import Picture
from .shared import limits
from .shared.filling import WriteJob

_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
#: Such as #DIV/0!, #N/A, #NAME? and #WERT!, or the #### of a column that is too narrow.
_SPREADSHEET_ERROR = re.compile(r"#(?:[^\sa-z#]+[!?]|N/[ADB]|NV|#{2,})")


def _spreadsheet_error(line: str) -> str | None:
    """The first failed cell in a row of numbers, which must not pass for a comment or a title."""
    if "#" not in line or not line.strip("# \t"):
        return None
    cells = [cell for cell in text.split_cells(line) if cell]
    others = [cell for cell, numeric in zip(cells, _numeric(cells)) if not numeric]
    return others[0] if others and all(map(_SPREADSHEET_ERROR.fullmatch, others)) else None


def _numeric(cells: list[str]) -> list[bool]:
    return [bool(text.is_number(cell) or _DECIMAL_COMMA.fullmatch(cell)) for cell in cells]


def _numeric_words(row: str) -> list[bool]:
    return _numeric(re.findall(r"[^\s,;\"]+", row))


def _count_titles(rows: list[tuple[str, str]], width: int) -> int:
    """The lines above the numbers. A first row with a slip in it is none of them."""
    for i, (_, row) in enumerate(rows):
        numeric = _numeric([cell for cell in text.split_cells(row) if cell])
        words = _numeric_words(row)
        shaped_like_a_row = any(words[:1]) or width in (len(numeric), sum(words))
        if all(numeric) or (sum(words) > len(words) / 2 and shaped_like_a_row):
            return i
    raise ValueError("it holds no table of numbers")


def _narrowest(data: Array) -> Array:
    if np.isfinite(data).all() and (data == np.floor(data)).all():
        for dtype in (np.uint8, np.uint16, np.int32):
            if np.iinfo(dtype).min <= data.min() and data.max() <= np.iinfo(dtype).max:
                return data.astype(dtype)
    return data


def _with_decimal_points(rows: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Where other signs separate the cells, and commas cannot mark thousands, they are decimal."""
    commas = [
        cell for _, row in rows if "," in row for cell in text.split_cells(row) if "," in cell
    ]
    separated = all(re.search('[;\t"]', row) and "." not in row for _, row in rows)
    if (
        separated
        and all(map(_DECIMAL_COMMA.fullmatch, commas))
        and not all(map(_THOUSANDS.fullmatch, commas))
    ):
        return [(name, ";".join(text.split_cells(row)).replace(",", ".")) for name, row in rows]
    return rows


def read(path: Path) -> Picture:
    lines = text.tidy(text.decode(path.read_bytes(), "latin-1")).replace("\x1a", "").splitlines()
    for number, line in enumerate(lines, 1):
        if error := _spreadsheet_error(line):
            raise ValueError(f"Line {number}: {error!r} is not a number.")
    rows = [
        (f"Line {number}", line)
        for number, line in enumerate(lines, 1)
        if line.strip().strip(',;" \t') and not line.lstrip().startswith("#")
    ]
    if not rows:
        raise ValueError("it holds no table of numbers")
    width = len(text.split_cells(rows[-1][1]))
    titles = _count_titles(rows, width)
    data = np.array(text.parse_rows(_with_decimal_points(rows[titles:])))
    notes = tuple(
        f"{name} is taken for a title and left out, though it has numbers in it."
        for name, row in rows[:titles]
        if sum(_numeric_words(row)) >= width / 2
    )
    return Picture(_narrowest(data), notes=notes)


def refusal(picture: Picture) -> str:
    return limits.refusal(picture, "A text table", (), (1,))


def write(path: Path, picture: Picture, job: WriteJob, separator: str) -> None:
    """Each number is written with as many digits as it takes to read it back."""
    if reason := refusal(picture):
        raise ValueError(reason)
    data = limits.only_plane(job.shown(picture), job.progress)
    job.progress.begin("Writing", len(data))
    with path.open("w", encoding="ascii", newline="\n") as file:
        for row in data.astype(np.uint8) if data.dtype == bool else data:
            file.write(separator.join(map(repr, row.tolist())) + "\n")
            job.progress.advance()
    job.notes.extend(limits.notes(picture, "A text table"))
