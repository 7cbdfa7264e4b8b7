"""Doubt from a folder: a page whose numbers stand far from the others'.

A value is odd if it is a multiple or a fraction of the usual one, by far more than the rest are
spread, and if a gap parts it from the rest. The rest begins past the outermost tenth, so a larger
group, such as a condition that really differs, vouches for its own members.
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
_LEAST_RATIO = 2
#: As a share of the distance from the usual value.
_LEAST_GAP = 1 / 3
#: Ratios mean little near 0: below this share of the usual value, and for counts below a few.
_SMALL_SHARE, _SMALL_COUNT = 0.1, 5
#: The same for what most files have none of.
_RARE_COUNT = 25
_MOST_NAMED = 2


def _as_number(value: Any) -> float | None:
    """A value for each plane or axis counts by its median."""
    if isinstance(value, list):
        numbers = [
            one for one in value if not isinstance(one, list) and _as_number(one) is not None
        ]
        return statistics.median_low(numbers) if numbers else None
    return value if type(value) in (int, float) and math.isfinite(value) else None


def _oddness(values: Array, numbers: int) -> Array:
    """Above 1 where a value is odd, for one of so many `numbers`."""
    count, usual = len(values), np.median(np.abs(values))
    small = _SMALL_SHARE * usual
    if values.dtype.kind == "i":
        small = max(small, _SMALL_COUNT) if usual else _RARE_COUNT
    if not small:
        return np.zeros(count)
    logs = np.arcsinh(values / small)  # like a logarithm, but it passes through 0
    outer = math.ceil(_MOST_DOUBTED * count)
    # Few files say little of the spread, and among many numbers one is far out by chance.
    room = (2 + 8 / count) * (1 + math.log(numbers) / 2)

    def above(logs: Array) -> Array:
        rest = np.sort(logs)[:-outer]
        middle = np.median(rest)
        distances, spread = logs - middle, np.abs(rest - middle).mean()
        is_alone = logs - rest[-1] > _LEAST_GAP * distances
        return np.where(is_alone, distances / (math.log(_LEAST_RATIO) + room * spread), 0)

    return np.maximum(above(logs), above(-logs))


def _brief(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def doubts(pages: Sequence[Mapping[str, Any]]) -> dict[int, str]:
    """By their places in the list, a sentence for the oddest pages: about a tenth at most."""
    columns: dict[str, dict[int, float]] = defaultdict(dict)
    for index, numbers in enumerate(pages):
        if numbers.get("blank"):  # it has no strokes or angle to compare
            continue
        for name, value in numbers.items():
            if (number := _as_number(value)) is not None:
                columns[name][index] = number
    columns = {name: column for name, column in columns.items() if len(column) >= _FEWEST}
    reasons: dict[int, list[tuple[float, str]]] = defaultdict(list)
    for name, column in columns.items():
        oddness = _oddness(np.array(list(column.values())), len(columns))
        usual = _brief(statistics.median_low(column.values()))
        for (index, value), odd in zip(column.items(), oddness.tolist()):
            if odd > 1:
                reasons[index].append((odd, f"{name} {_brief(value)}, where most have {usual}"))
    oddest = sorted(reasons, key=lambda index: max(reasons[index]), reverse=True)
    found = {}
    tenth = _MOST_DOUBTED * len(pages)
    for index in oddest[: math.ceil(tenth) if tenth < 2 else int(tenth)]:
        named = [text for _, text in sorted(reasons[index], reverse=True)[:_MOST_NAMED]]
        found[index] = f"{FAR}: {'; '.join(named)}."
    return found
