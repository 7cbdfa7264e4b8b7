"""Work off the GUI thread.

napari's own workers replace the process's warning filters while they run, which is unsafe when
several overlap, as previews do. These are plain threads that report through a queued signal.
"""

import atexit
import io
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

from napari.utils import cancelable_progress
from napari.utils.notifications import show_error
from qtpy.QtCore import QCoreApplication, QObject, Qt, QTimer, Signal

from ...core.run import Cancelled, Progress

#: Errors that come from what the user chose, and are reported in a sentence.
USER_ERRORS = (ValueError, TypeError, OSError, MemoryError)

T = TypeVar("T")

_POLL_MS = 100

running: set["Job"] = set()


def sentence(error: BaseException) -> str:
    return "There is not enough memory for this." if isinstance(error, MemoryError) else str(error)


def notify(error: BaseException) -> None:
    if not isinstance(error, USER_ERRORS):
        raise error
    show_error(sentence(error))


class _Courier(QObject):
    finished = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        # By the time of `atexit`, Python has already shut down the thread pools that jobs use.
        QCoreApplication.instance().aboutToQuit.connect(_stop_all)

    def _deliver(self, job: "Job") -> None:
        job.conclude()


@cache
def _courier() -> _Courier:
    return _Courier()


class Job:
    """Runs `work(progress)`, and then on the GUI thread `done(result)` or `failed(error)`.

    A cancelled job calls neither. `ended` comes first in any case. With a `title` it has a
    progress bar and a Cancel button in napari's activity panel.
    """

    def __init__(
        self,
        work: Callable[[Progress], T],
        done: Callable[[T], object] | None = None,
        failed: Callable[[Exception], object] = notify,
        ended: Callable[[], object] | None = None,
        title: str = "",
    ) -> None:
        self.progress = Progress()
        self._callbacks: Any = (done, failed, ended)
        self._result: object = None
        self._error: Exception | None = None
        self._bar = self._timer = None
        if title:
            self._bar = cancelable_progress(total=0, desc=title, file=_Silence())
            self._timer = QTimer(interval=_POLL_MS, timeout=self._update_bar)
            self._timer.start()
        running.add(self)
        self.thread = threading.Thread(target=self._run, args=(work, _courier()), daemon=True)
        self.thread.start()

    def cancel(self) -> None:
        self.progress.cancelled = True

    def _run(self, work: Callable[[Progress], T], courier: _Courier) -> None:
        try:
            self._result = work(self.progress)
        except Cancelled:
            self.cancel()
        except Exception as error:
            self._error = error
        with suppress(RuntimeError):  # the application has gone
            courier.finished.emit(self)

    def _update_bar(self) -> None:
        if self._bar is not None:
            if self._bar.is_canceled:
                self.cancel()
            self._bar.total = self.progress.total if self.progress.total > 1 else 0
            self._bar.n = 0
            self._bar.update(min(self.progress.done, self._bar.total))

    def conclude(self) -> None:
        (done, failed, ended), result, error = self._callbacks, self._result, self._error
        self._callbacks = self._result = self._error = None
        if self._bar is not None and self._timer is not None:
            self._timer.stop()
            self.progress.cancelled |= self._bar.is_canceled
            self._bar.close()
            self._bar = self._timer = None
        try:
            if ended:
                ended()
            if error is not None and not self.progress.cancelled:
                failed(error)
            elif done and not self.progress.cancelled:
                done(result)
        finally:
            running.discard(self)


class _Silence(io.StringIO):
    """Keeps tqdm from also drawing the bar in the terminal."""

    def write(self, text: str) -> int:
        return len(text)


@atexit.register
def _stop_all() -> None:
    for job in list(running):
        job.cancel()
    for job in list(running):
        job.thread.join(10)


class Newest:
    """Runs one job at a time, and of those that wait only the newest."""

    def __init__(self, failed: Callable[[Exception], object]) -> None:
        self._failed = failed
        self._waiting: Callable[[], object] | None = None
        self.job: Job | None = None

    def submit(
        self,
        work: Callable[[Progress], T],
        done: Callable[[T], object],
        interrupt: bool = False,
    ) -> None:
        """Without `interrupt` the running job ends first, as its statistics are still of use."""

        def start() -> None:
            self.job = Job(work, done, self._failed, self._ended)

        if self.job is None:
            start()
            return
        self._waiting = start
        if interrupt:
            self.job.cancel()

    def cancel(self) -> None:
        self._waiting = None
        if self.job:
            self.job.cancel()

    def _ended(self) -> None:
        waiting, self._waiting, self.job = self._waiting, None, None
        if waiting:
            waiting()
