"""The log weights of parent sets: a score, the prior on their size, and what is known beforehand."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from treedy.index.sets import Sets
from treedy.index.subsets import rank_steps, singletons, subset_count, subset_masks
from treedy.runtime.jit import Floats
from treedy.runtime.limits import MAX_LOG_WEIGHT
from treedy.runtime.threads import run_tasks
from treedy.runtime.workers import Report
from treedy.scoring.discrete import DiscreteScore
from treedy.scoring.gaussian import GaussianScore
from treedy.scoring.knowledge import Knowledge
from treedy.scoring.members import NO_PARENT
from treedy.scoring.set_score import SetScore, Task, score_families
from treedy.tables.table import Table

PRIORS = ("fair", "uniform")


class LocalScores:
    """It holds only plain data, so it can be pickled, and any number of threads may use it."""

    def __init__(self, table: Table, score: str, ess: float, prior: str, most: int, knowledge: Knowledge) -> None:
        self.count, self.max_parents = len(table.columns), most
        self.log_priors = np.array([-math.log(math.comb(self.count - 1, size)) for size in range(most + 1)])
        self.log_priors *= prior == "fair"
        self._whole: SetScore
        if score in ("bdeu", "bic"):
            self._whole = DiscreteScore.of(table, ess if score == "bdeu" else 0.0)
        else:
            self._whole = GaussianScore.of(table, standardised=score == "mixed")
        # The mixed score has no columns for a constant, so nothing but the prior would tell on its arcs.
        constants = [score == "mixed" and column.seen == 1 for column in table._columns]
        self.knowledge = knowledge.isolating(np.flatnonzero(constants))
        self._rows = {child: ~rows for child, rows in table._targets.items()}
        self._latest: tuple[int, SetScore] = (-1, self._whole)

    def memory_needed(self, parents: int, threads: int) -> int:
        """To score every set of up to so many parents, without the result."""
        walking = self._whole.memory_needed(parents + 1, threads) * (1 + bool(self._rows))
        return walking + 8 * subset_count(self.count, parents + 1)

    def walks(self, size: int, firsts: Sequence[int], scores: Floats) -> list[Task]:
        """Tasks that write f, on all rows, of the sets of up to `size` + 1 columns that start with one of `firsts`.

        With all of those, `family` gives the sets of up to `size` parents. The empty set goes with column 0.
        """
        if 0 in firsts:
            scores[0] = self._whole.empty
        return self._whole.walks(np.arange(self.count), firsts, rank_steps(self.count, size + 1), scores)

    def family(self, child: int, size: int, set_scores: Floats, report: Report) -> Sets:
        """All of a variable's allowed sets of up to `size` parents. An exception from `report` stops the work."""
        if child in self._rows:
            return self.knowledge.allowed(child, self._family_on_own_rows(child, size, report))
        required = np.flatnonzero(self.knowledge.required[:, child])
        free = np.setdiff1d(np.flatnonzero(~self.knowledge.forbidden[:, child]), [child, *required])
        masks = subset_masks(free, self.count, max(size - len(required), 0))[: None if len(required) <= size else 0]
        if len(required):
            masks |= singletons(required, self.count).sum(axis=0)
        log_weights = np.empty(len(masks))
        score_families(set_scores, rank_steps(self.count, size + 1), self.log_priors, child, masks, log_weights)
        return Sets(np.arange(self.count), masks, log_weights)

    def _family_on_own_rows(self, child: int, size: int, report: Report) -> Sets:
        """With the child as the first column, the sets that hold it are those that start with it."""
        others = np.delete(np.arange(self.count), child)
        masks = subset_masks(others, self.count, size)
        with_child, without = np.zeros((2, len(masks)))
        if self._rows[child].any():
            score, order = self._whole.on_rows(self._rows[child]), np.append(child, others)
            steps = np.zeros((size + 1, self.count), np.int64)
            steps[1:, 1:] = rank_steps(self.count - 1, size).reshape(size, self.count - 1)
            without[0], tasks = score.empty, score.walks(order, [0], steps, with_child)
            tasks += score.walks(order, range(1, self.count), steps[1:], without) if size else []
            run_tasks(tasks, 1, report)
        log_weights = with_child - without + self.log_priors[np.bitwise_count(masks).sum(axis=1)]
        return Sets(np.arange(self.count), masks, log_weights.clip(-MAX_LOG_WEIGHT))

    def extended(self, child: int, parent_sets: ArrayLike) -> tuple[Floats, Floats]:
        """The log weight of each row of parents, padded with NO_PARENT, and that of it with each further column.

        The shapes are (sets,) and (sets, columns). A set that is too large or against the knowledge has -inf, as has
        one that is extended by the child or by one of its own members.
        """
        sets = np.ascontiguousarray(parent_sets, np.int64)
        if child in self._rows and not self._rows[child].any():
            own, further = np.zeros(len(sets)), np.zeros((len(sets), self.count))
        else:
            own, further = self._score_of(child).extended(child, sets)
        members = np.zeros((len(sets), self.count + 1), np.bool_)
        members[np.arange(len(sets))[:, None], sets] = True
        members, sizes = members[:, :NO_PARENT], (sets != NO_PARENT).sum(axis=1)
        priors = np.append(self.log_priors, -np.inf)
        forbidden, lacking = self.knowledge.forbidden[:, child], self.knowledge.required[:, child] & ~members
        barred, lacks = (members & forbidden).sum(axis=1) > 0, lacking.sum(axis=1)
        closed = members | forbidden | barred[:, None] | (lacks[:, None] > lacking)
        closed[:, child] = True
        own = np.where(barred | (lacks > 0), -np.inf, own.clip(-MAX_LOG_WEIGHT) + priors.take(sizes, mode="clip"))
        further = further.clip(-MAX_LOG_WEIGHT) + priors.take(sizes + 1, mode="clip")[:, None]
        return own, np.where(closed, -np.inf, further)

    def _score_of(self, child: int) -> SetScore:
        """That of a variable which was set is as large as the table's, so only the latest is kept."""
        if child not in self._rows:
            return self._whole
        latest = self._latest
        if latest[0] != child:
            latest = self._latest = child, self._whole.on_rows(self._rows[child])
        return latest[1]
