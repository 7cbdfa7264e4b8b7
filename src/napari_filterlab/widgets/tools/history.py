"""The dock that shows how the active layer was made, and saves and runs recipes."""

from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtWidgets import QApplication, QFileDialog, QInputDialog

from ...layers import applying, layer_list
from ...layers.names import settings_text
from ...layers.sources import Source, is_picture, not_a_picture
from ...recipes import lineage
from ...recipes.recipe import Recipe, of_origin
from ..common.dock import Dock
from ..common.layout import Note, row

RECIPE_FILES = "Recipes (*.json)"


def _steps_text(origin: lineage.Origin) -> str:
    inputs, steps = lineage.drawn_up(origin)
    lines = [f"{name}: the layer '{source.title}'" for name, source in inputs.items()]
    for number, step in enumerate(steps, 1):
        settings = settings_text({**step.inputs, **step.parameters})
        lines.append(f"\n{number}. {step.name} = {step.method.title} of {', '.join(step.images)}")
        lines += [f"    {settings}"] * bool(settings)
    return "\n".join(lines)


class HistoryDock(Dock):
    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self._watched: list[Any] = []
        self.steps, self.caveats = Note(), Note(bold=True)
        self.copy_button = self.action(
            "Copy as Python", "Put a script on the clipboard.", self.copy_script
        )
        self.save_button = self.action(
            "Save recipe...", "Save the steps as a JSON file.", self._ask_save
        )
        self.run_button = self.action(
            "Run a recipe on the active layer...",
            "Open a recipe, and add its result.",
            self._ask_run,
        )
        self.body.extend([self.steps, self.caveats])
        self.footer.extend([row(self.copy_button, self.save_button), self.run_button])
        self.attach()

    def why_not(self, layer: Layer) -> str | None:
        return not_a_picture(layer)

    def _watch(self, layers: list[Layer]) -> None:
        for emitter in self._watched:
            emitter.disconnect(self._edited)
        self._watched = [
            getattr(layer.events, name)
            for layer in layers
            for name in ("data", "paint")
            if hasattr(layer.events, name)
        ]
        for emitter in self._watched:
            emitter.connect(self._edited, position="last")

    def _edited(self, _event: Event) -> None:
        self._describe()

    def stop_listening(self) -> None:
        self._watch([])
        super().stop_listening()

    def refresh(self) -> None:
        self._describe()
        self._watch([layer for layer in self.viewer.layers if is_picture(layer)])

    def _describe(self) -> None:
        origin = None if self.source is None else lineage.origin_of(self.source)
        made_here = origin is not None and origin.step is not None
        self.copy_button.enabled = self.save_button.enabled = made_here
        self.run_button.enabled = origin is not None and self.job is None
        self.steps.say(
            _steps_text(origin)
            if origin and made_here
            else "No steps led to this layer."
            if origin
            else ""
        )
        self.caveats.say(" ".join(origin.caveats()) if origin and made_here else "")

    def recipe(self) -> Recipe:
        return of_origin(lineage.origin_of(self.source))

    def copy_script(self) -> None:
        QApplication.clipboard().setText(self.recipe().to_python())
        self.status.say("The script is on the clipboard.")

    def _ask_save(self) -> None:
        path, _ = QFileDialog.getSaveFileName(
            self.native, "Save recipe", "recipe.json", RECIPE_FILES
        )
        if path:
            self.recipe().save(path)
            self.status.say(f"Saved {Path(path).name}.")

    def _ask_run(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self.native, "Run a recipe", "", RECIPE_FILES)
        if not path:
            return
        recipe, layers = Recipe.load(path), {"image": self.source}
        names = [layer.name for layer in self.viewer.layers if is_picture(layer)]
        for role in recipe.inputs[1:]:
            name, chosen = QInputDialog.getItem(
                self.native, "Run a recipe", f"The layer for {role}:", names, editable=False
            )
            if not chosen:
                return
            layers[role] = self.viewer.layers[name]
        sources = {role: Source.of(layer) for role, layer in layers.items()}
        self.start(
            "Recipe",
            lambda progress: applying.compute_recipe(recipe, sources, progress),
            lambda made: layer_list.add(self.viewer, made),
        )
