"""A table as Gaussian columns, and their scatter matrix.

A measurement is one column, and a category of r values is the indicators of r - 1 of them ("Learning high-dimensional
directed acyclic graphs with mixed data-types", Andrews, Ramsey and Cooper 2019). Each variable's columns are then
whitened, which makes the score the same whatever the units, and whichever value has no indicator.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from treedy.runtime.jit import Floats, Integers
from treedy.tables.column import Column, Rows
from treedy.tables.kinds import CATEGORY
from treedy.tables.table import Table

_BLOCK_CELLS = 2**21


class Moments(NamedTuple):
    scatter: Floats  # Weighted, about the mean of the rows that it covers.
    count: float  # type: ignore[assignment]  # The weight of those rows.
    deviations: Floats  # By variable, on all rows: that of a measurement in its units, or of a category's indicator.
    starts: Integers  # Variable i has the columns from starts[i] up to starts[i + 1]. A constant has none.


class Embedding:
    def __init__(self, columns: Sequence[Column], weights: Floats | None, *, standardised: bool) -> None:
        """Unless it is `standardised`, every variable is its numbers as they stand."""
        self._codes, self._standardised = [column.codes for column in columns], standardised
        self._weights = np.ones(len(columns[0].codes)) if weights is None else weights
        parts = [_features(column, self._weights) if standardised else _numbers(column) for column in columns]
        self._features = [features for features, _ in parts]  # By variable: [column, code].
        self._units = np.array([unit for _, unit in parts])
        self.starts = np.cumsum([0, *map(len, self._features)])

    def moments(self, rows: Rows | None = None) -> Moments:
        weights = self._weights if rows is None else self._weights * rows
        scatter = self._whole_scatter.copy() if rows is None else self._scatter(weights)
        deviations = self._units.copy()
        for variable, (first, end) in enumerate(zip(self.starts, self.starts[1:], strict=False)):
            if self._standardised and first < end:
                own = slice(first, end)
                factor = np.linalg.cholesky(self._whole_scatter[own, own] / self._weights.sum())
                whitening = np.linalg.inv(factor)
                scatter[own] = whitening @ scatter[own]
                scatter[:, own] = scatter[:, own] @ whitening.T
                deviations[variable] *= factor[0, 0]
        return Moments(scatter, float(weights.sum()), deviations, self.starts)

    @cached_property
    def _whole_scatter(self) -> Floats:
        return self._scatter(self._weights)

    def _scatter(self, weights: Floats) -> Floats:
        """The mean is taken off first, since sums of squares about zero would lose the digits that matter."""
        width, total = int(self.starts[-1]), weights.sum() or 1.0
        pairs = list(zip(self._features, self._codes, strict=True))
        means = np.concatenate([each @ np.bincount(codes, weights, each.shape[1]) / total for each, codes in pairs])
        scatter, step = np.zeros((width, width)), max(_BLOCK_CELLS // (width + 1), 256)
        for start in range(0, len(weights), step):
            block = np.concatenate([each.take(codes[start : start + step], axis=1) for each, codes in pairs])
            block -= means[:, None]
            block *= np.sqrt(weights[start : start + step])
            scatter += block @ block.T
        return scatter


def moments(table: Table, child: int | None = None) -> Moments:
    """The standardised moments of a table, on the rows in which `child` was not set."""
    embedding = Embedding(table._columns, table._weights, standardised=True)
    return embedding.moments(None if child is None else table._rows_of(child))


def _numbers(column: Column) -> tuple[Floats, float]:
    assert column.numbers is not None
    return column.numbers[None], 1.0


def _features(column: Column, weights: Floats) -> tuple[Floats, float]:
    """A variable's columns, by code, and the unit of the first."""
    if column.kind == CATEGORY or column.numbers is None:
        # With no indicator for the commonest value, the others are furthest from being collinear.
        reference = np.bincount(column.codes, weights).argmax() if column.seen > 2 else 0
        return np.delete(np.eye(column.seen), reference, axis=0), float(column.seen > 1)
    is_gap, features, unit = np.isnan(column.numbers), [], 0.0
    if column.seen - bool(column.gaps) > 1:
        unit = 2.0 ** (math.frexp(np.nanmax(np.abs(column.numbers)))[1] - 1)  # So that squares cannot overflow.
        numbers = np.where(is_gap, 0.0, column.numbers / unit)
        masses = np.bincount(column.codes, weights, len(numbers)) * ~is_gap
        features.append(np.where(is_gap, 0.0, numbers - numbers @ masses / masses.sum()))  # A gap gets the mean.
    if column.gaps and column.seen > 1:
        features.append(is_gap.astype(np.float64))
    return np.reshape(features, (len(features), len(is_gap))), unit
