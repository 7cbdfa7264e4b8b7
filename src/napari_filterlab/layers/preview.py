"""What a request would give: its numbers, its plots, and the pixels of the part in view."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

from ..core import boxes
from ..core.boxes import Box
from ..core.plan import Measured, Plan
from ..core.run import Progress, Run
from ..core.statistics.summary import natural_range
from . import layer_list, styles
from .charts import Chart, charts
from .geometry import View
from .request import Request
from .results import PendingLayer, pending_layers

#: What has been worked out from some pixels, and holds until they change.
Store = dict[Hashable, Any]
#: Statistics that a widget keeps between previews, before it starts afresh.
MOST_SETTLED = 200


@dataclass
class Preview:
    run: Run
    charts: list[Chart]
    remarks: dict[str, str]
    #: Black and white, for the sliders; None where that would cost a pass.
    ends: tuple[float, float] | None
    layers: list[PendingLayer]
    #: In a chain, the step that the numbers and plots are of.
    step: str = ""


def preview(
    request: Request,
    view: View,
    pixels: bool,
    settled: Store,
    progress: Progress,
    plots: bool = True,
) -> Preview:
    """Only the view and the method's reach are computed, with the whole image's statistics."""
    method, box = request.method, request.within(view.own_box)
    leading = box[: -request.step.dims]
    focus = boxes.starts(leading) if set(boxes.sizes(leading)) <= {1} else None
    run = Run(progress, settled, focus=None if method.moves == "axes" else focus)
    plan = request.plan(view.level, run)
    box = request.over(plan, view.own_box, view.level)
    layers, verdicts = [], plan.value.verdicts() if isinstance(plan.value, Measured) else None
    if pixels:
        part = View(view.level, box, view.cropped)
        arrays = [verdicts.port.read(box, progress)] if verdicts else plan.region(box)
        for pending in pending_layers(request, plan, [arrays], part):
            name = f"preview: {method.title} {pending.output}".strip()
            if verdicts:
                pending.style = {"colormap": styles.label_colours(*styles.VERDICT_COLOURS)}
            layers.append(layer_list.as_temporary(pending, name))
    found = explained(request, plan, box) if plots else Preview(run, [], {}, None, [])
    return replace(found, layers=layers)


def explained(request: Request, plan: Plan, box: Box) -> Preview:
    """A plan's numbers, and its plots for that part of it, without any layers."""
    method, run = request.method, plan.run
    values = method.defaults | dict(request.parameters)
    ends = run.resolved.get("value_range") or plan.source.given_range
    if ends is None and not plan.source.is_lazy:
        ends = natural_range(plan.source)
    return Preview(run, *charts(method, values, plan, box), ends, [], request.step.name)
