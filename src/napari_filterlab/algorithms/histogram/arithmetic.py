"""Arithmetic and logic between two images, pixel by pixel."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from ...core import dtypes, threads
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


def _void_unless_finite(out: Array, *checked: Array) -> None:
    for values in checked:
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            np.copyto(out, np.nan, where=~np.isfinite(values))


def _arithmetic(block: Array, other: Array, out: Array, operation: np.ufunc) -> None:
    """An infinite or NaN term spoils its result by itself, unless it is a divisor."""
    alike = block.dtype == other.dtype and block.dtype.name in ("uint8", "uint16")
    if alike and operation in (np.add, np.subtract):  # OpenCV converts as it goes
        cv2, (a, b, result) = threads.opencv(), (x.reshape(1, -1) for x in (block, other, out))
        (cv2.add if operation is np.add else cv2.subtract)(a, b, result, dtype=cv2.CV_32F)
        return
    work = np.promote_types(*(dtypes.lossless_float(a.dtype) for a in (block, other)))
    with np.errstate(all="ignore"):
        operation(block.astype(work, copy=False), other.astype(work, copy=False), out=out)
    if operation is np.divide:
        _void_unless_finite(out, out, other)
    elif "f" in (block.dtype.kind, other.dtype.kind):
        _void_unless_finite(out, out)


def _difference(block: Array, other: Array, out: Array, absolute: bool) -> None:
    _arithmetic(block, other, out, np.subtract)
    if absolute:
        np.abs(out, out=out)


def _pairwise(
    function: Callable[..., None], image: Field, other: Field, *settings: object, **options: Any
) -> Field:
    alike = image.channels == other.channels
    return image.map(function, *settings, others=[other], interleaved=alike, **options)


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
    result = _pairwise(_difference, image, other, absolute, out=out, nan="ignore")
    return result.centred(not absolute)


def _calculate(block: Array, other: Array, out: Array, operation: np.ufunc) -> None:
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
        return _pairwise(_calculate, image, other, _LOGIC[operation], out=mask)
    if operation in _EXTREMES:
        both = np.promote_types(image.dtype, other.dtype)
        return _pairwise(_calculate, image, other, _EXTREMES[operation], out=both)
    out = _float_for(image, other)
    return _pairwise(_arithmetic, image, other, _ARITHMETIC[operation], out=out, nan="ignore")
