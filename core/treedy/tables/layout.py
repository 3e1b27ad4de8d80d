"""Telling a delimited table's title, header and arity line from its data."""

from collections import Counter
from typing import NamedTuple

from treedy.errors import quote
from treedy.runtime.limits import MAX_TABLE_CELLS
from treedy.tables.evidence import (
    EVIDENCE_ROWS,
    INTEGER,
    MOST_TITLE_ROWS,
    arity_evidence,
    columns_of,
    has_arities,
    has_header,
    is_arity,
    strangeness,
)
from treedy.text import delimited
from treedy.text.decoding import Text
from treedy.text.delimited import Row
from treedy.text.numbers import is_number


class Layout(NamedTuple):
    names: list[str] | None
    arities: list[int] | None
    rows: list[Row]
    delimiter: str
    title_rows: int


def read(text: Text, header: bool | None, arities: bool | None) -> Layout:
    """`header` and `arities` say whether those lines are there. None leaves it to the content."""
    delimiter, _ = delimited.table_delimiter(delimited.sample_lines(text))
    titles, rows = _titles_and_table(text, delimiter, header)
    columns = columns_of(rows)
    nameless = header is False or (header is None and len(set(rows[0][1])) < len(columns))  # Names would all differ.
    if nameless and arities is None and len(rows) > MOST_TITLE_ROWS and arity_evidence(columns) == len(columns):
        header, arities = False, True
    if header is None:
        header = bool(arities) or has_header(text, rows[0][0], columns)
    for line, cells in [] if header else titles:  # A short row of values is data with a mistake, not a title.
        if len(cells) > 1 and all(is_number(cell) or any(cell in column for column in columns) for cell in cells):
            raise text.error(line, f"expected {len(columns)} cells, found {len(cells)}")
    names = _names(text, *rows.pop(0)) if header else None
    if arities is None:
        arities = header and len(rows) > 1 and has_arities(text, rows[0][0], [column[1:] for column in columns])
    if not arities or not rows:
        return Layout(names, None, rows, delimiter, len(titles))
    line, cells = rows.pop(0)
    if not all(map(is_arity, cells)):
        raise text.error(line, f"expected a positive integer for each column's arity, found {quote(' '.join(cells))}")
    return Layout(names, [int(cell) for cell in cells], rows, delimiter, len(titles))


def _titles_and_table(text: Text, delimiter: str, header: bool | None) -> tuple[list[Row], list[Row]]:
    """The title rows, and the table from its header on, if it has one."""
    titles, rows = _rectangle(text, _all_rows(text, delimiter))
    if titles and header is not False and _is_misfit_header(titles[-1][1], rows):
        rows.insert(0, _over_row_names(text, titles.pop(), rows))
    if header is not False and len(rows[0][1]) > 1:
        wide = _wide_titles(text, rows, spaced=delimiter == " ", first_is_header=bool(header))
        titles, rows = titles + rows[:wide], rows[wide:]
        _refuse_repeated_header(text, rows)
    if len(rows[0][1]) > 1:
        rows[0][1][0] = rows[0][1][0].removeprefix("# ")  # A header as NumPy writes it.
    return titles, rows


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
    if top[0] == "#" and len(top) == end + 1:  # Between spaces, the mark before a header is a cell.
        rows[0] = line, top[1:]
    rows = [row for row in rows if len(row[1]) == usual or not row[1][0].startswith("#")]

    def fits(cells: list[str]) -> bool:
        return end <= len(cells) and not any(cells[end:]) and not any(cells[:first])

    def is_title(position: int) -> bool:
        cells = rows[position][1]
        lone = sum(map(bool, cells)) == 1 < len(used)  # A spreadsheet pads a title to the table's width.
        return not fits(cells) or (lone and sum(other[0] == cells[0] for _, other in rows[:EVIDENCE_ROWS]) == 1)

    titles = next((position for position in range(min(len(rows), MOST_TITLE_ROWS)) if not is_title(position)), 0)
    for line, cells in rows[titles:]:
        if not fits(cells):
            raise text.error(line, f"expected {end} cells, found {len(delimited.trimmed(cells))}")
    return rows[:titles], [(line, cells[first:end]) for line, cells in rows[titles:]]


def _wide_titles(text: Text, rows: list[Row], *, spaced: bool, first_is_header: bool) -> int:
    """How many titles above the header happen to be as wide as the table."""
    header = 0
    for position, (_, cells) in enumerate(rows[:MOST_TITLE_ROWS]):
        unlike, like = strangeness(cells, rows[position + 1 : position + EVIDENCE_ROWS])
        distinct = len(set(cells)) == len(cells)
        if not unlike:  # The data begins, unless these are integer names over their arities.
            numbered = distinct and all(map(INTEGER.fullmatch, cells)) and len(rows) > MOST_TITLE_ROWS
            if numbered and arity_evidence(columns_of(rows[position + 1 :])) == len(cells):
                header = position
            break
        if distinct and unlike > 1 and not like and not all(map(is_number, cells)):
            header = position
    line, above = rows[header - 1]
    if header and all(above) and not above[0].startswith("#") and not spaced:  # It may be names over units.
        if first_is_header:
            return header - 1
        raise text.error(line, "this line and the next both look like a header; remove one, or say --header")
    return header


def _refuse_repeated_header(text: Text, rows: list[Row]) -> None:
    """As in two files that were joined end to end."""
    top = rows[0][1]
    repeats = [line for line, cells in rows[1:] if cells == top]
    if repeats and len(set(top)) == len(top) and MOST_TITLE_ROWS * len(repeats) < len(rows):
        unlike, like = strangeness(top, [row for row in rows[:EVIDENCE_ROWS] if row[1] != top])
        if unlike > 1 and not like:
            raise text.error(repeats[0], "the header stands here again; remove it, or if it is data, say --no-header")


def _is_misfit_header(cells: list[str], rows: list[Row]) -> bool:
    """Whether the line above the table is its header, with cells too many or too few, and so is no title."""
    top = rows[0][1]
    over_arities = len(cells) > len(top) > len(set(top)) and arity_evidence(columns_of(rows)) == len(top)
    nearly = over_arities or (len(cells) > 2 and abs(len(cells) - len(top)) == 1)
    is_data = is_number(top[-1]) or any(top[-1] == other[-1] for _, other in rows[1:EVIDENCE_ROWS])
    are_names = all(cells) and len(set(cells)) == len(cells) and not any(map(is_number, cells))
    return nearly and is_data and are_names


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
