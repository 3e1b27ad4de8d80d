"""A file that is being read: its bytes, unpacked if need be, and what to say when they are wrong."""

import contextlib
import gzip
import io
import itertools
import os
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import BinaryIO

from treedy.errors import InvalidFileError, InvalidInputError, MemoryLimitError
from treedy.runtime.limits import MAX_PACKING_RATIO, MAX_TEXT_BYTES
from treedy.runtime.memory import memory_limit, require_memory
from treedy.runtime.progress import Progress

File = str | os.PathLike[str] | BinaryIO
BLOCK_BYTES = 2**20
_ANY_RATIO_BYTES = 32 * 2**20  # Up to here a file may be packed as tightly as it likes.
_GZIP, _STEP_BYTES = zlib.MAX_WBITS + 16, 2**12
_TEXT_PER_BYTE = 24  # No format spends more text than this on each byte of memory that its content takes.


class Source:
    own_errors = (InvalidFileError, MemoryLimitError)

    def __init__(self, stream: BinaryIO, name: str, progress: Progress, max_memory: int | None) -> None:
        self.name, self.progress, self._max_memory, self._reserved = name, progress, max_memory, 0
        self.stream = stream if stream.seekable() else io.BytesIO(stream.read())
        self._first = first = self.stream.tell()
        self.packed = self.stream.read(2) == b"\x1f\x8b"
        self.size = self.stream.seek(0, io.SEEK_END) - first
        if self.packed:
            self._look_ahead()
        self.stream.seek(first)
        self._blocks = self._read(gzip.GzipFile(fileobj=self.stream) if self.packed else self.stream)
        self.start = next(self._blocks, b"")

    def blocks(self) -> Iterator[bytes]:
        """All of the content, once."""
        return itertools.chain([self.start], self._blocks)

    def whole(self) -> BinaryIO:
        """The bytes as they are stored, from the start, for a reader that seeks."""
        self.stream.seek(self._first)
        return io.BytesIO(self.stream.read()) if self._first else self.stream

    def again(self) -> "Source":
        """The same file from its start, for a reader that finds late what it needed early."""
        self.close()
        self.stream.seek(self._first)
        return Source(self.stream, self.name, self.progress, self._max_memory)

    def close(self) -> None:
        """The reader refers back to us, and would keep the whole stream alive until the collector next runs."""
        self._blocks.close()

    def error(self, line: int | None, cause: str) -> InvalidFileError:
        return InvalidFileError(self.name, line, cause)

    def blamed(self, line: int | None, error: InvalidInputError) -> InvalidInputError:
        return error if isinstance(error, self.own_errors) else self.error(line, str(error))

    @contextlib.contextmanager
    def at(self, line: int | None) -> Iterator[None]:
        """Blame the file for any bad input found in this block."""
        try:
            yield
        except InvalidInputError as error:
            raise self.blamed(line, error) from None

    def require(self, size: int) -> None:
        """Check that the result may grow by this many bytes."""
        require_memory(self._reserved + size, f"loading {self.name}", self._max_memory)

    def reserve(self, size: int) -> None:
        self.require(size)
        self._reserved += size

    def check_unpacked(self, unpacked: int, stored: int) -> None:
        """Check that so many bytes may come from the first `stored` ones."""
        if max(unpacked, self.size) > MAX_TEXT_BYTES:
            raise self.error(None, f"it is larger than the limit of {MAX_TEXT_BYTES >> 30} GiB")
        self._check_text(max(unpacked, self.size))
        if unpacked > max(_ANY_RATIO_BYTES, MAX_PACKING_RATIO * stored):
            raise self.error(None, f"it unpacks to over {MAX_PACKING_RATIO} times its size, which is the limit")

    def _check_text(self, size: int) -> None:
        require_memory(size // _TEXT_PER_BYTE, f"loading {self.name}", self._max_memory)

    def _look_ahead(self) -> None:
        """Refuse a packed file that is far too large without parsing any, which is a hundred times as slow."""
        self.stream.seek(self._first)
        allowed = memory_limit() if self._max_memory is None else self._max_memory
        for unpacked, stored in _unpacked_sizes(self.stream):
            expected = unpacked + unpacked * (self.size - stored) // (2 * stored)  # If the rest is half as dense.
            if unpacked > _ANY_RATIO_BYTES or (unpacked > 2 * BLOCK_BYTES and expected <= _TEXT_PER_BYTE * allowed):
                self._check_text(expected)
                self.check_unpacked(unpacked, stored)
                return
            self._check_text(unpacked)

    def _read(self, stream: BinaryIO | gzip.GzipFile) -> Generator[bytes]:
        unpacked = 0
        while True:
            try:
                block = stream.read(BLOCK_BYTES)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise self.error(None, f"the gzip data is truncated or damaged ({error})") from None
            if not block:
                return
            if unpacked:  # The first block tells the format, which may have a better message.
                self.check_unpacked(unpacked + len(block), self.stream.tell() - self._first)
            unpacked += len(block)
            self.progress(f"Reading {self.name}", self.stream.tell(), self.size)
            yield block


def _unpacked_sizes(stream: BinaryIO) -> Iterator[tuple[int, int]]:
    """How much has come out of how much, step by step. Damage ends it, and is left for the reader to report."""
    unpacker, unpacked, stored = zlib.decompressobj(_GZIP), 0, 0
    with contextlib.suppress(zlib.error):
        while piece := stream.read(_STEP_BYTES):
            stored += len(piece)
            while piece:
                unpacked, piece = unpacked + len(unpacker.decompress(piece)), unpacker.unused_data
                unpacker = zlib.decompressobj(_GZIP) if unpacker.eof else unpacker
            yield unpacked, stored


@contextlib.contextmanager
def opened(file: File, name: str | None, progress: Progress, max_memory: int | None = None) -> Iterator[Source]:
    with contextlib.ExitStack() as stack:
        if isinstance(file, str | os.PathLike):
            name = name or os.fspath(file)
            try:
                file = stack.enter_context(Path(file).open("rb"))
            except (OSError, ValueError) as error:
                raise InvalidFileError(name, None, f"cannot be opened: {getattr(error, 'strerror', error)}") from error
        elif isinstance(file, io.TextIOBase) or not hasattr(file, "seekable"):
            raise InvalidInputError(f"expected a path or a binary stream, not a value of type {type(file).__name__}")
        source = Source(file, name or str(getattr(file, "name", "the stream")), progress, max_memory)
        yield stack.enter_context(contextlib.closing(source))
