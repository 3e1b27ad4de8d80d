"""Telling a delimited table's title, header and arity line from its data."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from treedy.errors import quote
from treedy.formats import delimited
from treedy.formats.delimited import Row
from treedy.formats.numbers import is_number
from treedy.formats.text import Text
from treedy.limits import MAX_TABLE_CELLS

MISSING = frozenset({"", "?", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NAN", "NULL", "null"})
_MOST_TITLE_ROWS = 20
_EVIDENCE_ROWS = 20_000
_INTEGER = re.compile(r"[0-9]{1,9}")

Columns = Sequence[Sequence[str]]


class Layout(NamedTuple):
    names: list[str] | None
    arities: list[int] | None
    rows: list[Row]
    delimiter: str
    title_rows: int


def read(text: Text, header: bool | None, arities: bool | None) -> Layout:
    """`header` and `arities` say whether those lines are there. None leaves it to the content."""
    delimiter, _ = delimited.table_delimiter(delimited.sample_lines(text))
    titles, rows = _rectangle(text, _all_rows(text, delimiter))
    if titles and header is not False and _is_misfit_header(titles[-1][1], rows):
        rows.insert(0, _over_row_names(text, titles.pop(), rows))
    columns = list(zip(*(cells for _, cells in rows[:_EVIDENCE_ROWS]), strict=True))
    if header is None:
        header = bool(arities) or _has_header(text, rows[0][0], columns)
    for line, cells in [] if header else titles:  # A short row of values is data with a mistake, not a title.
        if len(cells) > 1 and all(is_number(cell) or any(cell in column for column in columns) for cell in cells):
            raise text.error(line, f"expected {len(columns)} cells, found {len(cells)}")
    names = _names(text, *rows.pop(0)) if header else None
    if arities is None:
        arities = header and len(rows) > 1 and _has_arities(text, rows[0][0], [column[1:] for column in columns])
    if not arities or not rows:
        return Layout(names, None, rows, delimiter, len(titles))
    line, cells = rows.pop(0)
    if not all(map(_is_arity, cells)):
        raise text.error(line, f"expected a positive integer for each column's arity, found {quote(' '.join(cells))}")
    return Layout(names, [int(cell) for cell in cells], rows, delimiter, len(titles))


def _all_rows(text: Text, delimiter: str) -> list[Row]:
    rows, cells_read, shared = list[Row](), 0, dict[str, str]()
    for line, cells in delimited.rows(text, delimiter):
        rows.append((line, list(map(shared.setdefault, cells, cells))))  # One string for each value saves memory.
        cells_read += len(cells)
        if cells_read > MAX_TABLE_CELLS:
            raise text.error(line, f"the table has more cells than the limit of {MAX_TABLE_CELLS:,}")
    if not rows:
        raise text.error(None, "the file is empty; expected a data table")
    return rows


def _rectangle(text: Text, rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The title rows, and the others, without comments and without the empty columns at either side."""
    usual, _ = delimited.commonest(len(cells) for _, cells in rows)
    typical = [cells for _, cells in rows if len(cells) == usual]
    used = [column for column in range(usual) if any(cells[column] for cells in typical)]
    first, end = used[0], used[-1] + 1
    line, top = rows[0]
    if top[0] == "#" and len(top) == end + 1:  # A header as NumPy writes it.
        rows[0] = line, top[1:]
    elif top[0].startswith("# ") and len(top) == end > 1:
        rows[0] = line, [top[0][2:], *top[1:]]
    rows = [row for row in rows if len(row[1]) == usual or not row[1][0].startswith("#")]

    def fits(cells: list[str]) -> bool:
        return end <= len(cells) and not any(cells[end:]) and not any(cells[:first])

    def is_title(position: int) -> bool:
        cells = rows[position][1]
        lone = sum(map(bool, cells)) == 1 < len(used)  # A spreadsheet pads a title to the table's width.
        return not fits(cells) or (lone and sum(other[0] == cells[0] for _, other in rows[:_EVIDENCE_ROWS]) == 1)

    titles = next((position for position in range(min(len(rows), _MOST_TITLE_ROWS)) if not is_title(position)), 0)
    for line, cells in rows[titles:]:
        if not fits(cells):
            raise text.error(line, f"expected {end} cells, found {len(delimited.trimmed(cells))}")
    return rows[:titles], [(line, cells[first:end]) for line, cells in rows[titles:]]


def _is_misfit_header(cells: list[str], rows: list[Row]) -> bool:
    """Whether the line above the table is its header, with a cell too many or too few, and so is no title."""
    top, nearly = rows[0][1], len(cells) > 2 and abs(len(cells) - len(rows[0][1])) == 1
    is_data = is_number(top[-1]) or any(top[-1] == other[-1] for _, other in rows[1:_EVIDENCE_ROWS])
    return nearly and all(cells) and is_data and not any(map(is_number, cells)) and len(set(cells)) == len(cells)


def _over_row_names(text: Text, header: Row, rows: list[Row]) -> Row:
    """R leaves the column of row names out of the header. Any other misfit is a mistake."""
    (line, names), width = header, len(rows[0][1])
    if len(names) > width or len({cells[0] for _, cells in rows}) < len(rows):
        raise text.error(line, f"expected {width} names, found {len(names)}; if this line is a title, say --no-header")
    return line, ["", *names]


def _names(text: Text, line: int, cells: list[str]) -> list[str]:
    for name, count in Counter(filter(None, cells)).most_common(1):
        if count > 1:
            raise text.error(line, f"the header has {quote(name)} twice; if this line is data, say --no-header")
    return cells


def _has_header(text: Text, line: int, columns: Columns) -> bool:
    """A name is unlike the values under it: text over numbers, or a word that never comes again."""
    first = [column[0] for column in columns]
    for_header = for_data = 0
    for cell, column in zip(first, columns, strict=True):
        values = set(column[1:]) - MISSING
        if cell in MISSING or not values:
            continue
        numeric = all(map(is_number, values))
        if numeric and not is_number(cell):
            return True
        if cell in values or (numeric and not _INTEGER.fullmatch(cell)):
            for_data += 1
        elif 2 * len(values) < len(column):
            for_header += 1
    if len(set(first)) == len(first) and all(map(_INTEGER.fullmatch, first)) and len(columns[0]) > 2:
        counting = sorted(map(int, first)) in (list(range(len(first))), list(range(1, len(first) + 1)))
        if (counting and for_header) or _arity_evidence([column[1:] for column in columns]) == len(columns):
            return True
    if for_header and for_data and for_data <= 2 * for_header <= 4 * for_data and len(set(first)) == len(first):
        raise text.error(line, "this line may be a header or data; say --header or --no-header")
    return for_header > for_data or not (for_header or for_data or any(map(is_number, first)))


def _is_arity(cell: str) -> bool:
    return _INTEGER.fullmatch(cell) is not None and int(cell) > 0


def _arity_evidence(columns: Columns, lowest: int = 0) -> int:
    """In how many columns the first cell reads as the arity of the rest, whose integers start at `lowest`."""
    if not all(_is_arity(column[0]) for column in columns):
        return 0
    fitting = 0
    for column in columns:
        arity, values = int(column[0]), set(column[1:]) - MISSING
        codes = all(_INTEGER.fullmatch(value) and lowest <= int(value) < arity + lowest for value in values)
        fitting += len(values) <= arity and (codes or not any(map(is_number, values)))
    return fitting


def _has_arities(text: Text, line: int, columns: Columns) -> bool:
    if 2 * _arity_evidence(columns) > len(columns):  # A few values past their arity are mistakes in the data.
        return True
    rows = list(zip(*columns, strict=True))
    if _arity_evidence(columns, lowest=1) == len(columns) and rows[0] not in rows[1:]:
        raise text.error(line, "this line may be arities or data; say --arities or --no-arities")
    return False
