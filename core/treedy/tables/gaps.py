"""Missing values: refusing them, or dropping their rows."""

from collections.abc import Mapping

import numpy as np

from treedy.errors import InvalidInputError, listed, quote
from treedy.runtime.options import option
from treedy.tables.cells import MISSING, Grid
from treedy.tables.column import Rows
from treedy.tables.values import Values

RULES = ("refuse", "drop", "value")


def complete_rows(grid: Grid, gaps: Mapping[Values, Rows], rows: Rows, rule: str) -> tuple[Rows, list[str]]:
    """Those of `rows` that the rule keeps, and a note of what was done."""
    gaps = {values: where & rows for values, where in gaps.items() if np.any(where & rows)}
    if not gaps:
        return rows, []
    if rule == "value":
        return rows, [f"a gap counts as a value in {_counted(gaps)}"]
    complete = rows & ~np.logical_or.reduce(list(gaps.values()))
    if rule == "refuse":
        raise _refusal(grid, gaps, rows, complete)
    if not complete.any():
        raise InvalidInputError(f"every row has a gap, in {_counted(gaps)}. {_choices(gaps, rows, complete)}")
    return complete, [f"{rows.sum() - complete.sum():,} rows dropped for missing values in {_counted(gaps)}"]


def _refusal(grid: Grid, gaps: Mapping[Values, Rows], rows: Rows, complete: Rows) -> InvalidInputError:
    row = int((rows & ~complete).argmax())
    values = next(values for values, where in gaps.items() if where[row])
    cell = values.spelling(row)
    fault = "is missing" if cell in MISSING | values.cells.marks else "is not a number, so it counts as missing"
    place = f"row {row + 1}, column {quote(values.name)} {fault}{f' ({quote(cell)})' * bool(cell.strip(chr(0)))}"
    return grid.error(row, f"{place}. There are gaps in {_counted(gaps)}. {_choices(gaps, rows, complete)}")


def _counted(gaps: Mapping[Values, Rows]) -> str:
    counts = sorted(((int(where.sum()), values.name) for values, where in gaps.items()), key=lambda pair: -pair[0])
    return listed((f"{quote(name)} ({count:,})" for count, name in counts), most=10)


def _choices(gaps: Mapping[Values, Rows], rows: Rows, complete: Rows) -> str:
    choices = [f"{option('missing', 'drop')} to keep {complete.sum():,} of {rows.sum():,} rows"] * bool(complete.any())
    choices.append(f"{option('missing', 'value')} to keep all {rows.sum():,}, with a gap as a value of its own")
    worst = max(gaps, key=lambda values: gaps[values].sum())
    others = [where for values, where in gaps.items() if values is not worst]
    without = int((rows & ~np.logical_or.reduce(others)).sum() if others else rows.sum())
    if without > 1.25 * complete.sum():
        dropping = option("drop", [worst.name]) + f" with {option('missing', 'drop')}" * bool(others)
        choices.append(f"{dropping} to keep {without:,} without that column")
    return f"Say {', or '.join(choices)}"
