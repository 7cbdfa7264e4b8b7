"""Writing so that a file is either whole or as it was before, also after a power cut."""

import errno
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PARTIAL_PREFIX = ".filterlab-partial-"

#: What a file system answers that has no way to sync, as some network drives have not.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)
#: Seconds between tries. Windows refuses a rename while a virus scanner looks at the new file.
_PAUSES = (0.05, 0.2, 0.5, 1.0) if sys.platform == "win32" else ()


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _sync_one(path: Path, *, drive_too: bool) -> None:
    if sys.platform == "win32" and path.is_dir():  # it cannot be opened; NTFS journals names
        return
    descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
        if sys.platform == "darwin" and drive_too:  # there, fsync stops at the drive's cache
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise
    finally:
        os.close(descriptor)


def sync(path: Path) -> None:
    """Return once the file, or the folder with all that is in it, is on the disk."""
    for inner in path.rglob("*") if path.is_dir() else ():
        _sync_one(inner, drive_too=False)
    _sync_one(path, drive_too=True)


def _rename(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def _put_in_place(partial: Path, path: Path, displaced: Path) -> None:
    try:
        sync(partial)
        if partial.is_dir() and path.exists():  # a folder cannot be replaced in one step
            _rename(path, displaced)
        _rename(partial, path)
        with suppress(PermissionError):  # a drop folder may be written but not opened
            _sync_one(path.parent, drive_too=True)
    except OSError as error:
        hint = " Is it open in another program?" if isinstance(error, PermissionError) else ""
        raise type(error)(f"Cannot write {path}: {error.strerror or error}.{hint}") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden path beside `path` to write to, which takes its place if all goes well."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {path.parent}.")
    partial = path.with_name(PARTIAL_PREFIX + secrets.token_hex(6))
    displaced = partial.with_suffix(".old")
    try:
        yield partial
        _put_in_place(partial, path, displaced)
    finally:
        if displaced.exists() and not path.exists():
            _rename(displaced, path)
        for leftover in (partial, displaced):
            with suppress(OSError):  # this must not hide how the write itself went
                remove(leftover)
