"""The median, least and greatest of a window."""

from typing import Annotated, Any

import numpy as np

from ...core import dtypes, threads
from ...core.compiled import kernel
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Choice, Intensity, Mode
from ...core.statistics.summary import share_of_range
from ..shared import discs, sliding_histogram
from ..shared.discs import Footprint
from .linear import Size
from .noise import with_impulse_counts

RANK: dict[str, Any] = {"reach": "window", "volumes": True, "labels": True}

#: The widest square for which OpenCV has an exact median, by type.
_OPENCV_WIDTHS = {"uint8": 255, "uint16": 5, "int16": 5, "float32": 5}


def _median_tile(block: Array, out: Array, window: tuple[int, ...]) -> None:
    width, margin = window[0], window[0] // 2
    if window == (width, width) and 3 <= width <= _OPENCV_WIDTHS.get(block.dtype.name, 0):
        out[...] = threads.opencv().medianBlur(block, width)[margin:-margin, margin:-margin]
    else:
        sliding_histogram.median(block, out, window)


def _disc_median_tile(block: Array, out: Array, window: tuple[int, ...]) -> None:
    sliding_histogram.median_in(discs.disc(window), block, out)


def _median(image: Field, window: tuple[int, ...], footprint: str, mode: str) -> Field:
    tile = _disc_median_tile if discs.is_round(footprint, window) else _median_tile
    return image.map(tile, window, window=window, mode=mode)


@method("Median", "denoise", FILTERED, **RANK, words="despeckle, hot pixels, salt and pepper, rank")
def median_filter(
    image: Field, *, size: Size = 3, footprint: Footprint = "square", mode: Mode = "reflect"
) -> Field:
    """Replace each pixel by the middle value of its window; removes specks and keeps edges.

    The result is exact for every type and size.

    Examples
    --------
    >>> int(fl.median_filter(np.array([[124, 126, 127], [120, 150, 125], [115, 119, 123]]))[1, 1])
    124
    """
    return with_impulse_counts(image, _median(image, image.per_axis(size), footprint, mode))


def _replace_outliers(
    block: Array, median: Array, out: Array, threshold: float, which: str
) -> None:
    excess = np.subtract(block, median, dtype=dtypes.lossless_float(block.dtype))
    distance = np.abs(excess) if which == "both" else excess if which == "bright" else -excess
    out[...] = np.where(distance > threshold, median, block)


@method(
    "Remove outliers",
    "denoise",
    FILTERED,
    reach="window",
    statistics=("range",),
    volumes=True,
    words="hot pixels, dead pixels, cosmic rays, dust, despeckle, selective median",
)
def remove_outliers(
    image: Field,
    *,
    size: Size = 5,
    threshold: Annotated[
        float | None,
        Intensity(
            "How far from the median a pixel may lie. By default 50/255 of the range.",
            0,
            usual=(0, 0.5),
        ),
    ] = None,
    which: Annotated[
        str, Choice("The outliers to replace.", ("bright", "dark", "both"), label="outliers")
    ] = "bright",
    footprint: Footprint = "disc",
    mode: Mode = "reflect",
) -> Field:
    """Replace hot or dead pixels by their window's median, and leave all others as they are.

    A pixel is a bright outlier if pixel - median > threshold, and a dark one if
    median - pixel > threshold.

    Examples
    --------
    >>> fl.remove_outliers(np.array([[10, 12, 250, 11, 30, 10]], np.uint8), size=3)
    array([[10, 12, 12, 11, 30, 10]], dtype=uint8)
    """
    threshold = share_of_range(image, "threshold", threshold, 50 / 255)
    median = _median(image, image.per_axis(size), footprint, mode)
    return image.map(_replace_outliers, threshold, which, others=[median])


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


def _disc_extreme_tile(block: Array, out: Array, greatest: bool, window: tuple[int, ...]) -> None:
    discs.reduce(np.maximum if greatest else np.minimum, block, out, window)


def _extreme(
    image: Field, greatest: bool, window: tuple[int, ...], footprint: str, mode: str
) -> Field:
    if discs.is_round(footprint, window):
        return image.map(_disc_extreme_tile, greatest, window, window=window, mode=mode)
    return image.map(_extreme_tile, greatest, window=window, mode=mode)


@method(
    "Minimum",
    "denoise",
    FILTERED,
    **RANK,
    words="erode, erosion, shrink, minimum_filter, morphology",
)
def min_filter(
    image: Field, *, size: Size = 3, footprint: Footprint = "square", mode: Mode = "reflect"
) -> Field:
    """Replace each pixel by the least of its window; removes bright specks, erodes a mask.

    A square takes the same time at every size.

    Examples
    --------
    >>> fl.min_filter(np.array([[5, 9, 5, 1, 5]]))
    array([[5, 5, 1, 1, 1]])
    """
    return _extreme(image, False, image.per_axis(size), footprint, mode)


@method(
    "Maximum",
    "denoise",
    FILTERED,
    **RANK,
    words="dilate, dilation, grow, maximum_filter, morphology",
)
def max_filter(
    image: Field, *, size: Size = 3, footprint: Footprint = "square", mode: Mode = "reflect"
) -> Field:
    """Replace each pixel by the greatest of its window; removes dark specks, dilates a mask.

    A square takes the same time at every size.

    Examples
    --------
    >>> fl.max_filter(np.array([[5, 9, 5, 1, 5]]))
    array([[9, 9, 9, 5, 5]])
    """
    return _extreme(image, True, image.per_axis(size), footprint, mode)
