"""What follows for later steps when one has cut, resized or turned an image."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.geometry.placing import Placing, mapped
from ..core.plan import Columns
from ..images.description import Description
from ..images.picture import Picture
from .arrangement import Arrangement
from .step import Step


class Move(NamedTuple):
    step: Step
    #: In the image's own order of axes.
    placing: Placing

    def fits(self, other: Picture) -> bool:
        """Whether the other image is as the step's own was, channels aside."""
        step, source = self.step, self.placing.source
        shapes = [other.shape]
        if (channel_axis := other.description.index("C")) is not None:
            shapes.append(other.shape[:channel_axis] + other.shape[channel_axis + 1 :])
        if step.method.moves == "axes" or step.arrangement.axes:
            return source in shapes
        return any(shape[-step.dims :] == source[-step.dims :] for shape in shapes)

    def repeated_on(self, other: Description) -> Step:
        step = self.step
        arrangement = step.arrangement if len(other.axes) == len(self.placing.source) else None
        parameters = {**step.arguments, **self.placing.settings}
        again = Step(step.method, parameters, arrangement or Arrangement(), made_on=step.made_on)
        return again.suited(other)


def owed(own: Sequence[Step], firsts: Sequence[Step]) -> list[int]:
    """Which of the first image's steps a second one has yet to go through.

    None, if it has been moved in a way of its own.
    """
    numbers = [i for i, step in enumerate(firsts) if step.is_followed]
    done = [(step.method, step.parameters) for step in own if step.is_followed]
    due = [(firsts[i].method, firsts[i].parameters) for i in numbers]
    return numbers[len(done) :] if done == due[: len(done)] else []


def with_source_centroids(
    table: Columns, moves: Sequence[Move], spacing: Sequence[float]
) -> Columns:
    """With each object's place in the pixels of the image that the first step was given."""
    dims, matrix = len(spacing), np.eye(len(spacing) + 1)
    for step, placing in moves:
        keeps_axes = placing.axes[-dims:] == tuple(range(len(placing.source)))[-dims:]
        joins = step.method.joins and placing.shape[-dims:] != placing.source[-dims:]
        if joins or placing.varies or not keeps_axes or len(placing.axes) < dims:
            return table
        matrix = matrix @ placing.matrix[-dims - 1 :, -dims - 1 :]
    if np.array_equal(matrix, np.eye(dims + 1)):
        return table
    own = np.column_stack([table[f"centroid-{axis}"] for axis in range(dims)]) / spacing
    return table | {f"source_centroid-{i}": one for i, one in enumerate(mapped(matrix, own).T)}
