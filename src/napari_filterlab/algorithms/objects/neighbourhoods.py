"""Filters on a block in memory, with sizes in widths of a column, for planes and volumes alike."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...core import boxes, dtypes, threads
from ...core.borders import padded
from ...core.dtypes import Array
from ..shared import weighting

_BAND = 1 << 19
_CROSS = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]], np.uint8)


@dataclass(frozen=True)
class Filters:
    #: A pixel's sides.
    steps: Sequence[float]

    def in_bands(self, step: Callable[..., Array], reach: float, *blocks: Array) -> Array:
        """`step(*blocks)`, which looks no further than `reach`, shared out among the threads."""
        height = blocks[0].shape[-2]
        margin = math.ceil(reach / self.steps[-2]) + 4  # for rounding, and the median
        count = min(height // (6 * margin), blocks[0].size // _BAND)
        if count < 2:
            return step(*blocks)
        bands = list(boxes.grid(boxes.whole([height]), [math.ceil(height / count)]))
        results = [np.empty(0)] * len(bands)

        def work(i: int) -> None:
            held = boxes.grown(bands[i], (margin,), (height,))
            result = step(*(block[..., held[0], :] for block in blocks))
            results[i] = result[..., boxes.within(bands[i], held)[0], :]

        threads.for_each(work, range(len(bands)))
        return np.concatenate(results, axis=-2)

    def blurred(self, block: Array, sigma: float) -> Array:
        """A Gaussian, which reaches 3 sigma."""
        radii = [round(3 * sigma / step) for step in self.steps]
        taps = [weighting.gaussian_taps(sigma / s, 2 * r + 1) for s, r in zip(self.steps, radii)]
        out = np.empty(block.shape, np.float32)
        framed = padded(block, [(r, r) for r in radii], "reflect", dtypes.FLOAT32)
        weighting.separable(framed, out, taps)
        return out

    def greatest(self, block: Array, radius: float, rounded: bool = True) -> Array:
        return self._extreme(threads.opencv().dilate, block, radius, rounded)

    def least(self, block: Array, radius: float, rounded: bool = True) -> Array:
        return self._extreme(threads.opencv().erode, block, radius, rounded)

    def opened(self, block: Array, radius: float, rounded: bool = True) -> Array:
        return self.greatest(self.least(block, radius, rounded), radius, rounded)

    def closed(self, block: Array, radius: float) -> Array:
        return self.least(self.greatest(block, radius), radius)

    def _extreme(
        self, operation: Callable[..., Array], block: Array, radius: float, rounded: bool
    ) -> Array:
        """Over a box, or an octagon, which is nearly a disc and much quicker."""
        *through, down, across = (round(radius / step) for step in self.steps)
        crosses = round(0.6 * min(down, across)) if rounded else 0
        box = np.ones((2 * (down - crosses) + 1, 2 * (across - crosses) + 1), np.uint8)
        planes = [
            operation(operation(plane, box), _CROSS, iterations=crosses)
            if crosses
            else operation(plane, box)
            for plane in block.reshape(-1, *block.shape[-2:])
        ]
        if not through:
            return planes[0]
        depth = through[0] - round(0.4 * through[0]) * rounded
        line = np.ones((2 * depth + 1, 1), np.uint8)
        return operation(np.reshape(planes, (len(block), -1)), line).reshape(block.shape)
