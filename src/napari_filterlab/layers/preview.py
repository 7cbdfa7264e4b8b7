"""What a request would give: its numbers, its plots, and the pixels of the part in view."""

from dataclasses import dataclass
from typing import Any

from ..core import boxes
from ..core.run import Progress, Run
from ..core.statistics.summary import natural_range
from . import layer_list
from .charts import Chart, charts
from .geometry import View
from .request import Request
from .results import PendingLayer, pending_layers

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
    settled: dict[Any, Any],
    progress: Progress,
    plots: bool = True,
) -> Preview:
    """Only the view and the method's reach are computed, with the whole image's statistics."""
    method, box = request.method, request.within(view.own_box)
    leading = box[: -request.step.dims]
    focus = boxes.starts(leading) if set(boxes.sizes(leading)) <= {1} else None
    run = Run(progress, settled, focus=focus)
    plan = request.plan(view.level, run)
    layers = []
    if pixels:
        part = View(view.level, box, view.cropped)
        for pending in pending_layers(request, plan, [plan.region(box)], part):
            name = f"preview: {method.title} {pending.output}".strip()
            layers.append(layer_list.as_temporary(pending, name))
    if not plots:
        return Preview(run, [], {}, None, layers)
    values = method.defaults | dict(request.parameters)
    ends = run.resolved.get("value_range") or plan.source.given_range
    if ends is None and not plan.source.is_lazy:
        ends = natural_range(plan.source)
    return Preview(run, *charts(method, values, plan, box), ends, layers, request.step.name)
