"""One batch run, from its checks to its table."""

import hashlib
import itertools
import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core import inputs, lazy
from ..core.run import Cancelled, Progress
from ..files import atomic, tables
from ..files.arrays import is_zarr
from ..files.reading import read_image
from ..files.writing import WRITERS, write_as
from ..images.picture import Picture
from ..recipes import document
from ..recipes.inputs import check_given, from_files
from ..recipes.recipe import Recipe, parts
from ..recipes.running import carried_out
from ..recipes.step import Step, output_names
from . import inventory
from .ledger import Ledger, stamp

DONE, FINISHED_EARLIER, FAILED, NOT_RUN = "done", "finished earlier", "failed", "not run"


@dataclass
class FileReport:
    source: Path
    status: str = NOT_RUN
    outputs: Sequence[str] = ()
    message: str = ""
    numbers: Mapping[str, Any] = field(default_factory=dict)

    def row(self) -> dict[str, Any]:
        given = self.source.name, self.status, "; ".join(self.outputs), self.message
        row: dict[str, Any] = dict(zip(("file", "status", "output", "message"), given))
        return row | {"folder": str(self.source.parent), **self.numbers}


class Batch:
    """All is checked when it is made; `run` then goes through the files.

    `ending` is the outputs' format: by default TIFF, and zarr for zarr. With `distribute` every
    image becomes a dask array, so that an active cluster computes it.
    """

    def __init__(
        self,
        recipe: Recipe,
        patterns: Sequence[str],
        folder: Path,
        other_inputs: Mapping[str, Path] | None = None,
        *,
        ending: str | None = None,
        overwrite: bool = False,
        distribute: bool = False,
    ) -> None:
        other_inputs = other_inputs or {}
        check_given(parts(recipe)[0], ["image", *other_inputs], from_file=True)
        if ending is not None and ending not in WRITERS:
            raise ValueError(f"The format must be one of {', '.join(WRITERS)}, not {ending}.")
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"The output folder {folder} is a file.")
        self._recipe, self._folder = recipe, folder
        self._ending, self._overwrite, self._distribute = ending, overwrite, distribute
        self._others = {name: self._value(read_image(path)) for name, path in other_inputs.items()}
        stamps = {name: (str(path.resolve()), stamp(path)) for name, path in other_inputs.items()}
        identity = json.dumps([document.to_text(*parts(recipe)), stamps, ending])
        self._identity = hashlib.sha256(identity.encode()).hexdigest()[:16]
        self._ledger = Ledger(folder)
        self._finished = self._ledger.finished(self._identity)
        sources = inventory.expanded(patterns, self._ledger.outputs())
        self._protected = {path.resolve() for path in (*sources, *other_inputs.values())}
        self._input_folders = {parent for path in self._protected for parent in path.parents}
        for store in self._protected & {folder.resolve(), *folder.resolve().parents}:
            if is_zarr(store):
                raise ValueError(f"The output folder lies inside the input {store}.")
        self.outcomes = [FileReport(source) for source in sources]
        self._stems = dict(zip(sources, inventory.stems(sources)))
        self.table = self._table_path()

    @property
    def summary(self) -> str:
        counts = Counter(outcome.status for outcome in self.outcomes)
        return ", ".join(f"{count} {status}" for status, count in counts.items())

    def _table_path(self) -> Path:
        """results.csv, unless that belongs to another recipe or to the user."""
        owners = {entry["input"]: entry["recipe"] for entry in self._ledger.entries}
        names = (f"results-{n}.csv" if n > 1 else "results.csv" for n in itertools.count(1))
        for name in names:
            ours = owners.get(name) == f"table {self._identity}"
            if ours or (self._overwrite and name in owners) or not (self._folder / name).exists():
                break
        return self._folder / name

    def _value(self, picture: Picture) -> Picture:
        return replace(picture, data=lazy.as_dask(picture.data)) if self._distribute else picture

    def _targets(self, source: Path) -> dict[str, Path]:
        """Where each result of the last step goes."""
        last: Step = parts(self._recipe)[1][-1]
        ending = self._ending or (".zarr" if source.is_dir() else ".tif")
        names = [last.output] if last.output else output_names(last.method)
        if len(names) > 1 and last.method.outputs[0].components:
            names = [""]
        tags = {name: f"_{name}" * (len(names) > 1) for name in names}
        return {
            name: self._folder / f"{self._stems[source]}{tag}{ending}" for name, tag in tags.items()
        }

    def _check_free(self, target: Path) -> None:
        if target.resolve() in self._protected or target.resolve() in self._input_folders:
            raise ValueError(f"{target} is or holds an input, so it is never written over.")
        if target.exists() and not self._overwrite:
            raise ValueError(
                f"{target} exists and was not made from this file by this recipe; "
                "allow overwriting (--overwrite) to replace it."
            )
        among_originals = self._folder.resolve() in {path.parent for path in self._protected}
        if target.exists() and among_originals and not self._ledger.lists(target.name):
            raise ValueError(f"{target} lies among the inputs and is no earlier output.")

    def _computed(
        self, picture: Picture, progress: Progress
    ) -> tuple[dict[str, Picture], dict[str, Any], list[str]]:
        """The last step's results, and all steps' numbers and warnings."""
        given, remarks = {"image": self._value(picture), **self._others}, list(picture.notes)
        needed, steps = parts(self._recipe)
        numbers: dict[str, Any] = {}
        for step, plan, results in carried_out(
            steps, from_files(needed, given), progress, reporting=True
        ):
            run = plan.run
            numbers |= {
                f"{step.name} {k}" if k in numbers else k: v for k, v in run.numbers.items()
            }
            remarks += [warning for warning in run.warnings if warning != inputs.COLOUR_WARNING]
            last = results
        return last, numbers, remarks

    def _process(self, outcome: FileReport, progress: Progress) -> None:
        source = outcome.source
        if not source.exists():
            raise FileNotFoundError(f"No file matches {source}.")
        if source.is_dir() and not is_zarr(source):
            raise ValueError(f"The folder {source} holds no image.")
        before, earlier = stamp(source), self._finished.get(str(source.resolve()))
        if earlier and earlier["stamp"] == before:
            outcome.status = FINISHED_EARLIER
            outcome.outputs, outcome.numbers = list(earlier["outputs"]), earlier["numbers"]
            return
        targets = self._targets(source)
        for target in targets.values():
            self._check_free(target)
        picture = read_image(source)
        results, numbers, remarks = self._computed(picture, progress)
        with ExitStack() as renames:
            stamps = {}
            for name, target in targets.items():
                partial = renames.enter_context(atomic.replacing(target))
                write_as(target, partial, _like(results[name]))
                stamps[target.name] = stamp(partial)
            self._ledger.add(
                recipe=self._identity,
                input=str(source.resolve()),
                stamp=before,
                outputs=stamps,
                numbers=numbers,
            )
        outcome.status, outcome.outputs, outcome.numbers = DONE, list(stamps), numbers
        outcome.message = " ".join(remarks)

    def run(
        self, progress: Progress, jobs: int = 1, report: Callable[[FileReport], None] | None = None
    ) -> list[FileReport]:
        """Process the files, `jobs` at a time. The table is written however the run ends."""
        self._folder.mkdir(parents=True, exist_ok=True)
        progress.begin("Files", len(self.outcomes))
        within_files = Progress(parent=progress)

        def attempt(outcome: FileReport) -> FileReport:
            within_files.check()
            try:
                self._process(outcome, within_files)
            except Cancelled:
                raise
            except Exception as error:  # one bad file must not stop the others
                outcome.status, outcome.message = FAILED, str(error) or type(error).__name__
            return outcome

        pool = ThreadPoolExecutor(jobs)
        try:
            for future in as_completed([pool.submit(attempt, o) for o in self.outcomes]):
                outcome = future.result()
                if report:
                    report(outcome)
                progress.advance()
        finally:
            within_files.cancelled = True
            pool.shutdown(cancel_futures=True)
            self._write_table()
        return self.outcomes

    def _write_table(self) -> None:
        """This run's files, then those that earlier runs of the recipe left in the folder."""
        taken = {str(outcome.source.resolve()) for outcome in self.outcomes}
        earlier = [
            FileReport(
                Path(source), FINISHED_EARLIER, list(entry["outputs"]), numbers=entry["numbers"]
            )
            for source, entry in self._finished.items()
            if source not in taken and self._ledger.intact(entry)
        ]
        self._ledger.add(
            recipe=f"table {self._identity}",
            input=self.table.name,
            stamp=None,
            outputs={},
            numbers={},
        )
        tables.write_csv(self.table, [outcome.row() for outcome in (*self.outcomes, *earlier)])


def _like(result: Picture) -> Picture:
    """A mask as 0 and 255, which any viewer shows."""
    return (
        replace(result, data=result.data * np.uint8(255)) if result.data.dtype == bool else result
    )
