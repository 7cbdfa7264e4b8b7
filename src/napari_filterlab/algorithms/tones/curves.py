"""Applying a curve to every pixel, through a table where the type is small enough."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core import dtypes
from ...core.compiled import kernel
from ...core.dtypes import Array
from ...core.field import Field
from ...core.histograms import Binning
from ...core.measuring import Grouped
from ...core.stage import Place

#: From this many bytes on, a table of pairs repays its making by halving the look-ups.
_WORTH_PAIRING = 1 << 18


@kernel
def _look_up(indices: Array, table: Array, out: Array) -> None:
    for i in range(out.size):
        out[i] = table[indices[i]]


def _has_table(dtype: np.dtype) -> bool:
    return dtype.kind == "u" and dtype.itemsize <= 2


def _through_table(block: Array, out: Array, table: Array) -> None:
    indices, results = block.reshape(-1), out.reshape(-1)
    if block.itemsize == out.itemsize == 1 and block.size >= _WORTH_PAIRING and block.size % 2 == 0:
        entries = table.view(np.uint8).astype(np.uint16)
        table = (entries[:, None] << 8 | entries).reshape(-1)
        indices, results = indices.view(np.uint16), results.view(np.uint16)
    _look_up(indices, table, results)


def _through_curve(block: Array, out: Array, curve: Callable[..., Array], *settings: Any) -> None:
    with np.errstate(over="ignore"):
        out[...] = curve(block, *settings)


def apply_curve(
    image: Field,
    curve: Callable[..., Array],
    *settings: Any,
    out: np.dtype | None = None,
    **options: Any,
) -> Field:
    """`curve(values, *settings)` for each pixel, rounded to the image's type or to `out`."""
    out, work = image.dtype if out is None else out, dtypes.FLOAT64
    if not _has_table(image.dtype):
        return image.map(
            _through_curve, curve, *settings, out=out, reads=work, writes=work, **options
        )
    table = np.empty(256**image.dtype.itemsize)
    _through_curve(np.arange(table.size, dtype=work), table, curve, *settings)
    return image.map(_through_table, dtypes.converted(table, out), out=out, **options)


def _by_bin(block: Array, out: Array, place: Place, tables: Grouped[tuple[Binning, Array]]) -> None:
    binning, table = tables.at(place)
    if _has_table(block.dtype) and binning.width is None:
        ends = (int(binning.low), 256**block.itemsize - int(binning.low) - binning.size)
        table = np.concatenate([table[:1].repeat(ends[0]), table, table[-1:].repeat(ends[1])])
        _through_table(block, out, table)
    else:
        _through_table(binning.indices(block), out, table)


def apply_by_bin(image: Field, tables: Grouped[tuple[Binning, Array]]) -> Field:
    """Replace each pixel by the table's entry for its histogram bin."""
    rounded = tables.map(lambda pair: (pair[0], dtypes.converted(pair[1], image.dtype)))
    return image.map(_by_bin, rounded, located=True)
