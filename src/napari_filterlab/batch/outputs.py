"""What one file's outputs are called, and writing them so that the ledger can vouch for them."""

import csv
import hashlib
import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..core.run import Progress
from ..files import atomic, tables, writing
from ..files.shared.pages import stacked
from ..images.description import Axis
from ..images.picture import Picture
from .computing import Computation
from .inputs import Fingerprint
from .ledger import ROWS_FOLDER, LedgerEntry, rows_files
from .saved import Target

#: In place of an ending: each input's own format, where that loses nothing.
SAME = "same"
_HOLD_STACKS = (".npy", ".zarr", ".ome.zarr", ".raw")
_TWINS = (".tiff", ".ome.tiff", ".jpeg")
#: The formats to offer. Their other spellings are taken too.
ENDINGS = tuple(ending for ending in writing.WRITERS if ending not in _TWINS)


def targets(stem: str, ending: str | None, computation: Computation) -> list[Target]:
    """Pages go into one file where the format holds them, and else into numbered files."""
    names, count, source = computation.result_names, computation.count, computation.source.paths[0]
    found = []
    for part, result in enumerate(names):
        named = f"{stem}_{result}" if len(names) > 1 else stem
        own = ending or (".zarr" if source.is_dir() else ".tif")
        if own == SAME:
            own = writing.same_ending(source, computation.result(0, part), count)
        if (
            count == 1
            or (writing.holds_pages(own) and len(computation.result(0, part).shape) == 2)
            or (own in _HOLD_STACKS and computation.is_a_stack)
        ):
            found.append(Target(named + own, part, range(count)))
        else:
            for page in range(count):
                number = str(page + 1).zfill(len(str(count)))
                found.append(Target(f"{named}_{number}{own}", part, range(page, page + 1)))
    return sorted(found, key=lambda target: target.pages.start)


class OutputWriter:
    """Writes one file's outputs under hidden names. They get theirs when `renames` is closed."""

    def __init__(
        self, folder: Path, entry: LedgerEntry, renames: ExitStack, progress: Progress
    ) -> None:
        self._folder, self._entry, self._renames, self._progress = folder, entry, renames, progress

    def _vouch_for(self, name: str, partial: Path) -> Fingerprint:
        atomic.sync(partial)
        made = Fingerprint(partial)
        self._entry["digests"][name] = made.digest
        return made

    def write(
        self,
        target: Target,
        result: Callable[[str, int, int], Any],
        masks: writing.Masks,
        jpeg_quality: int | None,
    ) -> None:
        name, part, pages = target
        later = (result(name, page, part) for page in pages)
        first, progress = next(later), self._progress
        count = len(pages)
        if count > 1 and not writing.holds_pages(name):
            first, count = stacked([first, *later], Axis("P")), 1
        path, notes = self._folder / name, self._entry["notes"]
        partial = self._renames.enter_context(atomic.replacing(path))
        pictures = itertools.chain([first], later)
        notes += writing.write_pages(
            path,
            partial,
            pictures,
            count=count,
            masks=masks,
            progress=progress,
            jpeg_quality=jpeg_quality,
        )
        if masks == "ink" and isinstance(first, Picture) and first.data.dtype != bool:
            notes.append("The result is no mask, so it is not written as ink.")
        self._entry["outputs"][name] = self._vouch_for(name, partial).stamp

    def write_rows(self, computation: Computation, table: str, kept_pages: Collection[int]) -> None:
        """The file's rows of that table. Those of the kept pages are there already."""
        entry = self._entry
        work = hashlib.sha256(f"{entry['recipe']} {entry['key']!r}".encode()).hexdigest()[:24]
        name = f"{ROWS_FOLDER}/{work}{'' if table == 'objects' else f'.{table}'}.csv"
        new = {page: own[table] for page, own in computation.named_tables.items()}
        columns = dict.fromkeys(name for own in new.values() for name in own)
        kept: dict[int, list[dict[str, str]]] = {page: [] for page in kept_pages}
        if kept and (earlier := rows_files(entry).get(table)):
            with (self._folder / earlier).open(newline="", encoding="utf-8-sig") as file:
                reader = csv.DictReader(file)
                columns |= dict.fromkeys(reader.fieldnames or ())
                for row in reader:
                    kept.get(int(row["page"]) - 1, []).append(row)

        def lines() -> Iterator[Sequence[Any]]:
            for page in range(computation.count):
                if page in kept:
                    yield from tables.as_lines(kept[page], list(columns))
                else:
                    yield from tables.lines_of(new[page], list(columns))

        (self._folder / ROWS_FOLDER).mkdir(exist_ok=True)
        partial = self._renames.enter_context(atomic.replacing(self._folder / name))
        tables.write_rows(partial, list(columns), lines())
        entry.setdefault("objects", {})[name] = self._vouch_for(name, partial).stamp
