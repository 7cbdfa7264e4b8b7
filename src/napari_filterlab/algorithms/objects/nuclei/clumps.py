"""Deciding which parts of a clump are one nucleus.

A clump is cut into too many parts at first. Neighbours are then joined again, as long as the
evidence for a cut between them is wanting.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ....core.dtypes import Array
from .. import sums
from ..runs import Runs
from ..sums import Sums
from ..watershed import Hills

#: In radii of a typical nucleus: a fibre is slimmer than the first, and longer than the second.
_FIBRE_HALF_WIDTH, _FIBRE_LENGTH = 0.8, 8


def ball(radius: float, dims: int) -> float:
    """The area of a disc, or the volume of a ball."""
    return math.pi * radius**dims * (1 if dims == 2 else 4 / 3)


def misfit(parts: Sums, dims: int) -> Array:
    """The share that each part lacks of the ellipse, or ellipsoid, that has its moments."""
    count = parts["pixels"]
    spread = np.empty((len(count), dims, dims))
    for a, b in itertools.combinations_with_replacement(range(dims), 2):
        centred = count * parts[f"product {a} {b}"] - parts[f"sum {a}"] * parts[f"sum {b}"]
        spread[:, a, b] = spread[:, b, a] = centred / count**2 + (a == b) / 12
    ellipse = ball(math.sqrt(dims + 2), dims) * np.sqrt(np.linalg.det(spread))
    return np.maximum(1 - count / ellipse, 0)


class Clumps:
    """The parts of all clumps, and the passes between neighbouring parts."""

    def __init__(
        self, relief: Array, distance: Array, light: Array, steps: Sequence[float], radius: float
    ) -> None:
        """`light` is the brightness, above 0, and `radius` that of a typical nucleus."""
        hills = Hills.of(relief, steps)
        self.hills, self.dims, self.radius = hills.image, relief.ndim, radius
        self.usual = ball(radius, self.dims) / math.prod(steps)
        runs, hill = Runs.of(hills.image)
        group = hills.merged(0.95, 0)  # so shallow a dip is no evidence
        firsts, land = np.cumsum(runs.lengths) - runs.lengths, relief > 0
        of_runs = sums.of_shape(runs, (0,) * self.dims, spread=True) | {
            "label": group[hill],
            "greatest height": hills.summits[hill],
            "greatest distance": np.maximum.reduceat(distance[land], firsts),
            "light": np.add.reduceat(light[land], firsts, dtype=float),
        }
        self.parts = sums.merged([of_runs])
        #: The part that each hill, from hill 1 on, belongs to.
        self.owner = np.searchsorted(self.parts["label"], group[1:])
        self._set_passes(self.owner[hills.pairs.T - 1], hills.passes)

    def _set_passes(self, pairs: Array, passes: Array) -> None:
        """Keep each pair of different parts once, with the highest pass between them."""
        differ = pairs[0] != pairs[1]
        low, high = np.sort(pairs[:, differ], axis=0)
        keys, which = np.unique(low << 32 | high, return_inverse=True)
        self.pairs = np.array(np.divmod(keys, 1 << 32))
        self.passes = np.zeros(len(keys), passes.dtype)
        np.maximum.at(self.passes, which, passes[differ])

    def evidence(self) -> Array:
        """For each pair of neighbours, roughly the log odds that they are two nuclei."""
        a, b = ({name: column[i] for name, column in self.parts.items()} for i in self.pairs)
        both = {name: a[name] + b[name] for name in a}
        dip = 1 - self.passes / np.minimum(a["greatest height"], b["greatest height"])
        apart = sum(part["pixels"] * misfit(part, self.dims) for part in (a, b)) / both["pixels"]
        rounder_apart = np.maximum(np.sqrt(misfit(both, self.dims)) - np.sqrt(apart), -0.15)
        too_large = np.minimum(np.log(both["pixels"] / self.usual), 1)
        unlike = np.abs(np.log(a["light"] / a["pixels"] * b["pixels"] / b["light"]))
        return 5 * dip + 10 * rounder_apart + 2 * too_large + 2 * unlike - 3

    def join(self, needed: float) -> None:
        """Round by round, join the parts that are each other's likeliest partner."""
        while weak := np.count_nonzero((evidence := self.evidence()) < needed):
            a, b = self.pairs[:, np.argsort(evidence, kind="stable")[:weak]]
            target = np.arange(len(self.parts["label"]))
            rank, best = np.arange(weak), np.full(len(target), weak)
            np.minimum.at(best, a, rank)
            np.minimum.at(best, b, rank)
            mutual = (best[a] == rank) & (best[b] == rank)
            target[b[mutual]] = a[mutual]
            self.parts = sums.merged([self.parts | {"label": target}])
            moved = np.searchsorted(self.parts["label"], target)
            self.owner = moved[self.owner]
            self._set_passes(moved[self.pairs], self.passes)

    def fibres(self) -> Array:
        """Which parts belong to a fibre: a long, slim stretch with no real neck."""
        half_width = self.parts["greatest distance"] / self.radius
        slim, heights = half_width < _FIBRE_HALF_WIDTH, self.parts["greatest height"][self.pairs]
        linked = slim[self.pairs].all(axis=0) & (self.passes > 0.6 * heights.min(axis=0))
        stretch = _connected(len(half_width), self.pairs[:, linked])
        # In radii: each part's size over its cross-section.
        size = self.parts["pixels"] / self.usual * ball(1, self.dims)
        lengths = size / (2 * half_width if self.dims == 2 else ball(1, 2) * half_width**2)
        return slim & (np.bincount(stretch, lengths)[stretch] > _FIBRE_LENGTH)

    def nuclei(self, least: float) -> Array:
        """For each hill its part, from 1, or 0 if that is a fibre or has under `least` pixels."""
        kept = (self.parts["pixels"] >= least) & ~self.fibres()
        return np.append(0, (self.owner + 1) * kept[self.owner])


def _connected(count: int, pairs: Array) -> Array:
    """For each of `count` things, the lowest that a chain of pairs leads to."""
    lowest = np.arange(count)
    while (lowest[pairs[0]] != lowest[pairs[1]]).any():
        np.minimum.at(lowest, pairs.ravel(), lowest[pairs[::-1].ravel()])
        lowest = lowest[lowest]
    return lowest
