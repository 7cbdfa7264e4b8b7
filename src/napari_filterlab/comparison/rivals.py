"""Which candidates to compare: a family at its defaults, or a sweep of one method."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..algorithms import methods
from ..core.declaration import Method, Parameter
from ..core.outputs import Kind
from ..core.parameters import Choice, Intensity, Number
from . import polarity

Candidate = tuple[str, Mapping[str, Any]]
FAMILIES = ("threshold", "denoise", "edges")
#: Results that are scored as they are against a mask, and those that want a clean image.
MASKS, PICTURES = {Kind.MASK, Kind.LABELS}, {Kind.FILTERED, Kind.TONED, Kind.COLOUR}


def main_output(method: Method) -> int:
    if not method.outputs or method.table:
        raise ValueError(f"{method.name} gives numbers, and no image to compare.")
    return next((i for i, output in enumerate(method.outputs) if output.kind is Kind.MASK), 0)


def main_kind(method: Method) -> Kind:
    return method.outputs[main_output(method)].kind


def finds_edges(method: Method) -> bool:
    return method.family == "edges" and main_kind(method) in (Kind.MAGNITUDE, Kind.MASK)


def is_comparable(method: Method) -> bool:
    """Whether it turns one image into another of its shape, with nothing more to be given."""
    whole = set(method.parameters) == set(method.defaults)
    return bool(method.outputs) and not method.table and not method.joins and whole


def members(name: str) -> list[Method]:
    """The methods of a family that do its job."""
    if name not in FAMILIES:
        raise ValueError(f"candidates must be one of {FAMILIES} or a list, not {name!r}.")
    rivals = (m for m in methods() if m.family == name and m.rival)
    return list(filter(is_comparable, rivals))


def replacements(method: Method) -> list[Method]:
    """The others of its family that could take its place in a chain."""
    if method.family in FAMILIES and method in members(method.family):
        return [m for m in members(method.family) if m is not method]
    kin = (m for m in methods() if m.family == method.family and m is not method)
    kin = (m for m in kin if bool(m.needs) == bool(method.needs))
    return [m for m in kin if is_comparable(m) and m.outputs[0].kind is method.outputs[0].kind]


def are_denoisers(chosen: Iterable[Method]) -> bool:
    return set(chosen) <= set(members("denoise"))


def family(name: str, colour: bool, dark_objects: bool) -> list[Candidate]:
    """The rivals in a family, at their defaults."""
    return [
        (m.name, polarity.switches(m, dark_objects, not dark_objects))
        for m in members(name)
        if colour or not m.needs_colour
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
