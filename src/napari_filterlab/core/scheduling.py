"""Computing, with dask above all, so that the caller can stop waiting at any moment."""

import os
import queue
import sys
import threading
from collections.abc import Callable, Generator, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, cast

from .run import Cancelled, Progress

T = TypeVar("T")

_POLL_SECONDS = 0.1

_local = threading.local()


@dataclass
class Parcel:
    """A task's result. dask keeps all results to the end, so each is taken out as it arrives."""

    label: Any
    content: Any


def cluster() -> Any:
    """The dask.distributed client that computes at present, or None."""
    from dask.base import get_scheduler

    client = getattr(get_scheduler(), "__self__", None)
    return (
        client
        if isinstance(client, getattr(sys.modules.get("distributed"), "Client", ()))
        else None
    )


def _next(arrivals: queue.Queue[Any], progress: Progress) -> Any:
    while True:
        progress.check()
        with suppress(queue.Empty):
            item = arrivals.get(timeout=_POLL_SECONDS)
            break
    if isinstance(item, BaseException):
        raise item
    return item


def awaited(work: Callable[[], T], progress: Progress) -> T:
    """The result of a long call that cannot be interrupted. Cancelling leaves it to run out."""
    arrivals: queue.Queue[T | BaseException] = queue.Queue()

    def run() -> None:
        try:
            arrivals.put(work())
        except BaseException as error:
            arrivals.put(error)

    threading.Thread(target=run, name="filterlab-awaited", daemon=True).start()
    return cast(T, _next(arrivals, progress))


def _callers_pool() -> ThreadPoolExecutor:
    """dask would make a pool for each scheduler's thread, and fresh threads take fresh memory."""
    import dask
    from dask.system import CPU_COUNT

    wanted = os.getpid(), dask.config.get("num_workers", None) or CPU_COUNT
    if getattr(_local, "made_for", None) != wanted:
        _local.made_for, _local.pool = wanted, ThreadPoolExecutor(wanted[1], "filterlab-dask")
    return _local.pool


def _here(
    graph: Any, keys: Sequence[Hashable], progress: Progress
) -> Generator[Parcel, None, None]:
    """The scheduler gets a thread of its own, since it looks up only between two tasks."""
    from dask import config, threaded
    from dask.base import get_scheduler

    compute = get_scheduler() or threaded.get
    if compute is threaded.get and config.get("pool", None) is None:
        compute = partial(compute, pool=_callers_pool())
    arrivals: queue.Queue[Parcel | BaseException] = queue.Queue(2)
    abandoned = threading.Event()

    def check(*_: Any) -> None:
        if abandoned.is_set():
            raise Cancelled

    def hand_over(item: Parcel | BaseException) -> None:
        while not abandoned.is_set():
            with suppress(queue.Full):
                return arrivals.put(item, timeout=_POLL_SECONDS)

    def finished(key: Hashable, result: Any, *_: Any) -> None:
        if key in wanted:
            hand_over(Parcel(result.label, result.content))
            result.content = None

    def run() -> None:
        from dask.callbacks import Callback

        # Callbacks that the user has registered, such as dask's progress bar, still get called.
        callbacks = [*Callback.active, (None, None, check, finished, None)]
        try:
            compute(graph, list(keys), callbacks=callbacks, optimize_graph=False)
        except BaseException as error:
            hand_over(error)

    wanted = set(keys)
    threading.Thread(target=run, name="filterlab-scheduler", daemon=True).start()
    try:
        for _ in keys:
            yield _next(arrivals, progress)
    finally:
        abandoned.set()


def _on_cluster(
    client: Any, graph: Any, keys: Sequence[Hashable], progress: Progress
) -> Generator[Parcel, None, None]:
    futures = client.get(graph, list(keys), sync=False)
    arrivals: queue.Queue[Any] = queue.Queue()
    try:
        for future in futures:
            future.add_done_callback(arrivals.put)
        for _ in keys:
            yield _next(arrivals, progress).result()
    finally:
        for future in futures:  # unlike cancelling, this spares tasks that another job shares
            future.release()


def parcels(
    graph: Any, keys: Sequence[Hashable], progress: Progress, *, bulky: bool = False
) -> Generator[Parcel, None, None]:
    """The parcels that these tasks make, as they are finished; each advances `progress`.

    A cluster makes `bulky` ones in batches, lest they pile up faster than they are fetched.
    """
    client = cluster()
    batch = max(8, 4 * sum(client.nthreads().values())) if client and bulky else len(keys)
    for first in range(0, len(keys), batch):
        some = keys[first : first + batch]
        compute = partial(_on_cluster, client) if client else _here
        with closing(compute(graph.cull(set(some)), some, progress)) as arriving:
            for parcel in arriving:
                yield parcel
                progress.advance()
