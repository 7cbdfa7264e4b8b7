"""Circles on a spectrum, each of which holds a share of the image's power."""

from collections.abc import Sequence

import numpy as np

from ...algorithms.frequency.spectrum import cutoffs_holding
from ...core.dtypes import Array
from ...core.run import Progress, Run
from .. import geometry
from ..request import Request
from ..results import PendingLayer
from ..sources import KEY

#: The circles of most images are small, so their shares are written this far out, in cycles/px.
_LEAST_LABEL_RADIUS = 0.25
_CORNERS = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])


def power_circles(
    request: Request, percentages: Sequence[float], progress: Progress
) -> PendingLayer:
    """A Shapes layer, from a request for the spectrum of one slice. Runs in a worker."""
    plane, axes = request.plan(0, Run(progress)).source, request.order[-2:]
    cutoffs = cutoffs_holding(plane, np.divide(percentages, 100).tolist())
    size, ndim = np.array(plane.plane_shape), len(request.order)

    def on_spectrum(frequencies: Array) -> Array:
        vertices = np.zeros((len(frequencies), ndim))
        vertices[:, axes] = frequencies * size + size // 2
        return vertices

    # Zero frequency alone may hold a share; its circle goes around that one pixel.
    circles = [on_spectrum(_CORNERS * np.maximum(cutoff, 0.5 / size)) for cutoff in cutoffs]
    # napari writes a shape's text at a corner of its box, so a line leads from the circle to it.
    angles = np.radians(np.linspace(90, 10, len(cutoffs) + 2)[1:-1])
    leaders = [
        on_spectrum(np.outer([r, max(r + 0.03, _LEAST_LABEL_RADIUS)], [-np.sin(a), np.cos(a)]))
        for r, a in zip(cutoffs, angles)
    ]
    where = geometry.of_spectrum(request.source.geometry, axes)
    style = {
        "shape_type": ["ellipse"] * len(circles) + ["line"] * len(leaders),
        "edge_color": "cyan",
        "edge_width": max(0.25, size.max() / 400),
        "face_color": "transparent",
        "opacity": 1,
        "features": {
            "percent": [*percentages] * 2,
            "cutoff": cutoffs * 2,
            "label": [""] * len(circles) + [f"{percent:g}%" for percent in percentages],
        },
        "text": {"string": "{label}", "anchor": "upper_right", "color": "white", "size": 10},
    }
    return PendingLayer(
        "shapes",
        [circles + leaders],
        f"{request.source.name}: power circles",
        geometry.placed(where, request.corner(), np.ones(ndim)),
        style,
        {KEY: {"percent": list(percentages), "cutoff": cutoffs}},
    )
