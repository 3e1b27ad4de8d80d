"""How much memory there is to spend."""

import contextlib
import functools
import os
import resource
from collections.abc import Iterator
from pathlib import Path

from treedy.errors import MemoryLimitError
from treedy.runtime import cgroups

_PAGE_BYTES = os.sysconf("SC_PAGE_SIZE")
# The limits of `ulimit -v` and `ulimit -d`, each with the column of /proc/self/statm that counts against it.
_PROCESS_LIMITS = {resource.RLIMIT_AS: 0, resource.RLIMIT_DATA: 5}


class OutOfMemoryError(MemoryLimitError, MemoryError):
    """The system refused memory that no estimate had foreseen. Code that catches `MemoryError` catches this too."""


def memory_limit() -> int:
    """The bytes that work may take: the machine's memory, or less if a cgroup or `ulimit` leaves less."""
    limit = _physical_limit()
    for kind, column in _PROCESS_LIMITS.items():
        if (allowed := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limit = min(limit, max(allowed - _mapped_bytes(column), 0))
    return limit


@functools.cache
def _physical_limit() -> int:
    return int(min(os.sysconf("SC_PHYS_PAGES") * _PAGE_BYTES, cgroups.memory_bytes()))


def _mapped_bytes(column: int) -> int:
    with contextlib.suppress(OSError):
        return int(Path("/proc/self/statm").read_bytes().split()[column]) * _PAGE_BYTES
    return 0


def in_units(size: int) -> str:
    """A number of bytes, for a message."""
    for unit, power in (("TB", 12), ("GB", 9), ("MB", 6), ("kB", 3)):
        if size >= 10**power:
            return f"{size / 10**power:,.1f} {unit}" if size < 10**24 else f"10^{len(str(size)) - 1} bytes"
    return f"{size} bytes"


def require_memory(needed: int, work: str, allowed: int | None = None, advice: str = "") -> None:
    allowed = memory_limit() if allowed is None else allowed
    if needed > allowed:
        cause = f"{work} needs about {in_units(needed)} of memory, but only {in_units(allowed)} is free"
        raise MemoryLimitError(f"{cause}; {advice}" if advice else cause)


@contextlib.contextmanager
def within_memory(work: str) -> Iterator[None]:
    """A block, or as a decorator a function, in which running out of memory raises `MemoryLimitError`."""
    try:
        yield
    except MemoryError as error:
        raise error if isinstance(error, MemoryLimitError) else out_of_memory(f"{work} ran out of memory") from None


def out_of_memory(message: str) -> OutOfMemoryError:
    if (allowed := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        message += f"; the process is limited to {in_units(allowed)} (ulimit -v)"
    return OutOfMemoryError(message)
