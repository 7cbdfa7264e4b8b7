"""The dock that learns from painted marks, or finds a threshold that fits them."""

import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from ...algorithms import find
from ...algorithms.threshold.learning.model import Model
from ...comparison.marks import BACKGROUND, OBJECT
from ...comparison.tuning import Tuned
from ...core.declaration import Method
from ...core.run import Progress
from ...layers import applying, layer_list
from ...layers.chains.chain import Chain
from ...layers.chains.drafts import drafts_of
from ...layers.chains.learnt import RESULT_SETTINGS, learnt_links, renewed_chain
from ...layers.names import settings_text
from ...layers.preview import Preview
from ...layers.results import Outcome
from ...layers.sources import KEY
from ...layers.tools.marks import FoundMasks, Tuning, add_marks_layer, bring_into_view
from ...layers.tools.teaching import Taught, Teaching, channels_beside, warm_up
from ...recipes.step import Step
from ..common import dialogs, jobs
from ..common.layout import Dropdown, Note, column, labelled, row
from ..controls.model import ask_for_learnt
from ..methods import handover
from ..methods.live import Asked
from ..methods.previewing import PreviewingDock
from .marking import ReasonsPanel

_HINT = (
    "Paint a little object and a little background; the result follows. Then paint on what is "
    "wrong or yellow: a mark on one mistake mends others like it."
)


class TuneDock(PreviewingDock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.best: Tuned | None = None
        #: From the marks of all images so far.
        self.model: Model | None = None
        self._masks = FoundMasks(self.viewer)
        self._marked: Callable[[], object] = lambda: None
        self._marks_of: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()
        self._watched: Labels | None = None
        #: Whether the model may hold marks of this image that its layer does not show yet.
        self._resume = False
        self._hand_back: Callable[[Model], None] | None = None
        self._chains_seen: weakref.WeakSet[Chain] = weakref.WeakSet()
        self._build_body()
        self._build_footer()
        self.marks.changed.connect(self.refresh)
        self.unsure.changed.connect(self.live.settings_changed)
        for box in (self.volume, self.all_channels):
            box.changed.connect(self.forget)
        self.attach()

    def _build_body(self) -> None:
        self.marks = Dropdown(tooltip="A Labels layer: 1 on objects, 2 on background, and so on.")
        self.paint_buttons = row(
            self.action("Paint object", "With label 1, in green.", lambda: self.paint(OBJECT)),
            self.action(
                "Background", "Paint with label 2, in blue.", lambda: self.paint(BACKGROUND)
            ),
            self.action("New class", "Paint with the next free label.", self._paint_new_class),
        )
        self.volume = CheckBox(text="as a volume", tooltip="Let the filters reach through Z.")
        self.all_channels = CheckBox(value=True, text="all channels", tooltip="Or just this layer.")
        self.about, self.found = Note(small=True), Note()
        self.reasons = ReasonsPanel(self, self._open_widget)
        self.load_button = self.action("Load...", "Go on with a saved recipe's marks.", self._load)
        self.save_button = self.action("Save...", "Save a recipe, with the marks.", self._save)
        self.forget_button = self.action("Forget others", "Drop other images' marks.", self.forget)
        self.call_button = self.action(
            "Find the best threshold",
            "Search, and show the best mask in place of the last one. Rename a mask to keep it.",
            self.tune,
        )
        self.open_button = self.action(
            "Open its widget", "Adjust the winning settings.", self._open
        )
        self.body.extend([Note(_HINT), self.paint_buttons, labelled("marks", self.marks)])
        self.body.extend([row(self.all_channels, self.volume), self.reasons.widget, self.about])
        self.body.append(row(self.load_button, self.save_button, self.forget_button))

    def _build_footer(self) -> None:
        self.unsure = CheckBox(value=True, text="least sure", tooltip="Show where a stroke helps.")
        self.result = Dropdown(tooltip="Steps that split or count objects need one class's mask.")
        self.apply_button = self.action("Apply", "Classify the whole layer.", self.apply)
        self.chain_button = self.action(
            "Go on in History", "Add steps, or run a folder.", self._go_on
        )
        self.review_button = self.action(
            "Add to the batch",
            "Do all its files again; painted results are kept aside.",
            self._to_review,
        )
        self._using = column(
            labelled("result", self.result), row(self.apply_button, self.chain_button)
        )
        self.footer.extend([row(self.preview, self.unsure), self._using, self.review_button])
        self.footer.extend([self.found, row(self.call_button, self.open_button)])

    def attach(self) -> None:
        """With no work of its own, it takes up the marks of a recipe that has been opened."""
        super().attach()
        learnt = learnt_links(self.viewer)
        is_idle = self.model is None and self.marks.chosen is None
        if is_idle and learnt and learnt[0][0] not in self._chains_seen:
            self._take_up(learnt[0][1].step)
        self._chains_seen.update(chain for chain, _ in learnt)

    def chosen_layer(self) -> Layer | None:
        """Another image's marks stand for that image, so that no stroke goes unseen."""
        active = super().chosen_layer()
        owners = [image for image, marks in self._marks_of.items() if marks is active]
        if owners and owners[0] in self.viewer.layers and active is not self.marks.chosen:
            return owners[0]
        return active

    def is_helper(self, layer: Layer) -> bool:
        return isinstance(layer, Labels) or super().is_helper(layer)

    def _layers(self) -> list[Layer]:
        if self.source is None:
            return []
        return (
            channels_beside(self.viewer, self.source) if self.all_channels.value else [self.source]
        )

    def refresh(self) -> None:
        painted = [
            layer
            for layer in self.viewer.layers
            if isinstance(layer, Labels) and KEY not in layer.metadata
        ]
        layers = self._layers()
        with self.marks.changed.blocked():
            self.marks.offer(
                [("a new layer", None), *((layer.name, layer) for layer in reversed(painted))]
            )
            if layers and layers[0] is not self._marked():
                self._marked = weakref.ref(layers[0])  # marks belong to one image
                own = self._marks_of.get(layers[0])
                self.marks.chosen, self._resume = (
                    own if own in painted else None,
                    own not in painted,
                )
                self.live.settings_changed()
        self.live.watch(layers)
        self._watch(self.marks.chosen)
        is_free = self.source is not None and self.job is None
        self.paint_buttons.enabled = self.source is not None
        self.call_button.enabled = is_free and self.marks.chosen is not None
        self._using.enabled = self.save_button.enabled = is_free and self.model is not None
        self.open_button.enabled = self.best is not None
        self.review_button.native.setVisible(self._hand_back is not None)
        self.volume.native.setVisible(bool(layers) and layers[0].ndim > 2)
        several = bool(layers) and len(channels_beside(self.viewer, self.source)) > 1
        self.all_channels.native.setVisible(several)

    def _watch(self, marks: Labels | None) -> None:
        """An undone stroke shows only as a redrawing."""
        if marks is self._watched:
            return
        for name in ("paint", "data", "set_data"):
            if self._watched is not None:
                getattr(self._watched.events, name).disconnect(self._painted)
            if marks is not None:
                getattr(marks.events, name).connect(self._painted)
        self._watched = marks
        self.live.settings_changed()

    def _painted(self, _event: object) -> None:
        self.live.settings_changed()

    def stop_listening(self) -> None:
        self._watch(None)
        super().stop_listening()

    def _marks_layer(self) -> Labels:
        if self.marks.chosen is None:
            with layer_list.selection_kept(self.viewer):
                marks = add_marks_layer(self.viewer, self.source)
            self.marks.chosen = marks
        self._marks_of[self._layers()[0]] = self.marks.chosen
        return self.marks.chosen

    def paint(self, label: int) -> None:
        marks = self.viewer.layers.selection.active = self._marks_layer()
        marks.visible, marks.selected_label, marks.mode = True, label, "paint"
        self.preview.value = True
        self._bring_into_view()
        jobs.Job(lambda _: warm_up())

    def _paint_new_class(self) -> None:
        known = self.model["classes"] if self.model else []
        self.paint(1 + max(BACKGROUND, int(self._marks_layer().data.max()), *known))

    def _teaching(self) -> Teaching:
        volume = self.volume.value and self.source.ndim > 2
        return Teaching(self.viewer, self._layers(), self.marks.chosen, self.model, volume)

    def asked(self) -> Asked | None:
        if self.marks.chosen in self.viewer.layers.selection and self.native.isVisible():
            self._bring_into_view()  # strokes can be painted without a preview, too
        if self.source is None or not self.preview.value:
            return None
        if self.model is None and self.marks.chosen is None:
            return None
        teaching, resume, unsure = self._teaching(), self._resume, self.unsure.value
        return Asked(
            [self.source], lambda _, __, store, p: teaching.shown(store, p, resume, unsure)
        )

    def show_preview(self, preview: Preview) -> None:
        super().show_preview(preview)
        assert isinstance(preview, Taught)
        self._take_in(preview)
        self._bring_into_view()

    def _bring_into_view(self) -> None:
        """The image that is seen must be the one that is marked."""
        if self.source is not None:
            over = [*self.live.layers.layers, self.marks.chosen]
            present = [layer for layer in over if layer in self.viewer.layers]
            bring_into_view(self.viewer, channels_beside(self.viewer, self.source), present)

    def _take_in(self, taught: Taught) -> None:
        self._resume = False
        if taught.stored is not None:
            marks = self._marks_layer()
            self._teaching().put_back(taught.stored, marks, self.source)
        if taught.lesson is not None:
            self._set_model(taught.lesson.model)
            self.reasons.show(taught.lesson)

    def _set_model(self, model: Model | None) -> None:
        self.model, classes = model, model["classes"] if model else []
        self.about.say(model.summary if model else "")
        self.reasons.show(None)
        masks = [(f"class {n} as a mask", {"only": n}) for n in classes]
        odds = [(f"probability of class {n}", {"only": n, "probability": True}) for n in classes]
        self.result.offer([*masks, ("all classes", {}), *odds] if model else [])
        self.refresh()

    def forget(self) -> None:
        """The marks that this image's layer shows are learnt anew."""
        self.live.worker.cancel()
        self._set_model(None)
        self.status.say("")
        self.doubts.say("")
        self.live.settings_changed()

    def go_on_with(self, model: Model, hand_back: Callable[[Model], None] | None = None) -> None:
        """Its marks come back on each of their images, when that is selected."""
        self.volume.value, self.all_channels.value = bool(model["depth"]), model["channels"] > 1
        self.live.worker.cancel()
        self._marks_of.clear()
        self._hand_back, self._resume, self.preview.value = hand_back, True, True
        self._set_model(model)
        self.live.settings_changed()

    def _take_up(self, step: Step) -> None:
        self.go_on_with(step.parameters["model"])
        result = {name: value for name, value in step.parameters.items() if name in RESULT_SETTINGS}
        if result in self.result.items:
            self.result.chosen = result

    def _load(self) -> None:
        if found := ask_for_learnt(self.native):
            recipe, step = found
            self._chains_seen.add(drafts_of(self.viewer).keep(Chain.of_recipe(recipe)))
            self._take_up(step)

    def _when_learnt(
        self, work: Callable[[Teaching, Progress], Any], done: Callable[[Any], object]
    ) -> None:
        """With the latest strokes, which the preview may not have reached."""
        teaching, resume = self._teaching(), self._resume

        def both(progress: Progress) -> tuple[Taught, Any]:
            return teaching.taught({}, progress, resume), work(teaching, progress)

        def finish(found: tuple[Taught, Any]) -> None:
            if self.attached and found[0].lesson is not None:
                self._take_in(found[0])
            done(found[1])

        self.start("Classify pixels", both, finish)

    def _save(self) -> None:
        image, settings = self._layers()[0], self.result.chosen

        def save(path: Path, teaching: Teaching) -> None:
            assert teaching.model is not None
            chain = renewed_chain(self.viewer, image, teaching.model, settings)
            (chain.recipe() if chain else teaching.recipe(settings)).save(path)
            self.about.say(f"Saved {path.name}, with the marks.")

        if path := dialogs.save_as(self.native, "Save the recipe", "marks.json", "Recipes"):
            self._when_learnt(lambda teaching, _: teaching, partial(save, path))

    def _go_on(self) -> None:
        """In the chain that was built on this model; or else from its result."""
        image, settings = self._layers()[0], self.result.chosen

        def done(model: Model) -> None:
            if chain := renewed_chain(self.viewer, image, model, settings):
                self.viewer.layers.selection.active = chain.image
                history = handover.opened(self, "history", "History")
                history.take(chain)
                history.preview.value = True
            else:
                self.apply(go_on=True)

        self._when_learnt(lambda teaching, _: teaching.model, done)

    def _to_review(self) -> None:
        def done(model: Model) -> None:
            hand_back, self._hand_back, self.preview.value = self._hand_back, None, False
            if hand_back:
                hand_back(model)

        self._when_learnt(lambda teaching, _: teaching.model, done)

    def apply(self, go_on: bool = False) -> None:
        source, marks, settings = self.source, self.marks.chosen, self.result.chosen

        def done(outcome: Outcome) -> None:
            self.preview.value = False
            self.remember(delivery := self._masks.show(source, marks, outcome))
            self.viewer.layers.selection.active = delivery.layers[0] if go_on else source
            if self.attached:
                self.show_doubts(outcome.plan.run.doubts)
                if go_on:
                    handover.opened(self, "history", "History")

        self._when_learnt(lambda one, p: applying.compute(one.request_for(settings), p), done)

    def tune(self) -> None:
        source, marks, self.preview.value = self.source, self.marks.chosen, False
        tuning = Tuning(self.viewer, source, marks)

        def work(progress: Progress) -> tuple[Tuned, Outcome]:
            best = tuning.run(progress)
            request = tuning.request.calling(find(best.method), best.parameters)
            return best, applying.compute(request, progress)

        def done(found: tuple[Tuned, Outcome]) -> None:
            self.best, outcome = found
            self.remember(self._masks.show(source, marks, outcome))
            self.viewer.layers.selection.active = source
            handover.hand_over(self.viewer, outcome.request.method, self.best.parameters)
            if self.attached:
                title, settings = outcome.request.method.title, settings_text(self.best.parameters)
                self.found.say(
                    f"Best: {title} ({settings or 'defaults'}).\n"
                    f"F-measure on the marks: {self.best.score:.3f}"
                )
                self.refresh()

        self.start("Tune", work, done)

    def _open(self) -> None:
        if self.best:
            self._open_widget(find(self.best.method), self.best.parameters)

    def _open_widget(self, method: Method, settings: dict[str, Any]) -> None:
        if self.source is not None:
            self.viewer.layers.selection.active = self.source
        handover.show(self, method, settings)
