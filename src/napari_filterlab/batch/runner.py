"""One batch run, from its checks to its tables."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from pathlib import Path

from ..core.run import Cancelled, Progress
from ..files import tables, writing
from ..files.arrays import is_zarr
from ..files.reading import read_pages, read_picture
from ..recipes import document
from ..recipes.inputs import check_given
from ..recipes.recipe import Recipe, parts
from . import cluster, guard, inventory, outputs, reports
from .computing import Computation, SecondFile
from .ledger import Ledger, LedgerEntry, stamp
from .reports import DONE, FAILED, FINISHED_EARLIER, FileReport

_TICK_SECONDS = 0.2


class Batch:
    """All is checked when it is made; `run` then goes through the files.

    `ending` is the outputs' format, or `outputs.SAME`: by default TIFF, and zarr for zarr. With
    `distribute` every image becomes a dask array, so that the active cluster computes it.
    """

    def __init__(
        self,
        recipe: Recipe,
        patterns: Sequence[str],
        folder: Path,
        other_inputs: Mapping[str, Path] | None = None,
        *,
        ending: str | None = None,
        masks: writing.Masks = "white",
        overwrite: bool = False,
        distribute: bool = False,
    ) -> None:
        other_inputs, (inputs, steps) = other_inputs or {}, parts(recipe)
        check_given(inputs, ["image", *other_inputs], from_file=True)
        if ending not in (None, outputs.SAME, *writing.WRITERS):
            known = ", ".join(writing.WRITERS)
            raise ValueError(f"The format must be same or one of {known}, not {ending}.")
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"The output folder {folder} is a file.")
        self._recipe, self.last_step, self._folder = recipe, steps[-1], folder
        self._ending, self.masks = ending, masks
        self._overwrite, self._distribute = overwrite, distribute
        self._others = {name: SecondFile(path) for name, path in other_inputs.items()}
        stamps = {name: (str(path.resolve()), stamp(path)) for name, path in other_inputs.items()}
        settings = [document.to_text(inputs, steps), stamps, ending, *[masks] * (masks != "white")]
        self._identity = hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:16]
        sources, self.left_out = inventory.expanded(patterns, folder)
        self._inputs = [*sources, *other_inputs.values()]
        guard.refuse_folder_in_an_input(folder, self._inputs)
        self.files = [FileReport(source) for source in sources]
        self._stems = dict(zip(sources, inventory.stems(sources)))
        #: results.csv, and objects.csv if the recipe measures; known once the run has begun.
        self.tables: list[Path] = []
        #: Why they could not be written, if they could not.
        self.table_error = ""
        self._stale_table = ""

    @property
    def succeeded(self) -> bool:
        done = all(file.status in (DONE, FINISHED_EARLIER) for file in self.files)
        return done and not self.table_error

    @property
    def summary(self) -> str:
        counts = Counter(file.status for file in self.files)
        counted = ", ".join(f"{count} {status}" for status, count in counts.items())
        see = f"see {' and '.join(map(str, self.tables))}"
        return f"{counted}; {self.table_error or see}{self._stale_table}"

    def computation(self, source: Path, progress: Progress) -> Computation:
        if not source.exists():
            raise FileNotFoundError(f"No file matches {source}.")
        if source.is_dir() and not is_zarr(source):
            raise ValueError(f"The folder {source} holds no image.")
        return Computation(self._recipe, source, self._others, progress, self._distribute)

    def _process(self, file: FileReport, progress: Progress) -> None:
        source, path = file.source, str(file.source.resolve())
        entry = LedgerEntry(
            recipe=self._identity, input=path, stamp=stamp(source), outputs={}, numbers={}
        )

        def is_own(earlier: LedgerEntry) -> bool:
            same_work = (earlier["recipe"], earlier["input"]) == (self._identity, path)
            return same_work and earlier["stamp"] == entry["stamp"]

        earlier = self._finished.get(path)
        if earlier and is_own(earlier) and ("version" in earlier or _is_plain(source)):
            file.take(FINISHED_EARLIER, earlier)
            return
        computation, stem = self.computation(source, progress), self._stems[source]
        wanted = list(outputs.targets(source, stem, self.last_step, self._ending, computation))
        for target in wanted:
            self._guard.claim(target.name, source, is_own)
        outputs.write_all(
            self._folder, wanted, computation, self.masks, entry, self._ledger, progress
        )
        file.take(DONE, entry)

    def _attempt(self, file: FileReport, whole: Progress) -> FileReport:
        whole.check()
        self._under_way[file.source] = progress = Progress(parent=whole)
        try:
            self._process(file, progress)
        except Cancelled:
            raise
        except Exception as error:  # one bad file must not stop the others
            whole.check()
            if "cannot schedule new futures" in str(error):  # Python is shutting down
                raise Cancelled from error
            no_memory = "There is not enough memory for this file." * isinstance(error, MemoryError)
            file.status, file.message = FAILED, no_memory or str(error) or type(error).__name__
        finally:
            del self._under_way[file.source]
        return file

    def _activity(self) -> str:
        """The file that has been under way longest, and how far it is."""
        for source, own in list(self._under_way.items()):
            share = f" {own.done / own.total:.0%}" if own.total > 1 else ""
            return f"{source.name}: {own.activity or 'Reading'}{share}"
        return "Files"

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
        self._folder.mkdir(parents=True, exist_ok=True)
        with guard.locked(self._folder, progress, tick):
            self._take_stock()
            progress.begin("Files", len(self.files))
            whole, pool = Progress(parent=progress), ThreadPoolExecutor(jobs)
            try:
                waiting = {pool.submit(self._attempt, file, whole) for file in self.files}
                while waiting:  # with a timeout, since Windows hears no Ctrl-C in an endless wait
                    ended, waiting = wait(waiting, _TICK_SECONDS, FIRST_COMPLETED)
                    for future in ended:
                        report(future.result())
                    progress.advance(len(ended))
                    progress.activity = self._activity()
                    tick()
            finally:
                whole.cancelled = True
                pool.shutdown(cancel_futures=True)
                self._write_tables()
        return self.files

    def _take_stock(self) -> None:
        """What the folder holds, now that no other run can change it."""
        folder, stores = self._folder, [path for path in self._inputs if is_zarr(path)]
        if self._distribute:
            writes_zarr = str(self._ending).endswith("zarr")
            writes_zarr |= bool(stores) and self._ending in (None, outputs.SAME)
            cluster.check_that_workers_see(folder if writes_zarr else None, stores)
        self._ledger = Ledger(folder)
        self._finished = self._ledger.finished(self._identity)
        self._guard = guard.Guard(folder, self._inputs, self._ledger, self._overwrite)
        for file in self.files:  # no other file of this run may take a finished one's names
            earlier = self._finished.get(str(file.source.resolve()))
            for name in earlier["outputs"] if earlier else ():
                self._guard.reserve(name, file.source)
        self._under_way: dict[Path, Progress] = {}
        kinds = ["results", *["objects"] * self.last_step.method.table]
        self.tables = reports.table_paths(
            folder, self._ledger, self._identity, kinds, self._overwrite
        )
        objects = self.tables[0].with_name(self.tables[0].name.replace("results", "objects"))
        if (
            objects not in self.tables
            and objects.name in self._ledger.tables()
            and objects.exists()
        ):
            self._stale_table = f"; {objects.name} is still that of an earlier recipe"

    def _write_tables(self) -> None:
        """This run's files, then those that earlier runs of the recipe left in the folder."""
        taken = {str(file.source.resolve()): file for file in self.files}
        files = list(self.files)
        for source, entry in self._finished.items():
            unreached = source in taken and taken[source].status == reports.NOT_RUN
            if unreached and stamp(Path(source)) == entry["stamp"] and "version" in entry:
                taken[source].take(FINISHED_EARLIER, entry)
            elif source not in taken and self._ledger.intact(entry):
                files.append(FileReport(Path(source)).take(FINISHED_EARLIER, entry))
        try:
            for table in self.tables:
                self._ledger.add_table(table.name, self._identity)
            tables.write_csv(self.tables[0], [file.row() for file in files])
            for table in self.tables[1:]:
                reports.write_objects(table, files)
            for name, owner in self._ledger.tables().items():  # its own, under an earlier number
                if owner == self._identity and self._folder / name not in self.tables:
                    (self._folder / name).unlink(missing_ok=True)
        except OSError as error:
            self.table_error = (
                f"the table could not be written ({error.strerror or error}), "
                "but the same run again will write it"
            )


def _is_plain(source: Path) -> bool:
    """Whether it has no pages, channels or time, which releases with ledger 1 could mix up."""
    if not source.is_dir() and source.suffix.lower() not in (".tif", ".tiff", ".btf"):
        return True
    return len(read_pages(source)) == 1 and not {"C", "T"} & set(
        read_picture(source, lazy=True).axes
    )
