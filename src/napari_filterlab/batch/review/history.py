"""One Review's changes, which it can take back and make again."""

from collections.abc import Callable
from typing import NamedTuple

from ...core.run import Progress
from ..reports import FAILED, PageReport
from .changing import NOT_EDITABLE, FolderState, Values, changes_results


class _Change(NamedTuple):
    title: str
    #: As it was before.
    item: PageReport
    before: Values
    after: Values


def _title_of_last(changes: list[_Change]) -> str:
    return f"{changes[-1].title} {changes[-1].item.title}" if changes else ""


class ReviewHistory:
    def __init__(self, state: FolderState) -> None:
        self._state = state
        self._done: list[_Change] = []
        self._undone: list[_Change] = []
        #: By key and page: the paintings in the result that the user was last given.
        self.shown: dict[tuple[str, int], list[str]] = {}

    @property
    def titles(self) -> tuple[str, str]:
        """Of what would be undone, and redone."""
        return _title_of_last(self._done), _title_of_last(self._undone)

    def make(
        self, title: str, item: PageReport, values: Callable[[], Values], progress: Progress | None
    ) -> PageReport:
        """`values` is asked once the folder is held, and all that others did there is known."""
        state, progress = self._state, progress or Progress()
        if state.setup is None:
            raise ValueError(NOT_EDITABLE)
        with state.held(progress):
            state.take_in_edits(state.file(item), progress)
            after = {about: value or None for about, value in values().items()}
            before = {about: state.decisions.get(*about) for about in after}
            if after != before:
                item = state.current(item)
                self._apply(item, after, progress, may_fail=False)
                self._done.append(_Change(title, item, before, after))
                self._undone.clear()
        return self._followed(item, after, progress)

    def turn(self, progress: Progress | None, back: bool) -> PageReport:
        state, progress = self._state, progress or Progress()
        stack, other = (self._done, self._undone) if back else (self._undone, self._done)
        with state.held(progress):
            if not stack:
                raise ValueError(f"There is nothing to {'undo' if back else 'redo'}.")
            title, item, before, after = stack[-1]
            state.take_in_edits(state.file(item), progress)
            if any(state.decisions.get(*about) != value for about, value in after.items()):
                stack.pop()
                raise ValueError(f"{item.title} has since been changed elsewhere, and stays so.")
            changed = state.current(item)
            self._apply(item, before, progress, may_fail=item.status == FAILED)
            stack.pop()
            other.append(_Change(title, changed, after, before))
        return self._followed(item, before, progress)

    def _apply(self, item: PageReport, values: Values, progress: Progress, may_fail: bool) -> None:
        state = self._state
        state.carry_out(values, item.key, progress, may_fail)
        if (entry := state.file(item).entry) and changes_results(values):
            facts = entry["pages"][state.current(item).page]
            self.shown[item.key, item.page] = facts.get("paintings", [])

    def _followed(self, item: PageReport, values: Values, progress: Progress) -> PageReport:
        """A change for all goes on to the other files."""
        if any(about.what == "recipe" for about in values):
            with self._state.mutex:
                self._state.list_anew()
            self._state.update_all(progress, failed_too=True)
        return self._state.current(item)
