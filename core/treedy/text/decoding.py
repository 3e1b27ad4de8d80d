"""The one decoder: whatever way a text file was saved, readers get whole lines of UTF-8 that end in LF."""

import codecs
import itertools
import re
from collections.abc import Iterator

from treedy.runtime.limits import MAX_LINE_BYTES
from treedy.text.source import BLOCK_BYTES, Source

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPLIT_BYTES = 24  # What each byte of a line may take once it is split into cells.
_FOREIGN = re.compile(r"[^\0-\x7f\xa0]{4,}")  # No western word has such a run. Those of other code pages do.
_ARCHIVES = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
}


class Text:
    """A source as text. `head` holds its first lines, for telling formats apart; reading starts from the top, once."""

    def __init__(self, source: Source) -> None:
        self.source, self.error, self.at = source, source.error, source.at
        self._line = 1  # Of the first byte that is not decoded yet.
        self._pieces = self._normalised()
        self._ahead = list(itertools.islice(self._pieces, 2))
        self.head = b"".join(self._ahead).decode()

    def pieces(self) -> Iterator[bytes]:
        """The text in pieces that split no character, however long its lines."""
        while self._ahead:
            yield self._ahead.pop(0)
        yield from self._pieces

    def chunks(self) -> Iterator[bytes]:
        """Runs of whole lines."""
        rest = b""
        for piece in self.pieces():
            end = piece.rfind(b"\n") + 1
            if len(rest) + (piece.find(b"\n") if end else len(piece)) > MAX_LINE_BYTES:
                line = self._line - piece.count(b"\n")
                raise self.error(line, f"the line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB")
            if len(rest) > BLOCK_BYTES:
                self.source.require(_SPLIT_BYTES * len(rest))
            if end:
                yield rest + piece[:end]
            rest = piece[end:] if end else rest + piece
        if rest:
            yield rest + b"\n"

    def lines(self) -> Iterator[str]:
        """Each line, without its end."""
        return itertools.chain.from_iterable(chunk[:-1].decode().split("\n") for chunk in self.chunks())

    def _normalised(self) -> Iterator[bytes]:
        after_return = False
        for piece in self._decoded():
            if after_return:
                piece = piece.removeprefix(b"\n")
            after_return = piece.endswith(b"\r")
            if b"\r" in piece:
                piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if b"\0" in piece:
                raise self.error(self._line + piece.count(b"\n", 0, piece.index(0)), "expected text, found a NUL byte")
            self._line += piece.count(b"\n")
            yield piece.removesuffix(b"\x1a")  # The end-of-file mark of DOS.

    def _decoded(self) -> Iterator[bytes]:
        for magic, kind in _ARCHIVES.items():
            if self.source.start.startswith(magic):
                raise self.error(None, f"this is {kind}")
        wide = _wide_encoding(self.source.start)
        settled = bool(wide) or self.source.start.startswith(codecs.BOM_UTF8)  # Else the first byte past ASCII decides.
        decoder = codecs.getincrementaldecoder(wide or ("utf-8-sig" if settled else "utf-8"))()
        is_legacy = False
        for block in itertools.chain(self.source.blocks(), [b""]):
            held = decoder.getstate()[0]
            if not wide and not held and block.isascii():
                yield block
                continue
            if not settled and _is_legacy(held + block):
                decoder, block = codecs.getincrementaldecoder("cp1252")(), held + block
                is_legacy = True
            try:
                text = decoder.decode(block, final=not block)
            except UnicodeDecodeError as error:
                line = self._line + error.object.count(b"\n", 0, error.start)
                raise self.error(line, "expected text in one of UTF-8, UTF-16 or Windows-1252 throughout") from None
            if is_legacy and (foreign := _FOREIGN.search(text)):
                line = self._line + text.count("\n", 0, foreign.start())
                raise self.error(line, f"{foreign[0][:20]!r} is not Windows-1252 text; save the file as UTF-8")
            settled = settled or not text.isascii()
            yield text.encode()


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:512:2].count(0), start[1:512:2].count(0)  # Without a mark, ASCII characters give UTF-16 away.
    if max(even, odd) > len(start[:512]) // 4 + 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_legacy(block: bytes) -> bool:
    """Whether most of the bytes past ASCII are not UTF-8. If only a few are not, it is damaged UTF-8."""
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(block, final=len(block) < 4)
    invalid = len(text) - len(text.encode(errors="ignore").decode())
    return 2 * invalid > len(text) - len(text.encode("ascii", "ignore"))
