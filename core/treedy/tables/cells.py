"""What every reader of tables hands on: columns of cells, as yet uninterpreted."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from treedy.errors import InvalidFileError, InvalidInputError
from treedy.runtime.jit import Floats
from treedy.tables.column import Codes
from treedy.text.scanning import NUMBER

MISSING = frozenset(
    {"", "?", "*", ".", "NA", "N/A", "n/a", "N.A.", "n.a.", "<NA>", "NaN", "nan", "NAN", "NaT", "NULL", "null", "\\N"}
    | {"#N/A", "#NULL!", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!"}
)


@dataclass
class Cells:
    name: str | None  # None without a header, and "" where the header has a blank.
    codes: Codes  # Each row's place in `spellings`, or NUMBER.
    spellings: list[str]
    numbers: Floats | None = None  # By row, for those with the code NUMBER.
    marks: frozenset[str] = MISSING  # The spellings of a gap.
    arity: int = 0  # If the source declares one.
    kind: str = ""  # If the source declares one.
    literal: bool = False  # Whether the spellings are labels, so that 1.1 and 1.10 differ.


@dataclass
class Grid:
    columns: list[Cells]
    notes: list[str] = field(default_factory=list)  # How the source was understood.
    source: str = ""  # The name of the file, if there is one,
    lines: NDArray[np.int64] | None = None  # and each row's line in it.
    delimiter: str = ","  # It tells which decimal mark is the usual one.
    decimal: str | None = None  # If the reader had to settle it.
    weights: Floats | None = None  # If the format has its own.

    def error(self, row: int, cause: str) -> InvalidInputError:
        if self.lines is None:
            return InvalidInputError(cause)
        return InvalidFileError(self.source, int(self.lines[row]), cause)

    def place(self, row: int) -> str:
        return f"in row {row + 1:,}" if self.lines is None else f"on line {self.lines[row]:,}"


class Numbering(dict[str, int]):
    """Gives each spelling a number when it is first looked up."""

    def __missing__(self, spelling: str) -> int:
        self[spelling] = len(self)
        return len(self) - 1

    def codes(self, spellings: Iterable[str]) -> Codes:
        return np.fromiter(map(self.__getitem__, spellings), np.int32)


def spelt_cells(name: str | None, spellings: Iterable[str]) -> Cells:
    numbering = Numbering()
    return Cells(name, numbering.codes(spellings), list(numbering))


def number_cells(name: str | None, numbers: Floats) -> Cells:
    codes = np.where(np.isfinite(numbers), NUMBER, ~np.isnan(numbers)).astype(np.int32)
    return Cells(name, codes, ["", "inf"], numbers)
