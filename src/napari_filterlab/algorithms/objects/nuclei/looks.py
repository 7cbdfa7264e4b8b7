"""How much each found object looks like a nucleus."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.dtypes import Array
from .. import sums
from ..runs import Runs
from .clumps import ball, misfit


class Looks(NamedTuple):
    """A row for each object, in the order of the labels."""

    #: That of the disc or ball of its size.
    radius: Array
    #: Its mean height above the background.
    height: Array
    #: The share that it lacks of an ellipse.
    misfit: Array
    #: How steeply the light falls across its outline, in heights per radius. A Gaussian spot, as
    #: noise and haze make them, has under 1; a nucleus in focus has 1.5 or more.
    sharpness: Array
    #: The share of its outline that it has in common with other objects.
    shared: Array

    @classmethod
    def of(cls, labels: Array, count: int, light: Array, steps: Sequence[float]) -> "Looks":
        runs, values = Runs.of(labels)
        firsts = np.cumsum(runs.lengths) - runs.lengths
        of_runs = sums.of_shape(runs, (0,) * labels.ndim, spread=True) | {
            "label": values,
            "light": np.add.reduceat(light[labels > 0], firsts, dtype=float),
        }
        objects = sums.merged([of_runs])
        radius = (objects["pixels"] * math.prod(steps) / ball(1, labels.ndim)) ** (1 / labels.ndim)
        height = objects["light"] / objects["pixels"]
        outline, fall, shared = _outlines(labels, count, light, steps)
        outline = np.maximum(outline, 1)
        # A cut has no slope. A neighbour or two are not held against it, as more would be.
        sharpness = fall / np.maximum(outline - shared, 0.7 * outline) * radius / height
        return cls(radius, height, misfit(objects, labels.ndim), sharpness, shared / outline)

    @classmethod
    def joined(cls, several: Sequence["Looks"]) -> "Looks":
        return cls(*map(np.concatenate, zip(*several)))

    def chosen(self, which: Array) -> "Looks":
        return Looks(*(column[which] for column in self))

    @property
    def likeness(self) -> Array:
        """From 0 to 1, which is for an ellipse with a sharp edge."""
        sharp = np.clip((self.sharpness - 0.8) / 1.2, 0, 1)
        return sharp * np.clip(1 - self.misfit / 0.15, 0, 1)

    @property
    def is_clear(self) -> Array:
        """Whether it could hardly be anything but a nucleus."""
        return self.likeness > 0.6


def _outlines(labels: Array, count: int, light: Array, steps: Sequence[float]) -> Array:
    """Over each object's pixel sides along rows and columns: their number, the sum of the light's
    slope outwards, and how many face another object."""
    totals = np.zeros((3, count + 1))
    flat_labels, flat_light = labels.reshape(-1), light.reshape(-1)
    for axis, stride in ((-1, 1), (-2, labels.shape[-1])):
        differs = np.zeros(labels.shape, bool)
        along = labels.swapaxes(axis, -1)
        np.not_equal(along[..., :-1], along[..., 1:], out=differs.swapaxes(axis, -1)[..., :-1])
        before = np.flatnonzero(differs)
        for own, other in ((before, before + stride), (before + stride, before)):
            slope = (flat_light[own] - flat_light[other]) / steps[axis]
            for total, weights in zip(totals, (None, slope, flat_labels[other] > 0)):
                total += np.bincount(flat_labels[own], weights, count + 1)
    return totals[:, 1:]
