"""One input of a batch: a file, or the files that make one image. And telling if it has changed."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from ..core.text import natural_key
from ..files.arrays import is_zarr
from ..files.reading import read_pages, read_picture, read_set
from ..files.sets.finding import ImageSet
from ..files.shared.on_disk import LARGE_BYTES
from ..images.picture import Picture

#: A file's size and time of change; None if it is not there.
Stamp = list[int] | None

#: Larger files go by their stamps alone, since reading them twice would take too long.
_MOST_BYTES_DIGESTED = 1 << 30


@lru_cache(maxsize=1024)
def _order_of_folder(folder: Path) -> object:
    return [natural_key(part) for part in folder.parts]


def order_of(source: "Path | BatchInput") -> tuple[object, ...]:
    """Natural, folder by folder, and with a.png before a2.png."""
    folder = source.parent if isinstance(source, Path) else source.folder
    return (
        _order_of_folder(folder),
        natural_key(source.name.rpartition(".")[0] or source.name),
        source.name,
    )


def _files_in(path: Path) -> list[Path]:
    return sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]


def stamp(*paths: Path) -> Stamp:
    """Changes when a file, or any file in a folder, does. Renaming leaves it as it is."""
    if not all(path.exists() for path in paths):
        return None
    numbers = []
    for path in paths:
        files = [file.stat() for file in _files_in(path)]
        numbers += [sum(f.st_size for f in files), max((f.st_mtime_ns for f in files), default=0)]
    return numbers


def digest_of(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def digest(*paths: Path) -> str | None:
    """Stands for the contents, and so survives a copy. None if they are missing or very large."""
    found = stamp(*paths)
    if found is None or sum(found[::2]) > _MOST_BYTES_DIGESTED:
        return None
    parts = []
    for path in paths:
        for one in _files_in(path):
            with one.open("rb") as file:
                content = hashlib.file_digest(file, "sha256").hexdigest()
            parts.append((one.relative_to(path).as_posix(), content))
    return digest_of(parts)


class Fingerprint:
    """What files hold at this moment. They are read only if their stamp does not settle it."""

    def __init__(self, *paths: Path) -> None:
        self._paths, self.stamp = paths, stamp(*paths)

    @cached_property
    def digest(self) -> str | None:
        return digest(*self._paths)

    def has_sizes_of(self, earlier: Stamp) -> bool:
        return bool(self.stamp and earlier and self.stamp[::2] == earlier[::2])

    def matches(self, earlier_stamp: Stamp, earlier_digest: str | None) -> bool:
        if not self.has_sizes_of(earlier_stamp):
            return False
        return self.stamp == earlier_stamp or bool(earlier_digest and self.digest == earlier_digest)


@dataclass(frozen=True)
class BatchInput:
    folder: Path
    #: The file's name, or that of the set.
    name: str
    #: For a set: its files, from `folder`.
    members: Sequence[str] = ()
    #: What its names say, for the tables.
    fields: Mapping[str, str] = field(default_factory=dict)
    #: For a set by a pattern of names: the values along its axes, and what was noted of them.
    axes: Mapping[str, Sequence[str]] | None = None
    notes: Sequence[str] = ()
    #: Why it cannot be read, if its names already show that.
    problem: str = ""
    #: If it is known from the ledger: its folder as the run was given it.
    given: str = ""
    #: For the pages of a PDF that are rendered.
    dpi: float | None = None

    @classmethod
    def of(cls, path: Path) -> "BatchInput":
        return cls(path.parent, path.name)

    @classmethod
    def of_set(cls, found: ImageSet, folder: Path) -> "BatchInput":
        members = [path.relative_to(folder).as_posix() for path in found.files]
        return cls(
            folder, found.name, members, found.fields, found.axes, found.notes, found.problem
        )

    @property
    def path(self) -> Path:
        """It tells this input from others. For a set there need be no such file."""
        return self.folder / self.name

    @property
    def folder_text(self) -> str:
        """For the tables, in which it stays the same whoever writes them."""
        return self.given or str(self.folder)

    @property
    def paths(self) -> list[Path]:
        return [self.folder / name for name in self.members or [self.name]]

    @cached_property
    def real_path(self) -> str:
        return os.path.realpath(self.path)

    def pages(self) -> Sequence[Picture]:
        if self.problem:
            raise ValueError(self.problem)
        if self.axes is not None:
            picture = self.whole()
            if picture.data.nbytes < LARGE_BYTES:  # or each step would read the files again
                picture = replace(picture, data=np.asarray(picture.data))
            return [picture]
        if not self.members and not self.path.exists():
            raise FileNotFoundError(f"No file matches {self.path}.")
        if not self.members and self.path.is_dir() and not is_zarr(self.path):
            raise ValueError(f"The folder {self.path} holds no image.")
        return read_pages(self.paths[0], self.dpi)

    def whole(self, lazy: bool | None = None) -> Picture:
        """Its pages as one stack, if they are alike."""
        if self.axes is None:
            return read_picture(self.paths[0], lazy=lazy, dpi=self.dpi)
        axes = {axis: tuple(values) for axis, values in self.axes.items()}
        found = ImageSet(self.name, {}, tuple(self.paths), axes, self.problem, tuple(self.notes))
        return replace(read_set(found, lazy), name="")
