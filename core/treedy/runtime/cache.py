"""Keeping the kernels' machine code on disk.

Numba's own cache names its files by a module's last name, misses a change to a callee or a constant in another file,
and fails on a damaged file. Here a file's name is a hash of all that its code depends on, and it carries a checksum.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import secrets
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

_IMPORT = re.compile(r"^[ \t]*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """One kernel's files. A cache that cannot be read or written costs a compilation, never an error."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module, self._name = function.__module__, function.__qualname__
        self._sources = source_digest(self._module)  # Now, while the files are still those that were imported.

    def load_overload(self, signature: object, context: Any) -> Any:
        context.refresh()
        try:
            content = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != hashlib.sha256(payload).digest():
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: object, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # The code holds addresses of this process.
            return
        path, payload = self._path(signature, compiled.codegen), serialize.dumps(compiled._reduce())
        partial = path.with_suffix(f".{secrets.token_hex(8)}")
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(hashlib.sha256(payload).digest() + payload)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)

    def _path(self, signature: object, codegen: Any) -> Path:
        tools = sys.implementation.cache_tag, numba.__version__, np.__version__
        key = hashlib.sha256(repr((self._sources, signature, codegen.magic_tuple(), tools)).encode()).hexdigest()
        return _folder() / f"{self._module}.{self._name}-{key[:32]}.nbc"


def _folder() -> Path:
    if chosen := os.environ.get("TREEDY_CACHE_DIR"):
        return Path(chosen)
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "treedy"
    except RuntimeError:  # A container's user may have no home.
        return Path(__file__).parent / "__pycache__"


@functools.cache
def source_digest(module: str) -> str:
    """A hash of every file that the module's kernels can take a function or a constant from."""
    return hashlib.sha256(b"".join(_read(path)[0] for path in source_files(module))).hexdigest()


def source_files(module: str) -> list[Path]:
    """The module's file, and those of its package that it imports, directly or not."""
    own, package = Path(str(sys.modules[module].__file__)), module.partition(".")[0]
    root = own.parents[module.count(".") + (own.stem == "__init__")]
    found, waiting = {own}, [own]
    while waiting:
        names = [name for name in _read(waiting.pop())[1] if name.partition(".")[0] == package]
        imported = {path for name in names if (path := _file_of(root, name))}
        waiting += imported - found
        found |= imported
    return sorted(found)


@functools.cache
def _read(path: Path) -> tuple[bytes, tuple[str, ...]]:
    """A file's hash, and the dotted names that it imports."""
    source = path.read_bytes()
    return hashlib.sha256(source).digest(), tuple(_imported_names(source.decode()))


def _imported_names(source: str) -> Iterator[str]:
    for parent, members, plain in _IMPORT.findall(source):
        yield plain or parent
        yield from (f"{parent}.{member}" for member in re.findall(r"\w+", members))


@functools.cache
def _file_of(root: Path, name: str) -> Path | None:
    """None for a name that is no module."""
    base = root.joinpath(*name.split("."))
    return next((path for path in (base / "__init__.py", base.with_suffix(".py")) if path.is_file()), None)
