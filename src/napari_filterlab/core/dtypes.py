"""Which type a result has, and how numbers get into it."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
#: A dask array. mypy cannot see into dask, so these two names are for the reader.
LazyArray: TypeAlias = Any
#: A NumPy or dask array.
AnyArray: TypeAlias = Any

BOOL = np.dtype(bool)
UINT8 = np.dtype(np.uint8)
FLOAT32 = np.dtype(np.float32)
FLOAT64 = np.dtype(np.float64)


def native(dtype: DTypeLike) -> np.dtype:
    """The type in which pixels are handled and returned: native order, float16 widened."""
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return FLOAT32 if dtype.itemsize <= 4 else FLOAT64
    return np.dtype(f"{dtype.kind}{dtype.itemsize}")


def signed(dtype: np.dtype) -> np.dtype:
    """The type of signed results, averages and colour components."""
    return FLOAT64 if dtype == FLOAT64 else FLOAT32


def lossless_float(dtype: np.dtype) -> np.dtype:
    """The narrowest float that holds the pixels."""
    return FLOAT32 if dtype == FLOAT32 or dtype.itemsize <= 2 else FLOAT64


def usual(dtype: np.dtype) -> np.dtype:
    """uint8 and uint16 as they are, and all else as floats: four types for a kernel to know."""
    return dtype if dtype.kind == "u" and dtype.itemsize <= 2 else lossless_float(dtype)


def limits(dtype: np.dtype) -> tuple[int, int]:
    """The least and greatest value of an integer or bool type."""
    return (0, 1) if dtype == BOOL else (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max))


def store(values: Array, out: Array) -> None:
    """Copy `values` to `out`; floats going into integers are rounded and clipped, never wrapped."""
    if out.dtype.kind == "f" or values.dtype.kind != "f":
        with np.errstate(over="ignore"):
            np.copyto(out, values, casting="unsafe")
        return
    low, high = limits(out.dtype)
    rounded = np.asarray(np.rint(values, dtype=FLOAT64 if out.itemsize > 2 else values.dtype))
    # The top of a 64-bit type is no float, and the nearest float lies beyond it.
    top = high if out.itemsize < 8 else np.nextafter(float(high), 0)
    beyond = rounded > top if out.itemsize == 8 else None
    rounded.clip(low, top, out=rounded)
    with np.errstate(invalid="ignore"):
        np.copyto(out, rounded, casting="unsafe")
    if beyond is not None:
        out[beyond] = high


def converted(values: Any, dtype: np.dtype) -> Array:
    """`values` as `dtype`, by the rules of `store`."""
    if isinstance(values, int) and dtype.kind != "f":
        low, high = limits(dtype)
        return np.array(min(max(values, low), high), dtype)
    values = np.asarray(values)
    out = np.empty(values.shape, dtype)
    store(values, out)
    return out


def order_keys(values: Array) -> Array:
    """Unsigned integers that sort as `values` do, so that one rank kernel serves every type."""
    unsigned = np.dtype(f"u{values.itemsize}")
    if values.dtype.kind in "ub":
        return values.view(unsigned)
    sign = unsigned.type(1 << (8 * values.itemsize - 1))
    if values.dtype.kind == "i":
        return values.view(unsigned) ^ sign
    bits = (values + 0).view(f"i{values.itemsize}")  # adding 0 turns -0.0 into 0.0
    return bits.view(unsigned) ^ ((bits >> (8 * values.itemsize - 1)).view(unsigned) | sign)


def from_order_keys(keys: Array, dtype: np.dtype) -> Array:
    """The inverse of `order_keys`."""
    if dtype.kind in "ub":
        return keys.view(dtype)
    sign = keys.dtype.type(1 << (8 * keys.itemsize - 1))
    if dtype.kind == "i":
        return (keys ^ sign).view(dtype)
    negative = (~keys).view(f"i{keys.itemsize}") >> (8 * keys.itemsize - 1)
    return (keys ^ (negative.view(keys.dtype) | sign)).view(dtype)
