"""The half of History that shows a chain and edits it, with Undo and Redo."""

import weakref
from contextlib import suppress

from napari.components import ViewerModel
from napari.layers import Layer

from ....algorithms import find
from ....layers.chains.chain import Chain, Link
from ....layers.chains.drafts import Edit, drafts_of
from ....layers.chains.fitting import add_fitting
from ....layers.delivery import Undoable
from ....layers.sources import is_picture
from ....recipes.recipe import Recipe
from ... import catalogue
from ...common import jobs
from ...common.layout import column, discard, holding
from ...methods.previewing import PreviewingDock
from ..browser import Browser
from .step_editor import StepEditor
from .step_list import StepList


class ChainEditingDock(PreviewingDock):
    """It makes the controls, and a subclass lays them out."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.drafts = drafts_of(self.viewer)
        self.chain = self.drafts.chains[-1] if self.drafts.chains else Chain()
        self.editor: StepEditor | None = None
        self._done += self.drafts.edits
        #: What Undo took back, the last at the end.
        self._undone: list[Undoable] = []
        self.steps = StepList(self._step_chosen, self._chain_edited)
        self.add_button = self.action("Add step", "Add a step after the chosen one.", self._browse)
        self.up_button = self.action("↑", "Move the step up.", lambda: self.move_step(-1))
        self.down_button = self.action("↓", "Move the step down.", lambda: self.move_step(1))
        self.remove_button = self.action("✕", "Remove the step.", self.remove_step)
        for small in (self.up_button, self.down_button, self.remove_button):
            small.native.setFixedWidth(28)
        self.undo_button.tooltip = "Take back the last change to the chain, or Apply (Ctrl+Z)."
        self.redo_button = self.action("Redo", "Do it again (Ctrl+Shift+Z).", self.redo)
        methods = [entry for entry in catalogue.entries() if _can_be_added(entry)]
        self.browser = Browser(
            {}, methods, self.add_step, lambda: None, lambda: self._browse(False)
        )
        self.adding = column(self.browser.search, holding(self.browser.list))
        self.editing = column()

    def pictures(self) -> list[Layer]:
        return [layer for layer in self.viewer.layers if is_picture(layer)]

    def attach(self) -> None:
        self._claim_edits()
        super().attach()

    def stop_listening(self) -> None:
        if self.drafts.shown is self.chain:
            self.drafts.show(None)
        super().stop_listening()

    def _claim_edits(self) -> None:
        if self.drafts.shown is not self.chain:
            self.drafts.show(self.chain)
        self.drafts.restored = weakref.WeakMethod(self._restored)

    def take(self, chain: Chain, chosen: Link | None = None) -> None:
        """Show this chain; or the same one, if it has moved to another image."""
        if chain is not self.chain:
            self._note_edit()
            self.chain, self._undone = chain, []
        self._claim_edits()
        self.live.layers.clear()
        self.doubts.say("")
        self._close_editor()
        self.show_chain(chosen)
        self.live.data_changed()

    def _close_editor(self) -> None:
        editor, self.editor = self.editor, None  # hiding it may remove a layer, and so lead here
        if editor:
            discard(self.editing, editor.panel.widget)

    def show_chain(self, chosen: Link | None = None) -> None:
        self.steps.show_links(self.chain.links, chosen or self.steps.chosen)
        link = self.steps.chosen
        if link is not (self.editor and self.editor.link):
            self._close_editor()
            if link is not None and self.editor is None:
                self.editor = StepEditor(self.viewer, self.chain, link, self._step_edited)
                self.editing.append(self.editor.panel.widget)
                self.editor_opened(self.editor)
        for needs_a_step in (self.up_button, self.down_button, self.remove_button):
            needs_a_step.enabled = link is not None
        self.undo_button.enabled = self.last_done is not None
        self.redo_button.enabled = bool(self._undone) and self.job is None

    def editor_opened(self, editor: StepEditor) -> None:
        """For the few methods that need more than their parameters."""

    def commit(self) -> None:
        """Take the editor's settings into the chain, or say what is wrong with them."""
        if self.editor:
            self.editor.commit()
        self._note_edit()

    def recipe(self, *ends: Link) -> Recipe:
        self.commit()
        return self.chain.recipe(*ends)

    def _commit_if_valid(self) -> None:
        with suppress(*jobs.USER_ERRORS):  # the preview says so
            self.commit()
        self._note_edit()

    def _note_edit(self) -> None:
        if self.drafts.shown is self.chain and (edit := self.drafts.notice_change()):
            self._undone = []
            self.remember(edit)

    def _step_chosen(self) -> None:
        chosen = self.steps.chosen
        self._commit_if_valid()
        self.scroll.verticalScrollBar().setValue(0)
        self.show_chain(chosen)
        self.live.settings_changed()

    def _step_edited(self) -> None:
        self.drafts.keep(self.chain)
        self._claim_edits()
        self.live.settings_changed()

    def _chain_edited(self, chosen: Link | None = None) -> None:
        self.show_chain(chosen)
        if self.editor:
            self.editor.offer()
        self._step_edited()
        self._commit_if_valid()

    def _browse(self, on: bool | None = None) -> None:
        on = self.adding.native.isHidden() if on is None else on
        self.adding.native.setVisible(on)
        self.scroll.setVisible(not on)
        if on:
            self.browser.fill()
            self.browser.search.native.setFocus()

    def add_step(self, name: str) -> None:
        self._browse(False)
        self._commit_if_valid()
        self._chain_edited(add_fitting(self.chain, find(name), self.steps.chosen))

    def move_step(self, places: int) -> None:
        if link := self.steps.chosen:
            self._commit_if_valid()
            self.chain.move(link, places)
            self._chain_edited(link)

    def remove_step(self) -> None:
        if link := self.steps.chosen:
            self._commit_if_valid()
            self._close_editor()
            self.chain.remove(link)
            self._chain_edited()

    def put_away(self) -> None:
        self._commit_if_valid()
        super().put_away()

    def undo(self, done: Undoable | None = None) -> None:
        self._commit_if_valid()
        if done := done or self.last_done:
            self._undone.append(done)
        super().undo(done)

    def redo(self) -> None:
        self._commit_if_valid()
        if self._undone and self.job is None:
            undone = self._undone.pop()
            if isinstance(undone, Edit):
                undone.do_again()
            else:
                self.apply_again(undone)

    def apply_again(self, undone: Undoable) -> None:
        raise NotImplementedError

    def _restored(self) -> None:
        """Undo or Redo has changed the chain. A step that has come back is the one to show."""
        back = [link for link in self.chain.links if link not in self.steps.links]
        if self.chain.image in self.viewer.layers:
            self.chain.run_on(self.chain.image, self.pictures())
        self._close_editor()
        self.show_chain(back[0] if back else None)
        self.live.settings_changed()


def _can_be_added(entry: catalogue.MenuEntry) -> bool:
    """Merging needs three images, which only a chain that was clicked together has."""
    if not entry.family or entry.where:
        return False
    method = find(entry.key)
    return bool(method.outputs) and method.joins in ((), "frames", "channels")
