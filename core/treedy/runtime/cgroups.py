"""The limits that Linux control groups, v1 or v2, put on this process. A group is bound by all of its ancestors."""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
_ESCAPE = re.compile(r"\\([0-7]{3})")  # As the table of mounts writes a space in a path.


def memory_bytes(root: Path = _ROOT) -> float:
    """The tightest limit on memory, or infinity."""
    files = (folder / name for folder in _folders("memory", root) for name in ("memory.max", "memory.limit_in_bytes"))
    return min((limit for file in files for limit in _numbers(file)), default=math.inf)


def cpus(root: Path = _ROOT) -> float:
    """The tightest quota of CPU time, in cores, or infinity."""
    shares = [math.inf]
    for folder in _folders("cpu", root):
        files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        match [number for name in files for number in _numbers(folder / name)]:
            case [quota, period] if quota and period:
                shares.append(quota / period)
    return min(shares)


def _numbers(file: Path) -> list[int]:
    """Leaves out `max` and -1, which both say that there is no limit."""
    return [int(word) for word in _text(file).split() if word.isdecimal()]


def _folders(controller: str, root: Path) -> Iterator[Path]:
    """The folders of the process's own group and of its ancestors, as far up as they are mounted."""
    groups = _own_groups(root)
    for kind, options, top, mount_point in _mounts(root):
        if kind == "cgroup2" or (kind == "cgroup" and controller in options):
            group = groups.get("" if kind == "cgroup2" else controller, top)
            # A container may be told the host's name for its group, and yet see only its own folder.
            below = group.relative_to(top) if group.is_relative_to(top) and ".." not in group.parts else PurePosixPath()
            yield from (mount_point / step for step in (below, *below.parents))


def _own_groups(root: Path) -> dict[str, PurePosixPath]:
    """By controller. The one group of v2 has an empty name."""
    lines = (line.split(":", 2) for line in _text(root / "proc/self/cgroup").split("\n") if line.count(":") >= 2)
    return {controller: PurePosixPath(path) for _, controllers, path in lines for controller in controllers.split(",")}


def _mounts(root: Path) -> Iterator[tuple[str, list[str], PurePosixPath, Path]]:
    """Each mount's type and options, the part of its file system that it shows, and where."""
    table = _text(root / "proc/self/mountinfo")
    for line in table.split("\n"):
        match [part.split(" ") for part in line.split(" - ", 1)]:
            case [[_, _, _, top, place, *_], [kind, _, options, *_]]:
                top, place = (_ESCAPE.sub(lambda found: chr(int(found[1], 8)), path) for path in (top, place))
                yield kind, options.split(","), PurePosixPath(top), root / place.lstrip("/")
    if "cgroup" not in table:  # Some sandboxes hide the table, and keep the usual places.
        yield "cgroup2", [], PurePosixPath("/"), root / "sys/fs/cgroup"
        for controller in ("cpu", "memory"):
            yield "cgroup", [controller], PurePosixPath("/"), root / "sys/fs/cgroup" / controller


def _text(file: Path) -> str:
    with contextlib.suppress(OSError):
        return os.fsdecode(file.read_bytes())
    return ""
