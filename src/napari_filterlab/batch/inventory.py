"""Which files a batch takes, and what their outputs are called."""

import glob
import hashlib
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from ..files.arrays import is_zarr
from ..files.reading import SUFFIXES


def _images_in(folder: Path) -> list[Path]:
    # A text file among images is far more often a note than a table, so it must be named.
    wanted = set(SUFFIXES) - {".txt"}
    found = (p for p in folder.iterdir() if not p.name.startswith("."))
    return sorted(p for p in found if (is_zarr(p) if p.is_dir() else p.suffix.lower() in wanted))


def expanded(patterns: Iterable[str], earlier_outputs: Collection[Path]) -> list[Path]:
    """Files, folders and patterns as files. One that finds nothing stays, to fail in its row."""
    paths: dict[Path, Path] = {}
    for pattern in patterns:
        path = Path(pattern).expanduser()
        found = [path]
        if path.is_dir() and not is_zarr(path):
            found = _images_in(path)
        elif not path.exists():
            matches = map(Path, sorted(glob.glob(str(path), recursive=True)))  # noqa: PTH207
            found = [p for p in matches if p.is_file() or is_zarr(p)]
        if found != [path]:
            found = [p for p in found if p.resolve() not in earlier_outputs] or [path]
        for one in found:
            paths.setdefault(one.resolve(), one)
    return list(paths.values())


def stems(paths: Sequence[Path]) -> list[str]:
    """A name for each input's outputs: its stem, with as much added as tells it from the others."""

    def options(path: Path) -> list[str]:
        path = path.absolute()
        stem, kind = path.stem.removesuffix(".ome"), path.suffix.lstrip(".")
        digest = hashlib.sha256(bytes(path)).hexdigest()[:8]
        return [stem, f"{stem}_{kind}", f"{path.parent.name}_{stem}", f"{stem}_{digest}"]

    choices, level = [options(path) for path in paths], [0] * len(paths)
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
