"""A step bound to layers, ready to be planned on any level of their pyramids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from ..core import boxes
from ..core.boxes import Box
from ..core.declaration import Method
from ..core.dtypes import Array
from ..core.plan import Plan
from ..core.run import Run
from ..images.description import Description
from ..images.picture import Picture
from ..recipes import sizes
from ..recipes.arrangement import Arrangement
from ..recipes.operands import Operands, once
from ..recipes.planning import Task
from ..recipes.step import Step, check_through_z, is_flat
from .geometry import arrangement_of
from .sources import Source, is_picture, unsuitable


def step_for(
    method: Method,
    given: Mapping[str, Any],
    arrangement: Arrangement,
    description: Description,
    images: int = 1,
    through_z: bool = False,
) -> Step:
    """A step from a widget's or a script's settings, second images aside."""
    checked = method.check(given)
    if through_z:
        check_through_z(method, method.changed(checked), arrangement.plane)
    if method.joins == "frames":
        arrangement = Arrangement()
        if images > 1:
            checked.pop("axis", None)
    parameters = method.changed(checked)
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
        plain, others = {**method.viewer_defaults, **given}, {}
        for name, spec in method.second_images.items():
            other = plain.get(name)
            if isinstance(other, str) and other not in spec.named:
                other = layer_named(viewer, other)
            if isinstance(other, Layer):
                if not is_picture(other):
                    raise TypeError(f"{name} must be an Image or Labels layer.")
            elif spec.is_image(other):
                other = Layer.create(other, {"name": name}, "image")
            elif name not in method.defaults:
                raise ValueError(
                    f"Choose a layer for {name}: {spec.help[0].lower()}{spec.help[1:]}"
                )
            if isinstance(other, Layer):
                others[name] = Source.of(other)
                del plain[name]
        images = tuple(Source.of(layer, viewer) for layer in layers)
        arrangement = arrangement_of(viewer, layers[0], current_slice)
        return cls(
            step_for(method, plain, arrangement, images[0].description, len(images)), images, others
        )

    def calling(self, method: Method, parameters: Mapping[str, Any]) -> "Request":
        """Another method, or other settings, on the same layers and planes."""
        checked = method.changed(method.check(parameters))
        others = {name: one for name, one in self.others.items() if name in method.second_images}
        step = replace(self.step, method=method, parameters=checked, through_z=False)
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

    @property
    def dropped_axis(self) -> int | None:
        return self.step.dropped_axis(self.source.description, len(self.images))

    def pixel_span(self, level: int) -> Array:
        """How many pixels of level 0 one of this level covers, along each of the source's axes."""
        return np.divide(self.source.shape(), self.source.shape(level))

    def corner(self, level: int = 0, box: Box | None = None) -> Array:
        """Where a part of the result starts, in the source's axes and in pixels of level 0."""
        first = np.zeros(len(self.order))
        if box:
            first[[axis for axis in self.order if axis != self.dropped_axis]] = boxes.starts(box)
        first *= self.pixel_span(level)
        first[self.order[: len(self.arrangement.plane)]] = self.arrangement.plane
        return first

    def within(self, box: Box) -> Box:
        """A box in the source's own axes, as one in the plan's, which may be a single plane."""
        seen = [box[axis] for axis in self.order if axis != self.dropped_axis]
        taken = len(self.arrangement.plane)
        return (*boxes.of_plane([0] * taken), *seen[taken:])

    def in_result(self, box: Box) -> Box:
        """A box in the source's own axes, as one in the result's own."""
        planned = self.within(box)
        return tuple(
            planned[i] for i in np.argsort([a for a in self.order if a != self.dropped_axis])
        )

    def operands(self, level: int, run: Run) -> Operands:
        shape = self.source.shape(level)

        def picture(source: Source, wanted: tuple[int, ...] | None) -> Picture:
            wanted = wanted if level else None
            key = ("picture", wanted, source.description, source.labels, source.origin.content)
            return once(run, key, source.levels, lambda: source.picture(wanted))

        others = {}
        for name, other in self.others.items():
            along = tuple(shape[axis] for axis in self.step.placements.get(name, ())) or shape
            others[name] = picture(
                other, None if self.method.second_images[name].fit == "any" else along
            )
        return Operands(tuple(picture(image, shape) for image in self.images), others)

    def _step_at(self, level: int) -> Step:
        span = self.pixel_span(level)[self.order]
        plane = tuple(int(i / pixels) for i, pixels in zip(self.arrangement.plane, span))
        factors = (1 / span[-self.step.dims :]).tolist()
        parameters = sizes.rescaled(self.method, self.parameters, factors)
        arrangement = replace(self.arrangement, plane=plane)
        return replace(self.step, parameters=parameters, arrangement=arrangement, through_z=False)

    def task(self, run: Run) -> Task:
        """On level 0."""
        return Task(self.step, self.operands(0, run))

    def plan(self, level: int, run: Run) -> Plan:
        """Level 0 is exact. Coarser levels get scaled sizes, and level 0's statistics."""
        if not level:
            return self.task(run).plan(run)
        return Task(self._step_at(level), self.operands(level, run)).plan(run, self.task(run))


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
        reason = next(filter(None, (unsuitable(None, layer) for layer in layers)), None)
    if reason:
        raise ValueError(reason)
