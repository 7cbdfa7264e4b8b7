"""One batch run, from its checks to its tables."""

import hashlib
import itertools
import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal

from ..core import memory, threads
from ..core.run import Cancelled, Progress
from ..files import writing
from ..files.arrays import is_zarr
from ..recipes import document
from ..recipes.inputs import check_given
from ..recipes.recipe import Recipe, parts
from . import cluster, guard, inventory, joining, locating, outputs
from .computing import Computation
from .corrections import settings
from .corrections.decisions import Decisions, Subject
from .inputs import BatchInput, Fingerprint, stamp
from .ledger import Ledger
from .reporting import groups, tables, thumbnails
from .reporting.listing import Listing
from .reports import DONE, FAILED, FINISHED_EARLIER, NOT_RUN, FileReport
from .setup import PageOptions, RunSetup
from .updating import FileTask, Updater, sentence_for, unfinished_line

_TICK_SECONDS = 0.2
_CHANGED_RECIPE = "changed-recipe.json"
#: Inputs up to this size cannot keep all cores busy on their own.
_SMALL_BYTES = 8 << 20
#: Python's share of the work keeps more jobs from helping. Compressed files may need much memory.
_MOST_USUAL_JOBS, _BYTES_FOR_A_JOB = 4, 4 << 30


def _setup(
    recipe: Recipe,
    others: Mapping[str, Path],
    ending: str | None,
    masks: Literal["white", "ink"],
    names: str,
    options: PageOptions,
) -> RunSetup:
    """An option adds to the identity only when it is used, so that older ledgers still match."""
    marks = {name: Fingerprint(path) for name, path in others.items()}
    stamps = {name: (str(path.resolve()), marks[name].stamp) for name, path in others.items()}
    given: list[object] = [document.to_text(*parts(recipe)), stamps, ending]
    if masks != "white":
        given.append(masks)
    if names:
        given.append({"names": names})
    if any(options):
        given.append(options._asdict())
    return RunSetup(
        hashlib.sha256(json.dumps(given).encode()).hexdigest()[:16],
        settings.as_document(recipe),
        ending,
        masks,
        names,
        others=others,
        marks={name: {"stamp": mark.stamp, "digest": mark.digest} for name, mark in marks.items()},
        recipe=recipe,
        options=options,
    )


class Batch:
    """All is checked when it is made; `run` then goes through the files.

    `ending` is the outputs' format, or `outputs.SAME`: by default TIFF, and zarr for zarr. With
    `distribute` every image becomes a dask array, so that the active cluster computes it. Without
    `group_by` the summary's groups stay as they were last chosen, or else follow from the names.
    `join` names a PDF or TIFF for all pages; a bare name lies in `folder`.
    """

    def __init__(
        self,
        recipe: Recipe,
        patterns: Sequence[str],
        folder: Path,
        other_inputs: Mapping[str, Path] | None = None,
        *,
        ending: str | None = None,
        masks: Literal["white", "ink"] = "white",
        overwrite: bool = False,
        distribute: bool = False,
        subfolders: bool = False,
        names: str = "",
        report: bool = False,
        group_by: str | Sequence[str] | None = None,
        join: str = "",
        dpi: float | None = None,
        jpeg_quality: int | None = None,
    ) -> None:
        options = PageOptions(dpi, jpeg_quality).checked(ending, join)
        other_inputs, (inputs, steps) = other_inputs or {}, parts(recipe)
        check_given(inputs, ["image", *other_inputs], from_file=True)
        if ending not in (None, outputs.SAME, *writing.WRITERS):
            known = ", ".join(outputs.ENDINGS)
            raise ValueError(f"The format must be same or one of {known}, not {ending}.")
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"The output folder {folder} is a file.")
        self._recipe, self.last_step, self.folder, self.masks = recipe, steps[-1], folder, masks
        self._overwrite, self._distribute = overwrite, distribute
        self._setup = _setup(recipe, other_inputs, ending, masks, names, options)
        self._setup.report = report
        self._others = self._setup.second_files
        found = inventory.Inventory(patterns, folder, subfolders, names)
        self._inputs = [
            *(p for source in found.inputs for p in source.paths),
            *other_inputs.values(),
        ]
        guard.refuse_folder_in_an_input(folder, self._inputs)
        self.files = [FileReport(replace(source, dpi=dpi)) for source in found.inputs]
        self.joined = joining.path_for(join, folder, ending, found.inputs) if join else None
        #: Why a joined document is not whole, if it is not.
        self.join_problems: list[str] = []
        self._group_by = None if group_by is None else groups.checked(group_by, found.inputs)
        #: What there is to say of the run as a whole. Some of it is known only once it has begun.
        self.notes = found.notes
        if not names and (proposed := found.names_with(other_inputs.values())):
            self.notes.append(
                "Every file meets the same second image, though their names look like sets. "
                f'To give each its own, try --names "{proposed}".'
            )
        #: results.csv, the other tables and the report; known once it has begun.
        self.tables: list[Path] = []
        #: Why they could not be written, if they could not.
        self.table_error = ""
        self._stale_table = ""

    @property
    def succeeded(self) -> bool:
        done = all(file.entry or file.left_out for file in self.files)
        return done and not self.table_error and not self.join_problems

    @property
    def summary(self) -> str:
        counts = Counter(file.status for file in self.files)
        counts["in doubt"] = sum(bool(file.doubt) for file in self.files)
        counts.update(
            mark for file in self.files for mark in {m for page in file.pages for m in page.marks}
        )
        counted = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
        named = [*map(str, self.tables[:1]), *(table.name for table in self.tables[1:])]
        see = f"see {', '.join(named)}"
        joined = f"joined into {self.joined}" if self.joined else ""
        joined = " ".join(self.join_problems).removesuffix(".") or joined
        return "; ".join(
            filter(None, [counted, self.table_error or see, self._stale_table, joined])
        )

    def computation(self, source: BatchInput, progress: Progress) -> Computation:
        """By the recipe as it was given; nothing is written."""
        return Computation(self._recipe, source, self._others, progress, self._distribute)

    def _attempt(self, file: FileReport, whole: Progress) -> FileReport:
        whole.check()
        self._under_way[file.key] = file.source, (progress := Progress(parent=whole))
        try:
            task = FileTask(file.source, file.key, self._stems[file.key])
            worked, file.entry = self._updater.update(task, self._guard, progress)
            file.status = DONE if worked else FINISHED_EARLIER
        except Cancelled:
            raise
        except Exception as error:  # one bad file must not stop the others
            whole.check()
            if "cannot schedule new futures" in str(error):  # Python is shutting down
                raise Cancelled from error
            file.status, file.error = FAILED, sentence_for(error)
            self._note_unfinished([file])
        finally:
            del self._under_way[file.key]
        if tables.REPORT in self._names:
            thumbnails.store(self.folder, file, self.masks)
        self._listing.describe(file)
        return file

    def _note_unfinished(self, files: Sequence[FileReport]) -> None:
        identity, stems = self._setup.identity, self._stems
        lines = (unfinished_line(identity, file, stems[file.key], self.folder) for file in files)
        with suppress(OSError):  # a full disk is reported by the files and the table
            self._ledger.add(*lines, sync=False)

    def _activity(self) -> str:
        """The file that has been under way longest, and how far it is."""
        for source, own in list(self._under_way.values()):
            share = f" {own.done / own.total:.0%}" if own.total > 1 else ""
            return f"{source.name}: {own.activity or 'Reading'}{share}"
        return "Files"

    def usual_jobs(self) -> int:
        """Several files at once if all are small, and their order cannot matter."""
        stems = {stem.casefold() for stem in inventory.stems([file.source for file in self.files])}
        beginnings = (stem[:i] for stem in stems for i, sign in enumerate(stem) if sign == "_")
        if not stems.isdisjoint(beginnings):  # a page of a.tif is a_1.png, and the first keeps it
            return 1
        stamps = (stamp(*file.source.paths) or () for file in self.files)
        if self._distribute or any(sum(one[::2]) > _SMALL_BYTES for one in stamps):
            return 1
        return max(1, min(threads.cores(), _MOST_USUAL_JOBS, memory.total() // _BYTES_FOR_A_JOB))

    def run(
        self,
        progress: Progress,
        jobs: int = 1,
        report: Callable[[FileReport], object] = lambda file: None,
        tick: Callable[[], object] = lambda: None,
    ) -> list[FileReport]:
        """Process the files, `jobs` at a time. The tables are written however the run ends.

        `report` gets each file as it ends, and `tick` is called whenever `progress` has news.
        """
        self.folder.mkdir(parents=True, exist_ok=True)
        with guard.locked(self.folder, progress, tick) as has_locks:
            if not has_locks:
                self.notes.append(guard.NO_LOCKS)
            self._take_stock()
            progress.begin("Files", len(self.files))
            whole, pool = Progress(parent=progress), ThreadPoolExecutor(jobs)
            waiting, handed_out = iter(self.files), set[Future[FileReport]]()
            try:
                while True:
                    # Only a few are handed out, since each wait looks at all that are.
                    for file in itertools.islice(waiting, 2 * jobs - len(handed_out)):
                        handed_out.add(pool.submit(self._attempt, file, whole))
                    if not handed_out:
                        break
                    # With a timeout, since Windows hears no Ctrl-C in an endless wait.
                    ended, handed_out = wait(handed_out, _TICK_SECONDS, FIRST_COMPLETED)
                    for future in ended:
                        report(future.result())
                    progress.advance(len(ended))
                    progress.activity = self._activity()
                    tick()
                self._follow_earlier_files(whole)
            finally:
                whole.cancelled = True
                pool.shutdown(cancel_futures=True)
                self._write_tables()
            self.join_problems, notes = joining.renew(
                self._listing, progress, self.joined, self._overwrite
            )
            self.notes += notes
            tick()
        return self.files

    def _take_stock(self) -> None:
        """What the folder holds, now that nobody else can change it."""
        folder, setup = self.folder, self._setup
        if self._distribute:
            stores = [path for path in self._inputs if is_zarr(path)]
            writes_zarr = str(setup.ending).endswith("zarr")
            writes_zarr |= bool(stores) and setup.ending in (None, outputs.SAME)
            cluster.check_that_workers_see(folder if writes_zarr else None, stores)
        self._ledger, decisions = Ledger(folder), Decisions(folder)
        self._go_on_from_earlier_run(decisions)
        sources = [file.source for file in self.files]
        keys = locating.keys_for(sources, self._ledger)
        self._stems = dict(zip(keys, inventory.stems(sources)))
        self._guard = guard.Guard(folder, self._inputs, self._ledger, self._overwrite)
        for file, key in zip(self.files, keys):
            file.key, earlier = key, self._ledger.recorded(setup.identity, key)
            for name in earlier["outputs"] if earlier else ():  # no other file may take these
                self._guard.reserve(name, file.source.path)
        self._updater = Updater(setup, self._ledger, decisions, self._overwrite, self._distribute)
        self._listing = Listing(self._ledger, decisions, setup.identity, setup)
        self._under_way: dict[str, tuple[BatchInput, Progress]] = {}
        if self._group_by is not None:
            self._ledger.choose_groups(setup.identity, self._group_by)
        self._names, self._stale_table = tables.names_for(self._listing, self._overwrite)
        self.tables = [folder / name for name in self._names.values()]
        self._ledger.add(setup.as_line(folder), sync=False)

    def _go_on_from_earlier_run(self, decisions: Decisions) -> None:
        """Settings that Review has changed for all stay, unless outputs may be written over."""
        setup, given = self._setup, self._setup.document
        if earlier := setup.same_work(self._ledger, decisions):
            setup.identity, setup.document = earlier.identity, earlier.document
            setup.recipe = setup.recipe if setup.document == given else None
        if (changed := setup.for_all(decisions)) == given:
            return
        kept = decisions.folder / _CHANGED_RECIPE
        settings.as_recipe(changed).save(kept)
        if self._overwrite:
            decisions.set({Subject(setup.identity, 0, "recipe"): None})
            self.notes.append(f"This replaces the settings from Review, which are kept as {kept}.")
        else:
            self.notes.append(
                f"Review has changed this recipe's settings, and the run keeps them: {kept}. "
                "To return to those that were given, allow overwriting (--overwrite)."
            )

    def _follow_earlier_files(self, progress: Progress) -> None:
        """Those of earlier runs stay in the tables, so edits to them must be measured too."""
        for file in self._listing.on_record(but_for=self._stems):
            progress.check()
            if file.entry and self._updater.is_behind(file.entry):
                with suppress(OSError, TypeError, ValueError):  # it is no file of this run
                    if self._updater.is_of(file.entry, file.source):
                        task = FileTask(file.source, file.key, Path(file.source.name).stem)
                        self._updater.update(task, self._guard, progress)
                    else:
                        self._updater.with_edits_noted(file.entry)
            if file.entry and tables.REPORT in self._names:
                file.entry = self._ledger.recorded(self._setup.identity, file.key)
                thumbnails.store(self.folder, file, self.masks)

    def _write_tables(self) -> None:
        """This run's files, then those that earlier runs of the recipe left in the folder."""
        ledger, listing = self._ledger, self._listing
        for file in self.files:
            entry = ledger.recorded(listing.identity, file.key) if file.status == NOT_RUN else None
            if entry and "version" in entry and self._updater.is_of(entry, file.source):
                file.status, file.entry = FINISHED_EARLIER, entry
        self._note_unfinished([file for file in self.files if file.status == NOT_RUN])
        earlier = [
            f for f in listing.on_record(self._stems) if f.entry and ledger.is_there(f.entry)
        ]
        for file in earlier:
            file.status = FINISHED_EARLIER
        files = [*self.files, *earlier]
        listing.describe_all(files)
        try:
            with ExitStack() as renames:
                tables.draft(listing, files, self._names, renames, Progress())
                tables.publish(listing, self._names.values(), renames)
        except OSError as error:
            self.table_error = (
                f"the table could not be written ({error.strerror or error}), "
                "but the same run again will write it"
            )
