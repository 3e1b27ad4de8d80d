"""A data table: one row an observation, one column a variable."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from treedy.errors import InvalidInputError, quote
from treedy.index.ground import Element, Ground
from treedy.runtime.jit import Floats

MAX_VALUES = 255  # In a column under a discrete score.
FEW_VALUES = 20  # Fractions may be the labels of this many categories. More of them are measurements.


@dataclass(frozen=True)
class Column:
    name: str
    codes: NDArray[np.int32]  # Each row's value, as a number from 0.
    seen: int  # How many different values there are.
    declared: int | None  # How many the file says there can be.
    numbers: Floats | None  # The value behind each code, if all are numbers.
    non_number: str = ""  # Otherwise the first that is not, and where it stands.
    doubt: str = ""  # What may be a mistake among its categories.

    @property
    def arity(self) -> int:
        return self.declared or self.seen

    @property
    def fractional(self) -> bool:
        return self.declared is None and self.numbers is not None and bool(np.any(self.numbers % 1))

    def flaw(self, *, discrete: bool) -> str | None:
        """Why the column cannot be scored."""
        if not discrete:
            return f"is not numeric{self.non_number and f' ({self.non_number})'}" if self.numbers is None else None
        nearly_unique = self.seen >= max(8, 0.9 * len(self.codes))
        if self.fractional and (self.seen > FEW_VALUES or nearly_unique):
            return f"is real-valued ({self.seen:,} different numbers)"
        if nearly_unique and (self.declared is None or self.seen > FEW_VALUES):
            return f"looks like an identifier ({self.seen:,} different values in {len(self.codes):,} rows)"
        return f"has {self.seen:,} different values, over the limit of {MAX_VALUES}" if self.seen > MAX_VALUES else None


class Table:
    """Observations to score. Make one with `treedy.read_table` or `Table.from_array`."""

    def __init__(self, columns: list[Column], notes: Iterable[str] = ()) -> None:
        if not columns or not len(columns[0].codes):
            raise InvalidInputError(f"the table has no {'rows' if columns else 'columns'}")
        self._columns, self._ground = columns, Ground(column.name for column in columns)
        self.notes = tuple(notes)  # How the file was understood, in words.

    @classmethod
    def from_array(cls, values: ArrayLike, columns: Iterable[Element] | None = None) -> "Table":
        """From a two-dimensional array of numbers or strings. Without names, the columns are "0", "1" and so on."""
        array = np.asarray(values)
        if array.ndim != 2:
            raise InvalidInputError(f"a table has two dimensions, not the shape {array.shape}")
        names = _names(range(array.shape[1]) if columns is None else columns, array.shape[1])
        return cls([_column(name, cells) for name, cells in zip(names, array.T, strict=True)])

    @property
    def columns(self) -> tuple[str, ...]:
        return self._ground.names

    @property
    def row_count(self) -> int:
        return len(self._columns[0].codes)

    def renamed(self, columns: Iterable[Element]) -> "Table":
        """The same table under other column names."""
        pairs = zip(_names(columns, len(self.columns)), self._columns, strict=True)
        return Table([replace(column, name=name) for name, column in pairs], self.notes)

    def check(self, score: str = "bdeu") -> list[str]:
        """Raise if some column cannot be scored in this way. Otherwise return warnings about odd ones."""
        discrete = score != "bge"
        warnings = [f"column {quote(column.name)} is constant" for column in self._columns if column.seen == 1]
        warnings += [f"column {quote(each.name)} {each.doubt}" for each in self._columns if discrete and each.doubt]
        flawed = [(column, flaw) for column in self._columns if (flaw := column.flaw(discrete=discrete))]
        if flawed:
            causes = "; ".join([f"column {quote(column.name)} {flaw}" for column, flaw in flawed] + warnings)
            other = "" if discrete else ", or use --score bdeu for categories"
            if discrete and any(column.fractional for column, _ in flawed):
                other = ", or use --score bge for real values"
            raise InvalidInputError(f"{causes}. Leave a column out with --drop NAME{other}")
        return warnings + [
            f"column {quote(column.name)} is real-valued; its {column.seen} numbers are taken as categories"
            for column in self._columns
            if discrete and column.fractional
        ]


def _names(columns: Iterable[Element], count: int) -> tuple[str, ...]:
    names = Ground(columns).names
    if len(names) != count:
        raise InvalidInputError(f"there are {count} columns, but {len(names)} names")
    return names


def _column(name: str, cells: NDArray[Any]) -> Column:
    if cells.dtype.kind == "O":
        gaps = np.array([cell is None or cell != cell for cell in cells.tolist()], np.bool_)
        cells = np.array(cells.tolist())
    else:
        gaps = ~np.isfinite(cells) if cells.dtype.kind == "f" else np.zeros(len(cells), np.bool_)
    if gaps.any():
        raise InvalidInputError(f"row {gaps.argmax() + 1}, column {quote(name)}: the value is missing or not finite")
    values, codes = np.unique(cells, return_inverse=True)
    numbers = values.astype(np.float64) if values.dtype.kind in "biuf" else None
    return Column(name, codes.astype(np.int32), len(values), None, numbers)
