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
    return [cell.strip() for cell in cells]


def rows(text: Text, delimiter: str, skip: int = 0) -> Iterator[Row]:
    """The rows that are not empty, after the first `skip` lines. A quoted cell may run over several lines."""
    lines = enumerate(text.lines(), 1)
    for number, line in itertools.islice(lines, skip, None):
        if not line:
            continue
        parts = [line]
        if delimiter != " " and line.count('"') % 2 and split(f"{line}{delimiter}x", delimiter)[-1] != "x":
            size = len(line)
            for _, more in lines:
                parts.append(more)
                size += len(more) + 1
                if more.count('"') % 2 or size > MAX_LINE_BYTES:
                    break
            if len(parts) == 1 or not parts[-1].count('"') % 2:
                raise text.error(number, "a quote is opened here and never closed")
        try:
            cells = split("\n".join(parts), delimiter)
        except csv.Error:
            raise text.error(number, "the quotes do not match") from None
        if any(cells):
            yield number, cells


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
