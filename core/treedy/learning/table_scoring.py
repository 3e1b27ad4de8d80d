"""From a table to each variable's weighted parent sets."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from treedy.index.sets import Sets
from treedy.index.subsets import subset_count
from treedy.learning.costs import SEARCHES, Costs
from treedy.learning.growing import Growth
from treedy.runtime.arguments import checked_choice, checked_integer, checked_number
from treedy.runtime.jit import Floats, Integers
from treedy.runtime.memory import memory_limit, require_memory
from treedy.runtime.progress import Progress, silent
from treedy.runtime.threads import DONE, STOP
from treedy.runtime.workers import Shared, Workers
from treedy.scoring.knowledge import Knowledge
from treedy.scoring.knowledge_options import statements_of
from treedy.scoring.local import PRIORS, LocalScores
from treedy.scoring.opening import pool_of
from treedy.scoring.pruning import pruned
from treedy.scoring.set_score import Task
from treedy.tables.checks import chosen_score
from treedy.tables.table import Table

Finished = TypeVar("Finished")
GROWN_EPSILON = 0.01  # A space that grows is always pruned.
_CHILDREN_A_WORKER = 16  # At least, between two looks at the memory that is held.


class TableScoring:
    """A table, and the checked options of `score_table`. Nothing is scored until `each` is called."""

    def __init__(
        self,
        table: Table,
        threads: int,
        *,
        max_parents: int = 3,
        score: str = "auto",
        ess: float = 1.0,
        prior: str = "fair",
        prune: float = 0.0,
        search: str = "auto",
        max_memory: int | None = None,
        progress: Progress = silent,
        **knowledge: Any,
    ) -> None:
        prior, search = checked_choice("prior", prior, PRIORS), checked_choice("search", search, SEARCHES)
        score, ess = chosen_score(table._columns, score), checked_number("ess", ess, 1e-6, 1e6)
        most = min(checked_integer("max_parents", max_parents, 0), len(table.columns) - 1)
        prune = checked_number("prune", prune, 0, 1)
        table.check(score)
        self.ground, self._progress = table._ground, progress
        self._max_memory = memory_limit() if max_memory is None else max_memory
        require_memory(2 * len(table.columns) ** 2, f"scoring {len(table.columns):,} variables", self._max_memory)
        left_out = [each.name for each in table._left_out]
        statements = statements_of(table.columns, left_out, table._former_names, **knowledge)
        known = Knowledge.of(table.columns, statements)
        known.check(most)
        self._local = LocalScores(table, score, ess, prior, most, known)
        self._costs = Costs(table, self._local, discrete=score in ("bdeu", "bic"), pruning=prune > 0, threads=threads)
        self._full_size = self._costs.full_size(search, self._max_memory)
        self._grows = self._full_size < most
        self._epsilon = prune or GROWN_EPSILON * self._grows
        self.cost = self._costs.grown(self._full_size) if self._grows else self._costs.full(most)
        self.scoring: dict[str, Any] = {"score": score, "prior": prior, "max_parents": most, "rows": table.row_count}
        details = {
            "ess": score == "bdeu" and ess,
            "observations": table._weights is not None and table._observations,
            "interventions": table._target_sets(),
            "prune": self._epsilon,
        }
        self.scoring |= {key: value for key, value in details.items() if value} | statements.record()

    def each(self, finish: Callable[[Sets], Finished], stage: str, workers: Workers, seed: int) -> list[Finished]:
        """Score and prune each variable's sets, and `finish` them on some worker."""
        local, shared, names = self._local, workers.share(self._local), self.ground.names
        if not self._grows:
            return self._scored_in_full(shared, finish, stage, workers)
        to_pool = partial(pool_of, count=local.count, full_size=self._full_size, width=local.max_parents)
        pools = self._scored_in_full(shared, to_pool, "Pruning", workers)
        growth = Growth(local, shared, names, workers, self._epsilon / local.count, self._max_memory)
        pools = growth.run(pools, np.random.default_rng([seed, 1]), self._progress)
        self.scoring["search"] = _search_record(self._full_size, sum(len(pool.members) for pool in pools))
        return [finish(pool.sets(local.count)) for pool in pools]

    def _scored_in_full(
        self, local: Shared, finish: Callable[[Sets], Finished], stage: str, workers: Workers
    ) -> list[Finished]:
        count, size, progress = self._local.count, self._full_size, self._progress
        total = subset_count(count, size + 1)
        scores = workers.fill(partial(_walks, size), local, count, total, lambda done: progress("Scoring", done, total))
        families, kept = list[Finished](), 0
        while waiting := range(len(families), count):
            children = waiting[: max(self._children_that_fit(kept), _CHILDREN_A_WORKER * workers.count)]
            tasks = [(local, scores, child, size, self._epsilon / count, finish) for child in children]
            for sets, family in workers.map(_family, tasks, lambda done: progress(stage, len(families) + done, count)):
                families.append(family)
                kept += sets
            require_memory(self._costs.held(kept), f"keeping {kept:,} parent sets", self._max_memory)
        return families

    def _children_that_fit(self, kept: int) -> int:
        """Beside the sets kept so far, even if pruning dropped nothing. Workers idle at each look at the memory."""
        count, room = self._local.count, self._max_memory - self._costs.held(kept) - self.cost.memory
        return int(min(room / self._costs.held(subset_count(count - 1, self._full_size)), count))


def _walks(size: int, local: LocalScores, firsts: Sequence[int], scores: Floats) -> list[Task]:
    return local.walks(size, firsts, scores)


def _family(
    local: LocalScores,
    set_scores: Floats,
    child: int,
    size: int,
    share: float,
    finish: Callable[[Sets], Finished],
    signals: Integers,
) -> tuple[int, Finished]:
    def go_on(done: int) -> None:
        if signals[STOP]:
            raise InterruptedError

    sets = local.family(child, size, set_scores, go_on)
    sets = pruned(sets, share) if share else sets
    finished = finish(sets)
    signals[DONE] += 1
    return len(sets.masks), finished


def _search_record(full_size: int, sets: int) -> dict[str, Any]:
    note = (
        f"Every set of up to {full_size} parent{'s' * (full_size > 1)} was scored. Larger sets come from a "
        "heuristic search, which can miss parents that only matter together. Results are relative to the sets found."
    )
    return {"kind": "grown", "full_parents": full_size, "sets": sets, "note": note}
