"""One method with its settings on particular layers, ready to be planned on any level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from napari.layers import Layer

from ..core import boxes
from ..core.boxes import Box
from ..core.declaration import Method
from ..core.inputs import Level
from ..core.plan import Plan
from ..core.run import Run
from ..recipes.arrangement import Arrangement
from ..recipes.step import Value, joined
from .geometry import arrangement_of, pixel_sizes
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


def _for_volume(method: Method, given: dict[str, Any], voxel: Sequence[float]) -> dict[str, Any]:
    """A single size is meant along the columns; other axes get what spans the same distance."""
    sizes = _rescaled(method, given, [abs(voxel[-1] / side) for side in voxel])
    rounded = {
        k: tuple(round(one, 4) for one in v) if isinstance(v, tuple) else v
        for k, v in sizes.items()
    }
    return rounded | {name: value for name, value in given.items() if isinstance(value, tuple)}


@dataclass(frozen=True, eq=False)
class Request:
    method: Method
    images: tuple[Source, ...]
    #: Checked, and only those that differ from the defaults.
    parameters: Mapping[str, Any] = field(default_factory=dict)
    others: Mapping[str, Source] = field(default_factory=dict)
    arrangement: Arrangement = field(default_factory=Arrangement)

    @classmethod
    def of(
        cls,
        viewer: Any,
        method: Method,
        layers: Sequence[Any],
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
        checked = method.check(plain)
        stack = method.joins == "frames"
        arrangement = Arrangement() if stack else arrangement_of(viewer, layers[0], current_slice)
        if checked.get("spatial_dims") == 3 and layers[0].ndim >= 3:
            if current_slice:
                raise ValueError("A volume cannot be filtered in the current slice only.")
            voxel = pixel_sizes(layers[0])[list(arrangement.order(layers[0].ndim)[-3:])]
            checked = _for_volume(method, checked, voxel.tolist())
        if stack and len(layers) > 1:
            checked.pop("axis", None)
        return cls(
            method, tuple(map(Source.of, layers)), method.changed(checked), others, arrangement
        )

    @property
    def source(self) -> Source:
        return self.images[0]

    @property
    def order(self) -> list[int]:
        return list(self.arrangement.order(len(self.source.shape())))

    def steps(self, level: int) -> Any:
        """How many pixels of level 0 one of this level covers, along each of the source's axes."""
        return np.divide(self.source.shape(), self.source.shape(level))

    def corner(self, level: int = 0, box: Box | None = None) -> Any:
        """Where a part of the result starts, in the source's axes and in pixels of level 0."""
        first = np.zeros(len(self.order))
        first[self.order] = boxes.starts(box) if box else 0
        first *= self.steps(level)
        first[self.order[: len(self.arrangement.plane)]] = self.arrangement.plane
        return first

    def within(self, box: Box) -> Box:
        """A box in the source, as one in the result, which may be a single plane of it."""
        taken = len(self.arrangement.plane)
        return (*boxes.of_plane([0] * taken), *box[taken:])

    def arranged(self, sources: Sequence[Source], level: int, run: Run) -> Value:
        """Kept with the run's statistics, which know an array by its identity."""
        key = (
            "input",
            self.source.shape(level),
            self.arrangement,
            *(id(s.levels[0]) for s in sources),
        )
        if key not in run.settled:
            shape, steps = self.source.shape(level), self.steps(level)[self.order]
            value = joined(
                self.method, [s.value_sized(shape) if level else s.value() for s in sources]
            )
            plane = tuple(int(i / step) for i, step in zip(self.arrangement.plane, steps))
            data = replace(self.arrangement, plane=plane).applied(*value, shape)
            run.settled[key] = Value(data, value.colour), sources
        return run.settled[key][0]

    def plan(self, level: int, run: Run) -> Plan:
        """Level 0 is exact. Coarser levels get scaled sizes, and level 0's statistics."""

        def leveled(sources: Sequence[Source]) -> Any:
            finest = self.arranged(sources, 0, run).data
            return Level(self.arranged(sources, level, run).data, finest) if level else finest

        options = dict(self.parameters)
        if level:
            spatial = self.order[-options.get("spatial_dims", 2) :]
            options = _rescaled(self.method, options, 1 / self.steps(level)[spatial])
        for name, other in self.others.items():
            aligned = self.method.second_images[name].fit != "any"
            options[name] = leveled([other]) if aligned else other.levels[0]
        options["channel_axis"] = -1 if self.arranged(self.images, 0, run).colour else None
        return self.method.plan(leveled(self.images), options, run)


def layer_named(viewer: Any, name: str) -> Any:
    if name not in viewer.layers:
        raise ValueError(f"There is no layer named {name!r}.")
    return viewer.layers[name]


def check_layers(method: Method, layers: Sequence[Any]) -> None:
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
