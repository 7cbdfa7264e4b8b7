"""A chain of methods that can be saved, shown as Python and run again."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from ..core import inputs as input_rules
from ..core import text
from ..core.dtypes import AnyArray
from ..core.plan import Columns
from ..core.run import Progress, Run
from ..files import atomic
from ..images.channels import Channel
from ..images.description import Axis, Description
from ..images.picture import Picture
from . import document, lineage, script
from .inputs import Input, check_given, from_files
from .planning import repeated
from .running import carried_out
from .step import Step
from .tables import check_tables, measured_sets


class Recipe:
    """The steps that led to a layer. Get one with `Recipe.from_layer` or `Recipe.load`."""

    def __init__(self, inputs: Mapping[str, Input], steps: Sequence[Step]) -> None:
        self._inputs, self._steps = dict(inputs), tuple(steps)

    def __repr__(self) -> str:
        return f"<Recipe: {', '.join(step.method.name for step in self._steps)}>"

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the images that `run` needs; the first is "image"."""
        return tuple(self._inputs)

    @classmethod
    def from_layer(cls, layer: lineage.LayerLike) -> "Recipe":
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
        check_tables(self._steps)
        return script.to_python(*parts(self))

    def run(
        self,
        image: AnyArray | Picture,
        *,
        channel_axis: int | Literal["auto"] | None = "auto",
        **inputs: AnyArray | Picture,
    ) -> AnyArray | Columns:
        """The result for another image, lazy if an input is. Its colour axis, if any, is last.

        A recipe that measures gives the table of its last step.

        Parameters
        ----------
        image
            An array like that of the layer that the recipe was made on. Or what `read_image`
            returned, from which the recipe takes its channels, axes and pixel size.
        channel_axis
            An array's colour axis, or None. By default the last, if the recipe was made from a
            colour image and that axis has length 3 or 4.
        **inputs
            The other images that the recipe needs, such as `guide`; see `inputs`. All the
            channels of a bare array's file are a dict by their names.
        """
        given, bare = {"image": image, **inputs}, not isinstance(image, Picture)
        given |= {name: _as_file(one) for name, one in inputs.items() if isinstance(one, Mapping)}
        check_given(self._inputs, given, not bare)
        files = {name: one for name, one in given.items() if isinstance(one, Picture)}
        pictures = from_files(
            {n: i for n, i in self._inputs.items() if n in files or n not in given or n == "image"},
            files,
        )
        for name in given.keys() - files.keys():
            data = input_rules.as_array(given[name], name)
            colour = self._inputs[name].colour and input_rules.looks_like_colour(data.shape)
            if name == "image" and channel_axis != "auto":
                colour = channel_axis is not None
                data = data if channel_axis is None else np.moveaxis(data, channel_axis, -1)
            elif name == "image" and not colour and input_rules.looks_like_colour(data.shape):
                warnings.warn(input_rules.COLOUR_WARNING, stacklevel=2)
            pictures[name] = Picture.plain(data, colour)
        for name in self._inputs.keys() - pictures.keys():  # an array has no other channel
            pictures[name] = pictures["image"]
        for done in carried_out(self._steps, pictures, Progress(), bare=bare):
            done.plan.run.warn_caller()
        table = done.plan.table()
        return done.results[done.step.output].data if table is None else table


def _as_file(named: Mapping[str, AnyArray]) -> Picture:
    """Channels by their names."""
    data = input_rules.as_array(list(named.values()), "channels")
    axes = Description.plain(data.ndim - 1).with_axis(0, Axis("C")).axes
    return Picture.of(data, Description(axes, channel_names=tuple(map(str, named))))


def parts(recipe: Recipe) -> tuple[dict[str, Input], tuple[Step, ...]]:
    return recipe._inputs, recipe._steps  # noqa: SLF001


def moving_steps(recipe: Recipe) -> tuple[Step, ...]:
    """Its steps, up to the last that gives the planes of its result another frame."""
    steps = parts(recipe)[1]
    name, named = (
        next(iter(measured_sets(steps).values()), steps[-1]).name,
        {step.name: step for step in steps},
    )
    while name in named and not named[name].reframes:
        name = named[name].images[0]
    return steps[: steps.index(named[name]) + 1] if name in named else ()


def as_its_result_lies(recipe: Recipe, file: Picture) -> Picture:
    """The file with all its channels, cut, resized and turned as the recipe's result is."""
    if not (steps := moving_steps(recipe)):
        return file
    given = from_files(parts(recipe)[0], {"image": file})
    known = {*given, *(step.name for step in steps)}
    if any(name not in known for step in steps for name in (*step.images, *step.inputs.values())):
        raise ValueError("Its result is cut by another file, so it does not lie on the input.")
    for done in carried_out(steps, given, Progress()):
        moves = done.results[done.step.output].description.moves
    for move in moves:
        file = repeated(move, file, Run()) if move.step.reframes else file
    return file


def with_channels(recipe: Recipe, wanted: Mapping[str, Channel | None]) -> Recipe:
    """With these channels for its inputs. A second image's is one of the image's own file."""
    inputs, steps = parts(recipe)
    check_given(inputs, {*inputs, *wanted}, from_file=True)
    changed = {
        name: inputs[name]._replace(
            channel=channel, same_file=name != "image" and channel is not None
        )
        for name, channel in wanted.items()
    }
    return Recipe(inputs | changed, steps)


def of_origin(origin: lineage.Origin) -> Recipe:
    if origin.step is None:
        raise ValueError(f"'{origin.title}' was not made by Filter Lab, so it has no recipe.")
    sources, steps = lineage.drawn_up(origin)
    return Recipe(lineage.as_inputs(sources), steps)
