"""Reading the numbers that people type, paste and save."""

import codecs
import csv
import math
import re

_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-"))
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)", re.I | re.A)
_ARRAY_CALL = re.compile(
    r"^[\w.\s=]*\(\s*(\[.*\])\s*(?:,\s*(?:dtype\s*=\s*)?[\w.'\"]+\s*)?\)$", re.S
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(content: bytes, fallback: str | None = None) -> str:
    """Text from bytes in UTF-8, or in UTF-16 or UTF-32; failing that in `fallback`."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:200]:  # UTF-16 that lacks its mark
        little = content[1:200:2].count(0) >= content[0:200:2].count(0)
        encoding = "utf-16-le" if little else "utf-16-be"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback:
            return content.decode(fallback)
        raise ValueError(f"it is not UTF-8 or UTF-16 text (byte {error.start})") from None


def tidy(text: str) -> str:
    return _INVISIBLE.sub("", text).translate(_MINUS_SIGNS)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def parse_number(text: str, where: str = "") -> float:
    """A decimal number, or a fraction such as 1/9."""
    top, slash, bottom = (part.strip() for part in tidy(text).partition("/"))
    if is_number(top) and not slash:
        return float(top)
    if is_number(top) and is_number(bottom) and float(bottom):
        return float(top) / float(bottom)
    if not text.strip():
        raise ValueError(f"{where}A number is missing.")
    if re.fullmatch(r"[+-]?[\d.]*,\d[\d.,eE+-]*", top):
        raise ValueError(
            f"{where}The comma in {text.strip()!r} is ambiguous; write decimals with a point, "
            "and separate numbers in one way only."
        )
    raise ValueError(f"{where}{text.strip()[:40]!r} is not a number.")


def split_cells(row: str) -> list[str]:
    """The cells of one row. A comma separates only where nothing else does."""
    row = row.strip().rstrip(",;").strip()
    if "\t" in row or ";" in row:
        parts = (cell.strip(", ").split() or [""] for cell in re.split("[\t;]", row))
        cells = [cell.rstrip(",") for part in parts for cell in part]
    elif '"' in row:
        cells = next(csv.reader([row], delimiter="," if "," in row else " ", skipinitialspace=True))
    elif len(row.split()) == 1 or re.fullmatch(r"[^,\s]*(?:(?:\s*,\s+|\s+,)[^,\s]*)*+", row):
        cells = row.split(",")
    else:
        cells = [cell.rstrip(",") for cell in row.split() if cell != ","]
    return [cell.strip().strip("\"'").strip() for cell in cells]


def parse_rows(rows: list[tuple[str, str]]) -> list[list[float]]:
    """Rows of equally many numbers, from (name, text) pairs; errors give the name."""
    table: list[list[float]] = []
    for name, row in rows:
        table.append([parse_number(cell, f"{name}: ") for cell in split_cells(row)])
        if len(table[-1]) != len(table[0]):
            raise ValueError(
                f"{name} has {len(table[-1])} numbers, "
                f"but {rows[0][0].lower()} has {len(table[0])}."
            )
    return table


def parse_matrix(text: str) -> list[list[float]]:
    """A matrix as typed, or as pasted from a spreadsheet, Python or MATLAB."""
    text = tidy(text).strip()
    if call := _ARRAY_CALL.match(text):
        text = call[1]
    bracketed = bool(re.search(r"[\[({]", text))
    if re.match(r"[\[({]\s*[\[({]", text):  # nested rows, which may wrap over lines
        text = " ".join(text.split())
    text = re.sub(r"[\[({]", "", re.sub(r"[\])}]\s*,?|\s/\s", "\n", text))
    lines = [line for line in text.splitlines() if line.strip(" \t,;")]
    if len(lines) == 1 and any(
        re.search(r"[\d.]\s*,\s*[-+\d.]|[\d.]\s+[-+\d.]", part) for part in lines[0].split(";")
    ):
        lines = [line for line in lines[0].split(";") if line.strip()]
        if len(lines) > 1 and not bracketed and max(line.count(",") for line in lines) == 1:
            lines = [";".join(lines)]  # as likely one row with decimal commas
    if not lines:
        raise ValueError("The matrix is empty.")
    table = parse_rows([(f"Row {i}", line) for i, line in enumerate(lines, 1)])
    for i, row in enumerate(table, 1):
        if not all(map(math.isfinite, row)):
            raise ValueError(f"Row {i}: Every number must be finite.")
    return table


def format_number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return (
        str(int(value)) if float(value).is_integer() and abs(value) < 1e16 else repr(float(value))
    )


def natural_key(name: str) -> tuple[tuple[str | int, ...], str]:
    """For sorting names as people do: 2 before 10, and without regard to case."""
    parts = re.split(r"(\d{1,100})", name.casefold())  # text and numbers take turns
    return tuple(int(part) if i % 2 else part for i, part in enumerate(parts)), name
