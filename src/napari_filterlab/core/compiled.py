"""How kernels are compiled. numba is not imported until one of them is called.

Kernels are serial and release the GIL; `threads` supplies the parallelism. With `parallel=True`
two calling threads would abort the process under numba's workqueue layer. They do not use
`fastmath` either: a pixel must not depend on whether it fell in a loop's vectorised part.
"""

import functools
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from .compiling import sources

Function = Callable[..., Any]

#: For code that only kernels call. Leaving out its entry points saves much of the compile time.
_INTERNAL = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

#: What numba must be told before the next kernel is compiled.
_introductions: list[Callable[[], object]] = []
_lock = threading.Lock()


class Kernel:
    """A function compiled on first use, which pickles by name and so keeps its disk cache."""

    def __init__(self, function: Function) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._compiled: Function | None = None
        # Now, since an upgrade may replace the files while this process still runs the old code.
        self._sources = sources.digest(function.__code__.co_filename)

    def _dispatcher(self) -> Function:
        with _lock:
            if self._compiled is None:
                import numba

                while _introductions:
                    _introductions.pop()()
                jit = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
                dispatcher = jit(self._function)
                # The cache leans on numba's internals. Should they move, kernels still compile.
                with suppress(ImportError, AttributeError):
                    from .compiling.disk_cache import DiskCache

                    DiskCache(dispatcher, self._sources)
                self._compiled = dispatcher
            return self._compiled

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self._dispatcher())(*arguments)

    def __reduce__(self) -> str:
        return self._function.__name__


class Helper:
    """A function that is compiled into the kernels that call it. Python calls it uncompiled."""

    def __init__(self, function: Function, **options: bool) -> None:
        functools.update_wrapper(self, function)
        self._function, self._options = function, options

    @functools.cached_property
    def _dispatcher(self) -> Any:
        import numba

        return numba.njit(**_INTERNAL, **self._options)(self._function)

    @property
    def _numba_type_(self) -> Any:
        """What numba asks of an object that it does not know."""
        return self._dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __reduce__(self) -> str:
        return self._function.__name__


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return Kernel(function)


def helper(function: Function) -> Function:
    """Compile a function that kernels call."""
    return Helper(function)


def inlined(function: Function) -> Function:
    """Compile a per-pixel helper into its caller, so that the calling loop can vectorise."""
    return Helper(function, forceinline=True)


def chosen_by_type(choose: Function, inline: bool = False) -> Function:
    """A helper that `choose` picks, while compiling, from the numba types of the arguments."""

    def only_compiled(*_: object) -> None:
        raise TypeError(f"{choose.__name__} exists only in compiled code.")

    def introduce() -> None:
        from numba.extending import overload

        options = {**_INTERNAL, "forceinline": inline}
        overload(only_compiled, jit_options=options, strict=False)(choose)

    _introductions.append(introduce)
    return only_compiled


def _three_operand(name: str) -> Function:
    def operation(a: Any, b: Any, c: Any) -> Any:
        raise TypeError(f"{name} exists only in compiled code.")

    def introduce() -> None:
        from llvmlite import ir
        from numba import extending, types

        def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            result = signature.return_type
            cast = [context.cast(builder, *pair, result) for pair in zip(operands, signature.args)]
            kind = cast[0].type
            declared = ir.FunctionType(kind, [kind] * 3)
            return builder.call(builder.module.declare_intrinsic(name, [kind], declared), cast)

        extending.type_callable(operation)(lambda _: lambda a, b, c: c)
        extending.lower_builtin(operation, types.Number, types.Number, types.Float)(generate)

    _introductions.append(introduce)
    return operation


#: a * b + c in the type of c, as one instruction where the processor has it.
multiply_add = _three_operand("llvm.fmuladd")
#: The same with only one rounding, on any processor.
fused_multiply_add = _three_operand("llvm.fma")
