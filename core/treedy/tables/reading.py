"""Reading a data table, whose content tells its format."""

from treedy.index.ground import Element
from treedy.runtime.memory import within_memory
from treedy.runtime.options import option
from treedy.runtime.progress import Progress, silent
from treedy.tables import arff, delimited_text, parquet, workbooks
from treedy.tables.cells import Grid
from treedy.tables.interpreting import Choices, Names, interpreted
from treedy.tables.table import Table
from treedy.text.decoding import Text
from treedy.text.numbers import check_decimal
from treedy.text.source import File, Source, opened

_BINARY_FORMATS = {
    b"PK\x03\x04": "workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1\x15": "Parquet file",
}


def read_table(
    file: File,
    *,
    header: bool | None = None,
    arities: bool | None = None,
    missing: str = "refuse",
    drop: Names = (),
    decimal: str | None = None,
    sheet: str | None = None,
    categories: Names = (),
    measurements: Names = (),
    bins: int | None = None,
    weights: Element | None = None,
    interventions: Element | None = None,
    name: str | None = None,
    max_memory: int | None = None,
    progress: Progress = silent,
) -> Table:
    """Read delimited text, ARFF, a workbook or Parquet, from a path or a binary stream.

    The table's `notes` and `describe()` say how it was understood. `header` and `arities` say whether those lines are
    there; by default the content tells. `missing` is `refuse`, `drop` (those rows) or `value` (one more value).
    `drop` names columns to leave out, and `categories` and `measurements` overrule the guess of their kind. `bins`
    cuts measurements into so many categories. `weights` names the column that says how many observations each row
    stands for, and `interventions` the one that names the variables that were set in it. `name` is what messages call
    the file. A table that needs more than `max_memory` bytes is refused while it is read.
    """
    choices = Choices(missing, drop, categories, measurements, bins, weights, interventions)
    check_decimal(decimal)
    with within_memory("reading the table"), opened(file, name, progress, max_memory) as source:
        grid = _grid(source, header, arities, decimal, sheet)
        grid.decimal = decimal or grid.decimal
        with source.at(None):
            return Table._of(interpreted(grid, choices))


def binary_format(start: bytes) -> str | None:
    """What a file with these first bytes is, if it is a table but no text."""
    return next((kind for magic, kind in _BINARY_FORMATS.items() if start.startswith(magic)), None)


def _grid(source: Source, header: bool | None, arities: bool | None, decimal: str | None, sheet: str | None) -> Grid:
    kind = binary_format(source.start)
    if kind and source.packed:
        raise source.error(None, f"this is a {kind} inside gzip; unpack it")
    if kind and kind.startswith("workbook"):
        return workbooks.read(source, sheet, header, arities)
    if sheet is not None:
        raise source.error(None, f"{option('sheet')} is for workbooks, and this is none")
    if kind:
        return parquet.read(source)
    text = Text(source)
    return arff.read(text) if arff.recognise(text) else delimited_text.read(text, header, arities, decimal)
