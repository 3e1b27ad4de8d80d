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
from treedy.runtime.linking import HelperCompiler

Words = NDArray[np.uint64]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Positions = NDArray[np.uint32]
Bytes = NDArray[np.uint8]
Records = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": HelperCompiler}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Its machine code is cached on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(**_HELPER_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a function into each of its callers, where constant arguments specialise it."""
    return cast(Function, numba.njit(**_HELPER_OPTIONS, forceinline=True)(function))


def spliced(function: Function) -> Function:
    """Paste a function into its callers before compiling. A wrapper of large code otherwise compiles it all again."""
    return cast(Function, numba.njit(**_OPTIONS, inline="always")(function))


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view. Numba types mapped files as read-only, so this makes one compilation serve both."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
