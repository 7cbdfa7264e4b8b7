"""Arithmetic and logic between two images, pixel by pixel."""

from typing import Annotated

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.dtypes import Array
from ...core.field import Field
from ...core.outputs import FILTERED, TONED
from ...core.parameters import Choice, SecondImage, Switch
from ..shared.aliases import FieldOrArray

_ARITHMETIC = {"add": np.add, "multiply": np.multiply, "divide": np.divide}
_EXTREMES = {"min": np.minimum, "max": np.maximum}
_LOGIC = {"and": np.logical_and, "or": np.logical_or, "xor": np.logical_xor}


def _float_for(image: Field, other: Field) -> np.dtype:
    return np.promote_types(dtypes.signed(image.dtype), dtypes.signed(other.dtype))


def _difference(block: Array, other: Array, out: Array, absolute: bool) -> None:
    dtypes.store(np.abs(block - other) if absolute else block - other, out)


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
    out = _float_for(image, other)
    result = image.map(_difference, absolute, others=[other], out=out, reads=dtypes.FLOAT64)
    return result.centred(not absolute)


def _calculate(block: Array, other: Array, out: Array, operation: np.ufunc) -> None:
    with np.errstate(all="ignore"):
        out[...] = operation(block, other)
    if out.dtype.kind == "f":
        out[np.isinf(out)] = np.nan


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
    others = [other if other.channels == image.channels else other.luma()]
    if operation == "mask":
        return image.map(_keep_inside, others=others)
    if operation in _LOGIC:
        mask = image.layout._replace(dtype=dtypes.BOOL, alpha=False)
        return image.map(_calculate, _LOGIC[operation], others=others, out=mask)
    if operation in _EXTREMES:
        both = np.promote_types(image.dtype, other.dtype)
        return image.map(_calculate, _EXTREMES[operation], others=others, out=both)
    out, work = _float_for(image, other), dtypes.FLOAT64
    return image.map(_calculate, _ARITHMETIC[operation], others=others, out=out, reads=work)
