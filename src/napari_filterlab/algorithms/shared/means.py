"""The mean of each window: a sum and a division, by the quickest way for its type and size."""

import math
from functools import partial

import numpy as np

from ...core import dtypes, threads
from ...core.compiled import kernel
from ...core.compiling.stand_ins import stand_in
from ...core.dtypes import Array
from ...core.field import Field
from ...core.stage import Place
from . import boxcar, discs, fourier_blocks, moments

#: OpenCV divides in float32, which rounds the right way in windows of fewer pixels than this.
_OPENCV_MEANS = {"uint8": 4000, "uint16": 64}
_OPENCV_BORDERS = {
    "reflect": "BORDER_REFLECT",
    "mirror": "BORDER_REFLECT_101",
    "nearest": "BORDER_REPLICATE",
    "constant": "BORDER_CONSTANT",
}


def averaged(image: Field, window: tuple[int, ...], is_round: bool, mode: str) -> Field:
    over_windows, count = partial(image.map, window=window, mode=mode), math.prod(window)
    if not is_round and dtypes.lossless_float(image.dtype) == dtypes.FLOAT64:
        # Plain sums would have no digits to spare.
        return over_windows(moments.box_mean, window, reads=dtypes.FLOAT64, located=True)
    middling = image.dims == 2 and all(15 <= width <= 31 for width in window)
    if is_round and middling and image.dtype == dtypes.FLOAT32:
        disc = discs.disc(window).astype(float)  # a wider one would be slow where it is redone
        return fourier_blocks.correlated(image, disc, disc.sum(), dtypes.FLOAT64, mode=mode)
    over_windows = partial(over_windows, interleaved=image.channels <= 4)
    if image.dims == 2 and not is_round:
        if image.dtype == dtypes.FLOAT32:
            return over_windows(boxcar.float_means, window, False, located=True)
        if count < _OPENCV_MEANS.get(image.dtype.name, 0) and min(image.plane_shape) > max(window):
            return over_windows(_opencv_mean_tile, window, mode, mode=None, located=True)
        if image.dtype.kind == "u" and count * 256**image.dtype.itemsize < 2**31:
            return over_windows(_whole_mean_tile, window)
    return over_windows(_mean_tile, window, is_round, reads=boxcar.sum_type(image.dtype, count))


def _divided(total: Array, count: int, out: Array) -> None:
    if total.dtype.kind == "f":
        dtypes.store(total / count, out)
    else:  # the count is odd, so there are no halves to round
        np.floor_divide(total + count // 2, count, out=out, casting="unsafe")


def _mean_tile(block: Array, out: Array, window: tuple[int, ...], is_round: bool) -> None:
    if is_round:
        _divided(discs.sums(block, window), int(np.count_nonzero(discs.disc(window))), out)
    else:
        _divided(boxcar.reduced(np.add, block, window), math.prod(window), out)


@stand_in(lambda block, out, window: _mean_tile(block.astype(np.uint32), out, window, False))
def _whole_mean_tile(block: Array, out: Array, window: tuple[int, ...]) -> None:
    rows = block.reshape(len(block), -1), out.reshape(len(out), -1)
    _running_means(*rows, *window, out[0, 0].size)


@kernel
def _running_means(block: Array, out: Array, height: int, width: int, channels: int) -> None:
    """Running sums of whole numbers do not drift. Totals may wrap; their differences hold."""
    columns = np.zeros(block.shape[1], np.uint32)
    totals, share = np.zeros(columns.size + channels, np.uint32), 1 / (height * width)
    for y in range(len(block)):
        for x in range(columns.size):
            columns[x] += block[y, x]
        if y < height - 1:
            continue
        for channel in range(channels):
            total = np.uint32(0)
            for x in range(np.uint64(channel), np.uint64(columns.size), np.uint64(channels)):
                total = np.uint32(total + columns[x])
                totals[x + np.uint64(channels)] = total
        leaving, row, ahead = block[y - height + 1], out[y - height + 1], totals[width * channels :]
        for x in range(row.size):
            row[x] = np.int32(np.int32(ahead[x] - totals[x]) * share + 0.5)
        for x in range(columns.size):
            columns[x] -= leaving[x]


def _opencv_mean_tile(
    block: Array, out: Array, place: Place, window: tuple[int, ...], mode: str
) -> None:
    cv2 = threads.opencv()
    means = cv2.blur(block, window[::-1], borderType=getattr(cv2, _OPENCV_BORDERS[mode]))
    out[...] = place.inside(means.reshape(block.shape), out)
