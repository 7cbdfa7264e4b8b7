"""The adaptive median: it replaces impulses and leaves other pixels alone."""

from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.compiled import helper, inlined, kernel
from ...core.compiling.stand_ins import stand_in
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED
from ...core.parameters import Choice, Mode, Width
from ..shared import sorting
from .noise import with_impulse_counts


@inlined
def _middle(a: int, b: int, c: int) -> int:
    return max(min(a, b), min(max(a, b), c))


@helper
def _median_of(keys: Array, y: int, x: int, radius: int, values: Array) -> int:
    """The window's median, by Wirth's selection."""
    count = 0
    for i in range(y - radius, y + radius + 1):
        for j in range(x - radius, x + radius + 1):
            values[count] = keys[i, j]
            count += 1
    left, right, middle = 0, count - 1, count // 2
    while left < right:
        pivot, i, j = values[middle], left, right
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        left, right = i if j < middle else left, j if middle < i else right
    return values[middle]


@helper
def _grown(keys: Array, y: int, x: int, reach: int, keep: bool, values: Array) -> int:
    """The result for a pixel whose 3 x 3 window has failed.

    The median equals an extreme just when that extreme fills over half the window, so windows
    that fail need counting but no sorting.
    """
    pixel = low = high = keys[y, x]
    at_low = at_high = 1
    for radius in range(1, reach + 1):
        for i in range(-radius, radius + 1):
            for j in range(-radius, radius + 1, 1 if abs(i) == radius else 2 * radius):
                value = keys[np.uint64(y + i), np.uint64(x + j)]
                at_low = 1 if value < low else at_low + (value == low)
                at_high = 1 if value > high else at_high + (value == high)
                low, high = min(low, value), max(high, value)
        if 2 * max(at_low, at_high) < (2 * radius + 1) ** 2:
            return pixel if low < pixel < high else _median_of(keys, y, x, radius, values)
    return pixel if keep else low if at_low > at_high else high


@kernel
def _adaptive_median(keys: Array, out: Array, keep: bool) -> None:
    reach, width = (len(keys) - len(out)) // 2, out.shape[1]
    values = np.empty((2 * reach + 1) ** 2, keys.dtype)
    columns = np.empty((3, width + 2), keys.dtype)
    lows, middles, highs = columns[0], columns[1], columns[2]
    failed = np.empty(width, np.uint8)
    for y in range(len(out)):
        # Nearly all pixels end at 3 x 3, which sorted columns settle for a whole row at once.
        up, row = keys[y + reach - 1, reach - 1 :], keys[y + reach, reach - 1 :]
        down, result = keys[y + reach + 1, reach - 1 :], out[y]
        for x in range(width + 2):
            a, b, c = up[x], row[x], down[x]
            lows[x], middles[x], highs[x] = min(a, b, c), _middle(a, b, c), max(a, b, c)
        for x in range(width):
            a, b, c = lows[x], lows[x + 1], lows[x + 2]
            d, e, f = highs[x], highs[x + 1], highs[x + 2]
            centre = _middle(middles[x], middles[x + 1], middles[x + 2])
            low, median, high = (
                min(a, b, c),
                _middle(max(a, b, c), centre, min(d, e, f)),
                max(d, e, f),
            )
            pixel = row[x + 1]
            result[x] = pixel if (low < pixel) & (pixel < high) else median
            failed[x] = (median == low) | (median == high)
        for x in range(width):
            if failed[x]:
                result[x] = _grown(keys, y + reach, x + reach, reach, keep, values)


def _by_sorting(block: Array, out: Array, keep: bool) -> object:
    widest = len(block) - len(out) + 1
    if widest > 7:
        return NotImplemented
    windows = np.lib.stride_tricks.sliding_window_view(block, (widest, widest))
    for y in range(len(out)):
        open_, reach = np.arange(out.shape[1]), widest // 2
        for radius in range(1, reach + 1):
            near = slice(reach - radius, reach + radius + 1)
            values = windows[y, open_, near, near].reshape(len(open_), -1)
            pixel, ranked = windows[y, open_, reach, reach], sorting.in_order(values)
            low, median, high = ranked[:, 0], ranked[:, ranked.shape[1] // 2], ranked[:, -1]
            fits = (low < median) & (median < high)
            stays = np.where(fits, (low < pixel) & (pixel < high), keep)
            out[y, open_] = np.where(stays, pixel, median)
            if not (open_ := open_[~fits]).size:
                break
    return None


@stand_in(_by_sorting)
def _adaptive_median_tile(block: Array, out: Array, keep: bool) -> None:
    keys = dtypes.order_keys(block)
    found = np.empty(out.shape, keys.dtype)
    _adaptive_median(keys, found, keep)
    out[...] = dtypes.from_order_keys(found, block.dtype)


@method(
    "Adaptive median",
    "denoise",
    FILTERED,
    reach="window",
    words="despeckle, hot pixels, dead pixels, impulse noise, salt and pepper",
)
def adaptive_median_filter(
    image: Field,
    *,
    max_size: Annotated[int, Width("The widest window to try.", 3, 101, usual=(3, 21))] = 7,
    exhausted: Annotated[
        str,
        Choice(
            "What to return where even the widest window fails.",
            ("median", "pixel"),
            label="if no window fits",
        ),
    ] = "median",
    mode: Mode = "reflect",
) -> Field:
    """Remove dense salt and pepper while leaving the other pixels as they are.

    Grow a centred window from 3 until min < median < max. Then keep the pixel if
    min < pixel < max, and otherwise take the median.

    Examples
    --------
    >>> patch = np.array([[10, 11, 12], [13, 255, 14], [15, 16, 17]], np.uint8)
    >>> int(fl.adaptive_median_filter(patch)[1, 1])
    14
    """
    result = image.map(_adaptive_median_tile, exhausted == "pixel", window=max_size, mode=mode)
    return with_impulse_counts(image, result)
