"""What scoring will cost, and so up to which size every parent set is scored."""

from typing import NamedTuple

from treedy.errors import LimitError, MemoryLimitError
from treedy.index.subsets import subset_count
from treedy.kernels.bits import words_for
from treedy.runtime.limits import MAX_SETS
from treedy.runtime.memory import in_units
from treedy.runtime.options import option
from treedy.runtime.progress import Progress
from treedy.scoring.local import LocalScores
from treedy.scoring.opening import LIGHT_SETS
from treedy.tables.table import Table

SEARCHES = ("auto", "full", "grown")
# The choice goes by counts and not by the clock, so that it is the same on every machine with the memory for it.
AFFORDABLE_SETS = 500_000_000
BASE_SECONDS = 30.0  # Of one core, for the sets that are scored in full before the space grows.
MAX_GROWN_VARIABLES = 4_000
OPENINGS_A_VARIABLE = 80
LONG_SECONDS = 10.0
_WORKING_BYTES, _PRUNING_BYTES = 32, 64  # For each set of a variable, while a thread works on it, beside its mask.


class Cost(NamedTuple):
    seconds: float  # On one typical core.
    memory: int


class Costs:
    def __init__(self, table: Table, local: LocalScores, *, discrete: bool, pruning: bool, threads: int) -> None:
        self._local, self._pruning, self._threads = local, pruning, threads
        self._count, self._words = local.count, words_for(local.count)
        self._rows = table.row_count * discrete  # The other scores read the rows only once.
        self._arity = sum(column.seen for column in table._columns) / local.count if discrete else 0.0
        self._set_variables = len(table._targets)

    def full(self, parents: int, *, pruning: bool | None = None) -> Cost:
        """Of every set of up to so many parents. How many survive pruning is known only afterwards."""
        count, sets = self._count, subset_count(self._count - 1, parents)
        pruning = self._pruning if pruning is None else pruning
        working = self._threads * sets * (_WORKING_BYTES + _PRUNING_BYTES * pruning + 8 * self._words)
        memory = self._local.memory_needed(parents, self._threads) + working + self.held(count * sets * (not pruning))
        if sets > MAX_SETS:
            return Cost(float("inf"), memory)
        cells = min(self._arity ** min(parents, 20), self._rows)
        counting = 60 + 2 * self._arity * cells + self._rows * (0.03 * self._arity + (parents + 1) / count)
        scored = subset_count(count, parents + 1) + 2 * self._set_variables * sets
        return Cost(1e-9 * (scored * counting + count * sets * (80 + 12 * self._words)), memory)

    def grown(self, full_size: int) -> Cost:
        base, count = self.full(full_size, pruning=True), self._count
        opening = 1e-9 * count * (300 + 1.5 * self._rows)
        light = min(LIGHT_SETS, count**2 * OPENINGS_A_VARIABLE)
        return Cost(
            base.seconds + count * (0.05 + OPENINGS_A_VARIABLE * opening), base.memory + 200 * light + self.held(light)
        )

    def held(self, sets: int) -> int:
        return sets * (9 + 8 * self._words) * 3 // 2  # One of an index's two big arrays is copied at a time.

    def full_size(self, search: str, max_memory: int) -> int:
        """Up to how many parents every set is scored. If that is below the most, the space grows from there."""
        most = self._local.max_parents
        affordable = self._count * subset_count(self._count - 1, most) <= AFFORDABLE_SETS
        held_whole = not self._pruning and self._fits(self.full(most), max_memory)
        if most <= 1 or search == "full" or (search == "auto" and (affordable or held_whole)):
            self._require_full(max_memory)
            return most
        if self._count > MAX_GROWN_VARIABLES:
            raise LimitError(
                f"the table has {self._count:,} variables, and a search space grows for at most "
                f"{MAX_GROWN_VARIABLES:,}; leave some out with {option('drop')}, or say {option('max_parents', 1)}"
            )
        sizes = range(2, min(most, 3) if search == "grown" else most)
        quick = [size for size in sizes if self.full(size).seconds <= BASE_SECONDS]
        size = max([1, *(size for size in quick if self._fits(self.grown(size), max_memory))])
        if not self._fits(self.grown(size), max_memory):
            raise self._refusal(self.grown(size), max_memory, self._fewer_parents(max_memory))
        return size

    def _require_full(self, max_memory: int) -> None:
        cost = self.full(self._local.max_parents)
        if not self._fits(cost, max_memory):
            can_grow = self._local.max_parents > 1 and self._count <= MAX_GROWN_VARIABLES
            growing = f", and so does {option('search', 'grown')}" * (
                can_grow and self._fits(self.grown(1), max_memory)
            )
            raise self._refusal(cost, max_memory, self._fewer_parents(max_memory) + growing)

    def _fewer_parents(self, max_memory: int) -> str:
        sizes = range(self._local.max_parents + 1)
        largest = next((size for size in sizes if not self._fits(self.full(size), max_memory)), len(sizes)) - 1
        if largest < 0:
            return "use less data"
        return f"{option('max_parents', largest)} fits, in {in_units(self.full(largest).memory)}"

    def _refusal(self, cost: Cost, max_memory: int, advice: str) -> MemoryLimitError:
        return MemoryLimitError(
            f"scoring {self._count} variables with up to {self._local.max_parents} parents needs about "
            f"{in_units(cost.memory)} of memory, and {in_units(max_memory)} is available; {advice}"
        )

    @staticmethod
    def _fits(cost: Cost, max_memory: int) -> bool:
        return cost.seconds < float("inf") and cost.memory <= max_memory


def announce(progress: Progress, scoring: Cost, sampling: Cost, cores: int, chains: int = 1) -> None:
    """Say what to expect of long work. A progress report with a total of 0 is a note."""
    first, second = scoring.seconds / cores, sampling.seconds / min(cores, chains)
    if first + second / 10 < LONG_SECONDS:
        return
    parts = {f"about {_in_words(first)} of scoring": first, f"up to {_in_words(second)} of sampling": second}
    times = " and ".join(words for words, seconds in parts.items() if seconds >= 1)
    progress(f"Expect {times}, in about {in_units(max(scoring.memory, sampling.memory))} of memory", 0, 0)


def _in_words(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s"
