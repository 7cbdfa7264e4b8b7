"""The dock that runs a recipe on a folder."""

from contextlib import suppress
from pathlib import Path

from magicgui.widgets import CheckBox, FileEdit, SpinBox
from napari.components import ViewerModel
from napari.layers import Layer

from ...batch import runner
from ...core.run import Progress
from ...files.writing import WRITERS
from ...layers.sources import is_picture
from ...recipes import lineage
from ...recipes.recipe import Recipe, of_origin
from ..common.dock import Dock
from ..common.layout import Dropdown, Note, column, labelled

_MOST_FAILURES_SHOWN = 20


def path_field(mode: str, tooltip: str, kinds: str | None = None) -> FileEdit:
    field = FileEdit(mode=mode, filter=kinds, tooltip=tooltip)
    field.choose_btn.text = "..."
    field.line_edit.native.setMinimumWidth(60)
    return field


def chosen_path(field: FileEdit, what: str) -> Path:
    if not field.line_edit.value.strip():
        raise ValueError(f"Choose {what}.")
    return Path(field.line_edit.value.strip()).expanduser()


class BatchDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.recipe_file = path_field(
            "r", "A saved recipe. Left empty, the active layer's is used.", "*.json"
        )
        self.recipe_file.line_edit.native.setPlaceholderText("the active layer's")
        self.folder = path_field("d", "The folder of images, or a pattern such as scans/*.png.")
        self.output = path_field("d", "Where the results and results.csv go.")
        self.ending = Dropdown(
            [("tif (zarr for zarr)", None), *((e[1:], e) for e in WRITERS)], "The outputs' format."
        )
        self.jobs = SpinBox(value=1, min=1, max=64, tooltip="Files to work on at once.")
        self.overwrite = CheckBox(
            text="overwrite earlier outputs", tooltip="Inputs are never written over."
        )
        self.others: dict[str, FileEdit] = {}
        self._others, self.report = column(), Note()
        fields = {
            "recipe": self.recipe_file,
            "images": self.folder,
            "output": self.output,
            "format": self.ending,
            "jobs": self.jobs,
        }
        self.body.extend(
            [
                *(labelled(*pair) for pair in fields.items()),
                self._others,
                self.overwrite,
                self.report,
            ]
        )
        self.call_button = self.action(
            "Run", "Process the files; finished ones are passed over.", self.run
        )
        self.footer.append(self.call_button)
        self.recipe_file.changed.connect(self.refresh)
        self.attach()

    def why_not(self, layer: Layer) -> str | None:
        return "Runs a recipe on a folder"  # it has no source, so no layer's removal can stop it

    def _recipe(self) -> Recipe:
        if self.recipe_file.line_edit.value.strip():
            return Recipe.load(chosen_path(self.recipe_file, "a recipe"))
        active = self.viewer.layers.selection.active
        if active is None or not is_picture(active):
            raise ValueError("Choose a recipe file, or select a layer that Filter Lab made.")
        return of_origin(lineage.origin_of(active))

    def refresh(self) -> None:
        self.call_button.enabled = self.job is None
        try:
            roles = self._recipe().inputs[1:]
        except (OSError, ValueError):  # said when the user presses Run
            roles = ()
        if roles != tuple(self.others):
            self.others = {
                role: path_field("r", f"The file to use as {role} for every image.")
                for role in roles
            }
            self._others.clear()
            self._others.extend([labelled(*pair) for pair in self.others.items()])

    def run(self) -> None:
        recipe, folder = self._recipe(), chosen_path(self.folder, "the images")
        output, count = chosen_path(self.output, "an output folder"), self.jobs.value
        others = {
            role: chosen_path(field, f"a file for {role}") for role, field in self.others.items()
        }
        ending, overwrite = self.ending.chosen, self.overwrite.value

        def work(progress: Progress) -> runner.Batch:
            job = runner.Batch(
                recipe, [str(folder)], output, others, ending=ending, overwrite=overwrite
            )
            job.run(progress, count)
            return job

        self.report.say("")
        self.start("Batch", work, self._finished)

    def _finished(self, job: runner.Batch) -> None:
        with suppress(RuntimeError):  # the dock has been closed
            failures = [
                f"{o.source.name}: {o.message}" for o in job.outcomes if o.status == runner.FAILED
            ]
            summary = f"{job.summary}; see {job.table.name}."
            self.report.say("\n\n".join([summary, *failures[:_MOST_FAILURES_SHOWN]]))
