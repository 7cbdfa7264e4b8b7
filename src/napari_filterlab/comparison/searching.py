"""Finding the best strength of a method, by whatever score the rows have."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ..core.declaration import Method
from ..core.parameters import Intensity, Number
from .rivals import Candidate
from .scores import Row

#: The parameters that say how strongly a method acts, the most telling first.
_STRENGTHS = (
    *("strength", "sensitivity", "sigma_range", "sigma", "threshold", "k", "offset"),
    *("size", "radius", "max_size", "window"),
)
_RUNGS, _MOST_ROUNDS = 5, 5
#: The search ends when the values beside the best are this close to it, as a share of it.
_CLOSE = 0.12


def strength_of(method: Method) -> str | None:
    """The parameter to search, if the method has one."""
    specs = {name: parameter.spec for name, parameter in method.parameters.items()}
    return next((name for name in _STRENGTHS if getattr(specs.get(name), "usual", None)), None)


def _allowed(spec: Number, value: float) -> float:
    value = min(max(value, spec.low), spec.high)
    if spec.whole:
        return int(spec.low + spec.step * round((value - spec.low) / spec.step))
    return float(f"{value:.3g}")


def _ladder(spec: Number, span: float) -> list[float]:
    """Over the weaker part of the usual range: large windows are slow, and seldom the best."""
    assert spec.usual
    low, high = (end * (span if isinstance(spec, Intensity) else 1) for end in spec.usual)
    if low <= 0:
        return np.linspace(low, high, _RUNGS + 2)[1:-1].tolist()
    return np.geomspace(low, high, _RUNGS + 2)[:-2].tolist()


def _around(best: float, tried: Sequence[float]) -> list[float]:
    """Halfway to the values on either side, or past an end twice as far as the last step."""
    values = sorted(tried)
    if len(values) < 2:
        return []
    values = [5 * values[0] - 4 * values[1], *values, 5 * values[-1] - 4 * values[-2]]
    if values[0] < 0 < values[1]:
        values[0] = 0
    beside = [a + b - best for a, b in itertools.pairwise(values) if best in (a, b)]
    return [(best + other) / 2 for other in beside if abs(other - best) > _CLOSE * abs(best)]


def search(
    method: Method, candidate: Candidate, span: float, attempt: Callable[[Candidate], Row]
) -> list[Row]:
    """The rows of all strengths that were tried. `span` is the image's white less its black.

    A candidate that has no strength, or has it set, is tried as it is.
    """
    name, fixed = strength_of(method), candidate[1]
    if name is None or fixed.get(name) is not None:
        return [attempt(candidate)]
    spec, default = method.parameters[name].spec, method.parameters[name].default
    assert isinstance(spec, Number)
    rows: dict[float, Row] = {}
    wanted = _ladder(spec, span) + ([default] if default else [])
    for _ in range(_MOST_ROUNDS):
        for value in (_allowed(spec, value) for value in wanted):
            if value not in rows:
                rows[value] = attempt((method.name, {**fixed, name: value}))
        wanted = _around(max(rows, key=lambda value: rows[value].merit), list(rows))
    return list(rows.values())
