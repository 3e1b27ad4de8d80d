"""How kernels are compiled.

Kernels never allocate: their callers hand them scratch space. That lets us turn off Numba's reference counting, whose
atomic operations would cost more than a typical query.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from treedy.runtime.cache import KernelCache

Words = NDArray[np.uint64]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Positions = NDArray[np.uint32]
Bytes = NDArray[np.uint8]
Records = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Its machine code is cached on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function))


def inline(function: Function) -> Function:
    """Compile a function into each of its callers, where constant arguments specialise it."""
    return cast(Function, numba.njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function))


def spliced(function: Function) -> Function:
    """Paste a function into its callers before compiling. A wrapper of large code otherwise compiles it all again."""
    return cast(Function, numba.njit(**_OPTIONS, inline="always")(function))


def direct(compiled: Function) -> Function:
    """A kernel that is always called with the same types, without Numba's look at them, which costs 6 microseconds."""
    entry_points: list[Any] = []

    def call(*arguments: Any) -> Any:
        if not entry_points:
            entry_points.append(cast(Any, compiled).compile(tuple(map(numba.typeof, arguments))))
        return entry_points[0](*arguments)

    return cast(Function, call)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view. Numba types mapped files as read-only, so this makes one compilation serve both."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
