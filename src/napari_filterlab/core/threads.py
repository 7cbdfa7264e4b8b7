"""The one thread pool that all methods share."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

_local = threading.local()


@cache
def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, cores() - 1), thread_name_prefix="filterlab")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def available() -> int:
    """How many threads the calling code may occupy."""
    return 1 if getattr(_local, "serial", False) else cores()


@contextmanager
def serial() -> Iterator[None]:
    """Keep work on the calling thread, which is already one of several."""
    before = getattr(_local, "serial", False)
    _local.serial = True
    try:
        yield
    finally:
        _local.serial = before


def for_each(work: Callable[[T], None], items: Sequence[T]) -> None:
    """Do `work` on all items. The caller joins in, so a busy pool can delay but never block it."""
    helpers = min(available(), len(items)) - 1
    if helpers < 1:
        for item in items:
            work(item)
        return
    pending = list(reversed(items))

    def drain() -> None:
        with serial():
            while True:
                try:
                    item = pending.pop()
                except IndexError:
                    return
                try:
                    work(item)
                except BaseException:
                    pending.clear()
                    raise

    futures = [_pool().submit(drain) for _ in range(helpers)]
    try:
        drain()
    finally:
        errors = [future.exception() for future in futures if not future.cancel()]
    for error in errors:
        if error is not None:
            raise error


def opencv() -> Any:
    """The cv2 module, kept from starting threads of its own in a cluster's worker."""
    import cv2

    if get_worker := getattr(sys.modules.get("distributed"), "get_worker", None):
        with suppress(ValueError):
            get_worker()
            cv2.setNumThreads(0)
    return cv2
