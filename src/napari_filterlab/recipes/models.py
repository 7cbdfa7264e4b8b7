"""Models that were learnt from marks, as recipes hold them."""

from collections.abc import Sequence
from pathlib import Path

from ..algorithms.learning.model import Model
from .recipe import Recipe, parts
from .step import Step


def learnt_step(steps: Sequence[Step]) -> int | None:
    """The place of the first step that has a model."""
    having = (i for i, step in enumerate(steps) if isinstance(step.parameters.get("model"), Model))
    return next(having, None)


def read_model(path: Path) -> Model:
    steps = parts(Recipe.load(path))[1]
    if (index := learnt_step(steps)) is None:
        raise ValueError(f"The recipe {path.name} has no step that was learnt from marks.")
    return Model(steps[index].parameters["model"])
