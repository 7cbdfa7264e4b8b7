"""Contrast enhancement by each pixel's own window, which shrinks at the border."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from ...core import boxes, dtypes
from ...core.compiled import kernel
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import TONED
from ...core.parameters import Number, PerPlane, Width
from ...core.stage import Place
from ...core.statistics import summary
from ...core.statistics.measuring import Grouped
from ...core.statistics.summary import ValueRange, value_range
from ..shared import moments, sliding_histogram
from .equalisation import Target, TargetLevels, target_levels

Size = Annotated[
    int | tuple[int, ...],
    Width("The window's width, or its height and width.", 1, 1001, usual=(3, 151), per_axis=True),
]
K = Annotated[float, Number("The strength.", 0, 100, usual=(0, 1), label="strength k")]
MaxGain = Annotated[
    float, Number("The greatest gain, which holds noise down in flat areas.", 0, 1e4, usual=(1, 20))
]

#: Up to this many bytes in a window, comparing them all is quicker than a sliding histogram.
_DIRECT_BYTES = 6000
_ROWS_AT_ONCE = 16


@kernel
def _count_greater(keys: Array, out: Array) -> None:
    height, width = len(keys) - len(out) + 1, keys.shape[1] - out.shape[1] + 1
    kind = keys.dtype.type
    in_row = np.empty(out.shape[1], keys.dtype)  # as narrow as the keys, for the widest vectors
    for y in range(len(out)):
        own, total = keys[y + height // 2, width // 2 :], out[y]
        total[:] = 0
        for i in range(height):
            first = keys[y + i]
            for x in range(total.size):
                in_row[x] = first[x] > own[x]
            for j in range(1, width, 2):
                pair = keys[y + i, j:]
                for x in range(total.size):
                    in_row[x] += kind(pair[x] > own[x]) + kind(pair[x + 1] > own[x])
            for x in range(total.size):
                total[x] += in_row[x]


def _window_counts(valid: Array, window: tuple[int, ...]) -> Array:
    sums = np.pad(valid, (1, 0)).cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32)
    rows = sums[window[0] :] - sums[: -window[0]]
    return rows[:, window[1] :] - rows[:, : -window[1]]


def _standings(
    block: Array, out: Array, place: Place, window: tuple[int, ...]
) -> Iterator[tuple[slice, Array, Array]]:
    """A few rows at a time: how many of each window are at or below its pixel, and of how many."""
    # Missing pixels get key 0, which is greater than nothing, and are left out of the count.
    missing = [
        (w // 2 - m, w // 2 - (held - m - n))
        for w, m, held, n in zip(window, place.margin, block.shape, out.shape)
    ]
    keys, counts = dtypes.order_keys(block), None
    if block.dtype.kind == "f" and (absent := np.isnan(block)).any():
        keys[absent] = 0
        counts = np.maximum(_window_counts(np.pad(~absent, missing), window), 1)
    keys, greater = np.pad(keys, missing), np.empty(out.shape, np.int32)
    if window[0] * window[1] * keys.itemsize <= _DIRECT_BYTES and window[1] < 256:
        _count_greater(keys, greater)
    else:
        sliding_histogram.count_greater(keys, greater, window)
    present = (np.pad(np.ones(n), beyond) for n, beyond in zip(block.shape, missing))
    down, across = (np.convolve(p, np.ones(w), "valid") for p, w in zip(present, window))
    for rows, _ in boxes.grid(boxes.whole(out.shape), (_ROWS_AT_ONCE, out.shape[1])):
        count = np.outer(down[rows], across) if counts is None else counts[rows].astype(float)
        yield rows, count - greater[rows], count


def _equalize_tile(
    block: Array, out: Array, place: Place, window: tuple[int, ...], ends: ValueRange
) -> None:
    for rows, at_or_below, count in _standings(block, out, place, window):
        dtypes.store(ends.lo + (ends.hi - ends.lo) * at_or_below / count, out[rows])


@method(
    "Equalise locally",
    "histogram",
    TONED,
    reach="window",
    statistics=("range",),
    words="local histogram equalisation, adaptive equalisation",
)
def equalize_local(image: Field, *, size: Size = 31) -> Field:
    """Equalise each pixel by its own window, which brings out faint detail everywhere.

    result = lo + (hi - lo) x the share of the window at or below the pixel

    Examples
    --------
    >>> fl.equalize_local(np.array([[10, 11, 12, 200, 201]], np.uint8), size=3)
    array([[128, 170, 170, 170, 255]], dtype=uint8)
    """
    window, ends = image.capped_window(size), value_range(image)
    return image.map(_equalize_tile, window, ends, window=window, located=True, nan="pass")


def _match_tile(
    block: Array, out: Array, place: Place, window: tuple[int, ...], target: Grouped[TargetLevels]
) -> None:
    for rows, at_or_below, count in _standings(block, out, place, window):
        dtypes.store(target.at(place).nearest(at_or_below / count), out[rows])


@method(
    "Match histogram locally",
    "histogram",
    TONED,
    reach="window",
    statistics=("range", "the target's histogram"),
    words="local histogram specification, adaptive histogram matching",
)
def match_histogram_local(image: Field, target: Target = "gaussian", *, size: Size = 31) -> Field:
    """Give each pixel the level that it would get if its own window were matched to a target.

    The share of the window at or below the pixel goes to the occupied target level of nearest
    cumulative share; on a tie, the lower.

    Examples
    --------
    >>> row = np.array([[10, 11, 12, 200, 201]], np.uint8)
    >>> fl.match_histogram_local(row, [0.4, 0.3, 0.3], size=(1, 3))
    array([[  0, 128, 128, 128, 255]], dtype=uint8)
    """
    window, levels = image.capped_window(size), target_levels(image, target)
    return image.map(_match_tile, window, levels, window=window, located=True, nan="pass")


def _enhance_tile(
    block: Array,
    out: Array,
    place: Place,
    window: tuple[int, ...],
    pull: Grouped[float],
    most: float,
) -> None:
    pixels = place.inside(block, out)
    for rows, m, s in moments.strips(block, out.shape, window, place):
        gain = np.minimum(np.divide(pull.at(place), s, out=np.zeros_like(s), where=s > 0), most)
        dtypes.store(gain * (pixels[rows] - m) + m, out[rows])


@method("Local contrast", "histogram", TONED, reach="window", statistics=("mean",))
def enhance_local_contrast(
    image: Field,
    *,
    size: Size = 15,
    k: K = 0.5,
    max_gain: MaxGain = 10,
    per_plane: PerPlane = False,
) -> Field:
    """Amplify detail most where there is least.

    result = A (image - m) + m, with A = min(max_gain, k M / s). M is the whole image's mean;
    m and s are the window's mean and standard deviation.

    Examples
    --------
    >>> fl.enhance_local_contrast(np.array([[100, 102, 100, 102]], np.uint8))
    array([[ 91, 111,  91, 111]], dtype=uint8)
    """
    window = image.capped_window(size)
    means = summary.mean(image, per_plane=per_plane, per_channel=True)
    return image.map(
        _enhance_tile,
        window,
        means.map(lambda mean: k * abs(mean)),  # a negative mean would turn the detail over
        max_gain,
        window=window,
        reads=moments.working_type(image.dtype),
        located=True,
        nan="pass",
    )
