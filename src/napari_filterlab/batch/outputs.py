"""What one file's outputs are called, and writing them so that the ledger can vouch for them."""

import hashlib
import itertools
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from ..core.run import Progress
from ..files import atomic, writing
from ..recipes.step import Step, output_names
from . import reports
from .computing import Computation
from .ledger import Ledger, LedgerEntry, stamp

#: In place of an ending: each input's own format, where that loses nothing.
SAME = "same"
_HOLD_STACKS = (".npy", ".zarr", ".ome.zarr", ".raw")


class Target(NamedTuple):
    name: str
    #: Which of the last step's results it holds, and of which pages.
    result: str
    pages: range
    #: Whether they go in as one stack, for a format that has no pages.
    stacked: bool = False


def result_names(last: Step) -> list[str]:
    """Colour components that the recipe does not pick from go into one file."""
    names = [last.output] if last.output else output_names(last.method)
    return [""] if len(names) > 1 and last.method.outputs[0].components else names


def targets(
    source: Path, stem: str, last: Step, ending: str | None, computation: Computation
) -> Iterator[Target]:
    """Pages go into one file where the format holds them, and else into numbered files."""
    names, count = result_names(last), computation.count
    for result in names:
        named = f"{stem}_{result}" if len(names) > 1 else stem
        own = ending or (".zarr" if source.is_dir() else ".tif")
        if own == SAME:
            own = writing.same_ending(source, computation.results(0)[result], count)
        if count == 1 or (
            writing.holds_pages(own) and len(computation.results(0)[result].shape) == 2
        ):
            yield Target(named + own, result, range(count))
        elif own in _HOLD_STACKS and computation.is_a_stack:
            yield Target(named + own, result, range(count), stacked=True)
        else:
            for page in range(count):
                number = str(page + 1).zfill(len(str(count)))
                yield Target(f"{named}_{number}{own}", result, range(page, page + 1))


def write_all(
    folder: Path,
    wanted: list[Target],
    computation: Computation,
    masks: writing.Masks,
    entry: LedgerEntry,
    ledger: Ledger,
    progress: Progress,
) -> None:
    """Write the outputs, complete `entry`, and add it. Only then do they get their names."""
    notes: list[str] = []
    with ExitStack() as renames:
        for name, result, pages, stacked in sorted(wanted, key=lambda target: target.pages.start):
            first = (
                computation.stacked(result) if stacked else computation.results(pages[0])[result]
            )
            later = range(0) if stacked else pages[1:]
            pictures = itertools.chain([first], (computation.results(i)[result] for i in later))
            partial = renames.enter_context(atomic.replacing(folder / name))
            notes += writing.write_pages(
                folder / name,
                partial,
                pictures,
                count=1 + len(later),
                masks=masks,
                progress=progress,
            )
            if masks == "ink" and first.data.dtype != bool:
                notes.append("The result is no mask, so it is not written as ink.")
            atomic.sync(partial)
            entry["outputs"][name] = stamp(partial)
        for page in range(0 if wanted else computation.count):  # a method that gives only numbers
            computation.results(page)
        if computation.tables:
            digest = hashlib.sha256(f"{entry['recipe']} {entry['input']!r}".encode()).hexdigest()
            name = f"{reports.ROWS_FOLDER}/{digest[:24]}.csv"
            (folder / name).parent.mkdir(exist_ok=True)
            reports.write_rows(folder / name, computation.source, computation.tables)
            entry["objects"] = {name: stamp(folder / name)}
        entry["numbers"] = computation.numbers
        entry["message"] = " ".join(dict.fromkeys([*computation.remarks, *notes]))
        progress.check()
        ledger.add(entry)
