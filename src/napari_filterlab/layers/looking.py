"""A look at what a request would do: its numbers, its plots, and a preview of the part in view."""

from dataclasses import dataclass
from typing import Any

from ..core import boxes
from ..core.run import Progress, Run
from ..core.statistics import natural_range
from . import adding
from .charts import Chart, charts
from .geometry import View
from .request import Request
from .results import Made, described

#: Statistics that a widget keeps between looks, before it starts afresh.
MOST_SETTLED = 200


@dataclass
class Look:
    run: Run
    charts: list[Chart]
    remarks: dict[str, str]
    #: Black and white, for the sliders; None where that would cost a pass.
    ends: tuple[float, float] | None
    layers: list[Made]


def look(
    request: Request, view: View, preview: bool, settled: dict[Any, Any], progress: Progress
) -> Look:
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
    if preview:
        made = described(request, plan, [plan.region(box)], view._replace(box=box))
        names = (
            f"{method.title} {m.origin.step.output}".strip()
            for m in made
            if m.origin and m.origin.step
        )
        layers = [adding.as_temporary(m, f"preview: {name}") for m, name in zip(made, names)]
    values = method.defaults | dict(request.parameters)
    ends = run.resolved.get("value_range") or plan.source.given_range
    if ends is None and not plan.source.is_lazy:
        ends = natural_range(plan.source)
    return Look(run, *charts(method, values, plan, box), ends, layers)
