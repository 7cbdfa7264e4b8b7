"""The level between the negative and the positive objects, if a column shows two such kinds.

Otsu's level halves any single population, and misses a few per cent of positives. So two normal
curves of any size and width are fitted, and the cut between them must then prove itself.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.dtypes import Array

#: The fit takes this many quantiles of a longer column.
_MOST_VALUES = 4000
_FEWEST_VALUES = 8
#: On its way up to a gap, the level may pass positives that are this share of all objects.
_SPARED = 0.005


class _Proof(NamedTuple):
    #: Two curves are this much likelier than one, as a logarithm,
    gain: float
    #: and the density between them falls to this share of the lower peak.
    valley: float
    #: Or a few positives lie this many times as far from the negatives' middle as those reach.
    far: float


_LIKELY, _SURE = _Proof(0, 0.7, 3), _Proof(6, 0.4, 5)


def _untied(values: Array) -> Array:
    """Equal values, such as counts, are spread over their step, or each would be a population."""
    levels, first, counts = np.unique(values, return_index=True, return_counts=True)
    place = (np.arange(len(values)) - np.repeat(first, counts) + 0.5) / np.repeat(counts, counts)
    return values + (place - 0.5) * np.diff(levels).min()


def _least_error_cut(x: Array, floor: float) -> int:
    """How many of the sorted values lie below Kittler and Illingworth's threshold."""

    def cost(values: Array) -> Array:
        count = np.arange(1, len(values) + 1)
        variance = np.cumsum(values**2) / count - (np.cumsum(values) / count) ** 2
        # A few values may lie close together by chance, so a small class is taken to be wider.
        return (count * (np.log(np.abs(variance) + floor / count) / 2 - np.log(count)))[:-1]

    return int(np.argmin(cost(x) + cost(x[::-1])[::-1])) + 1


def _densities(at: Array, x: Array, shares: Array, floor: float) -> Array:
    """Of the two curves that fit `x`, each of whose values belongs to them in these shares."""
    count = shares.sum(axis=1, keepdims=True) + 1e-9
    mean = (shares * x).sum(axis=1, keepdims=True) / count
    variance = ((shares * (x - mean) ** 2).sum(axis=1, keepdims=True) + floor) / count
    height = count / len(x) / np.sqrt(2 * np.pi * variance)
    return height * np.exp(-((at - mean) ** 2) / (2 * variance)) + 1e-300


def _in_widest_gap(x: Array, first: float, last: float) -> float:
    """Negatives trail off further upwards than a normal curve does."""
    ends = np.concatenate([[first], x[(first < x) & (x < last)], [last]])
    widest = np.argmax(np.diff(ends))
    return float(ends[widest : widest + 2].mean())


def automatic_level(column: Array) -> tuple[float | None, bool]:
    """The level, or None if the values look like one population; and whether it is beyond doubt."""
    values = np.sort(column[np.isfinite(column)].astype(float))
    if len(values) < _FEWEST_VALUES or values[0] == values[-1]:
        return None, False
    if len(values) > _MOST_VALUES:
        values = values[np.linspace(0, len(values) - 1, _MOST_VALUES).astype(int)]
    # Brightness varies by factors. This is a logarithm that is straight for noise about 0.
    values = _untied(values)
    knee = max(np.quantile(np.abs(values[values != 0]), 0.1), -3 * values[0])
    x = np.arcsinh(values / knee)
    centre, count = np.median(x), len(x)
    x -= centre
    floor = float(np.quantile(np.abs(x[x != 0]), 0.5)) ** 2
    cut = _least_error_cut(x, floor)
    shares = np.array([x < x[cut], x >= x[cut]], float)
    for _ in range(30):  # expectation maximisation
        fitted = _densities(x, x, shares, floor)
        shares = fitted / fitted.sum(axis=0)
    low, high = np.sort(shares @ x / (shares.sum(axis=1) + 1e-9))
    between = np.linspace(low, high, 512)
    curves = _densities(between, x, shares, floor)
    crossing = between[np.argmin(np.abs(np.log(curves[0] / curves[1])))]
    if not x[0] <= crossing < x[-1]:
        return None, False
    upper = curves[np.argmax(curves[:, -1])]
    passed = np.cumsum(upper * (between > crossing)) * (between[1] - between[0])
    gap = _in_widest_gap(x, crossing, between[passed <= _SPARED][-1])
    density = curves.sum(axis=0)
    valley = density.min() / min(density[0], density[-1])
    gain = np.log(fitted.sum(axis=0)).sum() + count / 2 * (np.log(2 * np.pi * x.var()) + 1)
    gain -= 1.5 * math.log(count)  # the price of three more parameters
    below, above = x[x <= crossing], x[x > crossing]
    middle = np.median(below)
    far = (np.median(above) - middle) / (crossing - middle) if len(below) > len(above) else 0

    def meets(proof: _Proof) -> bool:
        return bool((gain > proof.gain and valley < proof.valley) or far > proof.far)

    level = float(f"{knee * np.sinh(gap + centre):.6g}")
    return (level if meets(_LIKELY) else None), meets(_SURE)
