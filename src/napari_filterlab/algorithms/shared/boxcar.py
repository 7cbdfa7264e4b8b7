"""The sum, least or greatest of every box in a padded block.

Most are found by doubling. Joining an array to a shifted copy of itself gives runs of 2; doing so
again, runs of 4. Each step is one quick pass, and a pixel's terms are joined in the same order
wherever its tile lies.
"""

import numpy as np

from ...core import dtypes
from ...core.compiled import helper, kernel
from ...core.compiling.stand_ins import stand_in
from ...core.dtypes import Array
from ...core.stage import Place


def sum_type(dtype: np.dtype, terms: int, power: int = 1) -> np.dtype:
    """The narrowest type for sums of pixels, or of their squares, with room for rounding."""
    most = 256 ** (dtype.itemsize * power) * terms
    if dtype.kind in "bu" and dtype.itemsize <= 2 and most < 2**64:
        return np.min_scalar_type(most)
    return np.dtype(float)


def _shifted(join: np.ufunc, near: Array, far: Array, by: int) -> Array:
    return join(near[: len(far) - by], far[by:])


def _extremes(join: np.ufunc, line: Array, width: int, stride: int) -> Array:
    length = 1
    while length < width:  # runs may overlap
        step = min(length, width - length)
        line, length = _shifted(join, line, line, step * stride), length + step
    return line


def _sums(join: np.ufunc, line: Array, width: int, stride: int) -> Array:
    runs, length = line, 1
    for digit in f"{width:b}"[1:]:
        runs, length = _shifted(join, runs, runs, length * stride), 2 * length
        if digit == "1":
            runs = runs[:-stride]
            runs += line[length * stride :]
            length += 1
    return runs


def reduced(join: np.ufunc, block: Array, window: tuple[int, ...]) -> Array:
    """`join` is NumPy's add, minimum or maximum. The block may end in a channel axis."""
    block = np.ascontiguousarray(block)
    line, along = block.reshape(-1), _sums if join is np.add else _extremes
    strides = np.cumprod((1, *block.shape[:0:-1]))[::-1].tolist()
    for width, stride in zip(window, strides):  # as one line; what wraps round falls in the margin
        line = along(join, line, width, stride)
    shape = [n - w + 1 for n, w in zip(block.shape, (*window, 1))]
    return np.ndarray(shape, line.dtype, line, strides=[s * line.itemsize for s in strides])


def _plain_means(
    block: Array, out: Array, place: Place, window: tuple[int, ...], squared: bool
) -> None:
    (height, width), phase = window, place.corner[0] % window[0]
    rows = np.zeros((((phase + len(out) - 1) // height + 2) * height, *block.shape[1:]))
    rows[phase : phase + len(block)] = block.astype(float) ** (1 + squared)
    runs = rows.reshape(-1, height, *block.shape[1:])
    columns = runs[:-1, ::-1].cumsum(axis=1)[:, ::-1].copy()
    columns[:, 1:] += runs[1:, :-1].cumsum(axis=1)
    columns = columns.reshape(-1, *block.shape[1:])[phase : phase + len(out)]
    dtypes.store(reduced(np.add, columns, (1, width)) * (1 / (height * width)), out)


@stand_in(_plain_means)
def float_means(
    block: Array, out: Array, place: Place, window: tuple[int, ...], squared: bool
) -> None:
    """The mean of each box in a plane of float32, or that of its squares, summed in float64."""
    flat = block.reshape(len(block), -1), out.reshape(len(out), -1)
    _float_means(*flat, *window, place.corner[0] % window[0], block[0, 0].size, squared)


@helper
def _add_row(sums: Array, row: Array, squared: bool, out: Array) -> None:
    for x in range(out.size):
        value = np.float64(row[x])
        out[x] = sums[x] + (value * value if squared else value)


@helper
def _add_shifted(near: Array, far: Array, by: int, out: Array) -> None:
    for x in range(np.uint64(max(out.size - by, 0))):
        out[x] = near[x] + far[x + np.uint64(by)]


@kernel
def _float_means(
    block: Array, out: Array, height: int, width: int, phase: int, channels: int, squared: bool
) -> None:
    """Across by doubling. Down, a box is the end of one run of rows and the start of the next.

    The runs are as high as the box, and fixed to the image by `phase`, as in `float_sums`.
    """
    ends = np.zeros((min(height, len(out)) + 1, block.shape[1]))
    lines = np.zeros((6, block.shape[1]))
    nothing, columns, share = lines[5], lines[2], 1 / (height * width)
    for run in range(-phase, len(out), height):
        first, stop = max(run, 0), min(run + height, len(out))
        end = start = nothing
        for y in range(run + height - 1, first - 1, -1):
            grown = ends[y - first] if y < stop else lines[y % 2]
            _add_row(end, block[y], squared, grown)
            end = grown
        for y in range(run, stop):
            if y > run:
                _add_row(start, block[y + height - 1], squared, lines[y % 2])
                start = lines[y % 2]
            if y < 0:
                continue
            _add_shifted(ends[y - first], start, np.int64(0), columns)
            total, spare, other, length = columns, lines[3], lines[4], 1
            for digit in range(int(np.log2(width)) - 1, -1, -1):
                _add_shifted(total, total, length * channels, spare)
                total, spare, other, length = spare, other, spare, 2 * length
                if width >> digit & 1:
                    _add_shifted(total, columns, length * channels, spare)
                    total, spare, other, length = spare, other, spare, length + 1
            row = out[y]
            for x in range(row.size):
                row[x] = total[x] * share
