"""The History dock: which chain is shown for the active layer, and running it."""

import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.events import EventEmitter
from napari.utils.notifications import show_warning
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QFileDialog

from ....core.dtypes import Array
from ....core.run import Progress
from ....layers import opening
from ....layers.chains.chain import Chain, Link
from ....layers.chains.computing import compute_recipe, peaks_before
from ....layers.chains.previewing import preview_recipe
from ....layers.chains.starters import STARTERS, Starter
from ....layers.delivery import Delivery, Undoable
from ....layers.geometry import View
from ....layers.preview import Preview, Store
from ....layers.results import Outcome
from ....layers.sources import not_a_picture
from ....recipes import lineage
from ....recipes.recipe import Recipe
from ...common import dialogs, warming
from ...common.layout import Dropdown, Note, column, holding, row
from ...methods import handover
from ...methods.live import Asked
from ...methods.object_table import ObjectTablePanel
from .editing import ChainEditingDock
from .missing import MissingInput
from .step_editor import StepEditor

_FROM_FILE, _NO_STEPS = "a recipe file...", "no steps"


class HistoryDock(ChainEditingDock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        #: The layer that was active when the chain last followed.
        self._followed: Callable[[], Layer | None] = lambda: None
        self._edits: list[EventEmitter] = []
        #: For each of its own deliveries, whether it was an Update.
        self._applied: weakref.WeakKeyDictionary[Undoable, bool] = weakref.WeakKeyDictionary()
        self.objects, self.missing = ObjectTablePanel(self), MissingInput(self._input_supplied)
        self._build_top()
        self.body.extend([self.editing, self.objects.histogram])
        self._build_footer()
        self.attach()
        warming.warm_usual(self.source)

    def _build_top(self) -> None:
        self.starter = Dropdown(
            tooltip="Go to a chain for a usual job, to a recipe, or back to an earlier chain."
        )
        self.caveats = Note(small=True)
        buttons = (self.add_button, self.up_button, self.down_button, self.remove_button)
        self.insert(2, column(holding(self.steps), row(*buttons, self.starter), self.caveats))
        self.native.layout().insertWidget(3, self.adding.native, 1)
        self.adding.native.hide()
        self.starter.native.activated.connect(lambda _: self.attempt(self._start_anew))

    def _build_footer(self) -> None:
        self.shown = Dropdown(tooltip="The step whose result is previewed.")
        self.call_button = self.action(
            "Apply", "Add the chain's result as a new layer.", self.apply
        )
        self.update_button = self.action(
            "Update", "Put the chain's result into the layer that it last gave.", self.update
        )
        self.folder_button = self.action(
            "Run on a folder", "Hand the chain to Batch.", self.to_batch
        )
        self.compare_button = self.action(
            "Compare", "Sweep the chosen step, or swap it for its family.", self.to_compare
        )
        self.save_button = self.action(
            "Save recipe", "Save the chain's steps as a recipe file.", self._ask_save
        )
        self.copy_button = self.action(
            "Copy Python", "Put the chain on the clipboard as a script.", self.copy_script
        )
        self.footer.extend(
            [
                self.missing.widget,
                self.objects.widget,
                row(self.preview, self.shown, self.compare_button),
                row(self.call_button, self.update_button, self.undo_button, self.redo_button),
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
        self.show_chain()
        self.live.watch(self._layers())
        if self.chain.image not in self.viewer.layers:
            self.live.settings_changed()

    def _follow_layer(self, layer: Layer) -> None:
        """A result shows its steps. An image takes over the chain that was last worked on."""
        self._commit_if_valid()
        drafts, pictures = self.drafts.chains, self.pictures()
        is_only_looked_at = bool(drafts) and self.chain not in drafts
        if layer is self.chain.result() or (layer is self.chain.image and not is_only_looked_at):
            return
        if lineage.origin_of(layer).step is not None or not drafts:
            own = [draft for draft in drafts if draft.result() is layer]
            self.take(own[-1] if own else Chain.behind(layer))
            return
        chain = self.chain if self.chain in drafts else drafts[-1]
        was_on_a_sample = opening.is_stand_in(chain.image)
        chain.run_on(chain.channel_wanted(layer, pictures), pictures)
        self.take(chain, self.steps.chosen)
        if was_on_a_sample and layer.source.path:  # opened by napari, which is still adding it
            QTimer.singleShot(0, lambda: opening.make_room_for(self.viewer, layer))

    def _layers(self) -> list[Layer]:
        bound = (slot.layer() for slot in self.chain.slots_in_use())
        return [layer for layer in bound if layer in self.viewer.layers]

    @property
    def _result(self) -> Layer | None:
        return layer if (layer := self.chain.result()) in self.viewer.layers else None

    def show_chain(self, chosen: Link | None = None) -> None:
        super().show_chain(chosen)
        chain, result = self.chain, self._result
        image = chain.image if chain.image in self.viewer.layers else None
        steps = [
            (f"step {i}: {one.step.method.title}", one) for i, one in enumerate(chain.links, 1)
        ]
        self.shown.offer([("the end", None), *steps])
        self.starter.offer(self._starts())
        if image is not None:
            self.heading.say(f"{'Chain on' if chain.links else 'No steps yet on'} '{image.name}'")
        elif chain.links:
            self.heading.say("Select an image to run the chain on.")
        else:
            self.heading.say("Select a layer, or start a chain.")
        self._watch_for_edits([*self._layers(), result] if result else [])
        self._show_caveats()
        self._show_result()
        self.missing.ask_for(chain, self.pictures())
        for needs_a_chain in (self.folder_button, self.save_button, self.copy_button):
            needs_a_chain.enabled = chain.last() is not None
        self.compare_button.enabled = self.steps.chosen is not None
        self.call_button.enabled = bool(chain.last() and image and self.job is None)
        self.update_button.enabled = self.call_button.enabled and result is not None

    def _starts(self) -> list[tuple[str, object]]:
        starts: list[tuple[str, object]] = [("Start from...", None)]
        starts += [(starter.title, starter) for starter in STARTERS.values()]
        starts += [(_NO_STEPS, _NO_STEPS), (_FROM_FILE, _FROM_FILE)]
        waiting = [one for one in self.drafts.chains if one is not self.chain and one.links]
        for number, draft in enumerate(waiting, 1):
            titles = " → ".join(link.step.method.title for link in draft.links)
            on = f" on '{draft.slots['image'].title}'" if draft.slots["image"].title else ""
            starts.append((f"your chain {number}{on}: {titles}", draft))
        return starts

    def _show_result(self) -> None:
        result, is_current = self._result, self.chain.applied == self.chain.snapshot()
        self.objects.show_layer(result, None if is_current else self.update)
        if result is not None and is_current and not self.preview.value:
            self.show_doubts(lineage.origin_of(result).all_doubts())

    def editor_opened(self, editor: StepEditor) -> None:
        if editor.link.step.method.table:
            editor.panel.plots.dragged.connect(lambda *_: setattr(self.preview, "value", True))
        if editor.link.step.method.trait == "notches peaks":
            tooltip = "Notch every lone peak of the spectrum."
            self.peaks_button = self.action("Find the peaks", tooltip, self._find_peaks)
            editor.panel.above.append(self.peaks_button)

    def _input_supplied(self) -> None:
        self.status.say("")
        self.refresh()
        self.live.data_changed()

    def _watch_for_edits(self, layers: list[Layer]) -> None:
        for emitter in self._edits:
            emitter.disconnect(self._show_caveats)
        self._edits = [emitter for layer in layers for emitter in lineage.edits_of(layer)]
        for emitter in self._edits:
            emitter.connect(self._show_caveats, position="last")

    def _show_caveats(self, _event: object = None) -> None:
        result = self._result
        self.caveats.say(" ".join(lineage.origin_of(result).caveats()) if result else "")

    def stop_listening(self) -> None:
        self._watch_for_edits([])
        super().stop_listening()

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
        elif isinstance(choice, Chain):
            self._go_on_with(choice)
        elif choice == _NO_STEPS:
            self._go_on_with(Chain())
        elif choice == _FROM_FILE:
            path, _ = QFileDialog.getOpenFileName(
                self.native, "Open a recipe", "", "Recipes (*.json)"
            )
            if path:
                self.open_recipe(Path(path))

    def _image_at_hand(self) -> Layer | None:
        """The active layer; but in place of the chain's own result, the chain's image."""
        is_own_result = self.source is self.chain.result() and self.chain in self.drafts.chains
        return self.chain.image if is_own_result or self.source is None else self.source

    def _go_on_with(self, chain: Chain) -> None:
        self._commit_if_valid()
        image, pictures = self._image_at_hand(), self.pictures()
        if chain.image not in pictures and image in pictures:
            chain.run_on(chain.channel_wanted(image, pictures), pictures)
        self.take(self.drafts.keep(chain))

    def begin(self, starter: Starter) -> None:
        """On the image that is being worked on, or on the starter's sample if there is none."""
        self._commit_if_valid()
        at_hand = [self._image_at_hand(), self.chain.image, *reversed(self.pictures())]
        images = [one for one in at_hand if isinstance(one, Image) and one in self.viewer.layers]
        image = images[0] if images else opening.add_stand_in(self.viewer, starter.sample)
        chain = starter.chain_on(image, self.pictures())
        self.drafts.drop_untouched_twins(chain)
        if chain.image is not image and lineage.origin_of(image).step is None:
            image = chain.image  # another of the file's channels
            self._followed = weakref.ref(image)
            self.viewer.layers.selection.active = image
        earlier = 0 if chain.image is image else len(lineage.drawn_up(lineage.origin_of(image))[1])
        self.take(self.drafts.keep(chain), chain.links[earlier])
        self.preview.value = True

    def open_recipe(self, path: Path) -> None:
        self._go_on_with(Chain.of_recipe(Recipe.load(path)))

    def asked(self) -> Asked | None:
        self.commit()
        chain, chosen, previewing = self.chain, self.steps.chosen, self.preview.value
        self.steps.show_links(chain.links, chosen)
        self._show_result()
        self.missing.ask_for(chain, self.pictures())
        self.live.watch(self._layers())
        self.status.say("")
        shown = chain.last(self.shown.chosen) if previewing else None
        chosen = chosen if chosen and chosen.on else None
        if chain.image not in self.viewer.layers or not (shown or chosen) or self.missing.is_asking:
            return None
        if self.editor and chosen:
            self.editor.panel.show_step(chain.suited(chosen), previewing)
        if not previewing and chosen is not chain.links[0]:  # nobody asked for the steps before it
            return None
        recipe = chain.recipe(*filter(None, (shown, chosen)))
        sources = chain.sources(recipe, self.viewer)
        names = shown.name if shown else None, chosen.name if chosen else None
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
        super().show_preview(preview)
        if self.editor and preview.step == self.editor.link.name:
            self.editor.panel.show_preview(preview)
        self._show_result()

    def redraw(self, _event: object = None) -> None:
        self.objects.draw()
        if self.editor:
            self.editor.panel.draw()

    def put_away(self) -> None:
        super().put_away()
        self.objects.put_away()

    def come_to_front(self) -> None:
        self._show_result()

    def update(self) -> None:
        result = self._result
        question = "The result has been painted on. Update it, and lose those strokes?"
        if not (result and lineage.has_strokes(result)) or dialogs.confirmed(self.native, question):
            self.apply(update=True)

    def apply(self, update: bool = False) -> None:
        recipe, chain, image, result = self.recipe(), self.chain, self.chain.image, self._result
        sources, steps = chain.sources(recipe, self.viewer), chain.snapshot()
        self.preview.value = False

        def done(outcome: Outcome) -> None:
            delivery = Delivery(self.viewer, by_a_dock=True)
            if update and result in self.viewer.layers and len(outcome.layers) == 1:
                layer = delivery.update(result, outcome.layers[0])
            else:
                delivery.add(image, outcome.layers)
                layer = delivery.layers[0]
            self._applied[delivery] = update
            for warning in outcome.plan.run.warnings:
                show_warning(warning)
            if chain.image is image:
                delivery.when_taken_back = partial(chain.set_result, chain.result, chain.applied)
                chain.set_result(weakref.ref(layer), steps)
            self.remember(delivery)

        self.start("Chain", lambda progress: compute_recipe(recipe, sources, progress), done)

    def apply_again(self, undone: Undoable) -> None:
        if undone in self._applied:
            self.attempt(lambda: self.apply(update=self._applied[undone]))
        else:
            self.attempt(self.objects.measure_again)

    def to_batch(self) -> None:
        self.recipe()  # which says so if the chain cannot run
        handover.opened(self, "batch", "Batch").take(self.chain)

    def to_compare(self) -> None:
        self.recipe()
        if link := self.steps.chosen:
            self.preview.value = False
            handover.opened(self, "compare", "Compare").take(self.chain, link)

    def copy_script(self) -> None:
        QApplication.clipboard().setText(self.recipe().to_python())
        self.status.say("The script is on the clipboard.")

    def _ask_save(self) -> None:
        recipe = self.recipe()
        if path := dialogs.save_as(self.native, "Save recipe", "recipe.json", "Recipes"):
            recipe.save(path)
            all_on = all(link.on for link in self.chain.links)
            off = "" if all_on else ", without the steps that are off"
            self.status.say(f"Saved {path.name}{off}.")
