"""Rows of cells, between commas, semicolons, tabs, bars or runs of spaces."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from treedy.runtime.limits import MAX_LINE_BYTES
from treedy.text.decoding import Text

DELIMITERS = ("\t", ";", ",", "|", " ")
Row = tuple[int, list[str]]  # A line number and the cells there.

_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_DECIMAL_COMMAS = re.compile(r"[-+\d,eE]*\d(?: +[-+\d][-+\d,eE]*)+")
_SAMPLE_LINES = 200
_BATCH_LINES = 500
_MOST_LINES_IN_CELL = 100_000

csv.field_size_limit(max(csv.field_size_limit(), 4 * MAX_LINE_BYTES))  # The module has no limit for one reader alone.


def split(line: str, delimiter: str) -> list[str]:
    """One line's cells."""
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    elif delimiter == " ":
        cells = [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)]
    else:
        cells = next(
            csv.reader([line if delimiter == "\t" else line.strip()], delimiter=delimiter, skipinitialspace=True)
        )
    return list(map(str.strip, cells))


class Cursor:
    """A place in a text, from which to go on by lines or by whole runs of them."""

    def __init__(self, text: Text) -> None:
        self.text, self._chunks, self._waiting = text, text.chunks(), list[str]()
        self.line = 0  # The number of the last one taken.

    def lines(self) -> Iterator[tuple[int, str]]:
        while self._waiting or self.put_back(next(self._chunks, b"")):
            self.line += 1
            yield self.line, self._waiting.pop()

    def take_lines(self, most: int) -> list[str]:
        if not self._waiting:
            self.put_back(next(self._chunks, b""))
        lines = self._waiting[: -most - 1 : -1]
        del self._waiting[-most:]
        self.line += len(lines)
        return lines

    def take_chunk(self) -> bytes:
        """The next run of lines, or none at the end. The caller adds them to `line`, or puts them back."""
        waiting, self._waiting = self._waiting, []
        return "\n".join([*reversed(waiting), ""]).encode() if waiting else next(self._chunks, b"")

    def put_back(self, chunk: bytes) -> bool:
        self._waiting = chunk.decode().split("\n")[-2::-1]
        return bool(chunk)


def rows(text: Text, delimiter: str, skip: int = 0) -> Iterator[Row]:
    """The rows that are not empty, after the first `skip` lines. A quoted cell may run over several lines."""
    return _rows(text, itertools.islice(enumerate(text.lines(), 1), skip, None), delimiter, is_table=False)


def batches(text: Text, delimiter: str, skip: int = 0) -> Iterator[list[Row]]:
    """As `rows`, many at a time and several times as fast, but cells may have padding and rows may be blank."""
    cursor = Cursor(text)
    list(itertools.islice(cursor.lines(), skip))
    while lines := cursor.take_lines(_BATCH_LINES):
        if (split_lines := _split_at_once(lines, delimiter)) is not None:
            yield [row for row in enumerate(split_lines, cursor.line - len(lines) + 1) if row[1]]
            continue
        taken = enumerate(lines, cursor.line - len(lines) + 1)
        found = _rows(text, itertools.chain(taken, cursor.lines()), delimiter, is_table=False)
        yield list(itertools.islice(found, len(lines)))  # So many rows take at least those lines.


def _split_at_once(lines: list[str], delimiter: str) -> list[list[str]] | None:
    """None unless each line is a row of its own."""
    if delimiter == " ":
        return None
    trimmed_lines = lines if delimiter == "\t" else map(str.strip, lines)
    try:
        found = list(csv.reader(itertools.chain(trimmed_lines, [""]), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return None
    return found[:-1] if len(found) == len(lines) + 1 else None


def table_rows(cursor: Cursor, delimiter: str) -> Iterator[Row]:
    """As `rows`, but a quoted cell must not swallow lines that look like rows of their own."""
    return _rows(cursor.text, cursor.lines(), delimiter, is_table=True)


def _rows(text: Text, lines: Iterator[tuple[int, str]], delimiter: str, *, is_table: bool) -> Iterator[Row]:
    for number, line in lines:
        if not line:
            continue
        try:
            opens = delimiter != " " and line.count('"') % 2 and split(f"{line}{delimiter}x", delimiter)[-1] != "x"
            parts = _up_to_closing_quote(text, number, line, lines) if opens else ()
            cells = split("\n".join(parts) if parts else line, delimiter)
        except csv.Error:
            raise text.error(number, "the quotes do not match") from None
        if parts and is_table and _are_rows(parts, delimiter, cells):
            cause = f"a quote opens here and closes on line {number + len(parts) - 1}, so those rows would be one cell"
            raise text.error(number, f"{cause}; remove the two quotes")
        if any(cells):
            yield number, cells


def _up_to_closing_quote(text: Text, number: int, line: str, lines: Iterator[tuple[int, str]]) -> list[str]:
    parts, size = [line], len(line)
    for _, more in lines:
        parts.append(more)
        size += len(more) + 1
        if more.count('"') % 2:
            return parts
        if size > MAX_LINE_BYTES or len(parts) > _MOST_LINES_IN_CELL:
            break
    raise text.error(number, "a quote is opened here and never closed")


def _are_rows(lines: list[str], delimiter: str, cells: list[str]) -> bool:
    """Whether the lines that make one row of `cells` would each be a row too. Prose has spaces after its commas."""
    text, swallowed = "\n".join(lines), "".join(cell for cell in cells if "\n" in cell)
    if 0 < swallowed.count(f"{delimiter} ") == text.count(f"{delimiter} "):
        return False
    fitting = [line.count(delimiter) == len(cells) - 1 for line in lines if line]
    return fitting[0] and fitting[-1] and 2 * sum(fitting) > len(fitting)


def trimmed(cells: list[str]) -> list[str]:
    """Without trailing empty cells."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def sample_lines(text: Text) -> list[str]:
    """The first lines that are not blank or comments."""
    found = itertools.islice(re.finditer(r"(?m)^[^\S\n]*+[^\s#].*", text.head), _SAMPLE_LINES)
    return [match.group().strip() for match in found]


def commonest(widths: Iterable[int]) -> tuple[int, int]:
    """The commonest of some row lengths, the larger on a tie, and how often it occurs."""
    return max(Counter(widths).items(), key=lambda pair: pair[::-1], default=(0, 0))


def table_delimiter(lines: list[str]) -> tuple[str, float]:
    """The delimiter that most often splits lines into one number of cells, above 1; and that share of the lines."""
    if lines and all(map(_DECIMAL_COMMAS.fullmatch, lines)):
        return " ", 1.0
    best, most = ",", 0
    for delimiter in DELIMITERS:
        width, count = commonest(len(split(line, delimiter)) for line in lines)
        if width > 1 and count > most and 2 * count >= len(lines):
            best, most = delimiter, count
    return best, most / max(len(lines), 1)
