"""Which files a batch takes, and what their outputs are called."""

import glob
import hashlib
import itertools
import os
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..core.run import Progress
from ..files.arrays import is_zarr
from ..files.reading import FOLDER_SUFFIXES, files_of, read_picture
from ..files.sets.finding import find_sets
from ..files.sets.proposing import proposed_names
from . import locating
from .corrections import decisions
from .guard import identity
from .inputs import BatchInput, order_of
from .ledger import Ledger
from .saved import JoinRecord

_MOST_NAMED = 12
#: A pattern is proposed from no more files than these, which lie no deeper than this.
_MOST_SEEN, _DEEPEST_SEEN = 50_000, 3
#: A saved plot says this of itself, near the start of its PNG.
PLOT_MARK = "napari-filterlab plot"


def _is_plot(path: Path) -> bool:
    if path.suffix.lower() == ".png":
        with suppress(OSError), path.open("rb") as file:
            return PLOT_MARK.encode() in file.read(256)
    return False


def _is_image(path: Path) -> bool:
    return is_zarr(path) if path.is_dir() else path.suffix.lower() in FOLDER_SUFFIXES


class _EarlierResults:
    """Tells what batches wrote, by the ledgers of the folders that it lies in."""

    def __init__(self, output: Path | None) -> None:
        self._output = identity(output) if output else None
        self.ledger = cache(Ledger)
        self._joined = cache(JoinRecord)
        self._is_for_results = cache(self._holds_mostly_results)

    def is_bookkeeping(self, path: Path) -> bool:
        own = path.name.startswith(".filterlab-") or path.name == decisions.FOLDER
        own = own or path.name in self._joined(path.parent).lines
        return own or path.name in self.ledger(path.parent).tables or _is_plot(path)

    def is_output(self, path: Path) -> bool:
        return self.ledger(path.parent).last_maker(path.name) is not None

    def _holds_mostly_results(self, folder: Path) -> bool:
        """And none of their inputs, nor the outputs of the run that is to come."""
        ledger, real = self.ledger(folder), folder.resolve()
        if identity(folder) == self._output:
            return False
        places = {source.folder for source in locating.located(ledger.latest, folder).values()}
        if any(place.is_relative_to(real) for place in places):
            return False
        counts = Counter(map(self.is_output, filter(_is_image, folder.iterdir())))
        return counts[True] >= counts[False]

    def bars(self, path: Path, named: Path) -> bool:
        """For what was found in the folder `named`. A results folder may be named on purpose."""
        for part in itertools.takewhile(named.__ne__, (path, *path.parents)):
            if self.is_bookkeeping(part):
                return True
            if self.is_output(part) and not (part.parent == named and self._is_for_results(named)):
                return True
        return False


class Inventory:
    """Files, folders and patterns as inputs. One that finds nothing stays, to fail in its row."""

    def __init__(
        self,
        patterns: Iterable[str],
        output: Path | None = None,
        subfolders: bool = False,
        names: str = "",
        progress: Progress | None = None,
    ) -> None:
        self._progress = progress or Progress()
        self._earlier, self._output = _EarlierResults(output), output and identity(output)
        #: What else the folders hold, and how many outputs of earlier runs were passed over.
        self.left_out: list[Path] = []
        self.earlier_outputs, self._names = 0, names
        taken: dict[Hashable, BatchInput] = {}
        for pattern in patterns:
            path = Path(pattern).expanduser()
            found = self._sets(path, subfolders, names) if names else self._inputs(path, subfolders)
            for source in found or [BatchInput.of(path)]:
                real = Path(source.real_path)
                taken.setdefault((identity(real.parent), real.name), source)
        self.inputs = list(taken.values())
        named = {path for source in self.inputs for path in (*source.paths, source.folder)}
        self.left_out = [path for path in dict.fromkeys(self.left_out) if path not in named]

    def _sets(self, folder: Path, subfolders: bool, names: str) -> list[BatchInput]:
        def is_barred(path: Path) -> bool:
            self._progress.check()
            barred = self._earlier.bars(path, folder)
            self.earlier_outputs += barred and self._earlier.is_output(path)
            return barred

        typed = names.strip().strip("\"'")
        pattern = f"**/{typed}" if subfolders and not typed.startswith("**") else names
        sets, not_taken = find_sets(folder, pattern, is_barred)
        self.left_out += [path for path in not_taken if identity(path) != self._output]
        if not sets:
            proposed = proposal(folder, None, subfolders, self._progress)
            advice = f' Try "{proposed}".' if proposed else ""
            raise ValueError(f'No file in {folder} fits "{names}".{advice}')
        return [BatchInput.of_set(found, folder) for found in sets]

    def names_with(self, others: Collection[Path]) -> str:
        """A pattern by which the inputs make sets, if one of these lies among them."""
        folders = {source.folder.resolve() for source in self.inputs} if others else set()
        among = [path.resolve() for path in others if path.resolve().parent in folders]
        return proposal(among[0].parent, None, False, self._progress) if among else ""

    def _inputs(self, path: Path, subfolders: bool) -> list[BatchInput]:
        found, covered = [], set[Path]()
        for one in self._files(path, subfolders):
            self._progress.check()
            if one not in covered:
                covered.update(together := files_of(one))
                members = [file.name for file in together] if len(together) > 1 else []
                found.append(BatchInput(one.parent, together[0].name, members))
        return found

    def _files(self, path: Path, subfolders: bool) -> list[Path]:
        if path.is_dir() and not is_zarr(path):
            named, found = path, list(self._held(path, subfolders))
        elif not path.exists():
            named = Path(*itertools.takewhile(lambda part: not glob.has_magic(part), path.parts))
            matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
            found = [match for match in matches if match.is_file() or is_zarr(match)]
        else:
            return [path]
        barred = {one for one in found if self._earlier.bars(one, named)}
        self.earlier_outputs += sum(map(self._earlier.is_output, barred))
        return sorted(set(found) - barred, key=order_of)

    def _held(self, folder: Path, subfolders: bool) -> Iterator[Path]:
        self._progress.check()
        for path in sorted(folder.iterdir(), key=order_of):
            if path.name.startswith(".") or self._earlier.is_bookkeeping(path):
                continue
            if _is_image(path) or self._earlier.is_output(path):
                yield path
            elif subfolders and _can_be_entered(path):
                yield from self._held(path, subfolders)
            elif identity(path) != self._output:
                self.left_out.append(path)

    @property
    def notes(self) -> list[str]:
        """Say which files were not taken; of very many, each kind."""
        paths, notes = self.left_out, []
        names = [f"{path.name}/" if path.is_dir() else path.name for path in paths]
        if len(names) > _MOST_NAMED:
            kinds = Counter(
                "folders" if p.is_dir() else p.suffix.lower() or "others" for p in paths
            )
            names = [f"{count} {kind}" for kind, count in kinds.items()]
            names[-1] += f", such as {paths[0].name}"
        if names:
            why = (
                "they do not fit the pattern" if self._names else "no image that a folder run reads"
            )
            notes.append(f"Not taken, as {why}: {', '.join(names)}.")
        if self.earlier_outputs:
            notes.append(f"Outputs of earlier runs, which are not taken: {self.earlier_outputs}.")
        return notes


def _can_be_entered(path: Path) -> bool:
    """Whether it is a folder, and no link to one that the way here has passed."""
    if not path.is_dir() or is_zarr(path) or not os.access(path, os.R_OK):
        return False
    above = path.absolute().parents if path.is_symlink() else ()
    return not any(parent.resolve().is_relative_to(path.resolve()) for parent in above)


def proposal(folder: Path, output: Path | None, subfolders: bool, progress: Progress) -> str:
    """A pattern by which the folder's files make sets, or "".

    It looks into subfolders if it is told to, or if the folder itself holds no image.
    """
    earlier, images = _EarlierResults(output), list[Path]()
    level = [folder] if _can_be_entered(folder) else []
    for _ in range(_DEEPEST_SEEN):
        held = (path for one in level for path in one.iterdir() if not path.name.startswith("."))
        level = []
        for path in itertools.islice(held, _MOST_SEEN):
            progress.check()
            if not earlier.bars(path, folder):
                if _is_image(path):
                    images.append(path)
                elif _can_be_entered(path):
                    level.append(path)
        if images and not subfolders:
            break
    pattern = proposed_names(images, folder)
    return "" if pattern and _holds_its_axes(images[0], pattern) else pattern


def _holds_its_axes(path: Path, pattern: str) -> bool:
    """Whether the file has channels, planes or times of its own, where the names seem to."""
    try:
        picture = read_picture(path, lazy=True)
    except (OSError, ValueError):
        return False
    named = {"C": "{channel}", "Z": "{z}", "T": "{t}"}
    axes = zip(picture.description.axes, picture.shape)
    return any(size > 1 and named.get(axis.name, "{}") in pattern for axis, size in axes)


def stems(sources: Sequence[BatchInput]) -> list[str]:
    """A name for each input's outputs: its stem, with as much added as tells it from the others."""

    def options(source: BatchInput) -> list[str]:
        path = source.path.absolute()
        stem, kind = path.stem.removesuffix(".ome"), path.suffix.lstrip(".")
        if source.axes is not None:
            stem, kind = source.name, "set"
        digest = hashlib.sha256(bytes(path)).hexdigest()[:8]
        return [stem, f"{stem}_{kind}", f"{path.parent.name}_{stem}", f"{stem}_{digest}"]

    choices, level = [options(source) for source in sources], [0] * len(sources)
    while True:
        names = [choice[i] for choice, i in zip(choices, level)]
        counts = Counter(name.casefold() for name in names)  # some file systems ignore case
        clashing = [
            i for i, name in enumerate(names) if counts[name.casefold()] > 1 and level[i] < 3
        ]
        if not clashing:
            return names
        for i in clashing:
            level[i] += 1
