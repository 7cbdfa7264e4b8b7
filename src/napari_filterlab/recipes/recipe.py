"""A chain of methods that can be saved, shown as Python and run again."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..core import inputs as input_rules
from ..core import text
from ..core.run import Progress, Run
from ..files import atomic
from . import document, lineage, script
from .step import Step, Value


class Recipe:
    """The steps that led to a layer. Get one with `Recipe.from_layer` or `Recipe.load`."""

    def __init__(self, inputs: Mapping[str, bool], steps: Sequence[Step]) -> None:
        self._inputs, self._steps = dict(inputs), tuple(steps)

    def __repr__(self) -> str:
        return f"<Recipe: {', '.join(step.method.name for step in self._steps)}>"

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the images that `run` needs; the first is "image"."""
        return tuple(self._inputs)

    @classmethod
    def from_layer(cls, layer: Any) -> "Recipe":
        """The recipe of a layer that Filter Lab made. Warns if data were edited along the way."""
        origin = lineage.origin_of(layer)
        for caveat in origin.caveats():
            warnings.warn(caveat, stacklevel=2)
        return of_origin(origin)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Read and check a recipe file. Nothing in it is run."""
        try:
            return cls(*document.from_text(text.decode(Path(path).read_bytes())))
        except ValueError as error:
            raise ValueError(f"Cannot load the recipe {path}: {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON."""
        with atomic.replacing(Path(path)) as partial:
            partial.write_text(document.to_text(*parts(self)), encoding="utf-8")

    def to_python(self) -> str:
        """A script that defines `process(image)`, which does what `run` does."""
        return script.to_python(*parts(self))

    def run(
        self, image: Any, *, channel_axis: int | Literal["auto"] | None = "auto", **inputs: Any
    ) -> Any:
        """The result for another image, lazy if an input is. Its colour axis, if any, is last.

        Parameters
        ----------
        image
            An array.
        channel_axis
            Its colour axis, or None. By default the last, if the recipe was made from a colour
            image and that axis has length 3 or 4.
        **inputs
            The other images that the recipe needs, such as `guide`; see `inputs`.
        """
        values = {}
        for name, given in {"image": image, **inputs}.items():
            data = input_rules.as_array(given, name)
            colour = self._inputs.get(name, False) and input_rules.looks_like_colour(data.shape)
            if name == "image" and channel_axis != "auto":
                colour = channel_axis is not None
                data = data if channel_axis is None else np.moveaxis(data, channel_axis, -1)
            values[name] = Value(data, colour)
        for step, results, run in carried_out(*parts(self), values, Progress(), reporting=False):
            result = results[step.output]
            for warning in run.warnings:
                if channel_axis == "auto" or warning != input_rules.COLOUR_WARNING:
                    warnings.warn(warning, stacklevel=2)
        return result.data


def parts(recipe: Recipe) -> tuple[dict[str, bool], tuple[Step, ...]]:
    return recipe._inputs, recipe._steps  # noqa: SLF001


def of_origin(origin: lineage.Origin) -> Recipe:
    if origin.step is None:
        raise ValueError(f"'{origin.title}' was not made by Filter Lab, so it has no recipe.")
    inputs, steps = lineage.drawn_up(origin)
    return Recipe({name: source.colour for name, source in inputs.items()}, steps)


def check_inputs(needed: Sequence[str], given: Sequence[str]) -> None:
    for name in given:
        if name not in needed:
            raise TypeError(f"The recipe has no input {name!r}; its inputs are {list(needed)}.")
    for name in needed:
        if name not in given:
            raise TypeError(f"The recipe also needs the input {name!r}.")


def carried_out(
    inputs: Mapping[str, bool],
    steps: Sequence[Step],
    given: Mapping[str, Value],
    progress: Progress,
    reporting: bool,
) -> Iterator[tuple[Step, dict[str, Value], Run]]:
    """Each step in turn, with all its results and what it reported."""
    check_inputs(list(inputs), list(given))
    values = dict(given)
    for number, step in enumerate(steps, 1):
        run = Run(progress, reporting=reporting)
        try:
            results = step.run(values, run)
        except (TypeError, ValueError) as error:
            where = f"Step {number} ({step.method.name}): " if len(steps) > 1 else ""
            raise (TypeError if isinstance(error, TypeError) else ValueError)(
                f"{where}{error}"
            ) from error
        if step.output in results:
            values[step.name] = results[step.output]
        needed = {
            name for later in steps[number:] for name in (*later.images, *later.inputs.values())
        }
        values = {name: value for name, value in values.items() if name in needed}
        yield step, results, run
