"""The dock that runs a recipe on a folder."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox, SpinBox
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtCore import QTimer

from ...batch.inventory import Inventory
from ...batch.outputs import ENDINGS, SAME
from ...batch.reporting import groups
from ...batch.reports import FAILED
from ...batch.review import is_results_folder
from ...batch.runner import Batch
from ...core.run import Progress
from ...files import samples
from ...files.arrays import is_zarr
from ...layers.chains.chain import Chain
from ...layers.layer_list import selection_is_in_passing
from ...layers.names import step_text
from ...layers.sources import is_picture
from ...layers.tools.trial import MOST_TRIED, TrialGrid, Tried, try_first
from ...recipes import lineage
from ...recipes.recipe import Recipe, of_origin, parts
from ...recipes.step import finds_ink
from ..common import jobs
from ..common.dialogs import chosen_path, path_field, typed_path
from ..common.dock import Dock, Subscription
from ..common.layout import Dropdown, Note, labelled, row
from ..common.names import NamesPanel
from ..methods import handover
from .batch_inputs import Glimpse, InputsPanel
from .batch_pages import PagesPanel
from .grouping import GroupChoice

_MOST_MESSAGES_SHOWN = 20
_DEFAULT_OUTPUT = "results"


class BatchDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self._handed: Chain | None = None
        self._suggested: Path | None = None
        self._glimpse, self._found_ink = Glimpse(), False
        self.grid: TrialGrid | None = None
        self.recipe_file = path_field(
            "r", "A saved recipe. Left empty, the active layer's is used.", "*.json"
        )
        self.recipe_file.line_edit.native.setPlaceholderText("the active layer's")
        self.folder = path_field("d", "The folder of images, or a pattern such as scans/*.png.")
        self.output = path_field("d", "Where the results and their tables go.")
        self.output.line_edit.native.setPlaceholderText(f"'{_DEFAULT_OUTPUT}' among the images")
        self.ending = Dropdown(
            [
                ("same as the input", SAME),
                ("tif (zarr for zarr)", None),
                *((ending[1:], ending) for ending in ENDINGS),
            ],
            "The outputs' format. Where the input's own would lose something, it is TIFF.",
        )
        self.masks = Dropdown(
            [("white on black", "white"), ("black on white, for OCR", "ink")],
            "How a mask is written: as 0 and 255, or as ink in one bit.",
        )
        self.jobs = SpinBox(value=0, min=0, max=64, tooltip="Files to work on at once.")
        self.overwrite = CheckBox(
            text="overwrite earlier outputs", tooltip="Inputs are never written over."
        )
        self.subfolders = CheckBox(
            text="subfolders too", tooltip="Outputs of earlier runs are never taken."
        )
        self.write_report = CheckBox(
            value=True, text="write report.html", tooltip="A page with a thumbnail of each result."
        )
        self.names = NamesPanel(self._count)
        self.groups = GroupChoice(lambda _: None)
        self.pages = PagesPanel()
        self.inputs, self.report = InputsPanel(), Note()
        self.steps, self.found = Note(small=True), Note(small=True)
        self.body.extend(
            [
                labelled("recipe", self.recipe_file),
                self.steps,
                labelled("images", self.folder),
                self.subfolders,
                self.names.widget,
                self.found,
                self.inputs.widget,
                self.groups.widget,
                labelled("output", self.output),
                labelled("format", self.ending),
                labelled("masks", self.masks),
                self.pages.widget,
                labelled("jobs (0: auto)", self.jobs),
                self.write_report,
                self.overwrite,
                self.report,
            ]
        )
        self.try_button = self.action(
            f"Try the first {MOST_TRIED}",
            "Show them with their results; nothing is written.",
            self.try_first,
        )
        self.call_button = self.action(
            "Run", "Process the files; finished ones are passed over.", self.run
        )
        self.review_button = self.action(
            "Review", "Look through the results, and correct them.", self.review
        )
        self.footer.append(row(self.try_button, self.call_button, self.review_button))
        self.worker = jobs.Newest(self._cannot_count)
        self.recipe_file.changed.connect(self.refresh)
        for control in (self.folder, self.subfolders, self.output):
            control.changed.connect(self._look_at_folder)
        self.attach()

    def why_not(self, layer: Layer) -> str | None:
        return "Runs a recipe on a folder"  # it has no source, so no layer's removal can stop it

    def take(self, chain: Chain) -> None:
        """Run this chain as it is then, by default on the folder that its image came from."""
        self._handed, self.recipe_file.line_edit.value = chain, ""
        self.recipe_file.line_edit.native.setPlaceholderText("the chain in History")
        image = chain.image
        opened = image.metadata.get(lineage.FILE_KEY, {}) if image else {}
        file, names = image and (opened.get("path") or image.source.path), opened.get("names") or ""
        folder = file and Path(file).parent
        if folder and folder not in (self._suggested, samples.folder().resolve()):
            self.names.pattern = names
            self.folder.value = self._suggested = folder
            self.output.line_edit.value = ""
        self.report.say("")
        self.refresh()

    def _recipe(self) -> Recipe:
        if path := typed_path(self.recipe_file):
            return Recipe.load(path)
        active = self.viewer.layers.selection.active
        if self._handed is None and (active is None or not is_picture(active)):
            raise ValueError("Choose a recipe file, or select a layer that Filter Lab made.")
        return self._handed.recipe() if self._handed else of_origin(lineage.origin_of(active))

    def come_to_front(self) -> None:
        self.refresh()
        self._look_at_folder()

    def subscriptions(self) -> list[Subscription]:
        return [
            *super().subscriptions(),
            (self.viewer.layers.selection.events.active, self._selected),
        ]

    def _selected(self, event: Event) -> None:
        """The user has picked a result, and so means its recipe."""
        layer = event.value
        picked = layer is not None and is_picture(layer) and not selection_is_in_passing()
        if picked and self._handed and lineage.origin_of(layer).step:
            self._handed = None
            self.recipe_file.line_edit.native.setPlaceholderText("the active layer's")
            self.refresh()

    def refresh(self) -> None:
        self.call_button.enabled = self.try_button.enabled = self.job is None
        self.review_button.enabled = self.job is None and self._results() is not None
        try:
            recipe = self._recipe()
        except (OSError, ValueError):  # said when the user presses Run
            recipe = None
        steps = parts(recipe)[1] if recipe else ()
        text = " → ".join(map(step_text, steps))
        if steps and finds_ink(steps) != self._found_ink:
            self._found_ink = finds_ink(steps)
            self.masks.chosen = "ink" if self._found_ink else "white"
        self.steps.say(text)
        if recipe or not self.grid:
            self.inputs.suit(recipe, self._glimpse.channels)
        by_plane = any(
            step.method.family == "objects" and step.dims == 2 and not step.through_z
            for step in steps
        )
        count, found = self._glimpse.files, []
        if typed_path(self.folder):
            noun = "image" if self.names.pattern else "file"
            found.append(f"{count} {noun}." if count == 1 else f"{count} {noun}s.")
        if by_plane and self._glimpse.has_z:
            found.append("They are stacks, but the recipe finds objects plane by plane.")
        self.found.say(" ".join(found))

    def _output_folder(self) -> Path:
        images = chosen_path(self.folder, "the images")
        if typed := typed_path(self.output):
            return typed
        among = next(p for p in (images, *images.parents) if p.is_dir() and not is_zarr(p))
        return among / _DEFAULT_OUTPUT

    def _results(self) -> Path | None:
        """The output folder, if a run has written there."""
        with suppress(OSError, StopIteration, ValueError):
            return folder if is_results_folder(folder := self._output_folder()) else None
        return None

    def review(self) -> None:
        folder = self._output_folder()
        handover.opened(self, "review", "Review").open_paths([folder])

    def _look_at_folder(self) -> None:
        images = typed_path(self.folder)
        self.names.look_at(images, images and self._output_folder(), self.subfolders.value)
        self._count()

    def _count(self) -> None:
        """By the same inventory as a run's."""
        if images := typed_path(self.folder):
            given = [str(images)], self._output_folder(), self.subfolders.value, self.names.pattern
            self.worker.submit(
                lambda progress: Glimpse.of(Inventory(*given, progress)), self._counted, True
            )

    def _counted(self, glimpse: Glimpse) -> None:
        self._glimpse = glimpse
        if self.attached:
            offered, picked = groups.offered(glimpse.labels), self.groups.picked
            if picked is None or not set(picked) <= set(offered):
                self.groups.picked, picked = None, groups.usual(glimpse.labels)
            self.groups.offer(offered, picked)
            self.refresh()

    def _cannot_count(self, error: Exception) -> None:
        self._counted(Glimpse())
        if self.attached and not self.names.pattern:  # else it is said under the pattern
            self.found.say(jobs.sentence(error))

    def _batch(self) -> Callable[[], Batch]:
        """It lists the folder and reads second images, so it is made in a worker."""
        self.refresh()
        self.names.hold_still()
        self._count()
        recipe, others = self.inputs.applied_to(self._recipe())
        return partial(
            Batch,
            recipe,
            [str(chosen_path(self.folder, "the images"))],
            self._output_folder(),
            others,
            ending=self.ending.chosen,
            masks=self.masks.chosen,
            overwrite=self.overwrite.value,
            subfolders=self.subfolders.value,
            names=self.names.pattern,
            report=self.write_report.value,
            group_by=self.groups.picked,
            **self.pages.options,
        )

    def try_first(self) -> None:
        self.put_away()
        make = self._batch()

        def done(tried: Tried) -> None:
            if self.attached:
                self.grid = TrialGrid(self.viewer, tried) if tried.layers else None
                self.report.say("\n".join(tried.lines))

        self.start("Try", lambda progress: try_first(make(), progress), done)

    def put_away(self) -> None:
        self.close_grid()

    def has_grid(self) -> bool:
        return self.grid is not None

    def close_grid(self) -> None:
        grid, self.grid = self.grid, None
        if grid:
            grid.clear()

    def run(self) -> None:
        self.put_away()
        make, count = self._batch(), self.jobs.value

        def work(progress: Progress) -> Batch:
            batch = make()
            batch.run(progress, count or batch.usual_jobs())
            return batch

        self.report.say("")
        self.start("Batch", work, self._finished)

    def _finished(self, batch: Batch) -> None:
        """Failures first, then doubts, then what was noted of the others."""
        files = sorted(batch.files, key=lambda file: (file.status != FAILED, not file.doubt))
        said = ((file.source.name, f"{file.doubt} {file.message}".strip()) for file in files)
        messages = [f"{name}: {text}" for name, text in said if text]
        lines = [
            f"{batch.summary}.",
            *batch.notes,
            *messages[:_MOST_MESSAGES_SHOWN],
        ]
        with suppress(RuntimeError):  # the dock has been closed
            self.report.say("\n\n".join(filter(None, lines)))
            QTimer.singleShot(
                0, lambda: self.scroll.verticalScrollBar().setValue(self.report.native.y())
            )
