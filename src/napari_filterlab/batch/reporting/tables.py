"""The tables with a row for each file, object, image and group, and the report."""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from ...core.run import Progress
from ...files import atomic, tables
from ...recipes.recipe import parts
from ...recipes.step import finds_ink
from ...recipes.tables import table_names
from ..reports import FileReport
from . import web_page
from .aggregates import Row
from .listing import Listing
from .stored_rows import stored_rows
from .summary import Summary

RESULTS, OBJECTS, REPORT = "results.csv", "objects.csv", "report.html"
IMAGES, SUMMARY = "images.csv", "summary.csv"


def _numbered(kind: str, number: int) -> str:
    return kind.replace(".", f"-{number}.") if number > 1 else kind


def names_for(listing: Listing, overwrite: bool) -> tuple[dict[str, str], str]:
    """By kind, such as results.csv; numbered, if that name belongs to another recipe or the user.

    A report that is there is renewed, asked for or not. Also returns a note on a table that is not.
    """
    ledger, recipe, setup, kinds = listing.ledger, listing.identity, listing.setup, [RESULTS]
    steps = parts(setup.as_recipe(setup.document))[1] if setup else ()
    kinds += [f"{name}.csv" for name in table_names(steps).values()] if steps else []
    counts = steps and steps[-1].method.family == "objects" and not finds_ink(steps)
    further = [IMAGES, SUMMARY] if counts or listing.group_by is not None else []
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
    for kind in further:  # a summary.csv of the user's own must not rename the others
        numbered = (_numbered(kind, own) for own in itertools.count(number))
        names[kind] = next(name for name in numbered if is_ours(name) or not is_there(name))
    if is_there(report := _numbered(REPORT, number)) and is_ours(report):
        names[REPORT] = report
    replaced = ledger.tables.get(names[RESULTS], recipe)
    left = [name for name, owner in ledger.tables.items() if owner == replaced != recipe]
    left += [_numbered(kind, number) for kind in (OBJECTS, IMAGES, SUMMARY) if kind not in names]
    stale = [n for n in ledger.tables if n in left and n not in names.values() and is_there(n)]
    return names, "; ".join(f"{name} is still that of an earlier recipe" for name in stale)


def _field_columns(files: Sequence[FileReport], taken: Collection[str]) -> dict[str, str]:
    """By field. One that is called like a column of ours gives way."""
    fields = dict.fromkeys(name for file in files for name in file.source.fields)
    return {name: f"{name} (from the name)" if name in taken else name for name in fields}


def _write_results(path: Path, files: Sequence[FileReport]) -> None:
    rows = [file.row() for file in files]
    columns = tables.headings_of(rows) or ["file"]
    fields = _field_columns(files, columns)
    for row, file in zip(rows, files):
        row |= {fields[name]: value for name, value in file.source.fields.items()}
    tables.write_csv(path, rows, [columns[0], *fields.values(), *columns[1:]])


def _write_numbers(path: Path, rows: Sequence[Row], if_empty: str) -> None:
    """A mean of nothing is an empty cell."""
    columns = tables.headings_of(rows) or [if_empty]
    known = ({name: value for name, value in row.items() if value == value} for row in rows)
    tables.write_rows(path, columns, tables.as_lines(known, columns))


def _write_objects(path: Path, files: Sequence[FileReport], table: str, progress: Progress) -> None:
    """All files' rows in one table, read a row at a time."""
    folder, files = path.parent, [file for file in files if not file.left_out]
    found = (name for file in files for name in next(stored_rows(folder, file, table), ()))
    measured = [name for name in dict.fromkeys(found) if name not in ("file", "folder")]
    fields = _field_columns(files, ["file", *measured, "folder"])

    def lines() -> Iterator[list[str]]:
        progress.begin("Tables", len(files))
        for file in files:
            source, rows = file.source, stored_rows(folder, file, table)
            own = next(rows, [])
            named = [source.name, *(source.fields.get(name, "") for name in fields)]
            first, last = list(map(tables.as_cell, named)), tables.as_cell(source.folder_text)
            places = [own.index(name) if name in own else None for name in measured]
            for row in rows:
                cells = row if own == measured else ["" if i is None else row[i] for i in places]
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
    summary = Summary(listing.folder, files if SUMMARY in names else (), listing.group_by)
    for kind, name in reversed(list(names.items())):  # so that results.csv is renamed first
        partial = renames.enter_context(atomic.replacing(listing.folder / name))
        if kind == RESULTS:
            _write_results(partial, files)
        elif kind == REPORT:
            web_page.write(partial, listing, files, names, progress)
        elif kind == IMAGES:
            _write_numbers(partial, summary.images(), "file")
        elif kind == SUMMARY:
            _write_numbers(partial, summary.groups(), "images")
        else:
            _write_objects(partial, files, kind.removesuffix(".csv"), progress)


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
