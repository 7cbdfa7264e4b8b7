"""How kernels are compiled.

Kernels are serial and release the GIL; `threads` supplies the parallelism. With `parallel=True`
two calling threads would abort the process under numba's workqueue layer. They do not use
`fastmath` either: a pixel must not depend on whether it fell in a loop's vectorised part.
"""

import functools
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

#: For code that only kernels call. Leaving out its entry points saves much of the compile time.
INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class Kernel:
    """A function compiled on first use, which pickles by name and so keeps its disk cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function

    @functools.cached_property
    def _compiled(self) -> Callable[..., Any]:
        jit = functools.partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
        try:
            return jit(cache=True)(self._function)
        except RuntimeError:  # no writable cache folder
            return jit(self._function)

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)

    def __reduce__(self) -> str:
        return self._function.__name__


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls."""
    return Kernel(function)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that kernels call."""
    return numba.njit(**INTERNAL)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a per-pixel helper into its caller, so that the calling loop can vectorise."""
    return numba.njit(**INTERNAL, forceinline=True)(function)


def _three_operand(name: str) -> Any:
    def typed(_context: Any, a: Any, b: Any, c: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
            kind = operands[0].type
            function = builder.module.declare_intrinsic(
                name, [kind], ir.FunctionType(kind, [kind] * 3)
            )
            return builder.call(function, operands)

        return c(c, c, c), generate

    return intrinsic(typed)


#: a * b + c in the type of c, as one instruction where the processor has it.
multiply_add = _three_operand("llvm.fmuladd")
#: The same with only one rounding, on any processor.
fused_multiply_add = _three_operand("llvm.fma")
