"""Writing so that a file is either whole or as it was before."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL_PREFIX = ".filterlab-partial-"


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden path beside `path` to write to, which takes its place if all goes well."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {path.parent}.")
    partial = path.with_name(PARTIAL_PREFIX + secrets.token_hex(6))
    displaced = partial.with_suffix(".old")
    try:
        yield partial
        if partial.is_dir() and path.exists():  # a folder cannot be replaced in one step
            path.rename(displaced)
        partial.replace(path)
    finally:
        if displaced.exists() and not path.exists():
            displaced.rename(path)
        remove(partial)
        remove(displaced)
