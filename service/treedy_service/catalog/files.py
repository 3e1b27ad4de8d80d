"""The files behind the sources, and the names that they are served under."""

import contextlib
import errno
import fcntl
import re
import signal
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from treedy_service.errors import ApiError, shown
from treedy_service.settings import Settings

MAX_NAME_BYTES = 240  # Once escaped, so that the file's name fits any file system.
_NOT_DATA = re.compile(r"^[.#]|^~\$|^(readme|licen[cs]e)(\.|$)|(~|\.(md|tmp|swp|bak|part|partial|crdownload))$", re.I)
_UNSAFE = re.compile(r"^[.#~]|[/\\%]|^(?i:[rl](?=(eadme|icen[cs]e)(\.|$)))")


class File(NamedTuple):
    path: Path
    stamp: tuple[int, ...]  # Changes whenever the content may have.

    @classmethod
    def at(cls, path: Path) -> "File":
        found = path.stat()
        if not stat.S_ISREG(found.st_mode):
            raise OSError(errno.EINVAL, "Not a regular file", str(path))
        return cls(path, (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns))

    def is_current(self) -> bool:
        with contextlib.suppress(OSError):
            return File.at(self.path) == self
        return False

    def is_being_written(self) -> bool:
        """Whether some process has it open for writing. Linux tells the file's owner, by refusing a lease."""
        if hasattr(fcntl, "F_SETLEASE"):
            try:
                with self.path.open("rb") as file:
                    fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # A writer's arrival would otherwise kill us.
                    fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            except OSError as error:
                return error.errno == errno.EAGAIN
        return False


class Source(NamedTuple):
    path: Path
    name: str | None = None
    is_data_dir: bool = False

    def files(self) -> Iterator[tuple[str, File]]:
        if self.name or not (self.is_data_dir or self.path.is_dir()):
            yield self.name or _default_name(self.path), File.at(self.path)
            return
        for path in sorted(self.path.iterdir()):
            if not _NOT_DATA.search(path.name):
                with contextlib.suppress(OSError):  # A subfolder, or a file that has just gone.
                    yield unquote(_default_name(path)) if self.is_data_dir else _default_name(path), File.at(path)


def sources_of(settings: Settings) -> list[Source]:
    sources = [Source(settings.data_dir, is_data_dir=True)] if settings.data_dir else []
    for text in settings.sources:
        name, _, path = text.partition("=")
        source = Source(Path(path), name) if name and path and not Path(text).exists() else Source(Path(text))
        if not (settings.data_dir and settings.data_dir.resolve() == source.path.resolve()):
            sources.append(source)
    return sources


def _default_name(path: Path) -> str:
    """Without the last extension and `.gz`, and without any bytes that are not text."""
    stem = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    return stem.encode(errors="replace").decode()


def stored_name(name: str) -> str:
    """The file of the data folder that holds an upload. A name is never a path: what could make it one is escaped."""
    escaped = _UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", name)
    if re.search(r"[\0-\x1f\x7f]", name) or len(escaped.encode()) > MAX_NAME_BYTES:
        rule = f"hold no control character, and be at most {MAX_NAME_BYTES} bytes long"
        raise ApiError("invalid_request", f"the name {shown(name)} must {rule}")
    return f"{escaped}.treedy"
