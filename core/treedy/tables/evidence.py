"""What the values in a table's columns say about a row above them: is it names, arities or data?"""

import re
from collections.abc import Sequence

from treedy.text.decoding import Text
from treedy.text.delimited import Row
from treedy.text.numbers import is_number

MISSING = frozenset({"", "?", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null"})
MOST_TITLE_ROWS = 20
EVIDENCE_ROWS = 20_000
INTEGER = re.compile(r"[0-9]{1,9}")

Columns = Sequence[Sequence[str]]


def columns_of(rows: list[Row]) -> Columns:
    return list(zip(*(cells for _, cells in rows[:EVIDENCE_ROWS]), strict=True))


def strangeness(cells: list[str], below: list[Row]) -> tuple[int, int]:
    """How many cells are unlike the values of their columns, and how many are like them."""
    unlike = like = 0
    for cell, column in zip(cells, columns_of(below), strict=False):
        values = set(column[min(MOST_TITLE_ROWS, len(column) // 2) :]) - MISSING
        numeric = bool(values) and all(map(is_number, values))
        if cell not in MISSING and (numeric or 4 * len(values) < len(column)):
            fits = cell in column or (numeric and is_number(cell))
            unlike, like = unlike + (not fits), like + fits
    return unlike, like


def has_header(text: Text, line: int, columns: Columns) -> bool:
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
        if cell in values or (numeric and not INTEGER.fullmatch(cell)):
            for_data += 1
        elif 2 * len(values) < len(column):
            for_header += 1
    if len(set(first)) == len(first) and all(map(INTEGER.fullmatch, first)) and len(columns[0]) > 2:
        counting = sorted(map(int, first)) in (list(range(len(first))), list(range(1, len(first) + 1)))
        if (counting and for_header) or arity_evidence([column[1:] for column in columns]) == len(columns):
            return True
    if for_header and for_data and for_data <= 2 * for_header <= 4 * for_data and len(set(first)) == len(first):
        raise text.error(line, "this line may be a header or data; say --header or --no-header")
    return for_header > for_data or not (for_header or for_data or any(map(is_number, first)))


def is_arity(cell: str) -> bool:
    return INTEGER.fullmatch(cell) is not None and int(cell) > 0


def arity_evidence(columns: Columns, lowest: int = 0) -> int:
    """In how many columns the first cell reads as the arity of the rest, whose integers start at `lowest`."""
    if not all(is_arity(column[0]) for column in columns):
        return 0
    fitting = 0
    for column in columns:
        arity, values = int(column[0]), set(column[1:]) - MISSING
        codes = all(INTEGER.fullmatch(value) and lowest <= int(value) < arity + lowest for value in values)
        fitting += len(values) <= arity and (codes or not any(map(is_number, values)))
    return fitting


def has_arities(text: Text, line: int, columns: Columns) -> bool:
    if 2 * arity_evidence(columns) > len(columns):  # A few values past their arity are mistakes in the data.
        return True
    rows = list(zip(*columns, strict=True))
    if arity_evidence(columns, lowest=1) == len(columns) and rows[0] not in rows[1:]:
        raise text.error(line, "this line may be arities or data; say --arities or --no-arities")
    return False
