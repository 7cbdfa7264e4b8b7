"""results.csv with a row for each file, objects.csv with one for each object, and the report."""

import csv
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from ...algorithms import find
from ...core.run import Progress
from ...files import atomic, tables
from ..reports import FileReport
from . import web_page
from .listing import Listing

RESULTS, OBJECTS, REPORT = "results.csv", "objects.csv", "report.html"


def _numbered(kind: str, number: int) -> str:
    return kind.replace(".", f"-{number}.") if number > 1 else kind


def names_for(listing: Listing, overwrite: bool) -> tuple[dict[str, str], str]:
    """By kind, such as results.csv; numbered, if that name belongs to another recipe or the user.

    A report that is there is renewed, asked for or not. Also returns a note on a table that is not.
    """
    ledger, recipe, setup, kinds = listing.ledger, listing.identity, listing.setup, [RESULTS]
    if setup and find(setup.document["steps"][-1]["method"]).table:
        kinds.append(OBJECTS)
    if setup and setup.report:
        kinds.append(REPORT)

    def is_there(name: str) -> bool:
        return (ledger.folder / name).exists()

    def is_ours(name: str) -> bool:
        return ledger.tables.get(name) == recipe or (overwrite and name in ledger.tables)

    for number in itertools.count(1):
        names = {kind: _numbered(kind, number) for kind in kinds}
        if all(is_ours(name) or not is_there(name) for name in names.values()):
            break
    report, objects = _numbered(REPORT, number), _numbered(OBJECTS, number)
    if is_there(report) and is_ours(report):
        names[REPORT] = report
    is_stale = OBJECTS not in names and objects in ledger.tables and is_there(objects)
    return names, f"{objects} is still that of an earlier recipe" if is_stale else ""


def _field_columns(files: Sequence[FileReport], taken: Collection[str]) -> dict[str, str]:
    """By field. One that is called like a column of ours gives way."""
    fields = dict.fromkeys(name for file in files for name in file.source.fields)
    return {name: f"{name} (from the name)" if name in taken else name for name in fields}


def _write_results(path: Path, files: Sequence[FileReport]) -> None:
    rows = [file.row() for file in files]
    columns = list(dict.fromkeys(name for row in rows for name in row)) or ["file"]
    fields = _field_columns(files, columns)
    for row, file in zip(rows, files):
        row |= {fields[name]: value for name, value in file.source.fields.items()}
    tables.write_csv(path, rows, [columns[0], *fields.values(), *columns[1:]])


def _stored_rows(folder: Path, file: FileReport) -> Iterator[list[str]]:
    """The headings come first."""
    for name in file.entry.get("objects", ()) if file.entry else ():
        with (folder / name).open(newline="", encoding="utf-8-sig") as stored:
            yield from csv.reader(stored)


def _write_objects(path: Path, files: Sequence[FileReport], progress: Progress) -> None:
    """All files' rows in one table, read a row at a time."""
    folder, files = path.parent, [file for file in files if not file.left_out]
    found = (name for file in files for name in next(_stored_rows(folder, file), ()))
    measured = [name for name in dict.fromkeys(found) if name not in ("file", "folder")]
    fields = _field_columns(files, ["file", *measured, "folder"])

    def lines() -> Iterator[list[str]]:
        progress.begin("Tables", len(files))
        for file in files:
            source, rows = file.source, _stored_rows(folder, file)
            own = next(rows, [])
            named = [source.name, *(source.fields.get(name, "") for name in fields)]
            first, last = list(map(tables.as_cell, named)), tables.as_cell(source.folder_text)
            places = [own.index(name) if name in own else None for name in measured]
            left_out = {str(page.page + 1) for page in file.pages if page.left_out}
            for row in rows:
                if not left_out or row[own.index("page")] not in left_out:
                    cells = (
                        row if own == measured else ["" if i is None else row[i] for i in places]
                    )
                    yield [*first, *cells, last]
            progress.advance()

    tables.write_rows(path, ["file", *fields.values(), *measured, "folder"], lines())


def draft(
    listing: Listing,
    files: Sequence[FileReport],
    names: Mapping[str, str],
    renames: ExitStack,
    progress: Progress,
) -> None:
    """Write them under hidden names, which needs no lock. They get theirs when `renames` closes."""
    for kind, name in reversed(list(names.items())):  # so that results.csv is renamed first
        partial = renames.enter_context(atomic.replacing(listing.folder / name))
        if kind == RESULTS:
            _write_results(partial, files)
        elif kind == OBJECTS:
            _write_objects(partial, files, progress)
        else:
            web_page.write(partial, listing, files, names, progress)


def publish(listing: Listing, names: Collection[str], renames: ExitStack) -> None:
    """Give the drafts their names. This needs the lock."""
    ledger = listing.ledger
    for name in names:
        ledger.add_table(name, listing.identity)
    renames.close()
    for name, owner in ledger.tables.items():  # its own, under an earlier number
        if owner == listing.identity and name not in names:
            (listing.folder / name).unlink(missing_ok=True)
    done = {"kind": "tabled", "recipe": listing.identity, "changes": listing.decisions.line_count}
    ledger.add(done, sync=False)
