"""Summaries that look like observations: matrices, statistics of columns, and a last row of totals or words."""

import math
import re
from collections.abc import Sequence

import numpy as np

from treedy.errors import InvalidInputError
from treedy.runtime.jit import Floats
from treedy.runtime.options import option
from treedy.tables.cells import Grid
from treedy.tables.values import Values
from treedy.text import delimited
from treedy.text.decoding import Text
from treedy.text.numbers import is_number, is_total

_ADVICE = "and rows of observations are needed: give the table that it was computed from"
_MEAN = re.compile(r"(?:mean|average|avg)[.:]?", re.IGNORECASE)
_MOST_SUMMARY_ROWS = 8
_STATISTICS, _MOST_STATISTICS = {"mean", "min", "max"}, 20


def refuse_triangle(text: Text) -> None:
    """Tetrad's layout: the sample size, the names, and the lower triangle."""
    lines = [line for line in delimited.sample_lines(text)[:7] if not line.lower().startswith("/covariance")]
    if len(lines) < 4 or not lines[0].isdecimal():
        return
    names, *rows = (re.split(r"[\s,;]+", line) for line in lines[1:6])
    is_triangle = all(len(row) == size and all(map(is_number, row)) for size, row in enumerate(rows, 1))
    if is_triangle and len(names) >= len(rows):
        raise text.error(None, f"this is a covariance matrix, {_ADVICE}")


def refuse_summaries(grid: Grid, found: Sequence[Values]) -> None:
    numeric = [values for values in found if len(values.distinct)]
    rows = len(grid.columns[0].codes)
    if rows > 1 and len(numeric) - (found[0] in numeric and found[0].cells.name == "") == rows:
        _refuse_square([values.numbers for values in numeric[-rows:]])
    if rows <= _MOST_STATISTICS and _names_statistics(found[0], rows):
        raise InvalidInputError(f"these are statistics of columns, such as the mean, {_ADVICE}")
    if rows > 2 and any(is_total(values.spelling(rows - 1)) for values in found):
        for values in numeric:
            others, last = values.numbers[:-1], values.numbers[-1]
            if last and np.count_nonzero(others) > 1 and math.isclose(np.nansum(others), last, rel_tol=1e-3):
                raise grid.error(rows - 1, "the last row looks like a total, and no observation; remove it")
    for row in range(max(3, rows - _MOST_SUMMARY_ROWS), rows):
        if any(_is_labelled_mean(values, row) for values in found) and _holds_means(numeric, row):
            cause = "this row looks like the means of those above, and no observation"
            raise grid.error(row, f"{cause}; remove it, and any other rows of statistics")


def refuse_footnote(grid: Grid, found: Sequence[Values]) -> None:
    """Where gaps count as values, the empty cells beside a note would link every column."""
    last = len(grid.columns[0].codes) - 1
    stands_alone = len(found) > 2 and all(values.spelling(last) == "" for values in found[1:])
    if stands_alone and " " in found[0].spelling(last) and found[0].occurs_once(last):
        advice = f"remove it, or say {option('missing', 'drop')}"
        raise grid.error(last, f"the last row looks like a note, and no observation; {advice}")


def _names_statistics(values: Values, rows: int) -> bool:
    labels = {values.spelling(row).lower() for row in range(rows)}
    return len(labels) == rows and labels >= _STATISTICS


def _is_labelled_mean(values: Values, row: int) -> bool:
    """A word that comes again is a value, as in poor, average and good."""
    return _MEAN.fullmatch(values.spelling(row)) is not None and values.occurs_once(row)


def _holds_means(numeric: Sequence[Values], row: int) -> bool:
    """Whether most of the row's numbers are the means of those above, but for rounding."""
    matches = []
    for values in numeric:
        above, number = values.numbers[:row], values.numbers[row]
        above = above[~np.isnan(above)]
        if len(above) and not math.isnan(number):
            with np.errstate(over="ignore", invalid="ignore"):
                matches.append(abs(above.mean() - number) <= 0.05 * above.std())
    return 2 * sum(map(bool, matches)) > len(matches)


def _refuse_square(columns: Sequence[Floats]) -> None:
    """One of the triangles may be empty."""
    matrix = np.array(columns)
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    diagonal = np.diag(matrix)
    if np.any(matrix % 1 > 0) and np.all(diagonal > 0) and np.allclose(matrix, matrix.T, rtol=1e-6, atol=0):
        what = "correlation" if np.allclose(diagonal, 1) else "covariance"
        raise InvalidInputError(f"this is a {what} matrix, {_ADVICE}")
