"""Running many candidates on one layer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from ...algorithms import find
from ...comparison import candidates
from ...comparison.candidates import Judge, Row
from ...comparison.polarity import objects_are_dark
from ...comparison.rivals import Candidate, family
from ...core import boxes, inputs
from ...core.declaration import Method
from ...core.plan import Plan
from ...core.run import Progress, Run
from ...recipes.step import Step
from .. import layer_list, styles
from ..geometry import View, arrangement_of, level_shapes, view_of
from ..names import settings_text
from ..request import Request
from ..results import PendingLayer, pending_layers
from ..sources import Source, looks_dark

#: Images beyond this many pixels are compared on the part in view.
MOST_COMPARED = 2048 * 2048


@dataclass
class Contender:
    row: Row
    #: Its temporary layer; None if it failed.
    made: PendingLayer | None

    @property
    def settings(self) -> str:
        return settings_text(self.row.parameters)

    @property
    def title(self) -> str:
        known = self.row.error is None
        return find(self.row.method).title if known else self.row.method


class Comparison:
    """Made on the GUI thread; `run` belongs in a worker."""

    def __init__(
        self,
        viewer: ViewerModel,
        layer: Layer,
        rivals: str | Sequence[Candidate],
        reference: Layer | None = None,
    ) -> None:
        step = Step(find("negative"), arrangement=arrangement_of(viewer, layer))
        self._base = Request(step, (Source.of(layer),))
        self._rivals, self._dark_guess = rivals, looks_dark(layer)
        self._reference = None if reference is None else Source.of(reference)
        shape = level_shapes(layer)[0]
        if self._reference and self._reference.shape() != shape:
            raise ValueError(
                f"The image has shape {shape}, but the reference has {self._reference.shape()}."
            )
        self.in_part = math.prod(shape) > MOST_COMPARED
        whole = View(0, boxes.whole([shape[axis] for axis in self._base.order]), False)
        self._view = view_of(viewer, layer, True, MOST_COMPARED) if self.in_part else whole

    def _judge(self, run: Run) -> Judge | None:
        if self._reference is None:
            return None
        colour = self._reference.colour
        data = self._base.arrangement.applied(self._reference.pixels(), colour)
        data = data != 0 if self._reference.labels else data
        return Judge(inputs.as_field(data, run, -1 if colour else None, 2), self._view.box)

    def run(self, progress: Progress) -> list[Contender]:
        box, within = self._view.box, Progress(parent=progress)
        focus = boxes.starts(box)[:-2] if self.in_part else None
        shared = Run(within, focus=focus)
        colour = self._base.source.colour
        data = self._base.step.arranged(self._base.operands(0, shared).images, shared)
        source = inputs.as_field(data, shared, -1 if colour else None, 2)
        judge, rivals = self._judge(shared), self._rivals
        if isinstance(rivals, str):
            dark = not self._dark_guess
            if judge and rivals == "threshold":
                dark = objects_are_dark(source.luma().port.read(box), judge.pixels)
            rivals = family(rivals, colour, dark)
        planned: dict[str, tuple[Request, Plan]] = {}

        def plan(method: Method, options: Mapping[str, Any]) -> Plan:
            request = self._base.calling(method, options)
            planned[repr((method.name, options))] = (
                request,
                request.plan(0, Run(within, shared.settled, focus)),
            )
            return planned[repr((method.name, options))][1]

        entries = []
        for row in candidates.try_all(rivals, source, plan, box, judge, progress):
            entries.append(Contender(row, None))
            if row.error is None:
                entries[-1].made = self._layer(
                    entries[-1], *planned[repr((row.method, row.parameters))]
                )
        return entries

    def _layer(self, entry: Contender, request: Request, plan: Plan) -> PendingLayer:
        index = candidates.main_output(request.method)
        method = replace(request.method, outputs=(request.method.outputs[index],))
        only = request.calling(method, request.parameters)
        made = pending_layers(
            only, replace(plan, value=plan.fields[index]), [[entry.row.result]], self._view
        )[0]
        if made.kind == "labels":
            made.style = {"colormap": styles.label_colours("white"), "opacity": 1}
        own = {k: v for k, v in entry.row.parameters.items() if not k.startswith("dark_")}
        return layer_list.as_temporary(made, f"{entry.title} {settings_text(own)}".strip())
