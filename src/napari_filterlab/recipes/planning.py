"""The one way in which a suited step is carried out, on files and layers alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..core import inputs
from ..core.dtypes import AnyArray
from ..core.field import Field
from ..core.geometry.placing import Placing
from ..core.outputs import Content, Kind, Output
from ..core.plan import Measured, Plan
from ..core.run import Run
from ..images import channels
from ..images.description import Description
from ..images.picture import Picture
from .arrangement import Arrangement
from .following import Move, owed, with_source_centroids
from .operands import Operands, joined, lined_up, once, one_along
from .separating import plan_each_channel
from .spacing import pixel_size
from .step import Step
from .tables import role_of_channels, role_of_table


@dataclass(frozen=True)
class Task:
    """A step with the pictures that it was suited to."""

    step: Step
    operands: Operands

    @property
    def _images(self) -> Sequence[Picture]:
        """To a method that needs objects, a file with a palette is its indices."""
        first = self.operands.images[0]
        if self.step.method.needs and first.palette_indices is not None:
            return [Picture.of(first.palette_indices, replace(first.description, colour=False))]
        return self.operands.images

    @property
    def _description(self) -> Description:
        return self.operands.images[0].description

    def arranged(self, run: Run) -> AnyArray:
        """The images as the one array that the method sees."""
        step, images = self.step, self._images

        def make() -> AnyArray:
            if step.method.apart and len(images) > 1:
                return [image.data for image in images]
            image = joined(step.method, images)
            return step.arrangement.applied(image.data, image.colour)

        key = "arranged", step.arrangement, step.method.joins, images[0].colour
        return once(run, key, [image.data for image in images], make)

    def _second_image(self, name: str, other: Picture, part: int | None, run: Run) -> AnyArray:
        step, image = self.step, self.operands.images[0]
        if step.method.second_images[name].fit == "any":
            if name not in step.placements and len(channels.channels_of(other)) > 1:
                raise ValueError(f"The image is one channel, but {name} has several; choose one.")
            return one_along(other.data, other.description.index("C"), part, run)
        place = step.placements.get(name, ())

        def make() -> AnyArray:
            return step.arrangement.applied(
                lined_up(other, image, place), other.colour, image.shape
            )

        key = "second", step.arrangement, other.colour, image.shape, place
        arranged = once(run, key, [other.data], make)
        return one_along(arranged, step.separated_axis(self._description), part, run)

    def arrays(self, part: int | None, run: Run) -> tuple[AnyArray, dict[str, AnyArray]]:
        """The image and the second images: whole, or that one of their channels or pages."""
        axis = self.step.separated_axis(self._description)
        method, others = self.step.method, dict[str, Any]()
        for name, other in self.operands.others.items():
            role, _, channel = name.partition("/")
            if role == role_of_table(method):
                if other.table is None:
                    raise ValueError(f"{role} must be objects that have been measured.")
                others[role] = other.table()
            elif role == role_of_channels(method):
                others.setdefault(role, {})[channel] = self._second_image(role, other, part, run)
            else:
                others[role] = self._second_image(role, other, part, run)
        return one_along(self.arranged(run), axis, part, run), others

    def plan(self, run: Run, finest: "Task | None" = None) -> Plan:
        """A coarse level of a pyramid takes its statistics from the `finest`."""
        step, images = self.step, self._images
        size = pixel_size(step, self._description)
        run.details["unit"] = size.unit
        run.resolved |= size.parameters
        if size.note and step.method.table:
            run.warnings.append(size.note)
        self._remark_on_axes(run)
        self._remark_on_content(run)
        joins_into_colour = len(images) > 1 and step.method.joins != "frames"
        channel_axis = -1 if images[0].colour or joins_into_colour else None
        content = self._description.content
        composite = len(images) > 1 or bool(self._description.channel_names)
        settled: dict[str, Any] = {"channel_axis": channel_axis}
        settled |= {**size.parameters, **step.about_channels(channel_axis is not None, composite)}
        settled |= step.about_axes(self._description)
        regions = self.operands.regions if step.arrangement == Arrangement() else ()

        def plan_one(part: int | None, run: Run) -> Plan:
            image, others = self.arrays(part, run)
            if finest and not step.method.apart:
                finest_image, finest_others = finest.arrays(part, run)
                image = inputs.Level(image, finest_image)
                others = {
                    name: one if isinstance(one, dict) else inputs.Level(one, finest_others[name])
                    for name, one in others.items()
                }
            given = {**step.for_part(part or 0).arguments, **settled, **others}
            return self._traced_back(step.method.plan(image, given, run, content, regions), given)

        axis = step.separated_axis(self._description)
        count = 1 if axis is None else self.arranged(run).shape[axis]
        if axis is None or count == 1:
            return plan_one(None, run)
        titles = [channels.title(channel) for channel in channels.channels_of(images[0])]
        pages = [f"page {i + 1}" for i in range(count)]
        return plan_each_channel(plan_one, axis, titles or pages, run)

    def _traced_back(self, plan: Plan, given: Mapping[str, Any]) -> Plan:
        """A table of a cut or turned image also says where its objects were before that."""
        moves, measured = self._description.moves, plan.value
        if not moves or not isinstance(measured, Measured) or self.step.arrangement.axes:
            return plan
        if not self.step.method.needs:  # a whole image has no objects
            return plan
        spacing = measured.labels.per_axis(given.get("spacing") or 1)
        traced = measured._replace(
            table=lambda: with_source_centroids(measured.table(), moves, spacing)
        )
        return replace(plan, value=traced)

    def placing(self, plan: Plan) -> Placing | None:
        """How the result lies on the first image, in that image's own order of axes."""
        placing, step = plan.placing, self.step
        if placing and len(self.operands.images) > 1 and not step.method.apart:  # they were stacked
            axes = tuple(int(axis) - 1 if axis else "" for axis in placing.axes)
            return replace(placing, source=placing.source[1:], axes=axes)
        if placing and step.arrangement.axes:
            return placing.in_order(step.arrangement.axes)
        return placing

    def _described(self, plan: Plan) -> Description:
        image, images = self._description, self.operands.images
        kept = image.starting_at(self.step.arrangement.corner(len(image.axes)))
        if (placing := self.placing(plan)) is None:
            return kept
        kept = replace(kept.placed(placing), moves=(*image.moves, Move(self.step, placing)))
        channel_axis = kept.index("C")
        if channel_axis is not None and len(images) > 1:
            names = tuple(name for one in images for name in one.description.channel_names)
            if len(names) == placing.shape[channel_axis]:
                return replace(kept, channel_names=names)
            if len(kept.channel_names) != placing.shape[channel_axis]:
                return replace(kept, channel_names=())
        return kept

    def _remark_on_axes(self, run: Run) -> None:
        step, image = self.step, self._description
        dropped = step.projected_axis(image, len(self.operands.images))
        if dropped is not None and dropped == image.index("C"):
            run.warnings.append("It runs along the channels, and so merges them.")
        if step.method.family != "objects" or len(image.axes) < 3:
            return
        count = len(channels.channels_of(self.operands.images[0]))
        if count > 1 and not step.method.needs and step.method.outputs[0].kind is Kind.LABELS:
            run.doubt(
                f"It looks for objects in each of {count} channels, and counts them together; "
                "choose the one channel that shows them."
            )
        if step.dims == 3 and step.spatial_axes(image).axes[0].kind == "time":
            run.doubt(
                "The volume runs through time, so an object in several frames counts once; "
                'set planes to "through Z, if any".'
            )
        leading = zip(image.axes[:-2], self.operands.images[0].shape)
        if step.through_z and step.dims == 2 and any(not a.name and n > 1 for a, n in leading):
            run.warnings.append(
                "Nothing says that this stack runs through Z, so each plane is taken alone; "
                'if it does, set planes to "volume".'
            )

    def _remark_on_content(self, run: Run) -> None:
        if self._description.content == "labels" and self.step.method.spoils_labels:
            run.doubt(
                f"{self.step.method.title} takes the objects' numbers for brightness; "
                "move it before the step that finds them."
            )

    def content_of(self, output: Output, planned: Field) -> Content:
        if planned.channels:
            return "intensities"
        if planned.dtype == bool:
            return "mask"
        # A method that suits labels, such as a median, only moves their numbers about.
        keeps_values = output.kind is Kind.FILTERED and planned.dtype.kind != "f"
        if keeps_values and self.step.method.moves and not self.step.method.joins:
            return self._description.content
        if keeps_values and self.step.method.labels:
            return "unknown" if self._description.content == "mask" else self._description.content
        return output.holding(planned.dtype.kind == "f").content

    def results(self, plan: Plan, arrays: Sequence[AnyArray]) -> dict[str, Picture]:
        """The plan's arrays by name, in the source's order of axes, colour components apart."""
        step, found = self.step, {}
        kept = self._described(plan)
        for output, planned, array in zip(step.method.outputs, plan.fields, arrays):
            content = self.content_of(output, planned)
            description = replace(kept, colour=bool(planned.channels), content=content)
            if step.method.joins == "channels":
                description = replace(description, channel_names=())
            if output.kind is Kind.SPECTRUM:
                description = step.of_frequencies(description)
            array = step.arrangement.undone(array, description.colour)
            table = plan.value.table if isinstance(plan.value, Measured) else None
            found[output.name] = replace(Picture.of(array, description), table=table)
            for i, name in enumerate(output.components):
                found[name] = Picture.of(array[..., i], replace(description, colour=False))
        return found


def repeated(move: Move, other: Picture, run: Run) -> Picture:
    """Another image after the same move, if it is one that the move fits."""

    def make() -> Picture:
        task = Task(move.repeated_on(other.description), Operands((other,), {}))
        plan = task.plan(Run(run.progress))
        return task.results(plan, plan.arrays())[""]

    return once(run, ("repeated",), [other, move], make) if move.fits(other) else other


def followed(other: Picture, moves: Sequence[Move], run: Run) -> Picture:
    """A second image, cut, resized and turned as the first has been by these moves."""
    for number in owed([one.step for one in other.description.moves], [one.step for one in moves]):
        other = repeated(moves[number], other, run)
    return other
