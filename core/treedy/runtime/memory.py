"""How much memory there is to spend."""

import contextlib
import functools
import os
from pathlib import Path

from treedy.errors import MemoryLimitError


@functools.cache
def memory_limit() -> int:
    """The machine's memory in bytes, or the container's limit if that is lower."""
    limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for setting in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limit = min(limit, int(Path(setting).read_text()))
    return limit


def in_units(size: int) -> str:
    """A number of bytes, for a message."""
    for unit, power in (("TB", 12), ("GB", 9), ("MB", 6), ("kB", 3)):
        if size >= 10**power:
            return f"{size / 10**power:,.1f} {unit}" if size < 10**24 else f"10^{len(str(size)) - 1} bytes"
    return f"{size} bytes"


def require_memory(needed: int, work: str, allowed: int | None = None) -> None:
    allowed = memory_limit() if allowed is None else allowed
    if needed > allowed:
        raise MemoryLimitError(f"{work} needs about {in_units(needed)} of memory, but only {in_units(allowed)} is free")
