"""One step of a recipe, and the one way in which it is carried out, on files and layers alike."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..core import inputs, lazy
from ..core.declaration import Method
from ..core.dtypes import AnyArray
from ..core.outputs import Kind
from ..core.parameters import Spacing
from ..core.plan import Plan
from ..core.run import Run
from ..images import channels
from ..images.description import Axis, Description
from ..images.picture import Picture
from .arrangement import Arrangement
from .separating import plan_each_channel

T = TypeVar("T")


class Operands(NamedTuple):
    """What a step works on."""

    #: One; or several, for a method that joins them.
    images: tuple[Picture, ...]
    #: Second images, by the names of their parameters.
    others: Mapping[str, Picture]


def output_names(method: Method) -> list[str]:
    """What a step can take from the method: an output, or a colour component."""
    return [name for output in method.outputs for name in output.components or [output.name]]


def once(run: Run, key: tuple[Any, ...], arrays: Sequence[Any], make: Callable[[], T]) -> T:
    """What `make` derives from `arrays`, the same object each time while the run's statistics last.

    Statistics know an array by its identity, so a view made anew would be measured anew.
    """
    key = (*key, *map(id, arrays))
    if key not in run.settled:
        run.settled[key] = make(), arrays  # held, so that their ids cannot pass to others
    return run.settled[key][0]


@dataclass(frozen=True)
class Step:
    method: Method
    #: Only those that the user set, so that automatic ones are found anew.
    parameters: Mapping[str, Any] = field(default_factory=dict)
    arrangement: Arrangement = field(default_factory=Arrangement)
    #: One of `output_names`, or "" for a method's only output.
    output: str = ""
    #: The image that it was set up on. Positions of axes, here and in `axis`, are that image's.
    made_on: Description | None = None
    #: In a recipe: its own name, and the inputs or earlier steps that are its operands.
    name: str = ""
    images: tuple[str, ...] = ()
    inputs: Mapping[str, str] = field(default_factory=dict)

    @property
    def dims(self) -> int:
        return self.parameters.get("spatial_dims", 2)

    def gives_colour(self, colour_input: bool) -> bool:
        """Whether the step's result has a colour axis."""
        whole = [o for o in self.method.outputs if o.name == self.output]
        return bool(whole) and whole[0].has_channels(colour_input)

    def dropped_axis(self, description: Description, images: int = 1) -> int | None:
        """The axis that an average or a projection runs along, and its result lacks."""
        if self.method.joins != "frames" or images > 1:
            return None
        return self.parameters.get("axis", 0) % (len(description.axes) + description.colour)

    def described(self, image: Description, images: int = 1) -> Description:
        """The axes of the step's result."""
        kept = image.starting_at(self.arrangement.corner(len(image.axes)))
        dropped = self.dropped_axis(image, images)
        return kept if dropped is None else kept.without(dropped)

    def suited(self, description: Description, images: int = 1) -> "Step":
        """The step for such an image: axes are found by name, and a volume runs through Z."""
        arrangement, parameters = self.arrangement, dict(self.parameters)
        before, letters = self.made_on, description.letters
        if before and before.letters and letters and before.letters != letters:
            arrangement = arrangement.translated(before.letters, letters)
            if (axis := self.dropped_axis(before, images)) is not None:
                name = before.letters[axis : axis + 1]
                if name not in list(letters):
                    raise ValueError(f"It runs along the axis {name}, but the axes are {letters}.")
                parameters = self.method.changed(parameters | {"axis": letters.index(name)})
        if self.dims == 3:
            arrangement = arrangement.through_z(description)
        return replace(self, arrangement=arrangement, parameters=parameters, made_on=description)

    def separated_axis(self, description: Description) -> int | None:
        """Where the method would see channels or pages, if it must be shown one at a time."""
        method, axis = self.method, description.index("C")
        axis = description.index("P") if axis is None else axis
        if axis is None or not method.statistics or method.joins == "frames" or method.table:
            return None
        order = self.arrangement.order(len(description.axes))
        leading = axis in order[: -self.dims] and not self.arrangement.plane
        return order.index(axis) if leading else None

    def spacing(self, description: Description) -> tuple[dict[str, tuple[float, ...]], str]:
        """The pixel size, for a parameter that leaves it to the image, and its unit."""
        specs = {name: p.spec for name, p in self.method.parameters.items()}
        unset = [n for n in specs if isinstance(specs[n], Spacing) and n not in self.parameters]
        seen = description.taking(self.arrangement.order(len(description.axes))[-self.dims :])
        units = {axis.unit for axis in seen.in_one_unit().axes}
        if not unset or len(units) > 1 or all(axis.step is None for axis in seen.axes):
            return {}, ""
        return dict.fromkeys(unset, seen.steps), seen.unit

    def arranged(
        self, images: Sequence[Picture], run: Run, under: Picture | None = None
    ) -> AnyArray:
        """The images as the one array that the method sees; a second image lies `under` that."""

        def make() -> AnyArray:
            joined = _joined(self.method, images)
            data = _lined_up(joined, under) if under else joined.data
            return self.arrangement.applied(data, joined.colour, under.shape if under else ())

        key = (
            "arranged",
            self.arrangement,
            self.method.joins,
            images[0].colour,
            under and under.shape,
        )
        return once(run, key, [image.data for image in images], make)

    def plan(
        self, operands: Operands, run: Run, finest: "tuple[Step, Operands] | None" = None
    ) -> Plan:
        """For a `suited` step. A coarse level of a pyramid takes statistics from the `finest`."""
        image = operands.images[0]
        colour = image.colour or (len(operands.images) > 1 and self.method.joins != "frames")
        spacing, run.details["unit"] = self.spacing(image.description)
        run.resolved |= spacing
        options = {**self.parameters, **spacing, "channel_axis": -1 if colour else None}
        options |= {name: other.data for name, other in operands.others.items()}
        levels = [(self, operands), *([finest] if finest else [])]
        arrays = [_lying_alike(step, own, run) for step, own in levels]
        axis = self.separated_axis(image.description)
        titles = list(map(channels.title, channels.channels_of(image)))
        if axis is not None and not titles:
            titles = [f"page {i + 1}" for i in range(arrays[0][""].shape[axis])]

        def plan_one(channel: int | None, run: Run) -> Plan:
            given = {}
            for name in arrays[0]:
                own = [_channel(level[name], axis, channel, run) for level in arrays]
                given[name] = inputs.Level(*own) if finest else own[0]
            return self.method.plan(given.pop(""), options | given, run)

        if axis is None or len(titles) == 1:
            return plan_one(None, run)
        return plan_each_channel(plan_one, axis, titles, run)

    def results(
        self, operands: Operands, plan: Plan, arrays: Sequence[AnyArray]
    ) -> dict[str, Picture]:
        """The plan's arrays by name, in the source's order of axes, colour components apart."""
        kept, found = self.described(operands.images[0].description, len(operands.images)), {}
        for output, planned, array in zip(self.method.outputs, plan.fields, arrays):
            description = replace(kept, colour=bool(planned.channels))
            if output.kind is Kind.SPECTRUM:  # frequencies are no places
                plane = self.arrangement.order(len(kept.axes))[-2:]
                axes = (Axis(a.name) if i in plane else a for i, a in enumerate(kept.axes))
                description = replace(description, axes=tuple(axes))
            array = self.arrangement.undone(array, description.colour)
            found[output.name] = Picture.of(array, description)
            for i, name in enumerate(output.components):
                found[name] = Picture.of(array[..., i], replace(description, colour=False))
        return found


def finds_ink(steps: Iterable[Step]) -> bool:
    """Whether these are a page's steps, whose mask is best written black on white."""
    return any(
        s.method.name == "binarize_document" and s.parameters.get("dark_objects") for s in steps
    )


def _joined(method: Method, parts: Sequence[Picture]) -> Picture:
    """Several images as the one that the method takes: frames first, or components last."""
    if len(parts) == 1:
        return parts[0]
    shapes = list(dict.fromkeys(part.data.shape for part in parts))
    if len(shapes) > 1:
        raise ValueError(f"The images must have one shape, but have {shapes[0]} and {shapes[1]}.")
    arrays, description = [part.data for part in parts], parts[0].description
    if any(map(lazy.is_lazy, arrays)):
        arrays = [lazy.as_dask(array) for array in arrays]
    if method.joins == "frames":
        return Picture.of(np.stack(arrays), description.with_axis(0, Axis()))
    if any(part.colour for part in parts):
        raise ValueError("Colour components must be grey images.")
    return Picture.of(np.stack(arrays, axis=-1), replace(description, colour=True))


def _lined_up(other: Picture, image: Picture) -> AnyArray:
    """A second image's pixels, repeated over the image's other axes, which are found by name."""
    own, wanted = other.description.letters, image.description.letters
    if own and set(own) <= set(wanted) and not wanted.endswith(own):
        sizes = dict(zip(wanted, image.shape))
        if other.shape == tuple(sizes[name] for name in own):
            data = other.transposed(tuple(own.index(n) for n in wanted if n in own)).data
            data = data[tuple(slice(None) if name in own else None for name in wanted)]
            return np.broadcast_to(data, image.shape + data.shape[len(wanted) :])
    if other.shape == image.shape[-len(other.shape) :] != image.shape and {"channel", "page"} & {
        axis.kind for axis in image.description.axes
    }:
        return np.broadcast_to(other.data, image.shape + other.data.shape[len(other.shape) :])
    return other.data


def _lying_alike(step: Step, operands: Operands, run: Run) -> dict[str, AnyArray]:
    """The image, under "", and those second images that must line up with it."""
    arrays = {"": step.arranged(operands.images, run)}
    for name, other in operands.others.items():
        if step.method.second_images[name].fit != "any":
            arrays[name] = step.arranged([other], run, under=operands.images[0])
    return arrays


def _channel(array: AnyArray, axis: int | None, channel: int | None, run: Run) -> AnyArray:
    if axis is None or channel is None:
        return array
    where = (*[slice(None)] * axis, slice(channel, channel + 1))
    return once(run, ("channel", axis, channel), [array], lambda: array[where])
