"""Compass operators: the strongest of eight turned masks."""

from collections.abc import Callable

import numpy as np

from ...core import dtypes
from ...core.compiled import inlined, kernel
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.parameters import Mode
from ..shared import masks
from .orientation import EDGE_OPERATOR, OUTPUTS, Cut, Edges, edges


@inlined
def _ring(up: Array, row: Array, down: Array, x: int) -> tuple[float, ...]:
    """The eight neighbours, anticlockwise from the right, less the centre so that flat is 0."""
    c = row[x + 1]
    above = (up[x + 2] - c, up[x + 1] - c, up[x] - c)
    below = (down[x] - c, down[x + 1] - c, down[x + 2] - c)
    return (row[x + 2] - c, *above, row[x] - c, *below)


@inlined
def _stronger(best: tuple[float, np.int32], response: float, index: int) -> tuple[float, np.int32]:
    better = response > best[0]
    return response if better else best[0], np.int32(index) if better else best[1]


@kernel
def _kirsch(block: Array, magnitude: Array, orientation: Array) -> None:
    # 5 x (three neighbours) - 3 x (the other five) is 8 x (three neighbours) - 3 x (all eight).
    eight, three = block.dtype.type(8), block.dtype.type(3)
    for y in range(len(magnitude)):
        up, row, down = block[y], block[y + 1], block[y + 2]
        strength, index = magnitude[y], orientation[y]
        for x in range(strength.size):
            e, ne, n, nw, w, sw, s, se = _ring(up, row, down, x)
            best = _stronger((se + ne + e, np.int32(0)), e + n + ne, 1)
            best = _stronger(_stronger(best, ne + nw + n, 2), n + w + nw, 3)
            best = _stronger(_stronger(best, nw + sw + w, 4), w + s + sw, 5)
            best = _stronger(_stronger(best, sw + se + s, 6), s + e + se, 7)
            ring = ((e + w) + (n + s)) + ((ne + sw) + (nw + se))
            strength[x], index[x] = eight * best[0] - three * ring, best[1]


@kernel
def _robinson(block: Array, magnitude: Array, orientation: Array) -> None:
    # Masks 4 to 7 are the negatives of masks 0 to 3.
    for y in range(len(magnitude)):
        up, row, down = block[y], block[y + 1], block[y + 2]
        strength, index = magnitude[y], orientation[y]
        for x in range(strength.size):
            e, ne, n, nw, w, sw, s, se = _ring(up, row, down, x)
            a, b, c, d = e - w, ne - sw, n - s, nw - se
            r0, r1, r2, r3 = b - d + (a + a), a + c + (b + b), b + d + (c + c), c - a + (d + d)
            best = _stronger(_stronger(_stronger((r0, np.int32(0)), r1, 1), r2, 2), r3, 3)
            best = _stronger(_stronger(_stronger(best, -r0, 4), -r1, 5), -r2, 6)
            strength[x], index[x] = _stronger(best, -r3, 7)


def _compass(image: Field, operator: Callable[..., None], cut: float | None, mode: str) -> Edges:
    magnitude, orientation = image.luma().map_many(
        operator,
        outs=[dtypes.signed(image.dtype), dtypes.UINT8],
        window=3,
        mode=mode,
        reads=dtypes.lossless_float(image.dtype),
    )
    return edges(magnitude, orientation, cut, 8)


@method("Kirsch", "edges", *OUTPUTS, **EDGE_OPERATOR, words="compass")
def kirsch(image: Field, *, cut: Cut = None, mode: Mode = "reflect") -> Edges:
    """The strongest of Kirsch's eight masks, and which one it was.

    Mask 0 is -3 -3 5 / -3 0 5 / -3 -3 5; each next one turns the ring a step anticlockwise.
    Returns `.magnitude`, and as `.orientation` the index 0 to 7, the lowest on a tie.

    Examples
    --------
    >>> magnitude, orientation = fl.kirsch(np.array([[100], [0]], np.uint8))
    >>> float(magnitude[1, 0]), int(orientation[1, 0])
    (1500.0, 2)
    """
    image.run.details["mask"] = np.array(masks.KERNELS["kirsch 0"])
    return _compass(image, _kirsch, cut, mode)


@method("Robinson", "edges", *OUTPUTS, **EDGE_OPERATOR, words="compass")
def robinson(image: Field, *, cut: Cut = None, mode: Mode = "reflect") -> Edges:
    """The strongest of Sobel's mask in eight turns, and which one it was.

    Mask 0 is -1 0 1 / -2 0 2 / -1 0 1; each next one turns the ring a step anticlockwise.
    Returns `.magnitude`, and as `.orientation` the index 0 to 7, the lowest on a tie.

    Examples
    --------
    >>> fl.robinson(np.array([[0, 100]], np.uint8)).magnitude
    array([[400., 400.]], dtype=float32)
    """
    image.run.details["mask"] = np.array(masks.KERNELS["robinson 0"])
    return _compass(image, _robinson, cut, mode)
