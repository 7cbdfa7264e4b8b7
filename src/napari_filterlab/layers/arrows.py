"""Arrows that show an edge operator's orientation."""

import math

import numpy as np

from ..core import boxes
from ..core.outputs import Kind
from ..core.run import Run
from .geometry import View
from .names import full_name
from .results import Outcome, PendingLayer

#: Arrows along a plane's longer side, and in a whole stack.
_ACROSS, _MOST = 48, 100_000


def arrows(outcome: Outcome, view: View) -> PendingLayer:
    """One arrow in each cell of a grid, at its strongest edge; for a lazy image, those in view."""
    request, plan = outcome.request, outcome.plan
    if [output.kind for output in request.method.outputs] != [Kind.MAGNITUDE, Kind.ORIENTATION]:
        raise ValueError(f"{request.method.name} has no orientation to draw arrows from.")
    level, box = 0, boxes.whole(plan.source.shape)
    if plan.source.is_lazy:
        level, box = view.level, request.within(view.own_box)
        plan = request.plan(level, Run(plan.run.progress, plan.run.settled))
    magnitude, orientation = plan.region(box)
    strength = np.where(np.isfinite(orientation), np.nan_to_num(magnitude), 0)
    across = min(_ACROSS, math.isqrt(_MOST // math.prod(strength.shape[:-2])) + 1)
    cell = max(4, math.ceil(max(strength.shape[-2:]) / across))
    *planes, height, width = strength.shape
    padded = np.pad(strength, [(0, 0)] * len(planes) + [(0, -height % cell), (0, -width % cell)])
    cells = padded.reshape(*planes, -1, cell, math.ceil(width / cell), cell).swapaxes(-2, -3)
    cells = cells.reshape(*cells.shape[:-2], -1)
    occupied = cells.max(axis=-1) > 0
    points = np.argwhere(occupied)
    points[:, -2:] = points[:, -2:] * cell + np.transpose(
        divmod(cells.argmax(axis=-1)[occupied], cell)
    )
    degrees = orientation[tuple(points.T)] * (45.0 if plan.run.details["directions"] else 1.0)
    vectors = np.zeros((len(points), 2, len(box)))
    vectors[:, 0, request.order] = points
    vectors[:, 1, request.order[-2]] = -0.9 * cell * np.sin(np.radians(degrees))
    vectors[:, 1, request.order[-1]] = 0.9 * cell * np.cos(np.radians(degrees))
    vectors *= request.pixel_span(level)
    vectors[:, 0] += request.corner(level, box)
    style = {
        "edge_color": "white",
        "edge_width": cell * float(request.pixel_span(level).max()) / 9,
        "vector_style": "arrow",
        "opacity": 1,
        "ndim": len(box),
    }
    name = full_name(request, "arrows")
    return PendingLayer("vectors", [vectors], name, request.source.geometry, style)
