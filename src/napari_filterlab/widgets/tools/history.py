"""The History dock: the steps behind the active layer, as a chain that can be edited and run."""

import weakref
from collections.abc import Callable
from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.events import EventEmitter
from napari.utils.notifications import show_warning
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QFileDialog

from ...algorithms import find
from ...core.dtypes import Array
from ...core.run import Progress
from ...layers import opening
from ...layers.chains.chain import Chain, Link
from ...layers.chains.computing import compute_recipe, peaks_before, preview_recipe
from ...layers.chains.starters import STARTERS, Starter
from ...layers.delivery import Delivery
from ...layers.geometry import View
from ...layers.preview import Preview, Store
from ...layers.results import Outcome
from ...layers.sources import is_picture, not_a_picture
from ...recipes import lineage
from ...recipes.recipe import Recipe
from .. import catalogue
from ..common import dialogs, warming
from ..common.layout import Dropdown, Note, column, discard, holding, row
from ..methods import handover
from ..methods.live import Asked
from ..methods.object_table import ObjectTablePanel
from ..methods.previewing import PreviewingDock
from .browser import Browser
from .step_editor import StepEditor
from .step_list import StepList

_FROM_FILE, _LAST_DRAFT = "a recipe file...", "the chain last edited"


class HistoryDock(PreviewingDock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.chain = Chain()
        #: The chain that the user last changed or started, which no selection throws away.
        self._draft: Chain | None = None
        self._earlier_draft: Chain | None = None
        self.editor: StepEditor | None = None
        #: The layer that was active when the chain last followed, and the chain's own result.
        self._followed: Callable[[], Layer | None] = lambda: None
        self._result: Callable[[], Layer | None] = lambda: None
        self._edits: list[EventEmitter] = []
        self._build_top()
        self._editing, self.objects = column(), ObjectTablePanel(self)
        self.body.extend([self._editing, self.objects.widget])
        self._build_footer()
        self.attach()
        warming.warm_usual(self.source)

    def _build_top(self) -> None:
        self.starter = Dropdown(tooltip="Replace the chain by one for a usual job, or by a recipe.")
        self.steps, self.caveats = StepList(self._step_chosen, self._chain_edited), Note(small=True)
        self.add_button = self.action("Add step", "Add a step after the chosen one.", self._browse)
        self.up_button = self.action("↑", "Move the step up.", lambda: self.move_step(-1))
        self.down_button = self.action("↓", "Move the step down.", lambda: self.move_step(1))
        self.remove_button = self.action("✕", "Remove the step.", self.remove_step)
        for small in (self.up_button, self.down_button, self.remove_button):
            small.native.setFixedWidth(28)
        methods = [
            e for e in catalogue.entries() if e.family and not e.where and _can_be_added(e.key)
        ]
        self.browser = Browser(
            {}, methods, self.add_step, lambda: None, lambda: self._browse(False)
        )
        self._adding = column(self.browser.search, holding(self.browser.list))
        buttons = (self.add_button, self.up_button, self.down_button, self.remove_button)
        self.insert(2, column(holding(self.steps), row(*buttons, self.starter), self.caveats))
        self.native.layout().insertWidget(3, self._adding.native, 1)
        self._adding.native.hide()
        self.starter.native.activated.connect(lambda _: self.attempt(self._start_anew))

    def _build_footer(self) -> None:
        self.shown = Dropdown(tooltip="The step whose result is previewed.")
        self.call_button = self.action(
            "Apply", "Add the chain's result as a new layer.", self.apply
        )
        self.update_button = self.action(
            "Update",
            "Put the chain's result into the layer that it last gave.",
            lambda: self.apply(True),
        )
        self.folder_button = self.action(
            "Run on a folder", "Hand the chain to Batch.", self.to_batch
        )
        self.save_button = self.action(
            "Save...", "Save the chain as a recipe file.", self._ask_save
        )
        self.copy_button = self.action(
            "Copy as Python", "Put a script on the clipboard.", self.copy_script
        )
        self.footer.extend(
            [
                row(self.preview, self.shown),
                row(self.call_button, self.update_button, self.undo_button),
                row(self.folder_button, self.save_button, self.copy_button),
            ]
        )
        self.shown.changed.connect(self.live.settings_changed)

    def why_not(self, layer: Layer) -> str | None:
        return not_a_picture(layer)

    def refresh(self) -> None:
        active = self.source
        if active is not None and active is not self._followed():
            self._followed = weakref.ref(active)
            self._follow_layer(active)
        if self.editor:
            self.editor.offer()
        self._show_chain()
        self.live.watch(self._layers())
        if self.chain.image not in self.viewer.layers:
            self.live.settings_changed()

    def _follow_layer(self, layer: Layer) -> None:
        """A result shows its steps. An image takes over a chain that is being worked on."""
        if layer is self._result() or layer is self.chain.image:
            return
        if lineage.origin_of(layer).step is None and self.chain is self._draft:
            pictures = self._pictures()
            self.chain.run_on(self.chain.channel_wanted(layer, pictures), pictures)
            self._take(self.chain, self.steps.chosen)
        else:
            self._take(Chain.behind(layer))
            self._result = weakref.ref(layer) if self.chain.links else self._result

    def _pictures(self) -> list[Layer]:
        return [layer for layer in self.viewer.layers if is_picture(layer)]

    def _layers(self) -> list[Layer]:
        bound = (slot.layer() for slot in self.chain.slots_in_use())
        return [layer for layer in bound if layer in self.viewer.layers]

    def _take(self, chain: Chain, chosen: Link | None = None) -> None:
        self.chain, self._result = chain, lambda: None
        self.live.layers.clear()
        self._close_editor()
        self._show_chain(chosen)
        self.live.data_changed()

    def _close_editor(self) -> None:
        if self.editor:
            discard(self._editing, self.editor.panel.widget)
        self.editor = None

    def _show_chain(self, chosen: Link | None = None) -> None:
        chain, result = self.chain, self._result()
        self.steps.show_links(chain.links, chosen or self.steps.chosen)
        link, image = self.steps.chosen, chain.image if chain.image in self.viewer.layers else None
        if link is not (self.editor and self.editor.link):
            self._close_editor()
            if link is not None:
                self.editor = StepEditor(self.viewer, chain, link, self._step_edited)
                self._editing.append(self.editor.panel.widget)
                if link.step.method.name == "fft_notch":
                    tooltip = "Notch every lone peak of the spectrum."
                    self.peaks_button = self.action("Find the peaks", tooltip, self._find_peaks)
                    self.editor.panel.above.append(self.peaks_button)
        steps = [
            (f"step {i}: {one.step.method.title}", one) for i, one in enumerate(chain.links, 1)
        ]
        self.shown.offer([("the end of the chain", None), *steps])
        earlier = [(_LAST_DRAFT, _LAST_DRAFT)] * (self._other_draft() is not None)
        starters = ((starter.title, starter) for starter in STARTERS.values())
        self.starter.offer([("Start from...", None), *starters, (_FROM_FILE, _FROM_FILE), *earlier])
        if image is not None:
            self.heading.say(f"{'Chain on' if chain.links else 'No steps yet on'} '{image.name}'")
        else:
            self.heading.say(
                "Select an image to run the chain on."
                if chain.links
                else "Select a layer, or start a chain."
            )
        result = result if result in self.viewer.layers else None
        self._watch_for_edits([*self._layers(), result] if result else [])
        self._show_caveats()
        self.objects.show_layer(result)
        for needs_a_step in (self.up_button, self.down_button, self.remove_button):
            needs_a_step.enabled = link is not None
        for needs_a_chain in (self.folder_button, self.save_button, self.copy_button):
            needs_a_chain.enabled = chain.last() is not None
        self.call_button.enabled = bool(chain.last() and image and self.job is None)
        self.update_button.enabled = self.call_button.enabled and result is not None

    def _watch_for_edits(self, layers: list[Layer]) -> None:
        for emitter in self._edits:
            emitter.disconnect(self._show_caveats)
        self._edits = [emitter for layer in layers for emitter in lineage.edits_of(layer)]
        for emitter in self._edits:
            emitter.connect(self._show_caveats, position="last")

    def _show_caveats(self, _event: object = None) -> None:
        result = self._result()
        self.caveats.say(" ".join(lineage.origin_of(result).caveats()) if result else "")

    def stop_listening(self) -> None:
        self._watch_for_edits([])
        super().stop_listening()

    def _step_chosen(self) -> None:
        self.scroll.verticalScrollBar().setValue(0)
        self._show_chain()
        self.live.settings_changed()

    def _drafted(self, chain: Chain) -> Chain:
        if chain is not self._draft:
            self._earlier_draft, self._draft = self._draft, chain
        return chain

    def _other_draft(self) -> Chain | None:
        return self._earlier_draft if self.chain is self._draft else self._draft

    def _step_edited(self) -> None:
        self._drafted(self.chain)
        self.live.settings_changed()

    def _chain_edited(self, chosen: Link | None = None) -> None:
        self._show_chain(chosen)
        if self.editor:
            self.editor.offer()
        self._step_edited()

    def _browse(self, on: bool | None = None) -> None:
        on = self._adding.native.isHidden() if on is None else on
        self._adding.native.setVisible(on)
        self.scroll.setVisible(not on)
        if on:
            self.browser.fill()
            self.browser.search.native.setFocus()

    def add_step(self, name: str) -> None:
        self._browse(False)
        self._chain_edited(self.chain.add_fitting(find(name), self.steps.chosen))

    def move_step(self, places: int) -> None:
        if link := self.steps.chosen:
            self.chain.move(link, places)
            self._chain_edited(link)

    def remove_step(self) -> None:
        if link := self.steps.chosen:
            self._close_editor()
            self.chain.remove(link)
            self._chain_edited()

    def _find_peaks(self) -> None:
        if (editor := self.editor) is None:
            return
        recipe = self.recipe(editor.link)
        sources = self.chain.sources(recipe, self.viewer)

        def done(peaks: Array) -> None:
            if editor is self.editor:
                editor.panel.form.set_values({"points": peaks.tolist()})

        self.start("Spectrum", lambda progress: peaks_before(recipe, sources, progress), done)

    def _start_anew(self) -> None:
        choice, self.starter.chosen = self.starter.chosen, None
        if isinstance(choice, Starter):
            self.begin(choice)
        elif choice == _LAST_DRAFT and (draft := self._other_draft()):
            self._take(self._drafted(draft))
        elif choice == _FROM_FILE:
            path, _ = QFileDialog.getOpenFileName(
                self.native, "Open a recipe", "", "Recipes (*.json)"
            )
            if path:
                self.open_recipe(Path(path))

    def begin(self, starter: Starter) -> None:
        """On the image that is being worked on, or on the starter's sample if there is none."""
        own = self.source is self._result() and self.chain is self._draft
        images = [None if own else self.source, self.chain.image, *reversed(self._pictures())]
        image = next(
            (one for one in images if isinstance(one, Image) and one in self.viewer.layers), None
        )
        if image is None:
            image = opening.add_opened(self.viewer, opening.sample(starter.sample))[0]
        chain = self._drafted(starter.chain_on(image, self._pictures()))
        earlier = len(lineage.drawn_up(lineage.origin_of(image))[1]) * (chain.image is not image)
        self._take(chain, chain.links[earlier])
        self.preview.value = True

    def open_recipe(self, path: Path) -> None:
        chain = self._drafted(Chain.of_recipe(Recipe.load(path)))
        if self.source is not None:
            chain.run_on(chain.channel_wanted(self.source, self._pictures()), self._pictures())
        self._take(chain)

    def recipe(self, *ends: Link) -> Recipe:
        if self.editor:
            self.editor.commit()
        return self.chain.recipe(*ends)

    def asked(self) -> Asked | None:
        chain, chosen, previewing = self.chain, self.steps.chosen, self.preview.value
        if self.editor:
            self.editor.commit()
            self.steps.show_links(chain.links, chosen)
        self.live.watch(self._layers())
        self.status.say("")
        shown = chain.last(self.shown.chosen) if previewing else None
        chosen = chosen if chosen and chosen.on else None
        if chain.image not in self.viewer.layers or not (shown or chosen):
            return None
        if self.editor and chosen:
            self.editor.panel.show_step(chain.suited(chosen), previewing)
        if not previewing and chosen is not chain.links[0]:  # nobody asked for the steps before it
            return None
        recipe = chain.recipe(*filter(None, (shown, chosen)))
        sources, names = (
            chain.sources(recipe, self.viewer),
            (shown.name if shown else None, chosen.name if chosen else None),
        )
        if not previewing and not isinstance(sources["image"].levels[0], np.ndarray):
            return None
        if shown is None:
            self.live.layers.clear()

        def work(
            views: list[View], _pixels: bool, store: Store, progress: Progress
        ) -> Preview | None:
            return preview_recipe(recipe, sources, views[0], *names, store, progress)

        return Asked([chain.image], work)

    def show_preview(self, preview: Preview) -> None:
        if self.editor and preview.step == self.editor.link.name:
            self.editor.panel.show_preview(preview)

    def redraw(self, _event: object = None) -> None:
        self.objects.draw()
        if self.editor:
            self.editor.panel.draw()

    def put_away(self) -> None:
        super().put_away()
        self.objects.show_all()

    def apply(self, update: bool = False) -> None:
        recipe, chain, image, result = self.recipe(), self.chain, self.chain.image, self._result()
        sources = chain.sources(recipe, self.viewer)
        self.preview.value = False

        def done(outcome: Outcome) -> None:
            delivery = Delivery(self.viewer, by_a_dock=True)
            if update and result in self.viewer.layers and len(outcome.layers) == 1:
                layer = delivery.update(result, outcome.layers[0])
            else:
                delivery.add(image, outcome.layers)
                layer = delivery.layers[0]
            for warning in outcome.plan.run.warnings:
                show_warning(warning)
            if self.attached and chain is self.chain:
                self._result = weakref.ref(layer)
            self.remember(delivery)
            if self.attached and self.objects.model:
                QTimer.singleShot(0, self._scroll_to_table)

        self.start("Chain", lambda progress: compute_recipe(recipe, sources, progress), done)

    def _scroll_to_table(self) -> None:
        self.scroll.verticalScrollBar().setValue(self.objects.widget.native.y())

    def to_batch(self) -> None:
        self.recipe()  # which says so if the chain cannot run
        handover.opened(self, "batch", "Batch").take(self.chain)

    def copy_script(self) -> None:
        QApplication.clipboard().setText(self.recipe().to_python())
        self.status.say("The script is on the clipboard.")

    def _ask_save(self) -> None:
        recipe = self.recipe()
        if path := dialogs.save_as(self.native, "Save recipe", "recipe.json", "Recipes"):
            recipe.save(path)
            off = ", without the steps that are off" * any(not one.on for one in self.chain.links)
            self.status.say(f"Saved {path.name}{off}.")


def _can_be_added(name: str) -> bool:
    """Merging needs three images, which only a chain that was clicked together has."""
    method = find(name)
    return bool(method.outputs) and method.joins in ((), "frames")
