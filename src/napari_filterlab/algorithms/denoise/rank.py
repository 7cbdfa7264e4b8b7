"""The median, least and greatest of a window."""

from typing import Any

import numpy as np

from ...core import dtypes, threads
from ...core.compiled import kernel
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Mode
from ..shared import sliding_histogram
from .linear import Size
from .noise import with_impulse_counts

_RANK: dict[str, Any] = {"reach": "window", "volumes": True, "labels": True}

#: The widest square for which OpenCV has an exact median, by type.
_OPENCV_WIDTHS = {"uint8": 255, "uint16": 5, "int16": 5, "float32": 5}


def _median_tile(block: Array, out: Array, window: tuple[int, ...]) -> None:
    width, margin = window[0], window[0] // 2
    if window == (width, width) and 3 <= width <= _OPENCV_WIDTHS.get(block.dtype.name, 0):
        out[...] = threads.opencv().medianBlur(block, width)[margin:-margin, margin:-margin]
    else:
        sliding_histogram.median(block, out, window)


@method(
    "Median", "denoise", FILTERED, **_RANK, words="despeckle, hot pixels, salt and pepper, rank"
)
def median_filter(image: Field, *, size: Size = 3, mode: Mode = "reflect") -> Field:
    """Replace each pixel by the middle value of its window; removes specks and keeps edges.

    The result is exact for every type and size.

    Examples
    --------
    >>> int(fl.median_filter(np.array([[124, 126, 127], [120, 150, 125], [115, 119, 123]]))[1, 1])
    124
    """
    window = image.per_axis(size)
    return with_impulse_counts(image, image.map(_median_tile, window, window=window, mode=mode))


@kernel
def _least_down(keys: Array, out: Array) -> None:
    """Van Herk: each window is the end of one run of rows and the start of the next."""
    width = len(keys) - len(out) + 1
    least = np.empty(keys.shape[1], keys.dtype)
    for run in range(0, len(out), width):
        for y in range(run + width - 1, run - 1, -1):
            row, fresh = keys[y], y == run + width - 1
            for x in range(least.size):
                least[x] = row[x] if fresh else min(least[x], row[x])
            if y < len(out):
                target = out[y]
                for x in range(least.size):
                    target[x] = least[x]
        for y in range(run + 1, min(run + width, len(out))):
            row, target, fresh = keys[y + width - 1], out[y], y == run + 1
            for x in range(least.size):
                least[x] = row[x] if fresh else min(least[x], row[x])
                target[x] = min(target[x], least[x])


@kernel
def _least_across(keys: Array, out: Array) -> None:
    """`_least_down`, along each row."""
    wanted = np.uint64(out.shape[1])
    width = keys.shape[1] - out.shape[1] + 1
    for y in range(len(out)):
        row, target = keys[y], out[y]
        for run in range(0, out.shape[1], width):
            last = np.uint64(run + width - 1)
            least = row[last]
            for back in range(width):
                x = last - np.uint64(back)
                least = min(least, row[x])
                if x < wanted:
                    target[x] = least
            least = row[last]
            for ahead in range(1, min(width, out.shape[1] - run)):
                least = min(least, row[last + np.uint64(ahead)])
                target[np.uint64(run + ahead)] = min(target[np.uint64(run + ahead)], least)


def _extreme_tile(block: Array, out: Array, greatest: bool) -> None:
    keys = dtypes.order_keys(block)
    keys = ~keys if greatest else keys
    for axis, length in enumerate(out.shape):
        narrowed = np.empty((*keys.shape[:axis], length, *keys.shape[axis + 1 :]), keys.dtype)
        if axis == out.ndim - 1:
            _least_across(keys.reshape(-1, keys.shape[-1]), narrowed.reshape(-1, length))
        else:
            for source, target in zip(keys, narrowed) if axis else [(keys, narrowed)]:
                _least_down(source.reshape(len(source), -1), target.reshape(length, -1))
        keys = narrowed
    out[...] = dtypes.from_order_keys(~keys if greatest else keys, block.dtype)


@method(
    "Minimum",
    "denoise",
    FILTERED,
    **_RANK,
    words="erode, erosion, shrink, minimum_filter, morphology",
)
def min_filter(image: Field, *, size: Size = 3, mode: Mode = "reflect") -> Field:
    """Replace each pixel by the least of its window; removes bright specks, erodes a mask.

    It takes the same time at every size.

    Examples
    --------
    >>> fl.min_filter(np.array([[5, 9, 5, 1, 5]]))
    array([[5, 5, 1, 1, 1]])
    """
    return image.map(_extreme_tile, False, window=size, mode=mode)


@method(
    "Maximum",
    "denoise",
    FILTERED,
    **_RANK,
    words="dilate, dilation, grow, maximum_filter, morphology",
)
def max_filter(image: Field, *, size: Size = 3, mode: Mode = "reflect") -> Field:
    """Replace each pixel by the greatest of its window; removes dark specks, dilates a mask.

    It takes the same time at every size.

    Examples
    --------
    >>> fl.max_filter(np.array([[5, 9, 5, 1, 5]]))
    array([[9, 9, 9, 5, 5]])
    """
    return image.map(_extreme_tile, True, window=size, mode=mode)
