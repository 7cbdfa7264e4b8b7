"""Bringing one input's outputs in line with the recipe and the user's changes.

A run does this for each of its files, and Review after each change. A change is noted before it is
carried out, so whoever comes next finishes what a crash has left.
"""

import copy
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..core.run import Progress
from ..files import atomic, writing
from ..files.reading import read_pages, read_picture
from ..images.picture import Picture
from . import locating, outputs, reports, saved
from .computing import Computation, PageOutcome
from .corrections import edits
from .corrections.decisions import Decisions, Painting, Subject, painting_name
from .guard import Guard
from .inputs import BatchInput, Fingerprint, stamp
from .journal import Line
from .ledger import Ledger, LedgerEntry, PageFacts, written
from .reporting.aggregates import aggregated
from .reports import FileReport
from .setup import PageWish, RunSetup, contents_of


class FileTask(NamedTuple):
    source: BatchInput
    key: str
    #: For its outputs' names, if it has none yet.
    stem: str


def _is_plain(source: BatchInput) -> bool:
    """Whether it has no pages, channels or time, which releases with ledger 1 could mix up."""
    path = source.paths[0]
    if not path.is_dir() and path.suffix.lower() not in (".tif", ".tiff", ".btf"):
        return True
    return len(read_pages(path)) == 1 and not {"C", "T"} & set(read_picture(path, lazy=True).axes)


def sentence_for(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory for this file."
    return str(error) or type(error).__name__


def unfinished_line(identity: str, file: FileReport, stem: str, folder: Path) -> Line:
    """For the ledger: a file that failed, or that the run did not reach."""
    line = {"kind": "unfinished", "recipe": identity, "key": file.key, "stem": stem}
    found = {"status": file.status, "error": file.error, "stamp": stamp(*file.source.paths)}
    return locating.moved_to(line | found | {"problem": file.source.problem}, file.source, folder)


def _is_the_same(one: Picture, other: Picture) -> bool:
    return one.data.shape == other.data.shape and bool((one.data == other.data).all())


@dataclass
class Updater:
    """Whoever calls it holds the folder's lock."""

    setup: RunSetup
    ledger: Ledger
    decisions: Decisions
    overwrite: bool = False
    distribute: bool = False
    #: If given, it keeps the last automatic outcome, so that one stroke after another is quick.
    memory: dict[tuple[str, int], PageOutcome] | None = None

    def wishes(self, entry: LedgerEntry, count: int | None = None) -> list[PageWish]:
        pages = range(count or len(entry["pages"]))
        return [self.setup.wish(self.decisions, entry["key"], p, contents_of(entry)) for p in pages]

    def is_met(self, entry: LedgerEntry) -> bool:
        return all(map(PageWish.is_met, self.wishes(entry), entry["pages"]))

    def is_behind(self, entry: LedgerEntry) -> bool:
        """Whether a change is yet to be carried out, or an output has another stamp than noted."""
        moved = (
            stamp(self.ledger.folder / n) not in (own, None) for n, own in written(entry).items()
        )
        return any(moved) or ("digest" in entry and not self.is_met(entry))

    def is_of(self, entry: LedgerEntry, source: BatchInput) -> bool:
        return Fingerprint(*source.paths).matches(entry["stamp"], entry.get("digest"))

    def with_edits_noted(self, entry: LedgerEntry) -> LedgerEntry:
        """Without its input an edited output cannot be measured, but it can be out of date."""
        with suppress(OSError, ValueError):
            if "digest" in entry:
                return edits.take_in(self.ledger, self.decisions, entry, overwrite=False)[0]
        return entry

    def update(self, task: FileTask, guard: Guard, progress: Progress) -> tuple[bool, LedgerEntry]:
        """Returns whether there was anything to do, and the file's entry."""
        source, ledger, notes = task.source, self.ledger, list[str]()
        if source.problem:
            raise ValueError(source.problem)
        now, earlier = Fingerprint(*source.paths), ledger.on_disk(self.setup.identity, task.key)
        is_same = earlier is not None and now.matches(earlier["stamp"], earlier.get("digest"))
        # Nothing vouches for a copy of an older release's folder. It is done again, and an output
        # that then comes out otherwise is kept aside.
        is_old_copy = earlier is not None and not is_same and ledger.looks_copied(earlier, now)
        if earlier and is_same and ("version" in earlier or _is_plain(source)):
            entry = self._renewed(earlier, source, now)
            entry, notes = edits.take_in(ledger, self.decisions, entry, self.overwrite)
            if self.is_met(entry) and ledger.intact(entry):
                return False, entry
        else:
            entry, latest = self._new_entry(task, now), ledger.latest.get(task.key)
            # An edit to the same result in another format applies to this one too.
            if latest and ("digest" in latest or self.overwrite or is_old_copy):
                with suppress(ValueError):  # it is said later, if the file is in the way
                    edits.take_in(ledger, self.decisions, latest, overwrite=False)

        def is_own(maker: LedgerEntry) -> bool:
            same_work = (maker["recipe"], maker["key"]) == (self.setup.identity, task.key)
            return same_work and (is_old_copy or now.matches(maker["stamp"], maker.get("digest")))

        def claim(name: str) -> list[str]:
            guard.claim(name, source, is_own)
            maker = ledger.last_maker(name) if self.overwrite else None
            return edits.take_in(ledger, self.decisions, maker, overwrite=True)[1] if maker else []

        entry = copy.deepcopy(entry)
        entry["notes"] += notes
        self._work_out(task, entry, claim, progress)
        return True, entry

    def _work_out(
        self,
        task: FileTask,
        entry: LedgerEntry,
        claim: Callable[[str], list[str]],
        progress: Progress,
    ) -> None:
        """`claim` refuses a name or clears the way for it, and gives notes on what was there."""
        recipe = self.setup.as_recipe(self.setup.for_all(self.decisions))
        others = self.setup.second_files
        computation = Computation(recipe, task.source, others, progress, self.distribute)
        wishes, needless = self.wishes(entry, computation.count), list[Painting]()
        computation.outcome_of = lambda p: self._outcome(computation, p, wishes[p], needless)
        if len(entry["pages"]) == computation.count:
            wanted = saved.targets_of(entry)
        else:
            entry["outputs"], entry["pages"] = {}, []
            wanted = outputs.targets(task.stem, self.setup.ending, computation)
        for target in wanted:
            entry["notes"] += claim(target.name)
        self._write(entry, wanted, wishes, computation, progress)
        del computation.outcome_of  # a cycle, which would hold its pixels until Python collects it
        self._drop_needless(entry, needless)

    def _new_entry(self, task: FileTask, now: Fingerprint) -> LedgerEntry:
        return LedgerEntry(
            recipe=self.setup.identity,
            input=task.source.real_path,
            key=task.key,
            place=locating.whereabouts(task.source, self.ledger.folder),
            stamp=now.stamp,
            digest=now.digest,
            outputs={},
            digests={},
            numbers={},
            pages=[],
            notes=[],
        )

    def _renewed(self, entry: LedgerEntry, source: BatchInput, now: Fingerprint) -> LedgerEntry:
        """With the places and times that a copy has changed, and what older ledgers lacked."""
        new: LedgerEntry = copy.deepcopy(entry)
        new["input"], new["stamp"] = source.real_path, now.stamp
        new["place"] = locating.whereabouts(source, self.ledger.folder)
        if "digest" not in entry:
            new["digest"], new["digests"] = now.digest, entry.get("digests", {}).copy()
            for facts in new["pages"]:
                facts["basis"] = self.setup.basis(self.setup.document, contents_of(new))
        for name in written(entry):
            there = Fingerprint(self.ledger.folder / name)
            if self.ledger.holds(entry, name, there):
                (new["outputs"] if name in new["outputs"] else new["objects"])[name] = there.stamp
                if name not in new["digests"]:
                    new["digests"][name] = there.digest
        failed_since = entry["key"] in self.ledger.unfinished[entry["recipe"]]
        if failed_since or new != self.ledger.recorded(entry["recipe"], entry["key"]):
            self.ledger.add(new, sync=False)
        return new

    def _outcome(
        self, computation: Computation, page: int, wish: PageWish, needless: list[Painting]
    ) -> PageOutcome:
        outcome = (self.memory or {}).get((wish.basis, page))
        if outcome is None:
            outcome = computation.automatic(page, self.setup.as_recipe(wish.document))
        if self.memory is not None:
            self.memory.clear()
            self.memory[wish.basis, page] = outcome
        automatic, shown = outcome.results, []

        def differing(painting: Painting) -> Picture | None:
            """An output that was only saved again, or copied, is no correction."""
            result = automatic[computation.result_names[painting["part"]]]
            content = result.description.content
            new = saved.fitted(
                saved.read_painting(self.decisions.folder, painting, content), result
            )
            if "page" in painting and _is_the_same(new, result):
                needless.append(painting)
                return None
            return new

        for painting in wish.applied:
            if new := differing(painting):
                outcome = computation.corrected(page, outcome, painting["part"], new)
                shown.append(painting_name(painting))
        for painting in wish.aside:
            if not painting["basis"]:
                with suppress(OSError, ValueError, IndexError):  # it may be of any other recipe
                    differing(painting)
        made = PageFacts(basis=wish.basis, frame=wish.frame, paintings=shown)
        return outcome._replace(facts=outcome.facts | made)

    def _write(
        self,
        entry: LedgerEntry,
        wanted: list[saved.Target],
        wishes: list[PageWish],
        computation: Computation,
        progress: Progress,
    ) -> None:
        """Only the pages that have changed are worked out. The ledger's line precedes the names."""
        if any(writing.is_pdf(target.name) for target in wanted):
            entry["masks"] = self.setup.masks_of_pages
        folder, masks = self.ledger.folder, entry.get("masks", self.setup.masks)
        before = dict(enumerate(entry["pages"])) if self.ledger.intact(entry) else {}
        if "objects" in entry["numbers"]:  # the first releases did not count them page by page
            before = {page: f for page, f in before.items() if "objects" in f["numbers"]}
        shown = {page for page, facts in before.items() if wishes[page].is_shown(facts)}
        kept = {page for page in shown if wishes[page].is_met(before[page])}
        on_disk = saved.SavedFile(folder, computation.source, copy.deepcopy(entry), masks)

        def result(name: str, page: int, part: int) -> writing.Page:
            if page in kept:
                return on_disk.page_for(name, page, part)
            return computation.result(page, part)

        with ExitStack() as renames:
            writer = outputs.OutputWriter(folder, entry, renames, progress)
            for target in wanted:
                if not shown.issuperset(target.pages):
                    writer.write(target, result, masks, self.setup.options.jpeg_quality)
            for page in range(computation.count):
                if page not in kept and page not in computation.facts:
                    computation.results(page)
            for table in next(iter(computation.named_tables.values()), ()):
                writer.write_rows(computation, table, kept)
            for page, tables in computation.named_tables.items():
                own = computation.facts[page]
                own["aggregates"] = aggregated(tables, own["planes"])
            facts = before | {p: f for p, f in computation.facts.items() if p not in kept}
            entry["pages"] = [facts[page] for page in range(computation.count)]
            entry["notes"] = list(dict.fromkeys(entry["notes"]))
            numbers = [page["numbers"] for page in entry["pages"]]
            entry["numbers"] = reports.file_numbers(numbers, computation.count)
            entry.pop("message", None)
            progress.check()
            self.ledger.add(entry)

    def _drop_needless(self, entry: LedgerEntry, needless: list[Painting]) -> None:
        key, changes, in_use = entry["key"], {}, set()
        for page in range(len(entry["pages"])):
            paintings = self.decisions.paintings(key, page)
            left = [painting for painting in paintings if painting not in needless]
            in_use |= {painting["file"] for painting in left}
            if left != paintings:
                changes[Subject(key, page, "paintings")] = left
        self.decisions.set(changes)
        for name in {painting["file"] for painting in needless} - in_use:
            with suppress(OSError):
                atomic.remove(self.decisions.folder / name)
