"""Gathering a table's rows into columns, once its layout is known."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from treedy.runtime.jit import Floats, Integers
from treedy.runtime.limits import MAX_TABLE_CELLS
from treedy.tables.cells import Cells, Numbering
from treedy.tables.column import Codes
from treedy.tables.kinds import MAX_VALUES
from treedy.tables.layout import Layout
from treedy.text import delimited, scanning
from treedy.text.delimited import Cursor, Row
from treedy.text.numbers import is_number
from treedy.text.scanning import NUMBER
from treedy.text.source import Source

CELL_BYTES, NUMBER_BYTES, ROW_BYTES = 12, 24, 32  # What reading takes at its peak.
_SPELLING_BYTES = 160
_CELLS_AT_ONCE = 2**16


class Body:
    """Rows of one width, as numbers of spellings."""

    def __init__(self, source: Source, width: int) -> None:
        self._source, self._width, self._numbering = source, width, Numbering()
        self._codes, self._lines = list[Codes](), list[Integers]()
        self._numbers: dict[int, list[tuple[int, Floats]]] = {}  # By column: pieces, each with its first row.
        self._rows = self._text_bytes = 0

    def add_rows(self, rows: Iterable[Row]) -> None:
        remaining = iter(rows)
        while batch := list(itertools.islice(remaining, min(_CELLS_AT_ONCE // self._width + 1, 4096))):
            codes = self._numbered(itertools.chain.from_iterable(cells for _, cells in batch))
            self._add(codes.reshape(-1, self._width).T, np.array([line for line, _ in batch]))

    def add_rest(self, cursor: Cursor, layout: Layout, delimiter: str, decimal: str | None) -> None:
        """The rows after the layout's sample."""
        places = np.full(layout.width, scanning.NOT_NUMERIC)
        numeric = _numeric_columns(layout.rows)
        places[layout.first :][numeric] = np.arange(len(numeric))
        while chunk := cursor.take_chunk():
            found = None
            if len(chunk) > scanning.WORTHWHILE_BYTES or self._rows * self._width > scanning.WORTHWHILE_BYTES:
                found = scanning.scanned(chunk, delimiter, decimal, places)
            if found is None or not _fits(found, layout):
                cursor.put_back(chunk)
                rows = itertools.islice(delimited.table_rows(cursor, delimiter), chunk.count(b"\n"))
                self.add_rows(layout.fitted(self._source, rows))
                continue
            for column, numbers in zip(numeric, found.numbers, strict=True):
                self._numbers.setdefault(column, []).append((self._rows, numbers))
            codes = np.append(self._numbered(found.spellings), np.int32(NUMBER))[found.codes[layout.first : layout.end]]
            self._add(codes, found.lines + cursor.line + 1)
            cursor.line += chunk.count(b"\n")

    def _numbered(self, spellings: Iterable[str]) -> Codes:
        known = len(self._numbering)
        codes = self._numbering.codes(spellings)
        self._text_bytes += sum(map(len, itertools.islice(reversed(self._numbering), len(self._numbering) - known)))
        return codes

    def _add(self, codes: Codes, lines: Integers) -> None:
        self._codes.append(codes)
        self._lines.append(lines)
        self._rows += len(lines)
        if self._rows * self._width > MAX_TABLE_CELLS:
            raise self._source.error(int(lines[-1]), f"the table has more cells than the limit of {MAX_TABLE_CELLS:,}")
        row_bytes = ROW_BYTES + CELL_BYTES * self._width + NUMBER_BYTES * len(self._numbers)
        self._source.require(self._rows * row_bytes + _SPELLING_BYTES * len(self._numbering) + self._text_bytes)

    def lines(self) -> Integers:
        return np.concatenate([np.empty(0, np.int64), *self._lines])

    def columns(self, names: Sequence[str | None]) -> list[Cells]:
        spellings = list(self._numbering)
        return [self._cells(name, column, spellings) for column, name in enumerate(names)]

    def _cells(self, name: str | None, column: int, spellings: list[str]) -> Cells:
        codes = np.concatenate([np.empty(0, np.int32), *(piece[column] for piece in self._codes)])
        numbers = np.empty(self._rows) if column in self._numbers else None
        for first, piece in self._numbers.pop(column, ()):
            numbers[first : first + len(piece)] = piece  # type: ignore[index]
        if numbers is None and len(spellings) <= len(codes):  # No need to sort.
            is_used = np.bincount(codes, minlength=len(spellings)) > 0
            used, codes = np.flatnonzero(is_used), (np.cumsum(is_used, dtype=np.int32) - 1).take(codes)
        else:
            spelt = np.flatnonzero(codes != NUMBER)
            used, codes[spelt] = np.unique(codes[spelt], return_inverse=True)
        return Cells(name, codes, [spellings[code] for code in used.tolist()], numbers)


def _numeric_columns(sample: list[Row]) -> list[int]:
    """The columns with so many different numbers that their spellings are not worth keeping."""
    columns = map(set, zip(*(cells for _, cells in sample), strict=True))
    many = min(MAX_VALUES, len(sample) // 2)
    return [
        position
        for position, spellings in enumerate(columns)
        if len(spellings) > many and 2 * sum(map(is_number, sorted(spellings)[:: len(spellings) // 20 + 1])) > 20
    ]


def _fits(found: scanning.Scanned, layout: Layout) -> bool:
    """Whether the columns beside the table are empty."""
    outer = np.concatenate([found.codes[: layout.first], found.codes[layout.end :]])
    return not any(found.spellings[code] for code in np.unique(outer).tolist())
