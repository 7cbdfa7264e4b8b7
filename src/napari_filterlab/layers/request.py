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
from ..recipes.arrangement import Arrangement
from ..recipes.operands import Operands, once
from ..recipes.step import Step
from .geometry import arrangement_of
from .sources import Source, is_picture, unsuitable


def _rescaled(method: Method, given: Mapping[str, Any], factors: Sequence[float]) -> dict[str, Any]:
    """The sizes for an image with `factors` times as many pixels along its spatial axes."""
    scaled = dict(given)
    for name, value in (method.defaults | dict(given)).items():
        spec = method.parameters[name].spec
        if value is None or not getattr(spec, "unit", ""):
            continue
        if getattr(spec, "per_axis", False):
            sizes = value if isinstance(value, tuple) else (value,) * len(factors)
            sizes = tuple(spec.rescaled(size, float(f)) for size, f in zip(sizes, factors))
            scaled[name] = sizes if len(set(sizes)) > 1 else sizes[0]
        else:
            scaled[name] = spec.rescaled(value, float(factors[-1]))
    return scaled


def _for_volume(step: Step, description: Description) -> Step:
    """A single size is meant along the columns; other axes get what spans the same distance."""
    voxel = description.taking(step.arrangement.order(len(description.axes))[-3:]).steps
    sizes = _rescaled(step.method, step.parameters, [voxel[-1] / side for side in voxel])
    rounded = {
        k: tuple(round(one, 4) for one in v) if isinstance(v, tuple) else v
        for k, v in sizes.items()
    }
    given = {name: value for name, value in step.parameters.items() if isinstance(value, tuple)}
    return replace(step, parameters=step.method.changed(rounded | given))


def step_for(
    method: Method,
    given: Mapping[str, Any],
    arrangement: Arrangement,
    description: Description,
    images: int = 1,
) -> Step:
    """A step from a widget's or a script's settings, second images aside."""
    checked = method.check(given)
    if method.joins == "frames":
        arrangement = Arrangement()
        if images > 1:
            checked.pop("axis", None)
    step = Step(method, method.changed(checked), arrangement, made_on=description).suited(
        description, images
    )
    if step.dims == 2 or len(description.axes) < 3:
        return step
    if arrangement.plane:
        raise ValueError("A volume cannot be filtered in the current slice only.")
    return _for_volume(step, description)


@dataclass(frozen=True, eq=False)
class Request:
    step: Step
    images: tuple[Source, ...]
    #: Second images, by the names of their parameters.
    others: Mapping[str, Source] = field(default_factory=dict)

    def __post_init__(self) -> None:
        others = {name: other.description for name, other in self.others.items()}
        suited = self.step.suited(self.source.description, len(self.images), others)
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
        return Request(replace(self.step, method=method, parameters=checked), self.images, others)

    @property
    def method(self) -> Method:
        return self.step.method

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.step.parameters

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
            key = ("picture", wanted, source.description, source.origin.mask)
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
        parameters = _rescaled(self.method, self.parameters, (1 / span[-self.step.dims :]).tolist())
        arrangement = replace(self.arrangement, plane=plane)
        return replace(self.step, parameters=parameters, arrangement=arrangement)

    def plan(self, level: int, run: Run) -> Plan:
        """Level 0 is exact. Coarser levels get scaled sizes, and level 0's statistics."""
        finest = self.operands(0, run)
        if not level:
            return self.step.plan(finest, run)
        return self._step_at(level).plan(self.operands(level, run), run, (self.step, finest))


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
    elif method.joins != "frames" and len(layers) != len(method.joins):
        reason = "Select one image layer."
    else:
        reason = next(filter(None, (unsuitable(None, layer) for layer in layers)), None)
    if reason:
        raise ValueError(reason)
