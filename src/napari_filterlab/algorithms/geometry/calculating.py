"""A formula, worked out for each pixel."""

from typing import Annotated, Any

import numpy as np

from ...core import dtypes
from ...core.declaration import method
from ...core.field import Field
from ...core.outputs import TONED
from ...core.parameters import PixelType, SecondImage
from ..shared import formulas
from ..shared.formulas import FormulaText

_TYPES = ("uint8", "uint16", "int16", "uint32", "int32", "float32", "float64", "bool")


def _calculate(*arguments: Any) -> None:
    *blocks, out, formula, names = arguments
    result = formulas.evaluated(formulas.parsed(formula), dict(zip(names, blocks)), blocks[0].dtype)
    with np.errstate(over="ignore"):
        result = np.asarray(result, out.dtype if out.dtype.kind == "f" else blocks[0].dtype)
    if not (finite := np.isfinite(result)).all():
        result = np.where(finite, result, np.nan if out.dtype.kind == "f" else 0)
    dtypes.store(result != 0 if out.dtype == bool else result, out)


@method(
    "Calculate",
    "geometry",
    TONED,
    labels=True,
    words="math, macro, image calculator, expression, formula, add, subtract, multiply, divide, "
    "square root, set, 16-bit, 32-bit, convert type, astype, ratio",
)
def calculate(
    image: Field,
    b: Annotated[Any, SecondImage("The image that the formula calls b.", "guide")] = None,
    c: Annotated[Any, SecondImage("The image that the formula calls c.", "guide")] = None,
    *,
    formula: Annotated[str, FormulaText("Such as (a - 100) / b, in which a is the image.")] = "a",
    dtype: Annotated[
        str | None, PixelType("The result's type.", _TYPES, label="type", none_means="float")
    ] = None,
) -> Field:
    """Work out a formula for each pixel of one, two or three images.

    It may hold numbers, `a`, `b`, `c`, + - * / // % **, comparisons, and, or, not, and the
    functions abs, sqrt, exp, log, log2, log10, sin, cos, tan, floor, ceil, round, min(x, y),
    max(x, y), clip(x, low, high) and where(test, x, y). True is 1. An integer type is rounded and
    clipped. What has no value, such as 1 / 0, is NaN, or 0 in an integer type.

    Examples
    --------
    >>> fl.calculate(np.array([[90, 200]], np.uint8), [[2, 4]], formula="(a - 100) / b")
    array([[-5., 25.]], dtype=float32)
    >>> fl.calculate(np.array([[90, 255]], np.uint8), formula="a * 257", dtype="uint16")
    array([[23130, 65535]], dtype=uint16)
    """
    named = formulas.names_in(formulas.parsed(formula))
    if unknown := named - {"a", "b", "c"}:
        raise ValueError(f"The formula names {min(unknown)!r}, but its images are a, b and c.")
    fields = {"a": image}
    for name, other in (("b", b), ("c", c)):
        if name in named and other is None:
            raise ValueError(f"The formula names {name}, so it needs an image for {name}.")
        if name in named:
            fields[name] = other if other.channels == image.channels else other.luma()
    types = [field.dtype for field in fields.values()]
    out = np.dtype(dtype) if dtype else np.result_type(*map(dtypes.signed, types))
    work = np.result_type(*map(dtypes.lossless_float, [*types, out]))
    layout = image.layout._replace(dtype=out, alpha=image.layout.alpha and dtype != "bool")
    others = list(fields.values())[1:]
    return image.map(_calculate, formula, tuple(fields), others=others, out=layout, reads=work)
