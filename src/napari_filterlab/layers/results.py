"""Carrying out a request: from a plan to the layers that are to be added. Runs in a worker."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from napari.layers import Layer

from ..algorithms import find
from ..algorithms.objects.measuring.tabulating import verdicts_in
from ..core import boxes
from ..core.dtypes import AnyArray
from ..core.outputs import Kind
from ..core.plan import Columns, Plan
from ..core.run import Progress, Run
from ..images.description import Description
from ..recipes.lineage import Origin
from ..recipes.tables import role_of_table
from . import geometry, page_display, styles
from .geometry import Geometry, View
from .names import full_name
from .request import Request
from .sources import KEY, TABLE, Source

#: Where a Labels layer's metadata say that its colours stand for a true-or-false column.
COLOURED = "coloured by its table"
_MOST_COLOURS = 65_535  # in one of napari's colormaps


@dataclass
class PendingLayer:
    """A layer that has yet to be added."""

    kind: Literal["image", "labels", "vectors", "shapes"]
    levels: list[AnyArray]
    name: str
    geometry: Geometry
    style: dict[str, Any] = field(default_factory=dict)
    metadata: dict[str, Any] = field(default_factory=dict)
    origin: Origin | None = None

    @classmethod
    def of(cls, layer: Layer) -> "PendingLayer":
        """What would make this Image or Labels layer again."""
        source = Source.of(layer)
        style = {**source.style, "blending": layer.blending, "opacity": layer.opacity}
        style |= {"features": layer.features} if source.labels else {"rgb": source.colour}
        kind: Literal["labels", "image"] = "labels" if source.labels else "image"
        levels = list(source.levels)
        return cls(
            kind, levels, layer.name, source.geometry, style, dict(layer.metadata), source.origin
        )

    @property
    def output(self) -> str:
        """Which of its method's outputs it is."""
        return self.origin.step.output if self.origin and self.origin.step else ""

    def as_source(self) -> Source:
        """For a further step, without its ever being a layer."""
        assert self.origin is not None
        plain = {} if self.kind == "labels" else {"colormap": "gray", "gamma": 1}
        style = plain | {k: v for k, v in self.style.items() if k in styles.INHERITED}
        levels, labels = tuple(self.levels), self.kind == "labels"
        additive = self.style.get("blending") == "additive"
        colour = self.origin.colour
        source = Source(
            self.name, levels, colour, labels, self.geometry, style, self.origin, additive
        )
        return replace(source, features=self.style.get("features"))


@dataclass
class Outcome:
    request: Request
    plan: Plan
    layers: list[PendingLayer]

    @property
    def measures_its_source(self) -> bool:
        """Whether it is the table of a whole Labels layer, whose labels are left as they were."""
        request = self.request
        is_drawn = request.source.origin.regions and request.source.origin.layer() is None
        whole = request.source.labels and not request.arrangement.plane and not is_drawn
        return request.method.table and whole and not _numbers_anew(self.plan)


def _numbers_anew(plan: Plan) -> bool:
    return plan.fields[0].port is not plan.source.port


def record(request: Request, run: Run) -> dict[str, Any]:
    """What goes into a layer's metadata."""
    parameters = request.method.defaults | dict(request.parameters) | run.resolved
    parameters |= {name: other.name for name, other in request.others.items()}
    del parameters["channel_axis"]
    entry = {"method": request.method.name, "source": request.source.name, "parameters": parameters}
    return entry | run.numbers | ({"doubts": list(run.doubts)} if run.doubts else {})


def result_geometry(request: Request, plan: Plan, view: View | None = None) -> Geometry:
    """Where the result lies, or the part of it in `view`."""
    level, where = view.level if view else 0, request.source.geometry
    if request.method.outputs[0].kind is Kind.SPECTRUM:
        where = geometry.of_spectrum(where, request.order[-2:])
    where = geometry.placed(where, request.corner(level), request.pixel_span(level))
    if plan.placing and (placing := request.task(plan.run).placing(plan)):
        where = geometry.moved(where, placing)
    if view is None:
        return where
    corner = np.array(boxes.starts(request.in_result(view.box)))
    return geometry.placed(where, corner, np.ones(len(corner)))


def _origin(request: Request, plan: Plan, output: str, result: Description) -> Origin:
    colour, content = result.colour, result.content
    images = tuple(source.origin.as_operand() for source in request.images)
    others = {role: other.origin.as_operand() for role, other in request.others.items()}
    for role, other in request.others.items() if request.method.table else ():
        if role == role_of_table(request.method) or not other.origin.edited:
            others[role] = other.origin  # its table is a part of the result
    step, title = replace(request.step, output=output), full_name(request, output)
    origin = Origin(title, colour, step, images, others, content, doubts=tuple(plan.run.doubts))
    origin.moves, origin.regions = result.moves, plan.fields[0].regions
    if request.method.table and request.method.needs and _numbers_anew(plan):
        volume = {"spatial_dims": 3} if "spatial_dims" in step.parameters else {}
        labelling = replace(
            step, method=find("label_objects"), parameters=volume, inputs={}, placements={}
        )
        origin.numbered = Origin(title, colour, labelling, images, content="labels")
        origin.numbered.moves = result.moves
    return origin


def pending_layers(
    request: Request, plan: Plan, pyramid: Sequence[Sequence[AnyArray]], view: View | None = None
) -> list[PendingLayer]:
    """The layers for a plan's arrays, given level by level: all of them, or the part in `view`."""
    source, task, layers = request.source, request.task(plan.run), []
    if request.method.joins == "channels":  # it stands for the whole composite
        source = replace(source, additive=False)
    named = [task.results(plan, arrays) for arrays in pyramid]
    for output, planned in zip(request.method.outputs, plan.fields):
        kind = Kind.SIGNED if planned.about_zero else output.holding(planned.dtype.kind == "f").kind
        for name in output.components or [output.name]:
            levels, colour = [found[name].data for found in named], named[0][name].colour
            is_mask = planned.dtype == bool
            still_labels = source.labels and kind is Kind.FILTERED and planned.dtype.kind != "f"
            style: dict[str, Any]
            if labels := (is_mask and not colour) or kind is Kind.LABELS or still_labels:
                style = dict(source.style) if still_labels and not is_mask else {}
            else:
                directions = plan.run.details.get("directions")
                style = styles.image_style(kind, name, levels[-1], colour, source, directions)
            described = named[0][name].description
            content = "mask" if is_mask else described.content
            origin = _origin(request, plan, name, replace(described, content=content))
            if labels and page_display.is_clean_page(origin):
                style = page_display.ink_style()
            layers.append(
                PendingLayer(
                    "labels" if labels else "image",
                    [level.view(np.uint8) if is_mask else level for level in levels],
                    origin.title,
                    result_geometry(request, plan, view),
                    style,
                    {KEY: record(request, plan.run)},
                    origin,
                )
            )
    return layers


def _table_order(request: Request, table: Columns) -> list[int]:
    """The axes of a row's place. A measured film may have more than the labels, before theirs."""
    planes = sum(name.startswith("plane") for name in table)
    more = planes + request.step.dims - len(request.order)
    return [*range(more), *(axis + more for axis in request.order)]


def carry_out(
    request: Request,
    progress: Progress,
    reporting: bool = True,
    settled: dict[Hashable, Any] | None = None,
) -> Outcome:
    """Lazy sources give lazy layers, and pyramids give pyramids."""
    run = Run(progress, {} if settled is None else settled, reporting=reporting)
    plan = request.plan(0, run)
    for source in (*request.images, *request.others.values()):
        if source.origin.regions:  # drawing them was no step that the user saw
            for doubt in source.origin.doubts:
                run.doubt(doubt)
    for planned in plan.fields:  # so that a plot of the result need not compute it again
        planned.kept()
    pyramid = [plan.arrays()]
    kind = request.method.outputs[0].kind if plan.fields else None
    if kind is Kind.LABELS:  # numbered anew, a coarse level would show other colours
        finest = pyramid[0][0]
        for level in range(1, len(request.source.levels)):
            span = np.rint(request.pixel_span(level)[request.order][-finest.ndim :]).astype(int)
            coarse = finest[tuple(slice(None, None, pixels) for pixels in span)]
            if coarse.size < pyramid[-1][0].size:
                pyramid.append([coarse])
    # A coarse level's spectrum is the middle of the whole one, and no smaller picture of it.
    elif kind not in (None, Kind.SPECTRUM):
        for level in range(1, len(request.source.levels)):
            arrays = request.plan(level, Run(progress, run.settled)).arrays()
            if arrays[0].size < pyramid[-1][0].size:
                pyramid.append(arrays)
    table = plan.table()
    layers = pending_layers(request, plan, pyramid)
    if table is not None:
        # napari finds a label's row by "index". It must find none where planes repeat the numbers.
        numbers = table["label"]
        index = numbers if len(np.unique(numbers)) == len(numbers) else np.full(len(numbers), -1)
        layers[0].style["features"] = {"index": index, **table}
        verdicts = verdicts_in(table)
        if verdicts is not None and len(index) and 0 < index.min() <= index.max() < _MOST_COLOURS:
            kinds = np.zeros(index.max(), int)
            kinds[index - 1] = verdicts
            colours = np.array(styles.VERDICT_COLOURS)[kinds].tolist()
            layers[0].style["colormap"] = styles.label_colours(*colours)
            layers[0].metadata[KEY][COLOURED] = True
        facts = {name: run.details[name] for name in ("unit", "lengths")}
        layers[0].metadata[KEY][TABLE] = facts | {"order": _table_order(request, table)}
    return Outcome(request, plan, layers)
