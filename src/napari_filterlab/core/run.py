"""The state of one call: progress, cancellation, settled statistics and what it has to report."""

import warnings
from dataclasses import dataclass, field
from typing import Any

from .compiling import status

COMPILING = "Compiling, which only a method's first use needs"


class Cancelled(Exception):
    """The user stopped the work."""


class DoubtWarning(UserWarning):
    """The result may be wrong. The sentence names the likely cause, and what to try."""


@dataclass
class Progress:
    """Written by the working threads and read, or cancelled, by whoever waits for them."""

    _activity: str = field(default="", init=False)
    done: int = 0
    total: int = 0
    cancelled: bool = False
    #: For a part of a larger job: that job's progress, whose cancelling stops this too.
    parent: "Progress | None" = None

    @property
    def activity(self) -> str:
        """Compiling goes before all else, since it holds up every thread."""
        return COMPILING if status.is_compiling() else self._activity

    @activity.setter
    def activity(self, words: str) -> None:
        self._activity = words

    def begin(self, activity: str, total: int) -> None:
        self.check()
        self.activity, self.done, self.total = activity, 0, total

    def advance(self, steps: int = 1) -> None:
        self.check()
        self.done += steps

    def check(self) -> None:
        if self.cancelled:
            raise Cancelled
        if self.parent:
            self.parent.check()


@dataclass
class Run:
    progress: Progress = field(default_factory=Progress)
    #: Whole-image statistics. Calls on unchanged data may share this, as previews do.
    settled: dict[Any, Any] = field(default_factory=dict)
    #: The only plane that will be asked for, if just part of the result is wanted.
    focus: tuple[int, ...] | None = None
    #: Whether someone will read `numbers`, so that those that cost a pass are worth it.
    reporting: bool = False
    #: Results that are no images: a threshold, a count.
    numbers: dict[str, Any] = field(default_factory=dict)
    #: What automatic parameters turned out to be.
    resolved: dict[str, Any] = field(default_factory=dict)
    #: Curves and masks that show how the method works, for plots.
    details: dict[str, Any] = field(default_factory=dict)
    #: Notes on how the input was taken, which cast no doubt on the result.
    warnings: list[str] = field(default_factory=list)
    #: Why the result may be wrong: each one sentence, with the likely cause and the setting to try.
    doubts: list[str] = field(default_factory=list)

    def doubt(self, sentence: str) -> None:
        if sentence not in self.doubts:
            self.doubts.append(sentence)

    def warn_caller(self) -> None:
        """Raise the notes and doubts as Python's warnings, at the line that called our caller."""
        for note in self.warnings:
            warnings.warn(note, stacklevel=3)
        for doubt in self.doubts:
            warnings.warn(doubt, DoubtWarning, stacklevel=3)

    def default(self, name: str, given: Any, automatic: Any) -> Any:
        """`given`, or where that is None the result of calling `automatic`, which is recorded."""
        if given is not None:
            return given
        self.resolved[name] = automatic()
        return self.resolved[name]
