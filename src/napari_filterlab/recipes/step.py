"""One step of a recipe, and how it is carried out. The viewer and recipes both go through this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..core import inputs, lazy
from ..core.declaration import Method
from ..core.plan import Plan
from ..core.run import Run
from .arrangement import Arrangement


class Value(NamedTuple):
    """An array, and whether its last axis is colour."""

    data: Any
    colour: bool


def output_names(method: Method) -> list[str]:
    """What a step can take from the method: an output, or a colour component."""
    return [name for output in method.outputs for name in output.components or [output.name]]


def joined(method: Method, parts: Sequence[Value]) -> Value:
    """Several images as the one that the method takes: frames first, or components last."""
    if len(parts) == 1:
        return parts[0]
    shapes = list(dict.fromkeys(part.data.shape for part in parts))
    if len(shapes) > 1:
        raise ValueError(f"The images must have one shape, but have {shapes[0]} and {shapes[1]}.")
    arrays = [part.data for part in parts]
    if any(map(lazy.is_lazy, arrays)):
        arrays = [lazy.as_dask(array) for array in arrays]
    if method.joins == "frames":
        return Value(np.stack(arrays), parts[0].colour)
    if any(part.colour for part in parts):
        raise ValueError("Colour components must be grey images.")
    return Value(np.stack(arrays, axis=-1), True)


def results(
    method: Method, plan: Plan, arrays: Sequence[Any], arrangement: Arrangement
) -> dict[str, Value]:
    """The plan's arrays by name, in the source's order of axes, colour components apart."""
    found = {}
    for output, planned, array in zip(method.outputs, plan.fields, arrays):
        colour = bool(planned.channels)
        array = arrangement.undone(array, colour)
        found[output.name] = Value(array, colour)
        found |= {name: Value(array[..., i], False) for i, name in enumerate(output.components)}
    return found


@dataclass(frozen=True)
class Step:
    name: str
    method: Method
    #: The names of the inputs or earlier steps that it runs on; several for a method that joins.
    images: tuple[str, ...]
    #: Only those that the user set, so that automatic ones are found anew.
    parameters: Mapping[str, Any] = field(default_factory=dict)
    #: For each second image, the name of an input or earlier step.
    inputs: Mapping[str, str] = field(default_factory=dict)
    #: One of `output_names`, or "" for a method's only output.
    output: str = ""
    arrangement: Arrangement = field(default_factory=Arrangement)

    def gives_colour(self, colour_input: bool) -> bool:
        """Whether the step's result has a colour axis."""
        whole = [o for o in self.method.outputs if o.name == self.output]
        return bool(whole) and whole[0].has_channels(colour_input)

    def run(self, values: Mapping[str, Value], run: Run) -> dict[str, Value]:
        """All of the method's results by name."""
        image = joined(self.method, [values[name] for name in self.images])
        shape = image.data.shape[: image.data.ndim - image.colour]
        options = dict(self.parameters)
        for name, source in self.inputs.items():
            aligned = self.method.second_images[name].fit != "any"
            options[name] = (
                self.arrangement.applied(*values[source], shape) if aligned else values[source].data
            )
        if image.colour or not inputs.looks_like_colour(image.data.shape):
            options["channel_axis"] = -1 if image.colour else None
        plan = self.method.plan(self.arrangement.applied(*image), options, run)
        return results(self.method, plan, plan.arrays(), self.arrangement)
