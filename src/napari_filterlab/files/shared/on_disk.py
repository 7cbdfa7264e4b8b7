"""Pixels that stay in their file until they are needed. No file is held open in between."""

import math
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from ...core import memory
from ...core.dtypes import Array, LazyArray

#: Files whose pixels take more than this are read lazily.
LARGE_BYTES = 256 << 20
_CHUNK_BYTES = 8 << 20
_SAMPLES, _SAMPLE_BYTES = 16, 4096


def stays_on_disk(size: int, lazy: bool | None) -> bool:
    """Whether pixels of so many bytes are read lazily. If not, they must fit in memory."""
    if size > LARGE_BYTES if lazy is None else lazy:
        return True
    memory.require(size)
    return False


@contextmanager
def errors_named(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading into one sentence that names the file."""
    try:
        yield
    except MemoryError as error:
        known = isinstance(error, memory.NotEnoughMemory)
        cause = error if known else "its pixels do not fit in the memory that is free"
        raise memory.NotEnoughMemory(f"Cannot read {path}: {cause}.") from error
    except (FileNotFoundError, PermissionError) as error:
        raise type(error)(f"Cannot read {path}: {error.strerror or error}.") from error
    except Exception as error:  # each decoder has errors of its own for damaged files
        words = str(error).rstrip(".") or "it is truncated or damaged"
        named = words if words.startswith("Cannot read ") else f"Cannot read {path}: {words}"
        raise ValueError(f"{named}.") from error


def _sampled(path: Path, size: int) -> int:
    checksum = 0
    with path.open("rb") as file:
        for start in range(0, size, max(_SAMPLE_BYTES, size // _SAMPLES)):
            file.seek(start)
            checksum = zlib.crc32(file.read(_SAMPLE_BYTES), checksum)
    return checksum


@dataclass(frozen=True)
class FileStamp:
    """What a file was like when its header was read."""

    path: Path
    size: int
    modified: int
    #: Differs if the file was replaced, but also after `chmod`, or as seen from another machine.
    identity: tuple[int, int]
    #: A checksum of bytes from all over the file, which decides in those cases.
    sample: int

    @classmethod
    def of(cls, path: Path) -> "FileStamp":
        now = path.stat()
        identity, sample = (now.st_ino, now.st_ctime_ns), _sampled(path, now.st_size)
        return cls(path.resolve(), now.st_size, now.st_mtime_ns, identity, sample)

    def _matches(self, now: os.stat_result) -> bool:
        if (now.st_size, now.st_mtime_ns) != (self.size, self.modified):
            return False
        same = (now.st_ino, now.st_ctime_ns) == self.identity
        return same or _sampled(self.path, self.size) == self.sample

    def check(self) -> None:
        try:
            now = self.path.stat()
        except FileNotFoundError:
            raise ValueError(
                "it was moved or deleted after it was opened, or a cluster's worker cannot see it"
            ) from None
        if not self._matches(now):
            raise ValueError("it was changed or replaced after it was opened; open it again")


@contextmanager
def unchanged(stamps: Sequence[FileStamp]) -> Iterator[None]:
    """Around a reading that relies on a header which was read earlier."""
    for stamp in stamps:
        stamp.check()
    try:
        yield
    finally:
        for stamp in stamps:
            stamp.check()


class StoredPixels(Protocol):
    """Reads a part when it is indexed, and can be pickled for a cluster."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype: ...
    def __getitem__(self, index: Any) -> Array: ...


@dataclass(frozen=True)
class Uncompressed:
    """Pixels that lie one after another in a file."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    order: Literal["C", "F"] = "C"

    def __getitem__(self, index: Any) -> Array:
        mapped = np.memmap(self.path, self.dtype, "r", self.offset, self.shape, self.order)
        return np.array(mapped[index], self.dtype.newbyteorder("="))


@dataclass(frozen=True)
class _Watched:
    path: Path
    stored: StoredPixels
    stamps: tuple[FileStamp, ...]
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> Array:
        with errors_named(self.path), unchanged(self.stamps):
            return np.asarray(self.stored[index], self.dtype)


def grown_chunks(
    stored: StoredPixels, colour: bool, own: Sequence[int] | None = None
) -> tuple[int, ...]:
    """Chunks of a few megabytes within one plane, made of the file's `own`, or else of rows."""
    rows = len(stored.shape) - 2 - colour
    chunks = list(own or (1,) * (rows + 1) + stored.shape[rows + 1 :])
    for axis in (rows + 1, rows) * 24:
        if math.prod(chunks) * stored.dtype.itemsize * 2 <= _CHUNK_BYTES:
            chunks[axis] = min(2 * chunks[axis], stored.shape[axis])
    return tuple(chunks)


def lazily(
    path: Path, stored: StoredPixels, chunks: Sequence[Any], stamps: Sequence[FileStamp]
) -> LazyArray:
    """A dask array that refuses to give pixels once a stamped file has changed."""
    import dask.array as da

    dtype = stored.dtype.newbyteorder("=")
    source = _Watched(path, stored, tuple(stamps), stored.shape, dtype)
    meta = np.empty((0,) * source.ndim, dtype)
    return da.from_array(source, tuple(chunks), name=False, meta=meta, fancy=False)
