"""NumPy versions of kernels, which give the same pixels and need no compiling.

Compiling takes a second or more, and even loading numba takes longer than NumPy needs for a small
image. So a stand-in does the work until it has cost about as much as the wait that it spares.
"""

import functools
import os
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_LARGE_PIXELS = 1 << 20
#: NumPy needs many times a block's memory.
_LARGEST_BLOCK = 1 << 21


@dataclass
class Allowance:
    """How many seconds of processor time each stand-in may use in this process."""

    #: Bounds are checked in order to test the kernels.
    seconds: float = 0 if os.environ.get("NUMBA_BOUNDSCHECK") == "1" else 0.5
    #: Whether another process is compiling for this one, which is worth a longer wait.
    help_is_coming: Callable[[], bool] = bool

    def expect(self, pixels: int) -> None:
        """A process that has a large image to work on is repaid for compiling."""
        if pixels >= _LARGE_PIXELS:
            self.seconds = 0

    def covers(self, spent: float) -> bool:
        return spent < self.seconds or (spent < 3 and self.help_is_coming())


allowance = Allowance()


def stand_in(plain: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Let `plain` take the first calls of a kernel, or of a function that calls kernels.

    It gets the same arguments, the first an array, and may return `NotImplemented` to pass one on.
    """

    def decorate(compiled: Callable[..., Any]) -> Callable[..., Any]:
        spent: dict[object, float] = defaultdict(float)

        @functools.wraps(compiled, updated=())
        def either(first: Any, *rest: Any) -> Any:
            kind = first.dtype, first.ndim
            if first.size <= _LARGEST_BLOCK and allowance.covers(spent[kind]):
                start = time.thread_time()
                result = plain(first, *rest)
                spent[kind] += time.thread_time() - start
                if result is not NotImplemented:
                    return result
            return compiled(first, *rest)

        return either

    return decorate
