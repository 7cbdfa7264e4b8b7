"""A step bound to layers, ready to be planned on any level of their pyramids."""

import math
import weakref
from collections.abc import Hashable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes

from ..algorithms import find
from ..core import boxes
from ..core.boxes import Box
from ..core.declaration import Method
from ..core.dtypes import AnyArray, Array
from ..core.geometry.placing import covered
from ..core.geometry.regions import are_regions
from ..core.plan import Plan
from ..core.run import Run
from ..images.channels import ALL, OTHER, apart
from ..images.description import Description
from ..images.picture import Picture
from ..recipes import sizes
from ..recipes.arrangement import Arrangement
from ..recipes.following import owed
from ..recipes.lineage import Origin
from ..recipes.operands import Operands, once
from ..recipes.planning import Task, followed
from ..recipes.step import Step, checked, is_flat
from ..recipes.tables import role_of_channels, role_of_table
from . import shapes
from .geometry import MOST_IN_VIEW, arrangement_of, moved, to_world
from .sources import Source, is_picture, thinned, unsuitable

_PREVIEWED_WHOLE = 1 << 22
#: Shapes as second images. Statistics know an array by its identity, and so last while it does.
_painted: "weakref.WeakValueDictionary[Hashable, AnyArray]" = weakref.WeakValueDictionary()


def step_for(
    method: Method,
    given: Mapping[str, Any],
    arrangement: Arrangement,
    description: Description,
    images: int = 1,
    through_z: bool = False,
) -> Step:
    """A step from a widget's or a script's settings, second images aside."""
    values = checked(method, given, through_z, arrangement.plane)
    if method.moves == "axes":
        arrangement = Arrangement()
    if method.joins == "frames" and images > 1:
        values.pop("axis", None)
    parameters = method.changed(values)
    step = Step(method, parameters, arrangement, made_on=description, through_z=through_z)
    step = step.suited(description, images)
    if through_z or step.dims == 2 or len(description.axes) < 3:
        return step
    if arrangement.plane:
        raise ValueError("A volume cannot be filtered in the current slice only.")
    voxel = step.spatial_axes(description).steps
    return replace(step, parameters=sizes.for_volume(method, step.parameters, voxel))


@dataclass(frozen=True, eq=False)
class Request:
    step: Step
    images: tuple[Source, ...]
    #: Second images, by the names of their parameters.
    others: Mapping[str, Source] = field(default_factory=dict)

    def __post_init__(self) -> None:
        others = {name: other.description for name, other in self.others.items()}
        image = self.source.description
        suited = self.step.suited(
            image, len(self.images), others, is_flat(image, self.source.shape())
        )
        object.__setattr__(self, "step", suited)

    @classmethod
    def of(
        cls,
        viewer: ViewerModel,
        method: Method,
        layers: Sequence[Layer],
        given: Mapping[str, Any],
        current_slice: bool = False,
    ) -> "Request":
        """Check layers and parameters. Second images may be layers, layer names or arrays."""
        check_layers(method, layers)
        if "channel_axis" in given:
            raise TypeError(
                "channel_axis cannot be set here; a layer's rgb flag says what is colour."
            )
        plain, others = {**method.viewer_defaults, **given}, dict[str, Source]()
        first = layers[0]
        if isinstance(first, Shapes):
            seconds = [given.get(name) for name in method.second_images]
            first = shapes.image_under(viewer, first, seconds)
        image = Source.of(first, viewer)
        for name, value in given.items():
            if isinstance(value, Shapes) and name not in method.second_images:
                plain[name] = shapes.regions_of(value, image.geometry)
        for name, spec in method.second_images.items():
            other = plain.get(name)
            if isinstance(other, str) and other not in spec.named:
                other = layer_named(viewer, other)
            if are_regions(other):
                others[name] = _drawn(other, image, _painted)
                del plain[name]
                continue
            if isinstance(other, Layer):
                if not is_picture(other):
                    raise TypeError(f"{name} must be an Image, Labels or Shapes layer.")
            elif other is not None and name in (role_of_channels(method), role_of_table(method)):
                raise TypeError(f"In the viewer, {name} must be a layer or a layer's name.")
            elif spec.is_image(other):
                other = Layer.create(other, {"name": name}, "image")
            elif name not in method.defaults:
                raise ValueError(
                    f"Choose a layer for {name}: {spec.help[0].lower()}{spec.help[1:]}"
                )
            if isinstance(other, Layer):
                every = name == role_of_channels(method)
                others[name] = (
                    Source.with_all_channels(other, viewer) if every else Source.of(other)
                )
                del plain[name]
        images = (image, *(Source.of(layer, viewer) for layer in layers[1:]))
        arrangement = arrangement_of(viewer, first, current_slice)
        if isinstance(layers[0], Shapes):
            images, arrangement = (_drawn(layers[0], image, {}),), Arrangement()
        step = step_for(method, plain, arrangement, images[0].description, len(images))
        aligned = tuple(name for name, other in others.items() if _is_aligned(other, images[0]))
        return cls(replace(step, aligned=aligned), images, others)

    def calling(self, method: Method, parameters: Mapping[str, Any]) -> "Request":
        """Another method, or other settings, on the same layers and planes."""
        values = method.changed(method.check(parameters))
        others = {name: one for name, one in self.others.items() if name in method.second_images}
        step = replace(self.step, method=method, parameters=values, through_z=False)
        step = replace(step, aligned=tuple(name for name in step.aligned if name in others))
        return Request(step, self.images, others)

    @property
    def method(self) -> Method:
        return self.step.method

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.step.arguments

    @property
    def arrangement(self) -> Arrangement:
        return self.step.arrangement

    @property
    def source(self) -> Source:
        return self.images[0]

    @property
    def order(self) -> list[int]:
        return list(self.arrangement.order(len(self.source.shape())))

    def shape(self, level: int, source: Source | None = None) -> tuple[int, ...]:
        """That of a level. A method that counts along the stack's axes gets all their planes."""
        planes = self.source.shape(level)
        return (
            (source or self.source).shape()[:-2] + planes[-2:]
            if self.method.moves == "axes"
            else planes
        )

    def pixel_span(self, level: int) -> Array:
        """How many pixels of level 0 one of this level covers, along each of the source's axes."""
        return np.divide(self.source.shape(), self.shape(level))

    def corner(self, level: int = 0, box: Box | None = None) -> Array:
        """Where a part of the source starts, in its own axes and in pixels of level 0."""
        first = np.zeros(len(self.order))
        if box:
            first[self.order] = boxes.starts(box)
        first *= self.pixel_span(level)
        first[self.order[: len(self.arrangement.plane)]] = self.arrangement.plane
        return first

    def within(self, box: Box) -> Box:
        """A box in the source's own axes, as one in the plan's, which may be a single plane."""
        box = box[-len(self.order) :]  # regions are seen on an image that may have more axes
        seen, taken = [box[axis] for axis in self.order], len(self.arrangement.plane)
        return (*boxes.of_plane([0] * taken), *seen[taken:])

    def over(self, plan: Plan, box: Box, level: int = 0) -> Box:
        """The part of a level's plan that is seen with this box of the source's own axes."""
        seen, placing = self.within(box), plan.placing
        if placing and len(self.images) > 1:  # its plan may count the axis of their stack
            placing = self.task(plan.run).placing(plan)
        if placing is None:
            return seen
        more = np.divide(self.shape(level), self.source.shape(level))[self.order]
        seen = boxes.of_plane([int(s.start * n) for s, n in zip(seen[:-2], more)]) + seen[-2:]
        own = tuple(slice(0, 1) if isinstance(a, str) else seen[a] for a in placing.axes)
        steps = self.source.description.taking(self.order).along(placing).steps
        *planes, rows, columns = covered(np.linalg.inv(placing.shown(steps)), own, placing.shape)
        area = tuple(_middle(one, math.isqrt(MOST_IN_VIEW)) for one in (rows, columns))
        plane = placing.shape[-2:]
        most = MOST_IN_VIEW if placing.is_page else _PREVIEWED_WHOLE
        if plane != placing.source[-2:] and math.prod(plane) <= most:
            area = boxes.whole(plane)  # it may reach past its source, and so past the box
        return (*(_middle(one, 1) for one in planes), *area)

    def in_result(self, planned: Box) -> Box:
        """A box in the plan's axes, as one in the result's own."""
        return (
            tuple(planned[i] for i in np.argsort(self.order)) if self.arrangement.axes else planned
        )

    def operands(self, level: int, run: Run) -> Operands:
        shape = self.shape(level)

        def picture(source: Source, wanted: tuple[int, ...] | None) -> Picture:
            wanted = wanted if level else None
            key = ("picture", wanted, source.description, source.labels, source.origin.content)
            return once(run, key, source.levels, lambda: source.picture(wanted))

        def second(name: str, other: Source) -> Picture:
            along = tuple(shape[axis] for axis in self.step.placements.get(name, ())) or shape
            whole = picture(other, None)
            cut = (
                followed(whole, self.source.origin.moves, run) if self.step.follows(name) else whole
            )
            if not level or self.method.second_images[name].fit == "any":
                return cut
            if cut is whole:
                return picture(other, along)
            wanted = (cut.shape[: -len(along)] + along)[-len(cut.shape) :]
            return cut.rearranged(lambda data: thinned(data, wanted), cut.description)

        images = tuple(picture(image, self.shape(level, image)) for image in self.images)
        others = {}
        for name, other in self.others.items():
            if name == role_of_table(self.method):
                table = None if other.features is None else other.table
                others[name] = replace(picture(other, None), table=table)
            elif name == role_of_channels(self.method):
                own = None if other.origin.channel in (ALL, OTHER) else other.origin.channel
                for channel, one in (other.channels or {own or 0: other}).items():
                    whole = second(name, one)
                    parts = apart(whole) if whole.colour else {channel: whole}
                    others |= {f"{name}/{title}": part for title, part in parts.items()}
            else:
                others[name] = second(name, other)
        return Operands(images, others, () if level else self.source.origin.regions)

    def _step_at(self, level: int, settings: Mapping[str, Any]) -> Step:
        span = self.pixel_span(level)[self.order]
        plane = tuple(int(i / pixels) for i, pixels in zip(self.arrangement.plane, span))
        factors = (1 / span[-self.step.dims :]).tolist()
        parameters = sizes.rescaled(self.method, {**self.parameters, **settings}, factors)
        arrangement = replace(self.arrangement, plane=plane)
        return replace(self.step, parameters=parameters, arrangement=arrangement, through_z=False)

    def task(self, run: Run) -> Task:
        """On level 0."""
        return Task(self.step, self.operands(0, run))

    def plan(self, level: int, run: Run) -> Plan:
        """Level 0 is exact. Coarser levels get scaled sizes, and level 0's statistics."""
        if not level:
            return self.task(run).plan(run)
        finest, operands, settings = self.task(run), self.operands(level, run), {}
        if self.method.moves == "pixels" and (placing := finest.plan(run).placing):
            operands, settings = operands._replace(others={}), dict(placing.settings)
            run = Run(run.progress, run.settled, run.focus)  # its numbers are not the user's
        return Task(self._step_at(level, settings), operands).plan(run, finest)


def _drawn(drawing: Any, image: Source, known: MutableMapping[Hashable, AnyArray]) -> Source:
    """Shapes as labels on the image. They come from a step, and so a recipe stores them."""
    is_layer = isinstance(drawing, Shapes)
    given = {"regions": shapes.regions_of(drawing, image.geometry) if is_layer else drawing}
    step = step_for(find("label_regions"), given, Arrangement(), image.description)
    plan = Request(step, (image,)).plan(0, Run())
    assert plan.placing is not None
    name, moves = drawing.name if is_layer else "shapes", image.origin.moves
    origin = Origin(name, False, step, (image.origin.as_operand(),), content="labels", moves=moves)
    origin.regions, origin.doubts = plan.fields[0].regions, tuple(plan.run.doubts)
    where = moved(image.geometry, plan.placing)
    key = plan.fields[0].port.token, plan.fields[0].is_lazy
    labels = known[key] = known[key] if key in known else plan.arrays()[0]
    return Source(name, (labels,), False, True, where, {}, origin)


def _middle(span: slice, most: int) -> slice:
    first = max(span.start, (span.start + span.stop - most) // 2)
    return slice(first, min(span.stop, first + most))


def _is_aligned(other: Source, image: Source) -> bool:
    """Whether a layer that has missed the image's moves lies on it all the same."""
    if not owed(*([move.step for move in one.origin.moves] for one in (other, image))):
        return False
    own, wanted = (to_world(one.geometry)[-3:, -3:] for one in (other, image))
    return other.shape() == image.shape()[-len(other.shape()) :] and np.allclose(own, wanted)


def layer_named(viewer: ViewerModel, name: str) -> Layer:
    if name not in viewer.layers:
        raise ValueError(f"There is no layer named {name!r}.")
    return viewer.layers[name]


def check_layers(method: Method, layers: Sequence[Layer]) -> None:
    if len(layers) <= 1:
        reason = unsuitable(method, layers[0] if layers else None)
        if reason and layers and isinstance(method.joins, tuple) and method.joins:
            reason = f"Give one layer for each of {', '.join(method.joins)}."
        if not reason and method.joins == "frames" and layers[0].ndim < 3:
            reason = "Select a stack, or several layers of one size."
    elif isinstance(method.joins, tuple) and len(layers) != len(method.joins):
        reason = "Select one image layer."
    else:
        reason = next(
            filter(None, (unsuitable(method if method.apart else None, one) for one in layers)),
            None,
        )
    if reason:
        raise ValueError(reason)
