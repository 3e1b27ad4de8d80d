"""Writing a folder of results, so that a failure leaves the earlier ones as they were."""

import contextlib
import errno
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from pathlib import Path

from treedy.errors import InvalidInputError
from treedy.posterior import effects
from treedy.posterior.exports import bif

ALWAYS = (
    "links.csv",
    "arcs.csv",
    "graph.dot",
    "graph.graphml",
    "graph.dagitty",
    "dags.json",
    "report.html",
    "run.json",
)
# The files that only some runs have, and how they begin. One that begins otherwise is the user's, and is never removed.
SOMETIMES = {"network.bif": bif.OPENING, "effects.csv": ",".join(effects.HEADER)}


def check(folder: Path, inputs: Iterable[Path]) -> None:
    """Raise unless the results could be written, and would replace no input. Leaves nothing behind."""
    sources = [source for source in inputs if source.exists()]
    missing = list(takewhile(lambda path: not os.path.lexists(path), [folder, *folder.parents]))
    try:
        with _staging(folder) as staging, _blamed_on(folder):
            _write(staging / "trial", "\n")
    finally:
        for path in missing:
            with contextlib.suppress(OSError):
                path.rmdir()
    for target in (folder / name for name in (*ALWAYS, *SOMETIMES)):
        _refuse_folder(target)
        for source in sources:
            if target.exists() and target.samefile(source):
                raise InvalidInputError(f"the results would replace their input, {source}; choose another folder")


def write(folder: Path, files: Mapping[str, str]) -> None:
    """Every file is on disk, whole, before the first of them takes its place."""
    with _staging(folder) as staging:
        for name, text in files.items():
            _refuse_folder(folder / name)
            with _blamed_on(folder / name):
                _write(staging / name, text)
        stale = [name for name, opening in SOMETIMES.items() if name not in files and _begins(folder / name, opening)]
        with contextlib.ExitStack() as undo:
            for name in (*stale, *files):
                with _blamed_on(folder / name):
                    if os.path.lexists(folder / name):
                        _move(folder / name, staging / f"earlier-{name}", undo)
                    if name in files:
                        _move(staging / name, folder / name, undo)
            undo.pop_all()
    _sync(folder)


@contextlib.contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """A hidden folder inside the results' own, so that a file moves between the two in one step."""
    with _blamed_on(folder):
        folder.mkdir(parents=True, exist_ok=True)
        staging = tempfile.TemporaryDirectory(".partial", ".", folder)
    with staging:
        yield Path(staging.name)


@contextlib.contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    """An error names the user's path, not a temporary one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def _refuse_folder(path: Path) -> None:
    if path.is_dir():
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(path))


def _write(path: Path, text: str) -> None:
    with path.open("xb") as file:
        file.write(text.encode(errors="replace"))
        file.flush()
        os.fsync(file.fileno())


def _move(source: Path, target: Path, undo: contextlib.ExitStack) -> None:
    def move_back() -> None:
        if not os.path.lexists(source):
            target.replace(source)

    undo.callback(move_back)  # First, or Ctrl-C could fall between the move and its record.
    source.replace(target)


def _begins(path: Path, opening: str) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(opening)) == opening.encode()
    return False


def _sync(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Some file systems cannot, and the results are in place by now.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
