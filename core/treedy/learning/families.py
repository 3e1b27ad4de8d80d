"""Each variable's weighted parent sets: from a table, or from scores that are already there."""

import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from treedy.errors import InvalidInputError, MemoryLimitError, quote
from treedy.index.ground import Ground
from treedy.index.sets import Sets
from treedy.index.subsets import subset_count
from treedy.network import Network
from treedy.runtime.arguments import checked_choice, checked_integer, checked_number
from treedy.runtime.limits import MAX_SETS
from treedy.runtime.memory import in_units, memory_limit, require_memory, within_memory
from treedy.runtime.options import option
from treedy.runtime.progress import Progress, silent
from treedy.runtime.threads import ThreadPool
from treedy.runtime.workers import checked_threads
from treedy.scoring.knowledge import Knowledge, Statements
from treedy.scoring.knowledge_options import statements_of
from treedy.scoring.local import PRIORS, LocalScores
from treedy.scoring.pruning import pruned, recorded_epsilon
from treedy.tables.checks import chosen_score
from treedy.tables.table import Table

Finished = TypeVar("Finished")
_WORKING_BYTES, _PRUNING_BYTES = 32, 64  # For each set of a variable, while a thread works on it, beside its mask.


class Families(NamedTuple):
    ground: Ground
    sets: list[Sets]
    scoring: dict[str, Any]  # For `Network.scoring`.
    warnings: list[str]


class TableScoring:
    """A table, and the checked options of `score_table`. Nothing is scored until `each` is called."""

    def __init__(
        self,
        table: Table,
        *,
        max_parents: int = 3,
        score: str = "auto",
        ess: float = 1.0,
        prior: str = "fair",
        prune: float = 0.0,
        threads: int | None = None,
        max_memory: int | None = None,
        progress: Progress = silent,
        **knowledge: Any,
    ) -> None:
        checked_choice("prior", prior, PRIORS)
        score, ess = chosen_score(table._columns, score), checked_number("ess", ess, 1e-6, 1e6)
        most = min(checked_integer("max_parents", max_parents, 0), len(table.columns) - 1)
        self.ground, self.warnings, self.progress = table._ground, table.check(score), progress
        self.prune = checked_number("prune", prune, 0, 1)
        self.threads = checked_threads(threads)
        self.max_memory = memory_limit() if max_memory is None else max_memory
        require_memory(2 * len(table.columns) ** 2, f"scoring {len(table.columns):,} variables", self.max_memory)
        left_out = [each.name for each in table._left_out]
        statements = statements_of(table.columns, left_out, table._former_names, **knowledge)
        known = Knowledge.of(table.columns, statements)
        known.check(most)
        self.local = LocalScores(table, score, ess, prior, most, known)
        self.scoring: dict[str, Any] = {"score": score, "prior": prior, "max_parents": most, "rows": table.row_count}
        details = {
            "ess": score == "bdeu" and ess,
            "observations": table._weights is not None and table._observations,
            "interventions": table._target_sets(),
            "prune": self.prune,
        }
        self.scoring |= {key: value for key, value in details.items() if value} | statements.record()

    def memory_needed(self, parents: int) -> int:
        """To score every set of up to so many parents. How many survive pruning is known only afterwards."""
        count, mask_bytes = self.local.count, 8 * self.ground.words
        sets = subset_count(count - 1, parents)
        working = self.threads * sets * (_WORKING_BYTES + _PRUNING_BYTES * bool(self.prune) + mask_bytes)
        return self.local.memory_needed(parents, self.threads) + working + self._held(count * sets * (not self.prune))

    def fits(self, parents: int) -> bool:
        return (
            subset_count(self.local.count - 1, parents) <= MAX_SETS and self.memory_needed(parents) <= self.max_memory
        )

    def each(self, finish: Callable[[Sets], Finished], stage: str, parents: int | None = None) -> Iterator[Finished]:
        """Score every set of up to so many `parents`, and on some thread `finish` each variable's once it is pruned."""
        count, size = self.local.count, self.local.max_parents if parents is None else parents
        self._check_memory(size)
        total = subset_count(count, size + 1)
        set_scores = self.local.set_scores(size, self.threads, lambda done: self.progress("Scoring", done, total))
        stopped, kept = threading.Event(), 0

        def go_on(done: int) -> None:
            if stopped.is_set():
                raise InterruptedError

        def family(child: int) -> tuple[int, Finished]:
            sets = _pruned(self.local.family(child, size, set_scores, go_on), self.prune / count)
            return len(sets.masks), finish(sets)

        pool = ThreadPool(self.threads)
        try:
            for done, (sets, finished) in enumerate(pool.map(family, range(count)), 1):
                kept += sets
                require_memory(self._held(kept), f"keeping {kept:,} parent sets", self.max_memory)
                self.progress(stage, done, count)
                yield finished
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)

    def _held(self, sets: int) -> int:
        return sets * (9 + 8 * self.ground.words) * 3 // 2  # One of an index's two big arrays is copied at a time.

    def _check_memory(self, most: int) -> None:
        largest = next((parents for parents in range(most + 1) if not self.fits(parents)), most + 1) - 1
        if largest == most:
            return
        advice = "use less data"
        if largest >= 0:
            advice = f"{option('max_parents', largest)} fits, in {in_units(self.memory_needed(largest))}"
        raise MemoryLimitError(
            f"scoring {self.local.count} variables with up to {most} parents needs about "
            f"{in_units(self.memory_needed(most))} of memory, and {in_units(self.max_memory)} is available; {advice}"
        )


@within_memory("scoring")
def table_families(table: Table, **options: Any) -> Families:
    """As `score_table`, without the trees."""
    scoring = TableScoring(table, **options)
    sets = list(scoring.each(lambda sets: sets, "Pruning" if scoring.prune else "Listing parent sets"))
    return Families(scoring.ground, sets, scoring.scoring, scoring.warnings)


@within_memory("scoring")
def network_families(
    network: Network, *, prune: float = 0.0, progress: Progress = silent, **knowledge: Any
) -> Families:
    """A network's sets that agree with some more knowledge, and then survive pruning."""
    prune, names = checked_number("prune", prune, 0, 1), network.variables
    earlier, stated = Statements.recorded(network.scoring), statements_of(names, **knowledge)
    known, families = Knowledge.of(names, earlier + stated), []
    known.check()
    warnings = _check_requiring(network, known, Knowledge.of(names, earlier))
    for child, name in enumerate(names):
        progress("Pruning" if prune else "Listing parent sets", child, len(names))
        listed = network._engine.sets(child)
        sets = known.allowed(child, listed)
        if not np.any(sets.log_weights > -np.inf) and np.any(listed.log_weights > -np.inf):
            required = known.named(known.required & (np.arange(len(names)) == child))
            lack = f"has the required {required}" if required else "avoids the forbidden arcs"
            raise InvalidInputError(f"no scored parent set of {quote(name)} {lack}; learn from the table instead")
        families.append(_pruned(sets, prune / len(names)))
    scoring = network.scoring | (earlier + stated).record()
    if prune:
        scoring["prune"] = min(prune + recorded_epsilon(network.scoring), 1.0)
    return Families(network._engine.ground, families, scoring, warnings)


def _pruned(sets: Sets, share: float) -> Sets:
    return pruned(sets, share) if share else sets


def _check_requiring(network: Network, known: Knowledge, earlier: Knowledge) -> list[str]:
    """Pruning drops a set for a heavier subset. Forbidding an arc leaves that subset, but requiring one may not."""
    if not (added := known.required & ~earlier.required).any():
        return []
    cause = f"requiring {known.named(added)} may need parent sets that pruning has dropped"
    if recorded_epsilon(network.scoring):
        raise InvalidInputError(f"these scores are pruned, and {cause}; score the table again with that knowledge")
    return [] if "max_parents" in network.scoring else [f"if these scores were pruned, {cause}, and mislead"]
