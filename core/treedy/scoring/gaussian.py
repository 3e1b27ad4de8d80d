"""BGe, where f is the log marginal likelihood of some Gaussian columns. The mixed score is BGe on an embedding.

The prior is the usual one: the sample mean, alpha_mu = 1, alpha_w = n + 2 for n columns, and T = I / 2. See "Addendum
on the scoring of Gaussian directed acyclic graphical models" (Kuipers, Moffa and Heckerman 2014).
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from treedy.errors import LimitError, listed, quote
from treedy.runtime.jit import Floats, Integers
from treedy.runtime.options import option
from treedy.scoring.determinants import Data, Space, extend, score_from
from treedy.scoring.embedding import Embedding, Moments
from treedy.scoring.set_score import Task
from treedy.tables.column import Rows
from treedy.tables.table import Table

PRIOR_SCATTER = 0.5
LARGEST_VALUE = 1e50  # Products of sums of squares must stay within a double.
ROUNDING_ALLOWED = 0.02  # In a log score.


class GaussianScore:
    def __init__(self, names: Sequence[str], embedding: Embedding, rows: Rows | None, *, standardised: bool) -> None:
        self._names, self._embedding, self._rows, self._standardised = names, embedding, rows, standardised
        self.empty = 0.0

    @classmethod
    def of(cls, table: Table, *, standardised: bool) -> "GaussianScore":
        for column in [] if standardised else table._columns:
            if np.abs(column.values).max() > LARGEST_VALUE:
                raise LimitError(f"column {quote(column.name)} has a value beyond the limit of ±{LARGEST_VALUE:g}")
        embedding = Embedding(table._columns, table._weights, standardised=standardised)
        return cls(table.columns, embedding, None, standardised=standardised)

    def on_rows(self, rows: Rows) -> "GaussianScore":
        return GaussianScore(self._names, self._embedding, rows, standardised=self._standardised)

    def memory_needed(self, size: int, threads: int) -> int:
        return 8 * (3 * int(self._embedding.starts[-1]) ** 2 + threads * self._widest(size) ** 2)

    def walks(self, order: Integers, firsts: Sequence[int], steps: Integers, scores: Floats) -> list[Task]:
        data = self._data(order, len(steps))

        def task(first: int, signals: Integers) -> None:
            space = self._space(len(steps))
            score_from(data, space, steps, first, scores, signals)
            self._refuse_rounding(space)

        return [partial(task, first) for first in firsts]

    def extended(self, child: int, parent_sets: Integers) -> tuple[Floats, Floats]:
        count, size = len(self._names), parent_sets.shape[1] + 2
        own, further, space = np.empty(len(parent_sets)), np.empty((len(parent_sets), count)), self._space(size)
        extend(self._data(np.arange(count), size), space, child, parent_sets, own, further)
        self._refuse_rounding(space)
        return own, further

    @cached_property
    def _moments(self) -> Moments:
        moments = self._embedding.moments(self._rows)
        moments.scatter[np.diag_indices_from(moments.scatter)] += PRIOR_SCATTER
        return moments

    def _widest(self, size: int) -> int:
        return int(np.sort(np.diff(self._embedding.starts))[-size:].sum())

    def _data(self, order: Integers, size: int) -> Data:
        matrix, rows, _, starts = self._moments
        least_share = 2 * (rows + 3) * np.finfo(float).eps / ROUNDING_ALLOWED
        return Data(matrix, starts[order], starts[order + 1], _constants(rows, self._widest(size)), rows, least_share)

    def _space(self, size: int) -> Space:
        widest = self._widest(size)
        return Space(
            factor=np.empty((widest, widest)),
            members=np.empty(widest, np.int64),
            variables=np.zeros(size, np.int64),
            ranks=np.zeros(size, np.int64),
            widths=np.zeros(size, np.int64),
            log_determinants=np.zeros(size),
            rounded=np.zeros(self._embedding.starts[-1], np.bool_),
        )

    def _refuse_rounding(self, space: Space) -> None:
        if space.rounded.any():
            variables = np.unique(self._embedding.starts.searchsorted(np.flatnonzero(space.rounded), "right") - 1)
            names = listed(quote(self._names[variable]) for variable in variables)
            advice = f"say {option('score', 'mixed')}, which standardises them"
            advice = f"leave one out with {option('drop')}" if self._standardised else advice
            raise LimitError(
                f"some of the columns {names} determine another so closely, for their size, that rounding would decide "
                f"the scores; {advice}"
            )


def _constants(rows: float, widest: int) -> Floats:
    """The part of f that depends only on the number of columns."""
    gammas = np.cumsum([0, *(math.lgamma((rows + 3 + at) / 2) - math.lgamma((3 + at) / 2) for at in range(widest))])
    widths = np.arange(widest + 1)
    each = (widths + 2) * math.log(PRIOR_SCATTER) - rows * math.log(math.pi) - math.log(rows + 1)
    return np.asarray(gammas + widths / 2 * each)
