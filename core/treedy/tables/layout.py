"""Telling a delimited table's title, header and arity line from its data."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from treedy.errors import quote
from treedy.runtime.limits import MAX_ELEMENTS
from treedy.runtime.options import option
from treedy.tables.evidence import (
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
from treedy.text.delimited import Row
from treedy.text.numbers import is_number
from treedy.text.source import Source

_SAMPLE_ROWS, _SAMPLE_CELLS = 200, 24_000  # The layout is told from the first rows: at least this many of each.
_COMMENT_MARK = re.compile(r"# +(?!of\b)", re.IGNORECASE)  # NumPy puts one before a header. "# of kids" is a name.


class Layout(NamedTuple):
    width: int  # The usual number of cells in a row,
    first: int  # of which the table has those from here
    end: int  # up to here.
    rows: list[Row]  # Those of the sample that are data.
    names: list[str] | None = None
    arities: list[int] | None = None
    notes: tuple[str, ...] = ()

    def fits(self, cells: list[str]) -> bool:
        return self.end <= len(cells) and not any(cells[self.end :]) and not any(cells[: self.first])

    def is_comment(self, cells: list[str]) -> bool:
        return len(cells) != self.width and cells[0].startswith("#")

    def fitted(self, source: Source, rows: Iterable[Row]) -> Iterator[Row]:
        """Rows without comments, and without the empty columns at either side."""
        for line, cells in rows:
            if self.first == 0 and len(cells) == self.end == self.width:
                yield line, cells
            elif not self.is_comment(cells):
                if not self.fits(cells):
                    raise source.error(line, f"expected {self.end} cells, found {len(delimited.trimmed(cells))}")
                yield line, cells[self.first : self.end]


def sample_of(source: Source, rows: Iterator[Row]) -> list[Row]:
    sample, count, size = list[Row](), 0, 0
    for line, cells in rows:
        if len(cells) > MAX_ELEMENTS:
            raise source.error(line, f"{len(cells):,} columns are more than the limit of {MAX_ELEMENTS:,}")
        sample.append((line, cells))
        count, size = count + len(cells), size + len("".join(cells))
        if len(sample) % 16 == 0 or size > 2**20:
            source.require(12 * count + size)
        if len(sample) >= _SAMPLE_ROWS and count >= _SAMPLE_CELLS:
            break
    if not sample:
        raise source.error(None, "the file is empty; expected a data table")
    return sample


def read(
    source: Source, sample: list[Row], header: bool | None, arities: bool | None, head: str = "", spaced: bool = False
) -> Layout:
    """`header` and `arities` say whether those lines are there; None leaves it to the content. `head` is the text."""
    titles, layout = _rectangle(source, sample)
    titles, rows = _titles_and_table(source, titles, layout.rows, header, head, spaced=spaced)
    mark = _COMMENT_MARK.match(rows[0][1][0]) if len(rows[0][1]) > 1 else None
    if mark:
        rows[0][1][0] = rows[0][1][0][mark.end() :]
    header, arities = _lines_present(source, titles, rows, header, arities)
    names = _names(source, *rows.pop(0)) if header else None
    declared = _arities(source, *rows.pop(0)) if arities and rows else None
    notes = (
        *[f"title lines skipped: {len(titles)}"] * bool(titles),
        *layout.notes,
        *[f"the '#' before {quote(names[0])} is taken as a comment mark" if names else ""] * bool(mark and names),
        "a header" if names else "no header (columns are named 0, 1, ...)",
        "an arity line" if declared else "no arity line",
    )
    return layout._replace(rows=rows, names=names, arities=declared, notes=notes)


def _lines_present(
    source: Source, titles: list[Row], rows: list[Row], header: bool | None, arities: bool | None
) -> tuple[bool, bool]:
    """Whether there are a header and an arity line."""
    columns = columns_of(rows)
    nameless = header is False or (header is None and len(set(rows[0][1])) < len(columns))  # Names would all differ.
    if nameless and arities is None and len(rows) > MOST_TITLE_ROWS and arity_evidence(columns) == len(columns):
        header, arities = False, True
    if header is None:
        header = bool(arities) or _is_repeated_header(rows) or has_header(source, rows[0][0], columns)
    for line, cells in [] if header else titles:  # A short row of values is data with a mistake, not a title.
        if len(cells) > 1 and all(is_number(cell) or any(cell in column for column in columns) for cell in cells):
            raise source.error(line, f"expected {len(columns)} cells, found {len(cells)}")
    if arities is None:
        arities = header and len(rows) > 2 and has_arities(source, rows[1][0], [column[1:] for column in columns])
    return header, arities


def _arities(source: Source, line: int, cells: list[str]) -> list[int]:
    if not all(map(is_arity, cells)):
        raise source.error(line, f"expected a positive integer for each column's arity, found {quote(' '.join(cells))}")
    return [int(cell) for cell in cells]


def _titles_and_table(
    source: Source, titles: list[Row], rows: list[Row], header: bool | None, head: str, *, spaced: bool
) -> tuple[list[Row], list[Row]]:
    """The title rows, and the table from its header on, if it has one."""
    if titles and header is not False and _starts_with_data(rows):
        line, cells = titles[-1]
        if names := _split_otherwise(head, line, len(rows[0][1])):
            titles, rows = titles[:-1], [(line, names), *rows]
        elif _is_misfit_header(cells, rows):
            titles, rows = titles[:-1], [_over_row_names(source, titles[-1], rows), *rows]
    if header is not False and len(rows[0][1]) > 1:
        wide = _wide_titles(source, rows, spaced=spaced, first_is_header=bool(header))
        titles, rows = titles + rows[:wide], rows[wide:]
    return titles, rows


def _rectangle(source: Source, rows: list[Row]) -> tuple[list[Row], Layout]:
    """The title rows, and where the others have their cells."""
    usual, _ = delimited.commonest(len(cells) for _, cells in rows)
    typical = [cells for _, cells in rows if len(cells) == usual]
    used = [column for column in range(usual) if any(cells[column] for cells in typical)]
    layout = Layout(usual, used[0], used[-1] + 1, [])
    line, top = rows[0]
    if top[0] == "#" and len(top) == layout.end + 1:  # Between spaces, the mark before a header is a cell.
        rows[0] = line, top[1:]
        layout = layout._replace(notes=("the '#' before the first line is taken as a comment mark",))
    rows = [row for row in rows if not layout.is_comment(row[1])]

    def is_title(position: int) -> bool:
        cells = rows[position][1]
        lone = sum(map(bool, cells)) == 1 < len(used)  # A spreadsheet pads a title to the table's width.
        lone = lone and (len(used) > 2 or not any(cells[used[-1] :]))  # Else it is the one name after an index.
        return not layout.fits(cells) or (lone and sum(other[0] == cells[0] for _, other in rows) == 1)

    titles = next((position for position in range(min(len(rows), MOST_TITLE_ROWS)) if not is_title(position)), 0)
    return rows[:titles], layout._replace(rows=list(layout.fitted(source, rows[titles:])))


def _wide_titles(source: Source, rows: list[Row], *, spaced: bool, first_is_header: bool) -> int:
    """How many titles above the header happen to be as wide as the table."""
    header = 0
    for position, (_, cells) in enumerate(rows[:MOST_TITLE_ROWS]):
        unlike, like = strangeness(cells, rows[position + 1 :])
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
        raise source.error(
            line, f"this line and the next both look like a header; remove one, or say {option('header', True)}"
        )
    return header


def _is_repeated_header(rows: list[Row]) -> bool:
    """As in two files that were joined end to end, where the names would pass for values."""
    top = rows[0][1]
    others = [row for row in rows if row[1] != top]
    if len(set(top)) < len(top) or not 0 < MOST_TITLE_ROWS * (len(rows) - len(others) - 1) < len(rows):
        return False
    unlike, like = strangeness(top, others)
    return unlike > 1 and not like


def _starts_with_data(rows: list[Row]) -> bool:
    last = rows[0][1][-1]
    return is_number(last) or any(last == other[-1] for _, other in rows[1:])


def _are_names(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells) and not any(map(is_number, cells))


def _split_otherwise(head: str, line: int, width: int) -> list[str] | None:
    """The names on a line whose cells are set apart in another way than the rows' are."""
    text = "".join(head.split("\n", line)[line - 1 : line])
    ways = [*(delimited.split(text, mark) for mark in delimited.DELIMITERS[:-1]), re.split(r" {2,}", text.strip())]
    return next((cells for cells in ways if len(cells) == width > 1 and _are_names(cells)), None)


def _is_misfit_header(cells: list[str], rows: list[Row]) -> bool:
    """Whether the line above the table is its header, with cells too many or too few, and so is no title."""
    top = rows[0][1]
    over_arities = len(cells) > len(top) > len(set(top)) and arity_evidence(columns_of(rows)) == len(top)
    nearly = over_arities or (len(cells) > 2 and abs(len(cells) - len(top)) == 1)
    firsts = {other[0] for _, other in rows if INTEGER.fullmatch(other[0]) or not is_number(other[0])}
    over_row_names = len(cells) == len(top) - 1 > 1 and len(firsts) == len(rows)
    return (nearly or over_row_names) and _are_names(cells)


def _over_row_names(source: Source, header: Row, rows: list[Row]) -> Row:
    """R leaves the column of row names out of the header. Any other misfit is a mistake."""
    (line, names), width = header, len(rows[0][1])
    if len(names) > width or len({cells[0] for _, cells in rows}) < len(rows):
        raise source.error(
            line, f"expected {width} names, found {len(names)}; if this line is a title, say {option('header', False)}"
        )
    return line, ["", *names]


def _names(source: Source, line: int, cells: list[str]) -> list[str]:
    for name, count in Counter(filter(None, cells)).most_common(1):
        if count > 1:
            advice = f"rename one, or if this line is data, say {option('header', False)}"
            raise source.error(line, f"the header has {quote(name)} twice; {advice}")
    return cells
