"""Canny's detector."""

from typing import Annotated

import numpy as np

from ...core import boxes, dtypes, threads
from ...core.borders import padded
from ...core.boxes import Box
from ...core.compiled import helper, inlined, kernel
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import MASK
from ...core.parameters import Intensity, Mode
from ...core.statistics.summary import share_of_range
from ..denoise.linear import blurred
from .laplacian import Sigma

_WEAK, _STRONG, _EDGE = 1, 2, 3
_BAND_PIXELS = 1 << 17


@inlined
def _weighted(before: float, middle: float, after: float) -> float:
    return 2.0 * middle + (np.float64(before) + after)


@helper
def _sobel_row(block: Array, y: int, gy: Array, gx: Array, magnitude: Array) -> None:
    up, row, down, real = block[y], block[y + 1], block[y + 2], block.dtype.type
    for x in range(magnitude.size):
        a = real(_weighted(down[x] - up[x], down[x + 1] - up[x + 1], down[x + 2] - up[x + 2]))
        b = real(_weighted(up[x + 2] - up[x], row[x + 2] - row[x], down[x + 2] - down[x]))
        gy[x], gx[x], magnitude[x] = a, b, np.sqrt(a * a + b * b)


@inlined
def _between(straight: float, diagonal: float, share: float) -> float:
    return diagonal * share + straight * (1.0 - share)


@kernel
def _ridges(block: Array, marks: Array, low: float, high: float) -> None:
    """Mark the pixels whose magnitude is no less than a step up and a step down the gradient.

    Each of those two places lies between a straight and a diagonal neighbour.
    """
    rows = np.empty((3, 3, block.shape[1] - 2), block.dtype)
    low, high = block.dtype.type(low), block.dtype.type(high)
    for y in range(len(block) - 2):
        _sobel_row(block, y, rows[0, y % 3], rows[1, y % 3], rows[2, y % 3])
        if y < 2:
            continue
        gy, gx, out = rows[0, (y - 1) % 3], rows[1, (y - 1) % 3], marks[y - 2]
        up, level, down = rows[2, (y - 2) % 3], rows[2, (y - 1) % 3], rows[2, y % 3]
        for x in range(len(level) - 2):
            nw, n, ne, sw, s, se = up[x], up[x + 1], up[x + 2], down[x], down[x + 1], down[x + 2]
            w, own, e, a, b = level[x], level[x + 1], level[x + 2], gy[x + 1], gx[x + 1]
            steep, falling = abs(a) > abs(b), (a > 0) == (b > 0)
            share = min(abs(a), abs(b)) / max(abs(a), abs(b))
            ahead = _between(s if steep else e, se if falling else sw if steep else ne, share)
            behind = _between(n if steep else w, nw if falling else ne if steep else sw, share)
            ridge = (own >= low) & (ahead <= own) & (behind <= own)
            out[x] = (_STRONG if own >= high else _WEAK) if ridge else 0


@kernel
def _follow(marks: Array, pending: Array) -> None:
    """Turn each strong pixel, and all that is joined to it, into an edge. The frame is blank."""
    flat, width, at = marks.reshape(-1), marks.shape[1], np.uint64
    words = flat.view(np.uint64)
    for word in range(words.size):
        if not words[word] & ~(words[word] << at(1)) & at(0x0202020202020202):
            continue  # none of these eight is strong
        for start in range(8 * word, 8 * word + 8):
            if flat[at(start)] != _STRONG:
                continue
            flat[at(start)], pending[0], count = _EDGE, start, 1
            while count:
                count -= 1
                pixel = pending[at(count)]
                for row in range(-1, 2):
                    for column in range(-1, 2):  # without a branch, which could not be foreseen
                        near = pixel + row * width + column
                        mark = flat[at(near)]
                        flat[at(near)], pending[at(count)] = _EDGE * (mark != 0), near
                        count += (mark != 0) & (mark != _EDGE)


def _trace(smooth: Array, mask: Array, low: float, high: float, mode: str) -> None:
    """Edges are followed through one ring of pixels around the image, as `mode` continues it."""
    height, width = smooth.shape
    # That ring lies within a blank one, and rows are whole words of 8 bytes.
    marks = np.zeros((height + 4, width + 4 + -(width + 4) % 8), np.uint8)
    framed = marks.reshape(-1)[marks.shape[1] + 1 :][: marks[2:].size].reshape(height + 2, -1)

    def mark(band: Box) -> None:
        top, bottom = band[0].start - 3, band[0].stop + 1
        rows = max(0, -top), max(0, bottom - height)
        block = padded(smooth[max(top, 0) : bottom], [rows, (3, 3)], mode, smooth.dtype)
        # As in scikit-image, the outermost gradients see their own pixel beyond them.
        block[:, 0], block[:, -1] = block[:, 1], block[:, -2]
        if rows[0] == 3:
            block[0] = block[1]
        if rows[1] == 3:
            block[-1] = block[-2]
        _ridges(block, framed[band], low or 1e-14, high)

    bands = boxes.grid(boxes.whole(framed.shape[:1]), (max(16, _BAND_PIXELS // width),))
    threads.for_each(mark, list(bands))
    _follow(marks, np.empty(marks.size + 1, np.int64))
    np.equal(marks[2:-2, 2 : 2 + width], _EDGE, out=mask)


@method(
    "Canny",
    "edges",
    MASK,
    reach="plane",
    statistics=("range",),
    words="edge detector, hysteresis, outline",
)
def canny(
    image: Field,
    *,
    sigma: Sigma = 1.4,
    low: Annotated[
        float | None,
        Intensity(
            "The Sobel magnitude that continues an edge. By default 0.1 of the range.",
            0,
            label="low threshold",
        ),
    ] = None,
    high: Annotated[
        float | None,
        Intensity(
            "The Sobel magnitude that starts an edge. By default 0.2 of the range.",
            0,
            label="high threshold",
        ),
    ] = None,
    mode: Mode = "reflect",
) -> Field:
    """Thin, connected edges, as scikit-image finds them.

    Smooth; keep the ridges of the gradient's magnitude; keep those above `low` that are joined
    to one above `high`.

    Examples
    --------
    >>> fl.canny(np.array([[0, 0, 0, 100, 250, 250, 250]], np.uint8)).astype(int)
    array([[0, 0, 0, 1, 0, 0, 0]])
    """
    weak, strong = share_of_range(image, "low", low, 0.1), share_of_range(image, "high", high, 0.2)
    if weak > strong:
        if low is not None and high is not None:
            raise ValueError(f"low ({low:g}) must not exceed high ({high:g}).")
        weak, strong = (strong / 2, strong) if low is None else (weak, 2 * weak)
        image.run.resolved.update({"low": weak} if low is None else {"high": strong})
    smooth = blurred(image.luma(), sigma, mode, dtypes.lossless_float(image.dtype))
    return smooth.map(_trace, weak, strong, mode, out=dtypes.BOOL, window="plane", nan="ignore")
