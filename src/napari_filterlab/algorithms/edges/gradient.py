"""Gradient operators: two differences at right angles, as magnitude and orientation."""

from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.compiled import helper, inlined, kernel, multiply_add
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.parameters import Choice, Mode
from ..shared import masks
from .orientation import EDGE_OPERATOR, OUTPUTS, Cut, Edges, edges

Norm = Annotated[
    str,
    Choice(
        "The magnitude: l2 is √(Gx² + Gy²), l1 is |Gx| + |Gy|.", ("l2", "l1"), label="magnitude"
    ),
]
Directions = Annotated[
    int | None,
    Choice("Give the nearest multiple of 45° as an index, of 8 or (modulo 180°) of 4.", (4, 8)),
]

_WEIGHTED, _ROBERTS, _DIFFERENCE = range(3)


def _arctangent_series() -> tuple[np.float32, ...]:
    """P, highest power first, with arctan t = t (45 + (1 - t²) P(t²)) degrees for 0 <= t <= 1."""
    fit = np.polynomial.Chebyshev.interpolate(
        lambda u: (np.degrees(np.arctan(np.sqrt(u))) / np.sqrt(u) - 45) / (1 - u), 7, (0, 1)
    )
    return tuple(fit.convert(kind=np.polynomial.Polynomial).coef[::-1].astype(np.float32))


_SERIES = _arctangent_series()


@inlined
def _degrees(x: np.float32, y: np.float32) -> np.float32:
    """atan2 in [0, 360) to float32 precision. Unlike the library's, it vectorises."""
    single = np.float32
    wide, high = abs(x), abs(y)
    t = min(wide, high) / max(wide, high)
    series = single(0)
    for i in range(len(_SERIES)):
        series = multiply_add(series, t * t, _SERIES[i])
    angle = t * multiply_add(single(1) - t * t, series, single(45))
    angle = single(90) - angle if high > wide else angle
    angle = single(180) - angle if x < 0 else angle
    angle = single(360) - angle if y < 0 else angle
    return angle if angle < 360 else single(0)  # also where flat, for 0 / 0 is NaN


@helper
def _polar(a: Array, b: Array, magnitude: Array, orientation: Array, l1: bool, turn: bool) -> None:
    """Magnitude and orientation of the vectors (a, b), whose axes `turn` by 45°."""
    for i in range(a.size):
        length = np.sqrt(np.float64(a[i]) ** 2 + np.float64(b[i]) ** 2)
        magnitude[i] = abs(a[i]) + abs(b[i]) if l1 else length
    if turn:
        for i in range(a.size):
            a[i], b[i] = a[i] - b[i], a[i] + b[i]
    if a.itemsize == 4:
        for i in range(a.size):
            orientation[i] = _degrees(np.float32(a[i]), np.float32(b[i]))
    else:
        for i in range(a.size):
            angle = orientation.dtype.type(np.degrees(np.arctan2(b[i], a[i] + 0.0)) % 360)
            orientation[i] = angle if angle < 360 else 0


@kernel
def _gradient_plane(
    block: Array, magnitude: Array, orientation: Array, operator: int, weights: Array, l1: bool
) -> None:
    a, b = np.empty(magnitude.shape[1], block.dtype), np.empty(magnitude.shape[1], block.dtype)
    side, middle = weights[0], weights[1]
    for y in range(len(magnitude)):
        up, row, down = block[y], block[y + 1], block[y + 2]
        if operator == _WEIGHTED:
            for x in range(a.size):
                outer = (up[x + 2] - up[x]) + (down[x + 2] - down[x])
                a[x] = side * outer + middle * (row[x + 2] - row[x])
                outer = (up[x] - down[x]) + (up[x + 2] - down[x + 2])
                b[x] = side * outer + middle * (up[x + 1] - down[x + 1])
        elif operator == _ROBERTS:
            for x in range(a.size):
                a[x], b[x] = row[x + 2] - down[x + 1], row[x + 1] - down[x + 2]
        else:
            for x in range(a.size):
                a[x], b[x] = row[x + 2] - row[x + 1], row[x + 1] - down[x + 1]
        _polar(a, b, magnitude[y], orientation[y], l1, operator == _ROBERTS)


def _sobel_volume(block: Array, magnitude: Array, orientation: Array, l1: bool) -> None:
    """Each component is a difference along its own axis, weighted 1 2 1 along both others."""
    for z in range(len(magnitude)):
        near, plane, far = block[z : z + 3]
        weights = np.array([1, 2], block.dtype)
        _gradient_plane(
            near + far + 2 * plane, magnitude[z], orientation[z], _WEIGHTED, weights, l1
        )
        gz = far - near
        gz = gz[:-2] + gz[2:] + 2 * gz[1:-1]
        gz = gz[:, :-2] + gz[:, 2:] + 2 * gz[:, 1:-1]
        magnitude[z] = magnitude[z] + np.abs(gz) if l1 else np.hypot(magnitude[z], gz)


def _gradient_tile(
    block: Array, magnitude: Array, out: Array, name: str, l1: bool, directions: int | None
) -> None:
    degrees = np.empty_like(magnitude) if directions else out
    if block.ndim == 3:
        _sobel_volume(block, magnitude, degrees, l1)
    else:
        operator = {"roberts": _ROBERTS, "pixel_difference": _DIFFERENCE}.get(name, _WEIGHTED)
        weights = np.array(masks.GRADIENT_WEIGHTS.get(name, (0, 0)), block.dtype)
        _gradient_plane(block, magnitude, degrees, operator, weights, l1)
    if directions:
        out[...] = (degrees / 45 + 0.5).astype(np.uint8) & (directions - 1)
    elif name not in masks.GRADIENT_WEIGHTS:
        out[np.isnan(magnitude)] = np.nan


def _declare(
    name: str, title: str, explanation: str, peak: str, volumes: bool = False, words: str = ""
) -> None:
    """Declare one operator. They differ in nothing but their differences."""

    def body(
        image: Field,
        *,
        norm: Norm = "l2",
        directions: Directions = None,
        cut: Cut = None,
        mode: Mode = "reflect",
    ) -> Edges:
        mask = {"roberts": "roberts 45", "pixel_difference": "difference x"}.get(name)
        image.run.details["mask"] = np.array(masks.KERNELS[mask or f"{name.replace('_', '-')} x"])
        result = dtypes.signed(image.dtype)
        magnitude, orientation = image.luma().map_many(
            _gradient_tile,
            name,
            norm == "l1",
            directions,
            outs=[result, dtypes.UINT8 if directions else result],
            window=3,
            mode=mode,
            reads=dtypes.lossless_float(image.dtype),
            nan="pass" if mask else "spread",  # a 2 x 2 block must not void all of 3 x 3
        )
        return edges(magnitude, orientation, cut, directions)

    body.__name__ = name
    body.__doc__ = (
        f"{explanation}\nReturns `.magnitude` and `.orientation`: degrees anticlockwise from the "
        "right,\ntowards the brighter side, 0 where flat.\n\nExamples\n--------\n"
        f">>> step = np.array([[0, 0, 100, 100]], np.uint8)\n"
        f">>> round(float(fl.{name}(step).magnitude.max()), 1)\n{peak}"
    )
    method(title, "edges", *OUTPUTS, volumes=volumes, words=words, **EDGE_OPERATOR)(body)


_WEIGHTS = "Gx is the right column less the left, its rows weighted {}; Gy is top less bottom."

_declare(
    "sobel",
    "Sobel",
    f"The usual gradient operator.\n\n{_WEIGHTS.format('1 2 1')}",
    "400.0",
    True,
    "find edges, gradient magnitude",
)
_declare(
    "prewitt",
    "Prewitt",
    f"The gradient with evenly weighted rows.\n\n{_WEIGHTS.format('1 1 1')}",
    "300.0",
)
_declare(
    "frei_chen",
    "Frei-Chen",
    f"The gradient that weighs upright and diagonal edges alike.\n\n{_WEIGHTS.format('1 √2 1')}",
    "341.4",
)
_declare(
    "scharr",
    "Scharr",
    f"The 3 x 3 gradient with the truest orientation.\n\n{_WEIGHTS.format('3 10 3')}",
    "1600.0",
)
_declare(
    "roberts",
    "Roberts",
    "The gradient from diagonal differences: sharp, and sensitive to noise.\n\n"
    "It takes both diagonals of the 2 x 2 block whose top left is the pixel.",
    "141.4",
)
_declare(
    "pixel_difference",
    "Pixel difference",
    "The simplest gradient.\n\nGx is the right neighbour less the pixel; Gy is the pixel less the "
    "one below.",
    "100.0",
)
