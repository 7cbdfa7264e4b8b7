"""Large masks, applied through the Fourier transform of one block after another.

A transform's rounding depends on all of its block. So the blocks are fixed to the image, and a tile
comes with a margin that holds the whole of each block that it touches.
"""

import itertools
from typing import Any

import numpy as np

from ...core import dtypes, threads
from ...core.dtypes import Array
from ...core.field import Field
from ...core.stage import Place
from . import weighting

#: A sum below this share of the largest possible has too few digits above the block's rounding.
_FAINT = 1e-10


def correlated(image: Field, mask: Array, divisor: float, work: np.dtype, **options: Any) -> Field:
    """As `weighting.correlate`, which redoes a block, in the type `work`, if a sum is faint."""
    side = 192 if max(mask.shape) <= 51 else 320
    window = tuple(width + 2 * (side - width + 1) for width in mask.shape)
    redo = None if weighting.sums_are_whole(image.dtype, mask) else work  # whole ones are rounded
    settings, reads = (mask, divisor, (side, *image.plane_shape), redo), dtypes.usual(image.dtype)
    options |= {"window": window, "nan": "ignore"}  # lest NaN void the whole margin
    return image.map(_tile, *settings, reads=reads, located=True, **options)


def _tile(
    padded: Array, out: Array, place: Place, mask: Array, divisor: float, sizes: Any, redo: Any
) -> None:
    cv2, (side, height, width), (top, left), invalid = threads.opencv(), sizes, place.corner, None
    if padded.dtype.kind == "f" and not np.isfinite(padded).all():
        invalid, padded = ~np.isfinite(padded), np.nan_to_num(padded, posinf=0, neginf=0)
    down, across = side - len(mask) + 1, side - mask.shape[1] + 1
    gains = cv2.dft(np.pad(mask / side**2, [(0, down - 1), (0, across - 1)]))
    faint, work = _FAINT * np.abs(mask).sum(), np.empty_like(gains)
    lefts = range(-(left % across), out.shape[1], across)
    for y, x in itertools.product(range(-(top % down), len(out), down), lefts):
        work[...] = pixels = padded[y + down :, x + across :][:side, :side]
        cv2.mulSpectrums(cv2.dft(work, work), gains, 0, work, conjB=True)
        cv2.idft(work, work, cv2.DFT_REAL_OUTPUT, nonzeroRows=down)
        sums = work[: min(down, height - top - y), : min(across, width - left - x)]
        if redo is None:
            sums = np.rint(sums) + 0  # exact, and with no -0
        elif not np.abs(sums).min() > faint * cv2.norm(pixels, cv2.NORM_INF):
            sums = np.empty(sums.shape, redo)
            weighting.correlate(pixels.astype(redo), sums, mask)
        part = out[max(y, 0) : y + down, max(x, 0) : x + across]
        sums = sums[max(-y, 0) : len(out) - y, max(-x, 0) : out.shape[1] - x]
        dtypes.store(sums if divisor == 1 else sums / divisor, part)
    if invalid is not None:
        voided = cv2.dilate(invalid.view(np.uint8), np.ones(mask.shape, np.uint8))
        out[place.inside(voided, out) > 0] = np.nan
