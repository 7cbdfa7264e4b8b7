"""What a batch reports: a row for each file in results.csv, and for each object in objects.csv."""

import csv
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.plan import Columns
from ..files import tables
from .ledger import Ledger, LedgerEntry

DONE, FINISHED_EARLIER, FAILED, NOT_RUN = "done", "finished earlier", "failed", "not run"
#: Each file's rows wait in this hidden folder, so that a resumed run has them too.
ROWS_FOLDER = ".filterlab-objects"


@dataclass
class FileReport:
    source: Path
    status: str = NOT_RUN
    outputs: Sequence[str] = ()
    message: str = ""
    numbers: Mapping[str, Any] = field(default_factory=dict)
    #: The file that holds its rows of objects.csv, if there is one.
    objects: Sequence[str] = ()

    def take(self, status: str, entry: LedgerEntry) -> "FileReport":
        self.status, self.outputs, self.numbers = status, list(entry["outputs"]), entry["numbers"]
        self.message, self.objects = entry.get("message", ""), list(entry.get("objects", ()))
        return self

    def row(self) -> dict[str, Any]:
        given = self.source.name, self.status, "; ".join(self.outputs), self.message
        row: dict[str, Any] = dict(zip(("file", "status", "output", "message"), given))
        return row | {"folder": str(self.source.parent), **self.numbers}


def table_paths(
    folder: Path, ledger: Ledger, recipe: str, kinds: Sequence[str], overwrite: bool
) -> list[Path]:
    """Such as results.csv; numbered, if that name belongs to another recipe or to the user."""
    owners = ledger.tables()

    def free(name: str) -> bool:
        ours = owners.get(name) == recipe or (overwrite and name in owners)
        return ours or not (folder / name).exists()

    for number in itertools.count(1):
        names = [f"{kind}-{number}.csv" if number > 1 else f"{kind}.csv" for kind in kinds]
        if all(map(free, names)):
            break
    return [folder / name for name in names]


def write_rows(path: Path, source: Path, found: Sequence[Columns]) -> None:
    """One file's rows of objects.csv."""
    columns = list(dict.fromkeys(name for table in found for name in table))
    named = {"file": source.name, "folder": str(source.parent)}
    rows = (row | named for table in found for row in tables.rows_of(table))
    tables.write_csv(path, rows, ["file", *columns, "folder"])


def write_objects(path: Path, reports: Sequence[FileReport]) -> None:
    """All files' rows in one table, read a row at a time."""
    parts = [path.parent / name for report in reports for name in report.objects]
    columns = {"file": None}
    for part in parts:
        with part.open(newline="", encoding="utf-8-sig") as file:
            columns |= dict.fromkeys(next(csv.reader(file)))

    def rows() -> Iterator[dict[str, str]]:
        for part in parts:
            with part.open(newline="", encoding="utf-8-sig") as file:
                yield from csv.DictReader(file)

    tables.write_csv(path, rows(), list(columns), escaped=True)
