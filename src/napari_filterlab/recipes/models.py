"""Models that were learnt from marks, as recipes hold them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..algorithms.threshold.learning.model import Model
from ..core.dtypes import AnyArray
from ..core.run import Progress
from ..images import channels
from ..images.picture import Picture
from .inputs import from_files
from .recipe import Recipe, parts
from .running import carried_out
from .step import Step


def learnt_step(steps: Sequence[Step]) -> int | None:
    """The place of the first step that has a model."""
    having = (i for i, step in enumerate(steps) if isinstance(step.parameters.get("model"), Model))
    return next(having, None)


def read_learnt(path: Path) -> tuple[Recipe, Step]:
    """A recipe, and its step that has a model."""
    steps = parts(recipe := Recipe.load(path))[1]
    if (index := learnt_step(steps)) is None:
        raise ValueError(f"The recipe {path.name} has no step that was learnt from marks.")
    return recipe, steps[index]


def with_model(recipe: Recipe, model: Model) -> Recipe:
    inputs, steps = parts(recipe)
    learnt = steps[learnt_step(steps) or 0]
    changed = replace(learnt, parameters={**learnt.parameters, "model": model})
    return Recipe(inputs, [changed if step is learnt else step for step in steps])


def as_learnt_from(
    recipe: Recipe, file: Picture, progress: Progress
) -> tuple[list[AnyArray], bool, Model]:
    """Each channel of the image that the model gets, whether that is RGB, and the model."""
    inputs, steps = parts(recipe)
    index, pictures = learnt_step(steps) or 0, from_files(inputs, {"image": file})
    if pictures.keys() != inputs.keys():
        raise ValueError("This recipe takes further files; open the image, and mark it in Tune.")
    for done in carried_out(steps[:index], dict(pictures), progress):
        pictures[done.step.name] = done.results[done.step.output]
    step, planes = steps[index], []
    for image in (pictures[name] for name in step.images):
        count = len(channels.channels_of(image))
        planes += [channels.picked(image, i) for i in range(count)] or [image]
    suited = step.suited(planes[0].description)
    arrays = [suited.arrangement.applied(one.data, one.colour) for one in planes]
    return arrays, planes[0].colour, step.parameters["model"]
