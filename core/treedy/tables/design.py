"""The columns that say how rows came about: their weights, and the variables that were set in them."""

import re
from collections.abc import Sequence

import numpy as np

from treedy.errors import LimitError, quote, suggestion
from treedy.runtime.jit import Floats
from treedy.tables.cells import MISSING, Grid
from treedy.tables.column import Rows, number_label
from treedy.tables.frames import NULL
from treedy.tables.values import Values
from treedy.text.scanning import NUMBER

MAX_TOTAL_WEIGHT = 1e12  # Beyond it, a double no longer holds the differences between scores.
_NO_TARGET = frozenset({"none", "no", "-", "obs", "observed", "observation", "observational", "control"})
_SEPARATORS = re.compile(r"\s*[,;|+]\s*")


def weights_in(values: Values, grid: Grid) -> Floats:
    wrong = ~(values.numbers >= 0)
    if wrong.any():
        row = int(wrong.argmax())
        place = f"row {row + 1}, column {quote(values.name)}"
        cell = values.spelling(row).strip(NULL)
        raise grid.error(row, f"{place}: a weight must be a number of at least 0, not {quote(cell)}")
    return values.numbers


def check_total(weights: Floats) -> None:
    if weights.max() > MAX_TOTAL_WEIGHT or weights.sum() > MAX_TOTAL_WEIGHT:
        raise LimitError(f"the weights add up to more than the limit of {MAX_TOTAL_WEIGHT:g} observations")


def targets_in(values: Values, names: Sequence[str], grid: Grid) -> dict[str, Rows]:
    """The rows in which each variable was set. A cell has names, or numbers that count `names` from 1."""
    codes, spellings = values.cells.codes, values.cells.spellings
    if values.cells.numbers is not None:
        codes = np.where(codes == NUMBER, len(spellings) + values.distinct.searchsorted(values.numbers), codes)
        spellings = [*spellings, *map(number_label, values.distinct.tolist())]
    codes_of: dict[str, list[int]] = {}
    for code, row in zip(*np.unique(codes, return_index=True), strict=True):
        for word in _words(spellings[code] if spellings[code] not in values.cells.marks else "", names):
            target = _target(word, names)
            if target is None or target == values.name:
                expected = f"expected a variable's name, its number from 1 to {len(names)}, or none"
                cause = f"column {quote(values.name)}: {expected}, found {quote(word)}{suggestion(word, names)}"
                raise grid.error(row, f"row {row + 1}, {cause}")
            codes_of.setdefault(target, []).append(code)
    return {target: np.isin(codes, chosen) for target, chosen in codes_of.items()}


def _words(cell: str, names: Sequence[str]) -> list[str]:
    words = [cell] if cell in names else _SEPARATORS.split(cell)
    words = [part for word in words for part in ([word] if word in names else word.split())]
    idle = [word for word in words if word not in names and (word.lower() in _NO_TARGET or word in MISSING)]
    return [word for word in words if word not in idle and not re.fullmatch(r"0(\.0*)?", word)]


def _target(word: str, names: Sequence[str]) -> str | None:
    if (number := re.fullmatch(r"([0-9]{1,9})(\.0*)?", word)) and 0 < int(number[1]) <= len(names):
        return names[int(number[1]) - 1]
    return word if word in names else None
