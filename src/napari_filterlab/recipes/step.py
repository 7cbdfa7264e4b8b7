"""One step of a recipe, and the one way in which it is carried out, on files and layers alike."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..core import inputs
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
from .operands import Operands, Placement, joined, lined_up, once, one_along, placement
from .separating import plan_each_channel


def output_names(method: Method) -> list[str]:
    """What a step can take from the method: an output, or a colour component."""
    return [name for output in method.outputs for name in output.components or [output.name]]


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
    #: How its second images lay on the image that it was set up on.
    placements: Mapping[str, Placement] = field(default_factory=dict)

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

    def of_frequencies(self, image: Description) -> Description:
        """For a spectrum, whose planes have no pixel size and lie nowhere."""
        plane = self.arrangement.order(len(image.axes))[-2:]
        axes = (Axis(axis.name) if i in plane else axis for i, axis in enumerate(image.axes))
        return replace(image, axes=tuple(axes))

    def suited(
        self, image: Description, images: int = 1, others: Mapping[str, Description] | None = None
    ) -> "Step":
        """The step for such images: axes are found by name, and a volume runs through Z."""
        arrangement, before, letters = self.arrangement, self.made_on, image.letters
        if before and before.letters and letters and before.letters != letters:
            arrangement = arrangement.translated(before.letters, letters)
        if self.dims == 3:
            arrangement = arrangement.through_z(image)
        specs = self.method.second_images
        places = {name: placement(specs[name], one, image) for name, one in (others or {}).items()}
        return replace(
            self,
            arrangement=arrangement,
            parameters=self._with_axis_for(image, images),
            made_on=image,
            placements={name: place for name, place in places.items() if place},
        )

    def _with_axis_for(self, image: Description, images: int) -> Mapping[str, Any]:
        """A projection finds its axis by name. Left at its default, it passes over channels."""
        before, letters = self.made_on, image.letters
        if self.dropped_axis(image, images) is None or not letters:
            return self.parameters
        if before and before.letters:
            name = before.letters[self.dropped_axis(before) :][:1]
            if name not in list(letters):
                raise ValueError(f"It runs along the axis {name}, but the axes are {letters}.")
            return self.method.changed({**self.parameters, "axis": letters.index(name)})
        unset = "axis" not in self.parameters and letters[0] == "C" and len(letters) > 3
        return {**self.parameters, "axis": 1} if unset else self.parameters

    def for_part(self, index: int) -> "Step":
        """For one of several channels or pages, whose random numbers must not repeat another's."""
        if not index or "seed" not in self.method.parameters:
            return self
        seed = (self.method.defaults | dict(self.parameters))["seed"]
        return replace(self, parameters={**self.parameters, "seed": (seed + index) % 2**32})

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
        if not unset:  # a pixel size that is given is taken to be in the image's unit
            given = any(isinstance(spec, Spacing) for spec in specs.values())
            return {}, (seen.unit or "units") * given
        if len(units) > 1 or all(axis.step is None for axis in seen.axes):
            return {}, ""
        return dict.fromkeys(unset, seen.steps), seen.unit or "units"

    def arranged(self, images: Sequence[Picture], run: Run) -> AnyArray:
        """The images as the one array that the method sees."""

        def make() -> AnyArray:
            image = joined(self.method, images)
            return self.arrangement.applied(image.data, image.colour)

        key = "arranged", self.arrangement, self.method.joins, images[0].colour
        return once(run, key, [image.data for image in images], make)

    def _arranged_second(self, name: str, operands: Operands, run: Run) -> AnyArray:
        image, other, place = (
            operands.images[0],
            operands.others[name],
            self.placements.get(name, ()),
        )

        def make() -> AnyArray:
            return self.arrangement.applied(
                lined_up(other, image, place), other.colour, image.shape
            )

        key = "second", self.arrangement, other.colour, image.shape, place
        return once(run, key, [other.data], make)

    def _given(self, operands: Operands, part: int | None, run: Run) -> dict[str, AnyArray]:
        """The image, under "", and the second images; of all, or of one channel or page."""
        axis = self.separated_axis(operands.images[0].description)
        arrays = {"": one_along(self.arranged(operands.images, run), axis, part, run)}
        for name, other in operands.others.items():
            if self.method.second_images[name].fit != "any":
                arrays[name] = one_along(
                    self._arranged_second(name, operands, run), axis, part, run
                )
            elif name in self.placements or len(channels.channels_of(other)) < 2:
                arrays[name] = one_along(other.data, other.description.index("C"), part, run)
            else:
                raise ValueError(f"The image is one channel, but {name} has several; choose one.")
        return arrays

    def plan(
        self, operands: Operands, run: Run, finest: "tuple[Step, Operands] | None" = None
    ) -> Plan:
        """For a `suited` step. A coarse level of a pyramid takes statistics from the `finest`."""
        image, description = operands.images[0], operands.images[0].description
        colour = image.colour or (len(operands.images) > 1 and self.method.joins != "frames")
        spacing, run.details["unit"] = self.spacing(description)
        run.resolved |= spacing
        dropped = self.dropped_axis(description, len(operands.images))
        if dropped is not None and dropped == description.index("C"):
            run.warnings.append("It runs along the channels, and so merges them.")

        def plan_one(part: int | None, run: Run) -> Plan:
            given = self._given(operands, part, run)
            if finest:
                level_0 = finest[0]._given(finest[1], part, run)  # noqa: SLF001
                given = {name: inputs.Level(given[name], level_0[name]) for name in given}
            options = {**self.for_part(part or 0).parameters, **spacing, **given}
            options["channel_axis"] = -1 if colour else None
            return self.method.plan(options.pop(""), options, run)

        axis = self.separated_axis(description)
        count = 1 if axis is None else self.arranged(operands.images, run).shape[axis]
        if axis is None or count == 1:
            return plan_one(None, run)
        titles = list(map(channels.title, channels.channels_of(image)))
        return plan_each_channel(
            plan_one, axis, titles or [f"page {i + 1}" for i in range(count)], run
        )

    def results(
        self, operands: Operands, plan: Plan, arrays: Sequence[AnyArray]
    ) -> dict[str, Picture]:
        """The plan's arrays by name, in the source's order of axes, colour components apart."""
        kept, found = self.described(operands.images[0].description, len(operands.images)), {}
        for output, planned, array in zip(self.method.outputs, plan.fields, arrays):
            description = replace(kept, colour=bool(planned.channels))
            if output.kind is Kind.SPECTRUM:
                description = self.of_frequencies(description)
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
