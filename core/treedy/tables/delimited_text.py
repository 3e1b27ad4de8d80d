"""Tables as lines of cells, between commas, semicolons, tabs, bars or spaces."""

import itertools

import numpy as np

from treedy.runtime.options import option
from treedy.tables import layout as layouts
from treedy.tables import summaries
from treedy.tables.body import Body
from treedy.tables.cells import Cells, Grid
from treedy.tables.layout import Layout
from treedy.text import delimited
from treedy.text.decoding import Text
from treedy.text.numbers import evident_mark, is_number
from treedy.text.source import Source

_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def read(text: Text, header: bool | None, arities: bool | None, decimal: str | None) -> Grid:
    summaries.refuse_triangle(text)
    delimiter, _ = delimited.table_delimiter(delimited.sample_lines(text))
    cursor = delimited.Cursor(text)
    sample = layouts.sample_of(text.source, delimited.table_rows(cursor, delimiter))
    layout = layouts.read(text.source, sample, header, arities, head=text.head, spaced=delimiter == " ")
    body = Body(text.source, layout.end - layout.first)
    body.add_rows(layout.rows)
    # Between commas, only a quoted cell could have a decimal comma, and the sample would show it.
    mark = decimal or evident_mark(itertools.chain.from_iterable(cells for _, cells in layout.rows))
    mark = mark or ("." if delimiter == "," else None)
    body.add_rest(cursor, layout, delimiter, None if mark == delimiter else mark)
    grid = grid_of(text.source, layout, body, f"cells between {_DELIMITER_NAMES[delimiter]}")
    has_numbers = any(cells.numbers is not None for cells in grid.columns)
    grid.delimiter, grid.decimal = delimiter, mark if has_numbers else decimal
    return grid


def grid_of(source: Source, layout: Layout, body: Body, note: str) -> Grid:
    names: list[str | None] = [*layout.names] if layout.names else [None] * (layout.end - layout.first)
    grid = Grid(body.columns(names), [note, *layout.notes], source.name, body.lines())
    for cells, arity in zip(grid.columns, layout.arities or (), strict=False):
        cells.arity = arity
    if layout.names and len(layout.names) > 1 and not all(map(is_number, layout.names)):
        _refuse_repeated_header(grid)
    return grid


def _refuse_repeated_header(grid: Grid) -> None:
    """As in two files that were joined end to end."""
    if not all(cells.name in cells.spellings for cells in grid.columns):
        return
    matches = [_rows_with_own_name(cells) for cells in grid.columns]
    repeats = np.logical_and.reduce(matches)
    if repeats.any() and 20 * repeats.sum() < len(repeats) and sum(each.sum() == repeats.sum() for each in matches) > 1:
        advice = f"remove it, or if it is data, say {option('header', False)}"
        raise grid.error(int(repeats.argmax()), f"the header stands here again; {advice}")


def _rows_with_own_name(cells: Cells) -> np.ndarray:
    return np.asarray(cells.codes == cells.spellings.index(cells.name or ""))
