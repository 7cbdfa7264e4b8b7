"""Transfer functions: the gain H at each frequency."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...core.dtypes import Array
from ...core.parameters import Rows

SHAPES = ("butterworth", "ideal", "gaussian")

#: Lets a frequency that lies on the cutoff count as inside, whatever its rounding.
ON_THE_CUTOFF = 1 + 1e-12


class Transfer(Protocol):
    def __call__(self, rows: Array, columns: Array) -> Array:
        """H at these row and column frequencies, which broadcast."""


@dataclass(frozen=True)
class Slope:
    """How H passes from 1 to 0."""

    shape: str = "butterworth"
    order: float = 2
    half_power: bool = False

    def falling(self, ratio: Array) -> Array:
        """The low-pass at (D / cutoff)² = `ratio`."""
        if self.shape == "ideal":
            return (ratio <= ON_THE_CUTOFF).astype(float)
        if self.shape == "gaussian":
            return np.exp(ratio * -(math.log(2) / 2 if self.half_power else 0.5))
        with np.errstate(over="ignore"):
            power = ratio**self.order
        if self.half_power:
            power *= math.sqrt(2) - 1
        power += 1
        return np.reciprocal(power, out=power)

    def rising(self, ratio: Array) -> Array:
        """The high-pass at (D / cutoff)² = `ratio`."""
        if not self.half_power or self.shape == "ideal":
            return 1 - self.falling(ratio)
        if self.shape == "gaussian":
            return 1 - np.exp(ratio * math.log(1 - math.sqrt(0.5)))
        with np.errstate(divide="ignore"):
            return self.falling(1 / ratio)


def _ratio(rows: Array, columns: Array, cutoff: float) -> Array:
    return (rows / cutoff) ** 2 + (columns / cutoff) ** 2


@dataclass(frozen=True)
class Lowpass:
    cutoff: float
    slope: Slope

    def __call__(self, rows: Array, columns: Array) -> Array:
        return self.slope.falling(_ratio(rows, columns, self.cutoff))


@dataclass(frozen=True)
class Highpass:
    cutoff: float
    slope: Slope
    offset: float = 0
    gain: float = 1

    def __call__(self, rows: Array, columns: Array) -> Array:
        return self.offset + self.gain * self.slope.rising(_ratio(rows, columns, self.cutoff))


@dataclass(frozen=True)
class Band:
    center: float
    width: float
    slope: Slope
    reject: bool

    def __call__(self, rows: Array, columns: Array) -> Array:
        squared = _ratio(rows, columns, 1)
        if self.slope.shape == "ideal":
            ratio = (2 * (np.sqrt(squared) - self.center) / self.width) ** 2
        else:
            with np.errstate(divide="ignore"):
                ratio = (squared - self.center**2) ** 2 / (squared * self.width**2)
        passed = self.slope.falling(2 * ratio if self.slope.shape == "gaussian" else ratio)
        return 1 - passed if self.reject else passed


@dataclass(frozen=True)
class Notch:
    points: Rows
    radius: float
    slope: Slope

    def __call__(self, rows: Array, columns: Array) -> Array:
        # Frequencies repeat every cycle per pixel, so 0.5 and -0.5 are one point.
        centres = {
            (round(sign * row % 1, 12) % 1, round(sign * column % 1, 12) % 1)
            for row, column in self.points
            for sign in (1, -1)
        }
        gain = np.ones(np.broadcast_shapes(rows.shape, columns.shape))
        for row, column in sorted(centres):
            down, across = (rows - row + 0.5) % 1 - 0.5, (columns - column + 0.5) % 1 - 0.5
            gain *= self.slope.rising(_ratio(down, across, self.radius))
        return gain
