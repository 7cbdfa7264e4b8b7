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
from .results import PendingLayer, described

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


def preview(
    request: Request, view: View, pixels: bool, settled: dict[Any, Any], progress: Progress
) -> Preview:
    """Only the view and the method's reach are computed, with the whole image's statistics."""
    method, box = request.method, request.within(view.box)
    if method.joins == "frames" and len(request.images) == 1:
        axis = request.parameters.get("axis", 0) % (len(box) + request.source.colour)
        box = tuple(box[request.order.index(a)] for a in range(len(box)) if a != axis)
        view = view._replace(box=box)
    run = Run(
        progress, settled, focus=boxes.starts(box)[: -request.parameters.get("spatial_dims", 2)]
    )
    plan = request.plan(view.level, run)
    layers = []
    if pixels:
        made = described(request, plan, [plan.region(box)], view._replace(box=box))
        names = (
            f"{method.title} {m.origin.step.output}".strip()
            for m in made
            if m.origin and m.origin.step
        )
        layers = [layer_list.as_temporary(m, f"preview: {name}") for m, name in zip(made, names)]
    values = method.defaults | dict(request.parameters)
    ends = run.resolved.get("value_range") or plan.source.given_range
    if ends is None and not plan.source.is_lazy:
        ends = natural_range(plan.source)
    return Preview(run, *charts(method, values, plan, box), ends, layers)
