"""Applying a curve to every pixel, through a table where the type is small enough."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core import dtypes
from ...core.compiled import kernel
from ...core.compiling.stand_ins import stand_in
from ...core.dtypes import Array
from ...core.field import Field
from ...core.stage import Place
from ...core.statistics.histograms import Binning
from ...core.statistics.measuring import Grouped


@kernel
def _look_up(indices: Array, table: Array, out: Array) -> None:
    for i in range(out.size):
        out[i] = table[indices[i]]


def _has_table(dtype: np.dtype) -> bool:
    return dtype.kind == "u" and dtype.itemsize <= 2


@kernel
def _look_up_bytes(indices: Array, table: Array, out: Array) -> None:
    pairs = np.empty((256, 256), np.uint16)
    for high in range(256):
        for low in range(256):
            pairs[high, low] = table[high] << 8 | table[low]
    even = indices.size // 2 * 2
    both, results, entries = (
        indices[:even].view(np.uint16),
        out[:even].view(np.uint16),
        pairs.ravel(),
    )
    for i in range(both.size):
        results[i] = entries[both[i]]
    out[-1] = table[indices[-1]]


def _plain_table(block: Array, out: Array, table: Array) -> None:
    table.take(block, out=out, mode="clip")


@stand_in(_plain_table)
def _through_table(block: Array, out: Array, table: Array) -> None:
    in_pairs = block.dtype == out.dtype == np.uint8  # which halves the look-ups
    (_look_up_bytes if in_pairs else _look_up)(block.reshape(-1), table, out.reshape(-1))


def _through_curve(
    block: Array, out: Array, curve: Callable[..., Array], *settings: object
) -> None:
    with np.errstate(over="ignore"):
        dtypes.store(curve(block, *settings), out)


def apply_curve(
    image: Field,
    curve: Callable[..., Array],
    *settings: object,
    out: np.dtype | None = None,
    work: np.dtype = dtypes.FLOAT64,
    **options: Any,
) -> Field:
    """`curve(values, *settings)` for each pixel, rounded to the image's type or to `out`.

    Where there is no table, the values come as `work`.
    """
    out = image.dtype if out is None else out
    options["interleaved"] = True
    if not _has_table(image.dtype):
        return image.map(_through_curve, curve, *settings, out=out, reads=work, **options)
    table = np.empty(256**image.dtype.itemsize, out)
    _through_curve(np.arange(table.size, dtype=float), table, curve, *settings)
    return image.map(_through_table, table, out=out, **options)


def _by_bin(block: Array, out: Array, place: Place, tables: Grouped[tuple[Binning, Array]]) -> None:
    binning, table = tables.at(place)
    _through_table(binning.indices(block), out, table)


def _by_value(block: Array, out: Array, place: Place, tables: Grouped[Array]) -> None:
    _through_table(block, out, tables.at(place))


def apply_by_bin(image: Field, tables: Grouped[tuple[Binning, Array]]) -> Field:
    """Replace each pixel by the table's entry for its histogram bin."""
    rounded = tables.map(lambda pair: (pair[0], dtypes.converted(pair[1], image.dtype)))
    if not _has_table(image.dtype):
        return image.map(_by_bin, rounded, located=True)
    values = np.arange(256**image.dtype.itemsize)
    by_value = rounded.map(lambda pair: pair[1].take(values - int(pair[0].low), mode="clip"))
    return image.map(_by_value, by_value, located=True)
