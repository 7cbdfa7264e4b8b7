"""Which files a batch may write over, and that only one batch writes to a folder at a time."""

import errno
import os
import sys
import threading
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from filelock import FileLock, Timeout

from ..core.run import Progress
from ..files.arrays import is_zarr
from .inputs import BatchInput
from .ledger import Ledger, LedgerEntry

WAITING = "Waiting for another run into this folder"
NO_LOCKS = "This drive has no locks, so see to it that only one run or Review writes to the folder."
_LOCK_NAME = ".filterlab-lock"
_LOCKS_UNKNOWN = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EINVAL)


def identity(path: Path) -> Hashable:
    """The same for all names of one file: links, mounts, and other spellings of the case."""
    try:
        status = path.stat()
    except OSError:
        status = None
    if status and status.st_ino:  # some network drives number no files
        return status.st_dev, status.st_ino
    return os.path.normcase(path.resolve())


def _can_lock(path: Path) -> bool:
    """filelock would take a drive's refusal for another run, or use a lock that outlives a kill."""
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _LOCKS_UNKNOWN
    return True


@contextmanager
def locked(folder: Path, progress: Progress, waiting: Callable[[], object]) -> Iterator[bool]:
    """Gives whether the drive has locks. The system lets go of one when its process dies."""
    if not _can_lock(folder / _LOCK_NAME):
        yield False
        return
    lock = FileLock(folder / _LOCK_NAME)
    while not lock.is_locked:
        try:
            lock.acquire(timeout=0.2)
        except Timeout:
            progress.begin(WAITING, 0)
            waiting()
    try:
        yield True
    finally:
        lock.release()


def refuse_folder_in_an_input(folder: Path, inputs: Collection[Path]) -> None:
    around = {identity(path) for path in (folder, *folder.resolve().parents)}
    for path in inputs:
        if identity(path) in around and is_zarr(path):
            raise ValueError(f"The output folder lies inside the input {path}.")


class Guard:
    """Names are compared without regard to case, as macOS and Windows compare them."""

    def __init__(
        self, folder: Path, inputs: Collection[Path], ledger: Ledger, overwrite: bool
    ) -> None:
        self._folder, self._ledger, self._overwrite = folder, ledger, overwrite
        real = [path.resolve() for path in inputs]
        parents = {parent for path in real for parent in path.parents}
        self._protected = set(map(identity, {*real, *parents}))
        beside = {path.parent for path in (*real, *inputs)}
        self._among_originals = identity(folder) in map(identity, beside)
        self._claimed: dict[str, Path] = {}
        self._lock = threading.Lock()

    @cached_property
    def _present(self) -> dict[str, list[str]]:
        present: dict[str, list[str]] = {}
        for path in self._folder.iterdir():
            present.setdefault(path.name.casefold(), []).append(path.name)
        return present

    def reserve(self, name: str, source: Path) -> Path:
        """The first of the run's files to ask for this name."""
        with self._lock:
            return self._claimed.setdefault(name.casefold(), source)

    def claim(self, name: str, source: BatchInput, is_own: Callable[[LedgerEntry], bool]) -> None:
        """Refuse the name unless it is free. `is_own` tells an earlier try at the same work."""
        if (first := self.reserve(name, source.path)) != source.path:
            raise ValueError(f"Its output would be {name}, as is that of {first}; rename one.")
        is_there = (self._folder / name).exists()
        for there in [name] if is_there else self._present.get(name.casefold(), []):
            target = self._folder / there
            if not target.exists():
                continue
            if identity(target) in self._protected:
                raise ValueError(f"{target} is or holds an input, so it is never written over.")
            if not self._overwrite and not any(map(is_own, self._ledger.makers(there))):
                raise ValueError(
                    f"{target} exists and was not made from this file by this recipe; "
                    "allow overwriting (--overwrite) to replace it."
                )
            if self._among_originals and not self._ledger.last_maker(there):
                raise ValueError(f"{target} lies among the inputs and is no earlier output.")
