"""The median, least and greatest of a window."""

from typing import Annotated, Any

import numpy as np

from ...core import dtypes, threads
from ...core.compiling.stand_ins import stand_in
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Choice, Intensity, Mode
from ...core.stage import Place
from ...core.statistics.summary import share_of_range
from ..shared import boxcar, discs, sliding_histogram, sorting
from ..shared.discs import Footprint
from .linear import Size
from .noise import with_impulse_counts

RANK: dict[str, Any] = {"reach": "window", "volumes": True, "labels": True}

#: The widest square for which OpenCV has an exact median, by type.
_OPENCV_WIDTHS = {"uint8": 255, "uint16": 5, "int16": 5, "float32": 5}
#: The widest square, and disc, whose extremes OpenCV finds sooner than NumPy.
_OPENCV_EXTREMES = (15, 15)


def _opencv_median_tile(block: Array, out: Array, place: Place, width: int) -> None:
    out[...] = place.inside(threads.opencv().medianBlur(block, width), out)


def _plain_median(block: Array, out: Array, window: tuple[int, ...], is_round: bool) -> object:
    return sorting.median(block, out, discs.disc(window) if is_round else np.ones(window, int))


@stand_in(_plain_median)
def _median_tile(block: Array, out: Array, window: tuple[int, ...], is_round: bool) -> None:
    if is_round:
        sliding_histogram.median_in(discs.disc(window), block, out)
    else:
        sliding_histogram.median(block, out, window)


def _median(image: Field, window: tuple[int, ...], footprint: str, mode: str) -> Field:
    width, is_round = window[0], discs.is_round(footprint, window)
    widest = 0 if is_round else _OPENCV_WIDTHS.get(image.dtype.name, 0)
    if window == (width, width) and 3 <= width <= widest:
        repeats_edge = mode == "nearest" or (mode, width) == ("reflect", 3)  # as OpenCV does itself
        return image.map(
            _opencv_median_tile,
            width,
            window=window,
            mode=None if repeats_edge else mode,
            interleaved=image.channels == 3,
            located=True,
        )
    return image.map(_median_tile, window, is_round, window=window, mode=mode)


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


def _extreme_tile(
    block: Array, out: Array, join: np.ufunc, window: tuple[int, ...], is_round: bool
) -> None:
    if is_round:
        discs.reduce(join, block, out, window)
    else:
        out[...] = boxcar.reduced(join, block, window)


def _opencv_extreme_tile(
    block: Array, out: Array, place: Place, greatest: bool, shape: Array
) -> None:
    cv2, pixels = threads.opencv(), block.view(np.uint8) if block.dtype == bool else block
    found = (cv2.dilate if greatest else cv2.erode)(pixels, shape)
    out[...] = place.inside(found.view(block.dtype).reshape(block.shape), out)


def _extreme(
    image: Field, greatest: bool, window: tuple[int, ...], footprint: str, mode: str
) -> Field:
    is_round = discs.is_round(footprint, window)
    options: dict[str, Any] = {"window": window, "interleaved": image.channels <= 4}
    small = len(window) == 2 and max(window) <= _OPENCV_EXTREMES[is_round]
    # What a border repeats is in the window anyway, so OpenCV may leave it out.
    if small and image.dtype.name in ("bool", *_OPENCV_WIDTHS) and mode != "constant":
        shape = (discs.disc(window) if is_round else np.ones(window)).astype(np.uint8)
        return image.map(_opencv_extreme_tile, greatest, shape, located=True, **options)
    join = np.maximum if greatest else np.minimum
    return image.map(_extreme_tile, join, window, is_round, mode=mode, **options)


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

    A square's time grows only with the logarithm of its size.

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

    A square's time grows only with the logarithm of its size.

    Examples
    --------
    >>> fl.max_filter(np.array([[5, 9, 5, 1, 5]]))
    array([[9, 9, 9, 5, 5]])
    """
    return _extreme(image, True, image.per_axis(size), footprint, mode)
