"""How kernels are compiled and cached.

Kernels never allocate: their callers hand them scratch space. That lets us turn off Numba's reference counting, whose
atomic operations would cost more than a typical query.
"""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching
from numpy.typing import NDArray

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
    dispatcher._cache = _Cache(function)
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


def _kernel_digest() -> str:
    """A hash of every file that holds compiled code. Numba alone misses a change to a callee in another file."""
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if any(mark in source for mark in (b"@kernel", b"@routine", b"@inline", b"intrinsic(", b"np.dtype(")):
            digest.update(source)
    return digest.hexdigest()[:16]


def _cache_folder() -> Path:
    if chosen := os.environ.get("TREEDY_CACHE_DIR"):
        return Path(chosen)
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "treedy"
    except RuntimeError:  # A container's user may have no home.
        return Path(__file__).parent / "__pycache__"


_CACHE_PATH = _cache_folder() / _kernel_digest()


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """Keeps each version of the kernels in a folder of its own, which may be read-only."""

    def __init__(self, source: str) -> None:
        self._py_file = source

    @classmethod
    def from_function(cls, function: object, source: str) -> "_Locator":
        return cls(source)

    def get_cache_path(self) -> str:
        return str(_CACHE_PATH)

    def get_source_stamp(self) -> str:
        return _CACHE_PATH.name

    def get_disambiguator(self) -> str:
        return ""


class _CacheImpl(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A cache that cannot be read or written costs a compilation, never an error."""

    _impl_class = _CacheImpl

    def load_overload(self, signature: object, context: object) -> Any:
        with contextlib.suppress(OSError):
            return super().load_overload(signature, context)

    def save_overload(self, signature: object, code: object) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, code)
