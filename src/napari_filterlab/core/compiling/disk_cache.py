"""Compiled kernels on disk.

numba's own cache notices changes to a kernel's file only, and not to the helpers compiled into it.
It fails on a damaged file, and two processes can mix up the entries of its index. Here each
specialisation is one file with a checksum, named after all that decides its machine code.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, config, serialize
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from . import status

#: The longest wait for another process that is compiling the same.
_PATIENCE_SECONDS = 10


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _folder(function: Callable[..., Any]) -> Path | None:
    """Where numba would write: NUMBA_CACHE_DIR, __pycache__, or the user's cache folder."""
    try:
        return Path(caching.FunctionCache(function).cache_path)
    except (RuntimeError, OSError):  # none of them is writable
        return None


def is_writable() -> bool:
    """Whether this package's kernels have somewhere to be kept."""
    return _folder(is_writable) is not None


class DiskCache(caching.NullCache):
    """Takes the place of a dispatcher's cache. Whatever goes wrong, the kernel is compiled."""

    def __init__(self, dispatcher: Any, sources: str | None) -> None:
        function = dispatcher.py_func
        self._folder = _folder(function) if sources else None
        self._kernel = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._sources = sources
        processor = cpu_target.target_context.codegen().magic_tuple()
        options = bool(config.BOUNDSCHECK), str(config.OPT)
        self._build = sys.version, numba.__version__, processor, *options
        self._compile = dispatcher.compile
        dispatcher._cache, dispatcher.compile = self, self._compile_once  # noqa: SLF001

    def _file(self, signature: Any) -> Path | None:
        variant = _checksum(repr((self._build, str(signature))).encode()).hex()[:16]
        return self._folder and self._folder / f"{self._kernel}-{self._sources}-{variant}.nbc"

    def _compile_once(self, signature: Any) -> Any:
        file = self._file(signature)
        if file and _intact(file):
            return self._compile(signature)
        with status.compiling(), _alone(file):
            return self._compile(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        file = self._file(signature)
        if not (content := file and _intact(file)):
            return None
        # numba would first import all that it can compile, which takes longer than the loading.
        with suppress(Exception):
            rtsys.initialize(context)
            return CompileResult._rebuild(context, *pickle.loads(content))  # noqa: SLF001
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if (file := self._file(signature)) is None:
            return
        unfinished = file.with_suffix(f".{uuid.uuid4().hex[:8]}")
        with suppress(Exception):
            if compiled.library.has_dynamic_globals:  # addresses in this process
                return
            content = serialize.dumps(compiled._reduce())  # noqa: SLF001
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
                unfinished.write_bytes(_checksum(content) + content)
                unfinished.replace(file)
            finally:
                unfinished.unlink(missing_ok=True)
            for other in file.parent.glob(f"{self._kernel}-*"):
                if f"-{self._sources}-" not in other.name:
                    other.unlink(missing_ok=True)


def _intact(file: Path) -> bytes | None:
    with suppress(OSError):
        stored = file.read_bytes()
        if stored[:32] == _checksum(stored[32:]):
            return stored[32:]
    return None


@contextmanager
def _alone(file: Path | None) -> Iterator[None]:
    """Wait for a process that is already compiling this, as its result will be there sooner."""
    from filelock import FileLock

    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # a timeout, or a disk without locks
            if file:
                held.enter_context(FileLock(file.with_suffix(".lock"), _PATIENCE_SECONDS))
        yield
