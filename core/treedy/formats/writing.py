"""Saving a file, whose extension tells its format."""

import contextlib
import copyreg
import gzip
import io
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from treedy.collection.collection import Collection
from treedy.errors import InvalidInputError
from treedy.formats.collections import csv_sets, json_sets
from treedy.formats.reading import load
from treedy.formats.scores import jkl
from treedy.formats.stored import treedy_file
from treedy.network import Network
from treedy.runtime.progress import Progress, silent

_WRITERS: dict[str, Callable[[Collection | Network], Iterable[treedy_file.Buffer]]] = {
    "treedy": treedy_file.write,
    "json": json_sets.write,
    "csv": csv_sets.write,
    "jkl": jkl.write,
}


def output_format(path: str | os.PathLike[str], format: str | None = None) -> str:
    """The format that `save` would write. Raises if there is none."""
    extension = Path(os.fspath(path).lower().removesuffix(".gz")).suffix[1:]
    for choice in (extension, format):
        if choice in _WRITERS:
            return choice
    raise InvalidInputError(f"the extension of {os.fspath(path)} picks no format; use .treedy, .jkl, .json or .csv")


def save(
    loaded: Collection | Network,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    progress: Progress = silent,
) -> None:
    """Write `.treedy`, `.jkl`, `.json` or `.csv`, packed if the name ends in `.gz`. `format` serves other extensions.

    The file appears whole or not at all, and is on disk when this returns.
    """
    path, pieces = Path(path), _WRITERS[output_format(path, format)](loaded)
    with _replacing(path) as file, contextlib.ExitStack() as stack:
        packing = path.suffix.lower() == ".gz"
        stream = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0)) if packing else file
        written, reported = 0, 0
        for piece in pieces:
            written += stream.write(piece)
            if written > reported + 2**20:
                progress(f"Writing {path}", reported := written, None)


def _pickled(loaded: Collection | Network) -> tuple[Callable[..., Any], tuple[BinaryIO]]:
    """A pickle holds the `.treedy` file, so the arrays are checked and padded again on their way back."""
    return load, (io.BytesIO(b"".join(treedy_file.write(loaded))),)


copyreg.pickle(Collection, _pickled)
copyreg.pickle(Network, _pickled)


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    temporary = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
