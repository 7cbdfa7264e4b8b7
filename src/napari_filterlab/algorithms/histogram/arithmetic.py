"""Arithmetic and logic between two images, pixel by pixel."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from ...core import dtypes
from ...core.compiled import inlined, kernel
from ...core.compiling.stand_ins import stand_in
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED, TONED
from ...core.parameters import Choice, SecondImage, Switch
from ..shared.aliases import FieldOrArray

_ARITHMETIC = ("add", "multiply", "divide")
_OPERATIONS = (*_ARITHMETIC, "subtract", "distance")
_ADD, _MULTIPLY, _DIVIDE, _SUBTRACT, _DISTANCE = range(5)
_EXTREMES = {"min": np.minimum, "max": np.maximum}
_LOGIC = {"and": np.logical_and, "or": np.logical_or, "xor": np.logical_xor}


def _plain_arithmetic(block: Array, other: Array, out: Array, operation: str) -> None:
    a, b = block.astype(out.dtype), other.astype(out.dtype)
    with np.errstate(all="ignore"):
        result = np.abs(a - b) if operation == "distance" else getattr(np, operation)(a, b)
    out[...] = np.where(np.isfinite(result) & np.isfinite(b), result, np.nan)


@stand_in(_plain_arithmetic)
def _arithmetic_tile(block: Array, other: Array, out: Array, operation: str) -> None:
    if block.dtype != other.dtype or block.dtype != dtypes.usual(block.dtype):
        block, other = block.astype(out.dtype), other.astype(out.dtype)  # one kernel for all these
    _arithmetic(block.reshape(-1), other.reshape(-1), out.reshape(-1), _OPERATIONS.index(operation))


@inlined
def _if_finite(result: float, term: float) -> float:
    """An infinite term spoils a result by itself, unless it is a divisor."""
    return result if (result - result) + (term - term) == 0 else type(result)(np.nan)


@kernel
def _arithmetic(first: Array, second: Array, out: Array, operation: int) -> None:
    real = out.dtype.type
    if operation == _DIVIDE:
        for i in range(out.size):
            out[i] = _if_finite(real(first[i]) / real(second[i]), real(second[i]))
        return
    for i in range(out.size):
        a, b = real(first[i]), real(second[i])
        result = a + b if operation == _ADD else a * b if operation == _MULTIPLY else a - b
        out[i] = _if_finite(abs(result) if operation == _DISTANCE else result, b)


def _pairwise(
    function: Callable[..., None], image: Field, other: Field, *settings: object, **options: Any
) -> Field:
    alike = image.channels == other.channels
    return image.map(function, *settings, others=[other], interleaved=alike, **options)


def _calculated(image: Field, other: Field, operation: str) -> Field:
    out = np.promote_types(dtypes.signed(image.dtype), dtypes.signed(other.dtype))
    work = np.promote_types(*(dtypes.lossless_float(f.dtype) for f in (image, other)))
    return _pairwise(_arithmetic_tile, image, other, operation, out=out, writes=work, nan="ignore")


@method("Subtract", "histogram", TONED, labels=True, words="difference, image calculator")
def subtract(
    image: Field,
    other: Annotated[FieldOrArray, SecondImage("The image to take away, of the same shape.")],
    *,
    absolute: Annotated[bool, Switch("Give the size of the difference, without its sign.")] = False,
) -> Field:
    """Take one image from another, keeping the sign.

    result = image - other, as a float.

    Examples
    --------
    >>> fl.subtract(np.array([[10, 200]], np.uint8), np.array([[30, 100]], np.uint8))
    array([[-20., 100.]], dtype=float32)
    """
    return _calculated(image, other, "distance" if absolute else "subtract").centred(not absolute)


def _apply(block: Array, other: Array, out: Array, operation: np.ufunc) -> None:
    operation(block, other, out=out)


def _keep_inside(block: Array, mask: Array, out: Array) -> None:
    out[...] = np.where(mask != 0, block, block.dtype.type(0))


@method(
    "Combine",
    "histogram",
    FILTERED,
    labels=True,
    words="image calculator, add, multiply, divide, ratio, flat field, and, or, xor, "
    "intersection, union, apply mask, clear outside",
)
def combine(
    image: Field,
    other: Annotated[
        FieldOrArray,
        SecondImage("The second image or mask. One plane serves a whole stack.", "guide"),
    ],
    *,
    operation: Annotated[
        str,
        Choice(
            'What to do with each pair of pixels. "mask" keeps the image inside the other.',
            (*_ARITHMETIC, *_EXTREMES, *_LOGIC, "mask"),
        ),
    ] = "add",
) -> Field:
    """Add, multiply or divide two images, take the lesser or greater, or join two masks.

    Sums, products and quotients are floats, and NaN where the divisor is 0. "min" and "max" give a
    type that holds both. "and", "or" and "xor" give a mask, and take all but 0 as true. "mask"
    keeps the image where the other is not 0, and is 0 elsewhere.

    Examples
    --------
    >>> image = np.array([[10, 200]], np.uint8)
    >>> fl.combine(image, image)
    array([[ 20., 400.]], dtype=float32)
    >>> fl.combine(image, image > 50, operation="mask")
    array([[  0, 200]], dtype=uint8)
    """
    other = other if other.channels == image.channels else other.luma()
    if operation == "mask":
        return _pairwise(_keep_inside, image, other)
    if operation in _LOGIC:
        mask = image.layout._replace(dtype=dtypes.BOOL, alpha=False)
        return _pairwise(_apply, image, other, _LOGIC[operation], out=mask)
    if operation in _EXTREMES:
        both = np.promote_types(image.dtype, other.dtype)
        return _pairwise(_apply, image, other, _EXTREMES[operation], out=both)
    return _calculated(image, other, operation)
