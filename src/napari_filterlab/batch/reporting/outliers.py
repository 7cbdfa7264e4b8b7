"""Doubt from a folder: a page whose numbers stand far from the others'.

A value is odd if a wide gap parts it from the rest. The rest begins past the outermost tenth, so a
larger group, such as a condition that really differs, vouches for its own members. The gap is a
ratio, and must also be large beside the spread of the middle half.
"""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.dtypes import Array

FAR = "It stands far from the others"

_FEWEST = 4
_MOST_DOUBTED = 0.1
_LEAST_RATIO = 1.8
#: Ratios mean little near 0: below this share of the usual value, and for counts below a few.
_SMALL_SHARE, _SMALL_COUNT = 0.1, 5
_MOST_NAMED = 2


def _as_number(value: Any) -> float | None:
    """A value for each plane or axis counts by its median."""
    values = value if isinstance(value, list) else [value]
    if values and all(type(one) in (int, float) and math.isfinite(one) for one in values):
        return statistics.median_low(values)
    return None


def _oddness(values: Array) -> Array:
    """Each value's gap to the rest, over the least that is odd."""
    count, usual = len(values), np.median(np.abs(values))
    small = max(_SMALL_SHARE * usual, _SMALL_COUNT if values.dtype.kind == "i" else 0)
    if not small:
        return np.zeros(count)
    logs = np.arcsinh(values / small)  # like a logarithm, but it passes through 0
    ordered, outer = np.sort(logs), math.ceil(_MOST_DOUBTED * count)
    gaps = np.maximum(ordered[outer] - logs, logs - ordered[-1 - outer])
    quarter = max(count // 4, outer)
    spread = ordered[-1 - quarter] - ordered[quarter]
    # A few files say little of the spread, so they get more room.
    return gaps / (math.log(_LEAST_RATIO) + spread * (0.5 + 6 / count))


def _brief(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def doubts(pages: Sequence[Mapping[str, Any]]) -> dict[int, str]:
    """By their places in the list, a sentence for the oddest pages: a tenth of them at most."""
    columns: dict[str, dict[int, float]] = defaultdict(dict)
    for index, numbers in enumerate(pages):
        for name, value in numbers.items():
            if (number := _as_number(value)) is not None:
                columns[name][index] = number
    reasons: dict[int, list[tuple[float, str]]] = defaultdict(list)
    for name, column in columns.items():
        if len(column) < _FEWEST:
            continue
        oddness = _oddness(np.array(list(column.values())))
        usual = _brief(statistics.median_low(column.values()))
        for (index, value), odd in zip(column.items(), oddness.tolist()):
            if odd > 1:
                reasons[index].append((odd, f"{name} {_brief(value)}, where most have {usual}"))
    oddest = sorted(reasons, key=lambda index: max(reasons[index]), reverse=True)
    found = {}
    for index in oddest[: math.ceil(_MOST_DOUBTED * len(pages))]:
        named = [text for _, text in sorted(reasons[index], reverse=True)[:_MOST_NAMED]]
        found[index] = f"{FAR}: {'; '.join(named)}."
    return found
