"""What the values in a table's columns say about a row above them: is it names, arities or data?"""

import math
import re
from collections import Counter
from collections.abc import Sequence

from treedy.runtime.options import either
from treedy.tables.cells import MISSING
from treedy.text.delimited import Row
from treedy.text.numbers import is_number, plain_number
from treedy.text.source import Source

MOST_TITLE_ROWS = 20
INTEGER = re.compile(r"[0-9]{1,9}")
_OWN_VALUE = 1 / 8  # How often a column is named for one of its values, as `wet` over wet and dry.
_DECISIVE = math.log(20)

Columns = Sequence[Sequence[str]]


def columns_of(rows: list[Row]) -> Columns:
    return list(zip(*(cells for _, cells in rows), strict=True))


def strangeness(cells: list[str], below: list[Row]) -> tuple[int, int]:
    """How many cells are unlike the values of their columns, and how many are like them."""
    unlike = like = 0
    while len(cells) > 2 and below and not any(below[-1][1][1:]):  # A note under the table is no value.
        below = below[:-1]
    for cell, column in zip(cells, columns_of(below), strict=False):
        values = set(column[min(MOST_TITLE_ROWS, len(column) // 2) :]) - MISSING
        numeric = bool(values) and all(map(is_number, values))
        if cell not in MISSING and (numeric or 4 * len(values) < len(column)):
            fits = cell in column or (numeric and is_number(cell))
            unlike, like = unlike + (not fits), like + fits
    return unlike, like


def has_header(source: Source, line: int, columns: Columns) -> bool:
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
    if len(set(first)) == len(first) and len(columns[0]) > 2:
        if _is_over_index(columns) or _are_numbers_names(columns, any_unseen=bool(for_header)):
            return True
        odds = _log_odds_of_names(columns) if for_header and for_data else -math.inf
        if odds > _DECISIVE:
            return True
        if odds > -_DECISIVE or (for_header and for_data <= 2 * for_header <= 4 * for_data) or _are_far_out(columns):
            raise source.error(line, f"this line may be a header or data; say {either('header')}")
    return for_header > for_data or not (for_header or for_data or any(map(is_number, first)))


def _is_over_index(columns: Columns) -> bool:
    """pandas leaves the cell above its index empty."""
    top, *index = columns[0]
    return not top and len(columns) > 1 and len(set(index)) == len(index) and all(map(INTEGER.fullmatch, index))


def _are_numbers_names(columns: Columns, *, any_unseen: bool) -> bool:
    """Whether a first row of different integers names the columns, as positions or years do."""
    if not all(INTEGER.fullmatch(column[0]) for column in columns):
        return False
    numbers, below = [int(column[0]) for column in columns], [column[1:] for column in columns]
    if any_unseen and sorted(numbers) in (list(range(len(numbers))), list(range(1, len(numbers) + 1))):
        return True
    if arity_evidence(below) == len(columns):
        return True
    # The log chance that a row of data is all integers, and that it counts up by one if this row does.
    rows = len(columns[0])
    chance = sum(
        math.log((sum(cell.lstrip("-").isdigit() or cell in MISSING for cell in each) + 1) / rows) for each in below
    )
    if numbers == list(range(numbers[0], numbers[0] + len(numbers))):
        sizes = [len(set(column)) for column in below[1:]]
        chance -= sum(math.log(size) for size in sizes if size > MOST_TITLE_ROWS)
    return chance < -3 * _DECISIVE


def _log_odds_of_names(columns: Columns) -> float:
    """For a first row of words. A row of data has a value of its own about as often as the other rows have."""
    odds = 0.0
    for top, *below in columns:
        counts = Counter(below)
        if is_number(top):
            return -math.inf
        alone = sum(count == 1 for count in counts.values())
        odds += math.log(_OWN_VALUE) if top in counts else math.log(len(below) / (alone + 0.5))
    return odds


def _are_far_out(columns: Columns) -> bool:
    """Whether each number in the first row lies further from the rest of its column than those from each other."""
    for column in columns:
        top, *below = (float(plain_number(cell) or plain_number(cell, ",") or "nan") for cell in column)
        below = [number for number in below if math.isfinite(number)]
        if len(set(below)) < MOST_TITLE_ROWS or not max(top - max(below), min(below) - top) > max(below) - min(below):
            return False
    return len(columns) > 1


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


def has_arities(source: Source, line: int, columns: Columns) -> bool:
    if 2 * arity_evidence(columns) > len(columns):  # A few values past their arity are mistakes in the data.
        return True
    rows = list(zip(*columns, strict=True))
    if arity_evidence(columns, lowest=1) == len(columns) and rows[0] not in rows[1:]:
        raise source.error(line, f"this line may be arities or data; say {either('arities')}")
    return False
