"""What gradient and compass operators have in common: a magnitude and an orientation."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from ...core import dtypes
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import Kind, Output
from ...core.parameters import Number
from ...core.statistics.summary import extent
from ..shared.aliases import FieldOrArray

OUTPUTS = (
    Output(Kind.MAGNITUDE, "magnitude", grey=True),
    Output(Kind.ORIENTATION, "orientation", grey=True),
)
EDGE_OPERATOR: dict[str, Any] = {
    "reach": "window",
    "statistics": ("greatest magnitude",),
    "labels": True,
    "viewer_defaults": {"cut": 0.1},
}

Cut = Annotated[
    float | None,
    Number(
        "Make the orientation a float that is NaN where the magnitude is zero, or below this "
        "share of the greatest.",
        0,
        1,
        usual=(0, 0.5),
        label="hide weak directions",
    ),
]


class Edges(NamedTuple):
    magnitude: FieldOrArray
    orientation: FieldOrArray


def _hide_weak(magnitude: Array, orientation: Array, out: Array, least: float) -> None:
    out[...] = np.where((magnitude >= least) & (magnitude > 0), orientation, out.dtype.type(np.nan))


def edges(magnitude: Field, orientation: Field, cut: float | None, directions: int | None) -> Edges:
    magnitude.run.details["directions"] = directions
    if cut is None:
        return Edges(magnitude, orientation)
    least = cut * max(extent(magnitude.kept()).first.high, 0) if cut else 0
    shown = dtypes.signed(orientation.dtype)
    return Edges(magnitude, magnitude.map(_hide_weak, least, others=[orientation], out=shown))
