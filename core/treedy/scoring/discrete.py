"""BDeu and BIC, where f adds up a term for each configuration of a set's columns, by the weight of its rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from treedy.runtime.jit import Bytes, Floats, Integers
from treedy.scoring import counting, extending
from treedy.scoring.counting import Observations
from treedy.scoring.set_score import Task
from treedy.tables.column import Rows
from treedy.tables.table import Table


@dataclass(frozen=True)
class DiscreteScore:
    codes: Bytes  # [column, row]
    seen: Integers
    arities: Floats
    weights: Floats | None
    ess: float  # 0 for BIC.

    @classmethod
    def of(cls, table: Table, ess: float) -> "DiscreteScore":
        columns = table._columns
        codes = np.array([column.codes.astype(np.uint8) for column in columns])
        arities = np.array([column.arity for column in columns], np.float64)
        return cls(codes, np.array([column.seen for column in columns]), arities, table._weights, float(ess))

    @property
    def empty(self) -> float:
        total = self._observations.total
        return math.lgamma(self.ess + total) - math.lgamma(self.ess) if self.ess else (total - 0.5) * math.log(total)

    def on_rows(self, rows: Rows) -> "DiscreteScore":
        return replace(self, codes=self.codes[:, rows], weights=None if self.weights is None else self.weights[rows])

    def memory_needed(self, size: int, threads: int) -> int:
        return counting.memory_needed(self._observations, size, threads)

    def walks(self, order: Integers, firsts: Sequence[int], steps: Integers, scores: Floats) -> list[Task]:
        ordered = self._observations._replace(
            codes=self.codes[order], seen=self.seen[order], arities=self.arities[order]
        )
        return counting.walks(ordered, firsts, steps, scores)

    def extended(self, child: int, parent_sets: Integers) -> tuple[Floats, Floats]:
        return extending.extended(self._rare_values, child, parent_sets)

    @cached_property
    def _rare_values(self) -> extending.RareValues:
        return extending.rare_values(self._observations)

    @cached_property
    def _observations(self) -> Observations:
        """Weights become whole numbers of a small unit, so that counts can be subtracted without rounding."""
        weights, unit, total = np.empty(0, np.int64), 1.0, float(self.codes.shape[1])
        if self.weights is not None:
            if np.any(self.weights % 1):
                unit = 2.0 ** max(math.frexp(self.weights.sum())[1] - 61, -1000)
            weights = np.rint(self.weights / unit).astype(np.int64).clip(1)
            total = int(weights.sum()) * unit
        return Observations(self.codes, self.seen, self.arities, weights, unit, total, self.ess)
