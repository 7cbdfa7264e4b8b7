"""Carrying out a request: from a plan to the description of its layers. Runs in a worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.outputs import Kind
from ..core.plan import Plan
from ..core.run import Progress, Run
from ..recipes import step as steps
from ..recipes.lineage import Origin
from ..recipes.step import Step
from . import geometry, styles
from .geometry import Geometry, View
from .request import Request
from .sources import KEY, Source


@dataclass
class PendingLayer:
    """A layer that has yet to be added."""

    kind: str
    levels: list[Any]
    name: str
    geometry: Geometry
    style: dict[str, Any] = field(default_factory=dict)
    metadata: dict[str, Any] = field(default_factory=dict)
    origin: Origin | None = None

    def as_source(self) -> Source:
        """For a further step, without its ever being a layer."""
        assert self.origin is not None
        look = {"colormap": "gray", "gamma": 1} | {
            k: v for k, v in self.style.items() if k != "rgb"
        }
        labels = self.kind == "labels"
        return Source(
            self.name,
            tuple(self.levels),
            self.origin.colour,
            labels,
            self.geometry,
            look,
            self.origin,
        )


@dataclass
class Outcome:
    request: Request
    plan: Plan
    layers: list[PendingLayer]


def brief(value: Any) -> str:
    """A parameter or number as names, tables and read-outs show it."""
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
    if isinstance(value, list | tuple):
        if value and isinstance(value[0], list | tuple):
            return f"{len(value)} x {len(value[0])}"
        return f"({', '.join(map(brief, value[:6]))}{', ...' * (len(value) > 6)})"
    return str(value)


def settings_text(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={brief(value)}" for name, value in parameters.items())


def _name(request: Request, output: str) -> str:
    usual = request.method.viewer_defaults
    shown = {k: v for k, v in request.parameters.items() if k not in usual or usual[k] != v}
    shown |= {name: other.name for name, other in request.others.items()}
    if plane := request.arrangement.plane:
        shown["slice"] = plane if len(plane) > 1 else plane[0]
    # napari cuts long names in the middle, which would leave all thresholds looking alike.
    method = request.method.name.removeprefix("binarize_")
    title = f"{request.source.name}: {method} {output}".rstrip()
    return f"{title} ({settings_text(shown)})" if shown else title


def record(request: Request, run: Run) -> dict[str, Any]:
    """What goes into a layer's metadata."""
    parameters = request.method.defaults | dict(request.parameters) | run.resolved
    parameters |= {name: other.name for name, other in request.others.items()}
    del parameters["channel_axis"]
    return {
        "method": request.method.name,
        "source": request.source.name,
        "parameters": parameters,
        **run.numbers,
    }


def _geometry(request: Request, kind: Kind, view: View | None) -> Geometry:
    level, box = (view.level, view.box) if view else (0, None)
    where, corner, step = request.source.geometry, request.corner(level, box), request.steps(level)
    if request.method.joins == "frames" and len(request.images) == 1:
        axis = request.parameters.get("axis", 0) % (len(corner) + request.source.colour)
        where, step = geometry.without_axis(where, axis), np.delete(step, axis)
        corner = np.array([s.start for s in box]) * step if box else np.zeros(len(step))
    if kind is Kind.SPECTRUM:
        where = geometry.of_spectrum(where, request.order[-2:])
    return geometry.placed(where, corner, step)


def described(
    request: Request, plan: Plan, pyramid: Sequence[Sequence[Any]], view: View | None = None
) -> list[PendingLayer]:
    """The layers for a plan's arrays, given level by level: all of them, or the part in `view`."""
    method, source, made = request.method, request.source, []
    named = [steps.results(method, plan, arrays, request.arrangement) for arrays in pyramid]
    for output, planned in zip(method.outputs, plan.fields):
        kind = Kind.SIGNED if planned.about_zero else output.kind
        for name in output.components or [output.name]:
            levels, colour = [found[name].data for found in named], named[0][name].colour
            is_mask = planned.dtype == bool
            style: dict[str, Any] = {}
            if is_mask and not colour:
                layer_type = "labels"
            elif source.labels and kind is Kind.FILTERED:
                layer_type, style = "labels", dict(source.style)
            else:
                directions = plan.run.details.get("directions")
                layer_type = "image"
                style = {
                    **styles.image_style(kind, name, levels[-1], colour, source, directions),
                    "rgb": colour,
                }
            title = _name(request, name)
            step = Step("", method, (), request.parameters, {}, name, request.arrangement)
            others = {role: other.origin for role, other in request.others.items()}
            origin = Origin(
                title, colour, step, tuple(s.origin for s in request.images), others, is_mask
            )
            levels = [level.view(np.uint8) if is_mask else level for level in levels]
            metadata = {KEY: record(request, plan.run)}
            made.append(
                PendingLayer(
                    layer_type,
                    levels,
                    title,
                    _geometry(request, kind, view),
                    style,
                    metadata,
                    origin,
                )
            )
    return made


def carry_out(request: Request, progress: Progress) -> Outcome:
    """Lazy sources give lazy layers, and pyramids give pyramids."""
    run = Run(progress, reporting=True)
    plan = request.plan(0, run)
    pyramid = [plan.arrays()]
    # A coarse level's spectrum is the middle of the whole one, and no smaller picture of it.
    if plan.fields and request.method.outputs[0].kind is not Kind.SPECTRUM:
        for level in range(1, len(request.source.levels)):
            arrays = request.plan(level, Run(progress, run.settled)).arrays()
            if arrays[0].size < pyramid[-1][0].size:
                pyramid.append(arrays)
    return Outcome(request, plan, described(request, plan, pyramid))
