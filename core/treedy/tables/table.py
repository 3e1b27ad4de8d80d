"""A data table: one row an observation, one column a variable."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from treedy.errors import InvalidInputError
from treedy.index.ground import Element, Ground
from treedy.runtime.jit import Floats
from treedy.tables import checks, frames
from treedy.tables.column import Column, Rows
from treedy.tables.interpreting import Choices, Contents, LeftOut, Names, interpreted
from treedy.tables.kinds import MEASUREMENT

__all__ = ["Column", "Table"]  # Stored pickles look for both here.
_MOST_WARNINGS = 8


class Table:
    """Observations to score. Make one with `treedy.read_table`, `Table.from_frame` or `Table.from_array`."""

    # Pickles of release 1.0.0 lack these.
    _weights: Floats | None = None
    _targets: Mapping[int, Rows] = MappingProxyType({})
    _left_out: Sequence[LeftOut] = ()
    _former_names: Sequence[str] = ()  # Knowledge may still use those from before `renamed`.

    def __init__(self, columns: list[Column], notes: Iterable[str] = ()) -> None:
        if not columns or not len(columns[0].codes):
            raise InvalidInputError(f"the table has no {'rows' if columns else 'columns'}")
        self._columns, self._ground = columns, Ground(column.name for column in columns)
        self.notes = tuple(notes)  # How the file was understood, in words.

    def __repr__(self) -> str:
        measured = sum(column.kind == MEASUREMENT for column in self._columns)
        return f"<Table of {self.row_count:,} rows and {len(self._columns):,} columns, {measured:,} of them measured>"

    @classmethod
    def _of(cls, contents: Contents) -> "Table":
        table = cls(contents.columns, contents.notes)
        table._weights, table._targets, table._left_out = contents.weights, contents.targets, contents.left_out
        return table

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        missing: str = "refuse",
        drop: Names = (),
        categories: Names = (),
        measurements: Names = (),
        bins: int | None = None,
        weights: Element | None = None,
        interventions: Element | None = None,
    ) -> "Table":
        """From a data frame of pandas, Polars or PyArrow. The options are those of `treedy.read_table`."""
        choices = Choices(missing, drop, categories, measurements, bins, weights, interventions)
        return cls._of(interpreted(frames.frame_grid(frame), choices))

    @classmethod
    def from_array(cls, values: ArrayLike, columns: Iterable[Element] | None = None) -> "Table":
        """From a two-dimensional array of numbers or strings. Without names, the columns are "0", "1" and so on."""
        grid = frames.frame_grid(values) if frames.is_frame(values) else frames.array_grid(values)
        frames.refuse_gaps(grid)
        table = cls._of(interpreted(grid, Choices(), keep_all=True))
        return table if columns is None else table.renamed(columns)

    @property
    def columns(self) -> tuple[str, ...]:
        return self._ground.names

    @property
    def row_count(self) -> int:
        return len(self._columns[0].codes)

    @property
    def _observations(self) -> float:
        return self.row_count if self._weights is None else float(self._weights.sum())

    def _rows_of(self, child: int) -> Rows | None:
        """The rows that tell how a variable follows from its parents: those in which it was not set. None is all."""
        return ~self._targets[child] if child in self._targets else None

    def _target_sets(self) -> list[list[str]]:
        """The different sets of variables that were set together."""
        if not self._targets:
            return []
        names = np.array(self.columns, object)[list(self._targets)]
        patterns = np.unique(np.column_stack(list(self._targets.values())), axis=0)
        return [names[pattern].tolist() for pattern in patterns[::-1] if pattern.any()]

    def renamed(self, columns: Iterable[Element]) -> "Table":
        """The same table under other column names."""
        table, ground = copy.copy(self), Ground(columns)
        if len(ground.names) != len(self.columns):
            raise InvalidInputError(f"there are {len(self.columns)} columns, but {len(ground.names)} names")
        table._ground, table._former_names = ground, self.columns
        table._columns = [replace(column, name=name) for name, column in zip(ground.names, self._columns, strict=True)]
        return table

    def check(self, score: str = "bdeu") -> list[str]:
        """Raise if some column cannot be scored in this way. Otherwise return warnings about odd ones."""
        score = checks.chosen_score(self._columns, score)
        checks.refuse_flaws(self._columns, score, max(self.row_count, self._observations))
        warnings = checks.warnings_of(self._columns, score, self._weights)
        warnings = [each.warning for each in self._left_out if each.warning] + warnings
        if len(warnings) <= _MOST_WARNINGS + 1:
            return warnings
        return [*warnings[:_MOST_WARNINGS], f"{len(warnings) - _MOST_WARNINGS:,} more columns have such warnings"]

    def describe(self, score: str = "auto") -> dict[str, Any]:
        """How the table was understood, as plain data. `problem` is None, or why it cannot be scored in this way."""
        score, warnings, problem = checks.chosen_score(self._columns, score), [], None
        try:
            warnings = self.check(score)
        except InvalidInputError as error:
            problem = str(error)
        columns = [
            {"name": each.name, "kind": each.kind, "reason": each.reason, "values": each.seen, "missing": each.gaps}
            for each in self._columns
        ]
        return {
            "rows": self.row_count,
            "observations": self._observations,
            "score": score,
            "columns": columns,
            "left_out": [{"name": each.name, "reason": each.reason} for each in self._left_out],
            "notes": list(self.notes),
            "warnings": warnings,
            "problem": problem,
        }
