"""The chains that the user has started or edited, and their edits. They outlive any dock."""

import time
import weakref
from collections.abc import Callable
from dataclasses import dataclass

from napari.components import ViewerModel

from .chain import Chain, Snapshot

#: Changes to one setting that follow each other this closely are one edit, as a slider's are.
_DRAG_SECONDS = 1.0


@dataclass(eq=False)
class Edit:
    drafts: "Drafts"
    chain: Chain
    before: Snapshot
    after: Snapshot
    when: float
    undone: bool = False

    @property
    def stands(self) -> bool:
        """Whether it can be taken back now, which is only where the user would see that."""
        return not self.undone and self.drafts.shown is self.chain

    def take_back(self) -> None:
        self.undone = True
        self.drafts.go_to(self.chain, self.before)

    def do_again(self) -> None:
        self.undone = False
        self.drafts.go_to(self.chain, self.after)


def _settings_changed(before: Snapshot, after: Snapshot) -> set[tuple[int, str]]:
    """Each as its step's place and its name; none if more than settings changed."""
    if before.links != after.links:
        return set()
    changed = set()
    for place, (old, new) in enumerate(zip(before.fields, after.fields)):
        was, now = old["step"].parameters, new["step"].parameters
        changed |= {(place, name) for name in {*was, *now} if was.get(name) != now.get(name)}
    return changed


class Drafts:
    def __init__(self) -> None:
        #: The one last worked on comes last.
        self.chains: list[Chain] = []
        self.edits: list[Edit] = []
        #: The chain that a dock shows, and what that dock does when it has been restored.
        self.shown: Chain | None = None
        self.restored: Callable[[], Callable[[], object] | None] = lambda: None
        self._seen: Snapshot | None = None
        self._last_edit: Edit | None = None

    def show(self, chain: Chain | None) -> None:
        self.shown, self._last_edit = chain, None
        self._seen = chain.snapshot() if chain else None

    def keep(self, chain: Chain) -> Chain:
        self.chains = [*(one for one in self.chains if one is not chain), chain]
        return chain

    def drop_untouched_twins(self, chain: Chain) -> None:
        """A starting chain that was neither edited nor applied is not worth a second entry."""
        edited, steps = {edit.chain for edit in self.edits}, [one.step for one in chain.links]
        self.chains = [
            draft
            for draft in self.chains
            if draft in edited or draft.result() or [one.step for one in draft.links] != steps
        ]

    def notice_change(self) -> Edit | None:
        """The edit that the shown chain has had since the last look, if it is a new one."""
        chain, before, last = self.shown, self._seen, self._last_edit
        if chain is None or before is None or (after := chain.snapshot()) == before:
            return None
        self._seen, now = after, time.monotonic()
        self.keep(chain)
        settings = _settings_changed(before, after)
        goes_on = last and settings and settings == _settings_changed(last.before, last.after)
        if last and goes_on and now - last.when < _DRAG_SECONDS:
            last.after, last.when = after, now
            return None
        self._last_edit = Edit(self, chain, before, after, now)
        self.edits.append(self._last_edit)
        return self._last_edit

    def go_to(self, chain: Chain, snapshot: Snapshot) -> None:
        chain.restore(snapshot)
        self.show(chain)
        if restored := self.restored():
            restored()


_of_each_viewer: "weakref.WeakKeyDictionary[ViewerModel, Drafts]" = weakref.WeakKeyDictionary()


def drafts_of(viewer: ViewerModel) -> Drafts:
    return _of_each_viewer.setdefault(viewer, Drafts())
