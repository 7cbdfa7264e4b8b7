"""The control for a model that was learnt from marks."""

from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog

from ...core.declaration import Parameter
from ...recipes.models import read_learnt
from ...recipes.recipe import Recipe
from ...recipes.step import Step
from ..common import jobs
from ..common.layout import Note, button
from .base import Control


def ask_for_learnt(parent: Any) -> tuple[Recipe, Step] | None:
    chosen, _ = QFileDialog.getOpenFileName(parent, "A recipe with marks", "", "Recipes (*.json)")
    return read_learnt(Path(chosen)) if chosen else None


class ModelControl(Control):
    def __init__(self, parameter: Parameter) -> None:
        super().__init__(parameter)
        self._model: Any = None
        self._about = Note("None yet: use Tune from marks, or load one.", small=True)
        self.load_button = button("Load...", "Take the model of a saved recipe.", self._load)
        self.hold(self._about, self.load_button)

    def _load(self) -> None:
        try:
            if found := ask_for_learnt(self.native):
                self.set_value(found[1].parameters["model"])
        except jobs.USER_ERRORS as error:
            jobs.notify(error)

    def get_value(self) -> Any:
        return self._model

    def set_value(self, value: Any) -> None:
        if value is not None and value != self._model:
            self._model = self.parameter.check(value)
            self._about.say(self._model.summary)
            self.announce()
