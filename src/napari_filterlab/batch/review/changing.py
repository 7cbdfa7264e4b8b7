"""Keeping a results folder's outputs and tables in line with changes, beside other writers."""

import csv
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from ...core.run import Cancelled, Progress
from .. import guard, locating
from ..corrections.decisions import Decisions, Subject
from ..inputs import BatchInput
from ..ledger import Ledger
from ..reporting import tables, thumbnails
from ..reporting.listing import Listing, compare
from ..reports import DONE, FAILED, FileReport, PageReport
from ..setup import RunSetup
from ..updating import FileTask, Updater, sentence_for, unfinished_line

#: What a change sets.
Values = Mapping[Subject, Any]

NOT_EDITABLE = (
    "An earlier release made these results and did not store the recipe. "
    "Run the same batch again, which passes over finished files, to change them here."
)
#: How long a change waits for the folder. Another Review holds it only for one change.
_PATIENCE_SECONDS = 10


class FolderBusy(OSError):
    """A run is writing to the folder. Nothing was changed, and the same call will work later."""


def changes_results(values: Values) -> bool:
    return any(about.what not in ("left out", "seen") for about in values)


def _chosen_recipe(ledger: Ledger, table: str | None) -> str:
    """The last one that has results, since a run that was refused has none."""
    if table is not None:
        if table not in ledger.tables:
            raise ValueError(f"{table} is no table of a batch in {ledger.folder}.")
        return ledger.tables[table]
    recipes = [
        *(e["recipe"] for e in ledger.latest.values()),
        *ledger.tables.values(),
        *ledger.runs,
    ]
    newest_first = list(dict.fromkeys(reversed(recipes)))
    if not newest_first:
        raise ValueError(f"{ledger.folder} holds no results of a batch.")
    return next(filter(ledger.all_recorded, newest_first), newest_first[0])


class FolderState:
    """The files of one recipe, as the folder's records have them."""

    def __init__(self, folder: Path, table: str | None) -> None:
        self.folder, self.ledger, self.decisions = folder, Ledger(folder), Decisions(folder)
        self.identity = _chosen_recipe(self.ledger, table)
        self.has_locks = True
        #: Held while the records are read on or added to.
        self.mutex = threading.RLock()
        self._memory: dict[Any, Any] = {}
        self.list_anew()

    def list_anew(self) -> None:
        line = self.ledger.runs.get(self.identity)
        self.setup = RunSetup.stored(line, self.folder) if line else None
        self.listing = Listing(self.ledger, self.decisions, self.identity, self.setup)
        files = self.listing.on_record()
        if self.setup is None:
            files += self._failed_in_table()
        self.listing.describe_all(files)
        self.files = {file.key: file for file in files}

    def _failed_in_table(self) -> Iterator[FileReport]:
        """The first releases noted failures nowhere else."""
        for name, owner in self.ledger.tables.items():
            if owner == self.identity and name.startswith("results"):
                with (
                    suppress(OSError, ValueError, KeyError),
                    (self.folder / name).open(newline="", encoding="utf-8-sig") as table,
                ):
                    for row in csv.DictReader(table):
                        if row["status"] == FAILED:
                            source = BatchInput(Path(row["folder"]), row["file"])
                            yield FileReport(source, f"?{source.path}", FAILED, row["message"])

    def file(self, item: PageReport) -> FileReport:
        if item.key not in self.files:
            raise ValueError(f"A later run has replaced the result of {item.title}.")
        return self.files[item.key]

    def current(self, item: PageReport) -> PageReport:
        pages = self.file(item).pages
        return pages[min(item.page, len(pages) - 1)]

    def read_on(self) -> bool:
        with self.mutex:
            has_news = self.ledger.read_on() | self.decisions.read_on()
            if has_news:
                self.list_anew()
            return has_news

    @contextmanager
    def held(self, progress: Progress) -> Iterator[None]:
        """With the folder to itself, and knowing all that others have done there."""
        with self.mutex:
            since = time.monotonic()

            def waiting() -> None:
                if time.monotonic() - since > _PATIENCE_SECONDS:
                    raise FolderBusy(f"A run is writing to {self.folder}; try again when it ends.")

            with guard.locked(self.folder, progress, waiting) as self.has_locks:
                self.read_on()
                yield

    @property
    def updater(self) -> Updater:
        if self.setup is None:
            raise ValueError(NOT_EDITABLE)
        return Updater(self.setup, self.ledger, self.decisions, memory=self._memory)

    def _stem(self, key: str) -> str:
        noted = self.ledger.unfinished[self.identity].get(key, {})
        return noted.get("stem") or Path(self.files[key].source.name).stem

    def update(self, key: str, progress: Progress) -> None:
        """Bring one file in line. The folder must be `held`."""
        file, updater = self.files[key], self.updater
        if file.entry and not updater.is_of(file.entry, file.source):
            if not all(path.exists() for path in file.source.paths):
                raise FileNotFoundError(f"{file.source.path} is missing; say where it is now.")
            raise ValueError(
                f"{file.source.path} has changed since the batch; run that again, with overwriting."
            )
        own = guard.Guard(self.folder, file.source.paths, self.ledger, overwrite=False)
        task = FileTask(file.source, key, self._stem(key))
        self.relist(
            FileReport(file.source, key, DONE, entry=updater.update(task, own, progress)[1])
        )

    def _is_behind(self, file: FileReport) -> bool:
        """Or whether it has failed since it was done, which the user may have mended."""
        if file.entry is None:
            return file.status == FAILED and bool(self.ledger.recorded(self.identity, file.key))
        return self.updater.is_behind(file.entry) or not self.ledger.is_there(file.entry)

    def take_in_edits(self, file: FileReport, progress: Progress) -> None:
        """So that a change builds on what another program, or a crash, has left."""
        if file.entry and (self._is_behind(file) or "digest" not in file.entry):
            with suppress(OSError, TypeError, ValueError):  # the change may be what mends it
                self.update(file.key, progress)

    def relist(self, file: FileReport) -> None:
        """The doubts from comparing files stay as they were until the tables are written."""
        before = self.files[file.key].pages
        self.listing.describe(file)
        for old, new in zip(before, file.pages):
            if (old.numbers, old.automatic) == (new.numbers, new.automatic):
                new.doubts = old.doubts
        self.files[file.key] = file

    def carry_out(self, values: Values, key: str, progress: Progress, may_fail: bool) -> None:
        """Note a change to one file and make it. Unless it `may_fail`, an error takes it back."""
        before = {about: self.decisions.get(*about) for about in values}
        self.decisions.set(values)
        try:
            if changes_results(values) and may_fail:
                self._try(self.files[key], progress)
            elif changes_results(values):
                self.update(key, progress)
        except BaseException:
            self.decisions.set(before)
            self.take_in_edits(self.files[key], Progress())  # some of it may have been written
            raise
        finally:
            self.relist(replace(self.files[key]))

    def update_all(self, progress: Progress, failed_too: bool = False) -> None:
        """Each file that is behind, the latest first. The lock is let go between them."""
        keys = [key for key in reversed(self.ledger.latest) if key in self.files]
        keys += [key for key in self.files if key not in self.ledger.latest]
        progress.begin("Files", len(keys))
        for key in keys:
            file = self.files.get(key)
            if file and ((failed_too and file.status == FAILED) or self._is_behind(file)):
                with self.held(Progress(parent=progress)):
                    self._try(self.files[key], Progress(parent=progress))
            progress.advance()

    def _try(self, file: FileReport, progress: Progress) -> None:
        is_gone = not all(path.exists() for path in file.source.paths)
        if is_gone or (file.entry and not self.updater.is_of(file.entry, file.source)):
            if file.entry:
                self.relist(replace(file, entry=self.updater.with_edits_noted(file.entry)))
            return
        try:
            self.update(file.key, progress)
        except Cancelled:
            raise
        except Exception as error:  # one bad file must not stop the others
            failed = FileReport(file.source, file.key, FAILED, sentence_for(error))
            stem = self._stem(file.key)
            self.ledger.add(unfinished_line(self.identity, failed, stem, self.folder), sync=False)
            self.relist(failed)

    @property
    def tables_are_behind(self) -> bool:
        tabled = self.ledger.tabled.get(self.identity)
        return self.setup is not None and tabled != self.decisions.line_count

    def still_there(self, files: list[FileReport]) -> list[FileReport]:
        """Without those whose outputs have been deleted."""
        return [file for file in files if not file.entry or self.ledger.is_there(file.entry)]

    def write_tables(self, progress: Progress) -> None:
        """They are drafted without the lock, and anew if anything has changed meanwhile."""
        while True:
            with self.mutex:
                self.read_on()
                if not self.files or not self.tables_are_behind:
                    return
                files, listing, lines = list(self.files.values()), self.listing, self._line_counts
                compare(files)
            names = tables.names_for(listing, overwrite=False)[0]
            files = self.still_there(files)
            for file in files if tables.REPORT in names else ():
                progress.check()
                thumbnails.store(self.folder, file, self.masks)
            with suppress(_Overtaken), ExitStack() as renames:
                tables.draft(listing, files, names, renames, progress)
                with self.held(progress):
                    if lines != self._line_counts:
                        raise _Overtaken
                    tables.publish(listing, names.values(), renames)

    @property
    def _line_counts(self) -> tuple[int, int]:
        return self.ledger.line_count, self.decisions.line_count

    @property
    def masks(self) -> str | None:
        return self.setup.masks if self.setup else None

    def missing(self) -> tuple[dict[str, Path], dict[str, Path]]:
        """The inputs by their keys, and the second images by their names."""

        @cache
        def names_in(folder: Path) -> set[str]:
            return {path.name for path in folder.iterdir()} if folder.is_dir() else set()

        def gone(paths: Mapping[str, Path]) -> dict[str, Path]:
            return {key: p for key, p in paths.items() if p.name not in names_in(p.parent)}

        unfinished = self.ledger.unfinished[self.identity]
        files = {
            key: file.source.paths[0]
            for key, file in self.files.items()
            if file.entry or unfinished.get(key, {}).get("stamp")  # and no pattern without a match
        }
        return gone(files), gone(self.setup.others if self.setup else {})

    def find_inputs(self, under: Path) -> None:
        """Note where the missing ones are now. The folder must be `held`."""
        keys, others = self.missing()
        done, run = self.ledger.all_recorded(self.identity), self.ledger.runs.get(self.identity, {})
        noted = {**done, **self.ledger.unfinished[self.identity]}
        lines: dict[str, Any] = {key: noted[key] for key in keys if key in noted}
        moved = locating.searched(lines, under)
        new = [locating.moved_to(lines[key], source, self.folder) for key, source in moved.items()]
        if found := locating.searched({name: run["others"][name] for name in others}, under):
            places = {
                n: locating.moved_to(run["others"][n], s, self.folder) for n, s in found.items()
            }
            unfinished = self.ledger.unfinished[self.identity].values()  # a run's line clears them
            new = [run | {"others": run["others"] | places}, *unfinished, *new]
        self.ledger.add(*new)
        self.list_anew()


class _Overtaken(Exception):
    """The drafts are out of date."""
