"""What is added up for each object. Sums from any parts of an image merge into those of the whole.

Sums of whole numbers are exact below 2⁵³, so they do not depend on where the parts were cut.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ...core.dtypes import Array
from .runs import Runs, distinct

#: Equally long columns, among them "label". A name's first word says how its values merge.
Sums = dict[str, Array]

_MERGES = {"least": (np.fmin, np.nan), "greatest": (np.fmax, np.nan)}


def merged(parts: Sequence[Sums]) -> Sums:
    """One row for each label, in rising order. The parts are emptied on the way, to save memory."""
    ends = np.cumsum([len(part["label"]) for part in parts])
    labels, rows = distinct(np.concatenate([part.pop("label") for part in parts]))
    total = {"label": labels}
    for part, own in zip(parts, np.split(rows, ends[:-1])):
        while part:
            name, values = part.popitem()
            merge, neutral = _MERGES.get(name.split()[0], (np.add, 0.0))
            if name not in total:
                total[name] = np.full(len(labels), neutral)
            merge.at(total[name], own, values.astype(float, copy=False))
    return total


def of_shape(runs: Runs, corner: Sequence[int], spread: bool) -> Sums:
    """For each run: its pixels, bounds, sums of coordinates and, with `spread`, of products."""
    begins, ends = runs.bounds(corner)
    count = runs.lengths.astype(float)
    centres = [(begin + end - 1) / 2 for begin, end in zip(begins, ends)]
    sums = {"pixels": count}
    for axis, centre in enumerate(centres):
        sums[f"least {axis}"], sums[f"greatest {axis}"] = begins[axis], ends[axis]
        sums[f"sum {axis}"] = count * centre
    if spread:
        last = len(centres) - 1
        for a, b in itertools.combinations_with_replacement(range(last + 1), 2):
            sums[f"product {a} {b}"] = sums[f"sum {a}"] * centres[b]
        sums[f"product {last} {last}"] += count * (count**2 - 1) / 12  # within the run
    return sums


def of_intensity(runs: Runs, values: Array, suffix: str) -> Sums:
    """For each run: the number, sum and extremes of its finite `values`, given run after run."""
    count = runs.lengths
    firsts = np.cumsum(count) - count
    summed = values
    if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
        count = np.add.reduceat(finite, firsts, dtype=float)
        values, summed = np.where(finite, values, np.nan), np.where(finite, values, 0)
    return {
        f"count intensity{suffix}": count,
        f"sum intensity{suffix}": np.add.reduceat(summed, firsts, dtype=float),
        f"least intensity{suffix}": np.fmin.reduceat(values, firsts),
        f"greatest intensity{suffix}": np.fmax.reduceat(values, firsts),
    }
