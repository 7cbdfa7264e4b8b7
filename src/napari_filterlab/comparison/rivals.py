"""Which candidates to compare: a family at its defaults, or a sweep of one method."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..algorithms import methods
from ..core.declaration import Parameter
from ..core.parameters import Choice, Intensity, Number
from . import polarity

Candidate = tuple[str, Mapping[str, Any]]
FAMILIES = ("threshold", "denoise", "edges")

#: In those families, but no rivals of the rest: they do another job, or need the user's input.
_NO_RIVALS = (
    *("binarize", "convolve", "average_frames", "add_salt_pepper", "add_gaussian_noise"),
    *("opening", "closing", "project", "variance_filter", "unsharp_mask", "binarize_imagej"),
    *(
        "sharpen_highpass",
        "sharpen_high_boost",
        "laplacian",
        "laplacian_of_gaussian",
        "zero_crossings",
    ),
)


def family(name: str, colour: bool, dark_objects: bool) -> list[Candidate]:
    """The rivals in a family, at their defaults."""
    if name not in FAMILIES:
        raise ValueError(f"candidates must be one of {FAMILIES} or a list, not {name!r}.")
    return [
        (m.name, polarity.switches(m, dark_objects, not dark_objects))
        for m in methods()
        if m.family == name
        and m.outputs
        and m.name not in _NO_RIVALS
        and (colour or not m.needs_colour)
        and set(m.parameters) == set(m.defaults)
    ]


def sweep(
    name: str, fixed: Mapping[str, Any], varied: Mapping[str, Sequence[Any]]
) -> list[Candidate]:
    """Every combination of the `varied` parameters' values."""
    combinations = itertools.product(*varied.values())
    return [(name, {**fixed, **dict(zip(varied, values))}) for values in combinations]


def usual_values(parameter: Parameter) -> list[Any]:
    """A few values to start a sweep from: around the default, or across the usual range."""
    spec, default = parameter.spec, parameter.default
    if isinstance(spec, Choice):
        return list(spec.options)
    assert isinstance(spec, Number)
    if default:
        values = [default / 2, default, default * 2]
    elif spec.usual and not isinstance(spec, Intensity):
        values = [spec.usual[0] + share * (spec.usual[1] - spec.usual[0]) for share in (0.05, 0.2)]
    else:
        return []
    if spec.whole:
        values = [int(spec.low + spec.step * math.ceil((v - spec.low) / spec.step)) for v in values]
    return [v for v in dict.fromkeys(round(v, 6) for v in values) if spec.low <= v <= spec.high]
