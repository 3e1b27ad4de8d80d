"""Reading a data table, delimited or ARFF."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from treedy.errors import quote
from treedy.index.ground import Element, Ground
from treedy.runtime.arguments import checked_choice
from treedy.runtime.progress import Progress, silent
from treedy.tables import arff, layout
from treedy.tables.evidence import MISSING
from treedy.tables.table import Column, Table
from treedy.text.decoding import Text
from treedy.text.delimited import Row
from treedy.text.numbers import check_decimal, decimal_mark, plain_number
from treedy.text.source import File, opened

MISSING_RULES = ("refuse", "drop", "value")
_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def read_table(
    file: File,
    *,
    header: bool | None = None,
    arities: bool | None = None,
    missing: str = "refuse",
    drop: Iterable[Element] = (),
    decimal: str | None = None,
    progress: Progress = silent,
) -> Table:
    """Read observations from a path or a binary stream. The table's `notes` say how it was understood.

    `header` and `arities` say whether those lines are there; by default the content tells. `missing` is `refuse`,
    `drop` (those rows) or `value` (one more category). `drop` names columns to leave out.
    """
    checked_choice("missing", missing, MISSING_RULES)
    check_decimal(decimal)
    with opened(file, None, progress) as source:
        text, delimiter = Text(source), ","
        if arff.recognise(text):
            names, values, rows = arff.read(text)
            declared, notes = [len(allowed or ()) for allowed in values], ["ARFF, with declared values"]
            gaps = [MISSING - (allowed or set()) for allowed in values]
        else:
            found = layout.read(text, header, arities)
            rows, delimiter, notes = found.rows, found.delimiter, _notes(found)
            names = [name or str(position) for position, name in enumerate(found.names or [""] * len(rows[0][1]))]
            declared, gaps = [*(found.arities or [0] * len(names))], [MISSING] * len(names)
    with text.at(None):
        kept = sorted(set(range(len(names))) - set(Ground(names).positions(drop, "--drop")))
        complete = rows if missing == "value" else _complete(text, names, rows, {at: gaps[at] for at in kept}, missing)
        cells = list(zip(*(row for _, row in complete), strict=True)) or [()] * len(names)
        decimal = decimal or decimal_mark((cell for at in kept for cell in dict.fromkeys(cells[at])), delimiter)
        columns = [_column(text, names[at], cells[at], complete, declared[at], gaps[at], decimal) for at in kept]
        if len(complete) < len(rows):
            notes.append(f"{len(rows) - len(complete):,} rows dropped for missing values")
        if len(kept) < len(names):
            notes.append(f"left out: {', '.join(names[at] for at in range(len(names)) if at not in kept)}")
        return Table(columns, notes + ["missing values are a category"] * (missing == "value"))


def _notes(layout: layout.Layout) -> list[str]:
    return [
        f"cells between {_DELIMITER_NAMES[layout.delimiter]}",
        *([f"title lines skipped: {layout.title_rows}"] if layout.title_rows else []),
        "a header" if layout.names else "no header (columns are named 0, 1, ...)",
        "an arity line" if layout.arities else "no arity line",
    ]


def _complete(text: Text, names: list[str], rows: list[Row], gaps: dict[int, frozenset[str]], rule: str) -> list[Row]:
    """The rows with no missing value in the columns of `gaps`."""
    complete = []
    for number, (line, cells) in enumerate(rows, 1):
        gap = None if MISSING.isdisjoint(cells) else next((at for at in gaps if cells[at] in gaps[at]), None)
        if gap is None:
            complete.append((line, cells))
        elif rule == "refuse":
            place = f"row {number}, column {quote(names[gap])}"
            raise text.error(line, f"{place} is missing ({quote(cells[gap])}); say --missing drop or --missing value")
    return complete


def _column(
    text: Text, name: str, cells: Sequence[str], rows: list[Row], arity: int, gaps: frozenset[str], decimal: str
) -> Column:
    """Number the values in order of appearance. In a numeric column, 1 and 1.0 are one value."""
    spellings = dict.fromkeys(cells)
    numbers = {cell: float(plain_number(cell, decimal) or "nan") for cell in spellings if cell not in gaps}
    numeric, has_gaps = all(map(math.isfinite, numbers.values())), len(numbers) < len(spellings)
    values: dict[object, int] = {}
    code_of = {}
    for cell in spellings:
        value = None if cell in gaps else numbers[cell] if numeric else cell
        code_of[cell] = values.setdefault(value, len(values))
    codes = np.fromiter(map(code_of.__getitem__, cells), np.int32, len(cells))
    if arity and len(values) - has_gaps > arity:
        odd = min(numbers, key=Counter(cells).__getitem__)
        cause = f"column {quote(name)} has the arity {arity}, but {len(values) - has_gaps} values, such as {quote(odd)}"
        raise text.error(rows[cells.index(odd)][0], f"{cause}; if there is no arity line, say --no-arities")
    as_numbers = np.array(list(values), np.float64) if numeric and not has_gaps else None
    word = next((cell for cell in spellings if not math.isfinite(numbers.get(cell, math.nan))), None)
    non_number = "" if word is None else f"{quote(word)} on line {rows[cells.index(word)][0]:,}"
    declared = arity + has_gaps if arity else None
    return Column(name, codes, len(values), declared, as_numbers, non_number, "" if numeric else _doubt(numbers))


def _doubt(numbers: dict[str, float]) -> str:
    """A lone word among numbers, which may mean a missing value, or two values that a reader would take for one."""
    words = [value for value, number in numbers.items() if not math.isfinite(number)]
    if len(words) == 1 and len(numbers) > 2:
        return f"has {quote(words[0])} among numbers, and it is taken as one more category"
    seen: dict[str, str] = {}
    for word in words:
        if (first := seen.setdefault(unicodedata.normalize("NFKC", word).casefold(), word)) != word:
            return f"has {quote(first)} and {quote(word)} as different values"
    return ""
