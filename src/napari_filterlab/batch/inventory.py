"""Which files a batch takes, and what their outputs are called."""

import glob
import hashlib
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

from ..files.arrays import is_zarr
from ..files.reading import FOLDER_SUFFIXES
from .guard import identity
from .ledger import Ledger

_MOST_NAMED = 12


def _is_image(path: Path) -> bool:
    return is_zarr(path) if path.is_dir() else path.suffix.lower() in FOLDER_SUFFIXES


def expanded(patterns: Iterable[str], output: Path | None = None) -> tuple[list[Path], list[Path]]:
    """Files, folders and patterns as files; and what else the folders hold.

    One that finds nothing stays, to fail in its row. What earlier runs wrote into `output` is taken
    only where it is named.
    """
    ledger, output_identity = (Ledger(output), identity(output)) if output else (None, None)
    tables = ledger.tables() if ledger else {}

    def is_earlier_output(path: Path) -> bool:
        listed = ledger is not None and (path.name in tables or bool(ledger.makers(path.name)))
        return listed and identity(path.parent) == output_identity

    taken: dict[Hashable, Path] = {}
    left_out: list[Path] = []
    for pattern in patterns:
        path = Path(pattern).expanduser()
        found = [path]
        if path.is_dir() and not is_zarr(path):
            held = sorted(p for p in path.iterdir() if not p.name.startswith("."))
            found = list(filter(_is_image, held))
            left_out += [p for p in held if not _is_image(p) and identity(p) != output_identity]
        elif not path.exists():
            matches = map(Path, sorted(glob.glob(str(path), recursive=True)))  # noqa: PTH207
            found = [p for p in matches if p.is_file() or is_zarr(p)]
        if found != [path]:
            found = [p for p in found if not is_earlier_output(p)] or [path]
        for one in found:
            taken.setdefault((identity(one.resolve().parent), one.resolve().name), one)
    named = set(taken.values()) | {path.parent for path in taken.values()}
    return list(taken.values()), [
        p for p in left_out if p not in named and not is_earlier_output(p)
    ]


def left_out_text(paths: Sequence[Path]) -> str:
    """Says which files were not taken; of very many, each kind."""
    names = [path.name + "/" * path.is_dir() for path in paths]
    if len(names) > _MOST_NAMED:
        kinds = Counter("folders" if p.is_dir() else p.suffix.lower() or "others" for p in paths)
        names = [f"{count} {kind}" for kind, count in kinds.items()]
    return f"Not taken, as no image that a folder run reads: {', '.join(names)}." if names else ""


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
