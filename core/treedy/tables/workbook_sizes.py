"""How much memory a workbook will take. Its parser holds a whole sheet, and cannot be stopped part of the way.

A small file can take a lot in three ways: it unpacks to much text, two far cells span a huge rectangle, or a long text
is repeated by reference.
"""

import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import IO
from xml.parsers import expat

from treedy.text.source import BLOCK_BYTES, Source

_CELL_BYTES = 64
_OLD_FORMAT_GROWTH = 16  # An .xls file is not packed, and spends at least 6 bytes on a cell.
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,3})(\d{1,9})["'][^<>]*(?<!/)>""")
_ROW = re.compile(rb"""<(?:\w+:)?row\s[^<>]*?\br=["'](\d{1,9})["'][^<>]*>\s*<(?:\w+:)?c(?:\s(?![^<>]*\br=)|>)""")
_SHARED_CELL = re.compile(rb"""\bt=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})""")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si[\s/>]")


def check(source: Source) -> None:
    if not source.start.startswith(b"PK"):
        source.require(_OLD_FORMAT_GROWTH * source.size)
        return
    try:
        with zipfile.ZipFile(source.whole()) as archive:
            _check_archive(source, archive)
    except (zipfile.BadZipFile, zlib.error, EOFError, expat.ExpatError, RuntimeError, ValueError, OSError) as error:
        if isinstance(error, source.own_errors):
            raise
        raise source.error(None, f"this zip archive or workbook is damaged ({error})") from None


def _check_archive(source: Source, archive: zipfile.ZipFile) -> None:
    names = [name.lower() for name in archive.namelist()]
    if "xl/workbook.bin" in names:
        raise source.error(None, "this is a binary workbook (.xlsb); save it as .xlsx")
    if "content.xml" not in names and not any(name.endswith("workbook.xml") for name in names):
        raise source.error(None, "this is a zip archive, and no workbook; unpack it")
    parts = [part for part in archive.infolist() if not re.search(r"(?i)\.(png|jpe?g|emf|gif)$", part.filename)]
    unpacked = sum(part.file_size for part in parts)
    source.check_unpacked(unpacked, source.size)
    source.require(unpacked)
    text_sizes, uses = list[int](), Counter[bytes]()
    for part in parts:  # Reading to the end also proves the declared size, by the checksum.
        with archive.open(part) as stream:
            if part.filename.lower() == "content.xml":
                _OpenDocument(source).check(stream)
            elif part.filename.lower().endswith("sharedstrings.xml"):
                text_sizes = [len(text) for text in _SHARED_TEXT.split(stream.read())[1:]]
            else:
                _check_sheet(source, stream, uses)
    source.require(sum(text_sizes[int(text)] * count for text, count in uses.items() if int(text) < len(text_sizes)))


def _check_sheet(source: Source, stream: IO[bytes], uses: Counter[bytes]) -> None:
    height = width = 1
    for block in _blocks_of_cells(stream):
        uses.update(_SHARED_CELL.findall(block))
        places = _FILLED_CELL.findall(block)
        height = max(height, *map(int, {row for _, row in places}), *map(int, _ROW.findall(block)), 1)
        width = max(width, *map(_column_number, {letters for letters, _ in places}), 1)
        source.require(_CELL_BYTES * height * width)


def _blocks_of_cells(stream: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while block := stream.read(BLOCK_BYTES):
        whole, ending, rest = (rest[-BLOCK_BYTES:] + block).rpartition(b"c>")
        yield whole + ending
    yield rest


def _column_number(letters: bytes) -> int:
    return sum(26**power * (letter - ord("A") + 1) for power, letter in enumerate(reversed(letters.upper())))


class _OpenDocument:
    """There, any row or cell may say that it is repeated, and all sheets are read at once."""

    def __init__(self, source: Source) -> None:
        self._source, self._earlier_sheets, self._text_bytes = source, 0, 0
        self._height = self._width = self._row = self._column = 0
        self._row_copies = self._copies = 1

    def check(self, stream: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler, parser.buffer_text = self._start, self._text, True
        while block := stream.read(BLOCK_BYTES // 4):
            parser.Parse(block)
            self._source.require(_CELL_BYTES * (self._earlier_sheets + self._height * self._width) + self._text_bytes)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._earlier_sheets += self._height * self._width
            self._height = self._width = self._row = 0
        elif tag == "table:table-row":
            self._row_copies = abs(int(attributes.get("table:number-rows-repeated", 1)))
            self._row, self._column = self._row + self._row_copies, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            copies = abs(int(attributes.get("table:number-columns-repeated", 1)))
            self._column, self._copies = self._column + copies, copies * self._row_copies
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self._height, self._width = self._row, max(self._width, self._column)
                self._text(attributes.get("office:string-value", ""))
        elif tag == "text:s":  # A run of spaces.
            self._text_bytes += abs(int(attributes.get("text:c", 1))) * self._copies

    def _text(self, text: str) -> None:
        self._text_bytes += len(text.strip()) * self._copies
