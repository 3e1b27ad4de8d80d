"""Tables of pairs as CSV."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from treedy.posterior.pairs import Pairs

PROBABILITY, QUANTITY = "%.6f", "%.6g"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def text(variables: Sequence[str], table: Pairs, formats: Sequence[str]) -> str:
    """`formats` has one for each column of figures."""
    return "".join([",".join(table.header) + "\n", *_rows(variables, table, ",".join(formats) + "\n")])


def _rows(variables: Sequence[str], table: Pairs, line: str) -> Iterator[str]:
    cells = np.array([f"{_cell(name)}," for name in variables], object)
    count = int(np.flatnonzero(table.figures.any(axis=1)).max(initial=-1)) + 1
    figures = (line % tuple(row) for row in table.figures[:count].tolist())
    yield from map("".join, zip(cells[table.firsts[:count]], cells[table.seconds[:count]], figures, strict=True))
    # A large table ends in a million rows of zeros. Those that share their first variable are joined in one call.
    zeros, firsts = line % ((0,) * table.figures.shape[1]), table.firsts[count:]
    starts = np.flatnonzero(np.diff(firsts, prepend=-1))
    for first, seconds in zip(cells[firsts[starts]], np.split(table.seconds[count:], starts)[1:], strict=True):
        yield first + (zeros + first).join(cells[seconds].tolist()) + zeros


def _cell(name: str) -> str:
    if _FORMULA.match(name) and not _NUMBER.fullmatch(name):  # A spreadsheet would run it.
        name = f"'{name}"
    # Where commas are decimal marks, a spreadsheet splits at semicolons, and what follows one could be a formula too.
    return '"' + name.replace('"', '""') + '"' if re.search(r'[,;"\t\r\n]', name) else name
