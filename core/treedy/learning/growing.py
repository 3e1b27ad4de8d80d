"""A search space that grows where the posterior goes, for tables too wide to score in full.

Chains run on the sets scored so far. The sets that they use are opened, with their subsets and the families that
turning their arcs would make, until little is new. It is a heuristic: it misses parents that only matter together.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from treedy.inference.dags.building import require_space
from treedy.inference.dags.chain import SetNumbers
from treedy.inference.dags.ensemble import Ensemble
from treedy.inference.dags.space import Family, Space, family_of, joined, parents_of, set_numbers
from treedy.inference.dags.start import first_dag
from treedy.inference.dags.walker import Walker
from treedy.inference.estimates import Parents
from treedy.runtime.jit import Integers
from treedy.runtime.progress import Progress
from treedy.runtime.workers import Report, Shared, Workers
from treedy.scoring import opening
from treedy.scoring.local import LocalScores
from treedy.scoring.opening import ParentSet, Pool

CHAINS, SNAPSHOTS = 4, 32
IN_USE = 3  # A set is in use if so many of a round's snapshots have it.
MOVES_A_VARIABLE = 64
BLOCK = 7
MOST_LINKED = 16  # The pairs among more linked variables than this are too many to open.
MOST_ROUNDS = 6
FEW_A_VARIABLE = 0.25  # The growth ends with a round that opens fewer sets. This doubles every two rounds.


class Growth:
    def __init__(
        self, local: LocalScores, shared: Shared, names: Sequence[str], workers: Workers, share: float, max_memory: int
    ) -> None:
        self._local, self._shared, self._names, self._workers, self._share = local, shared, names, workers, share
        self._max_memory = max_memory
        self._pools: list[Pool] = []
        self._families: dict[int, Family] = {}  # Of the pools that have not changed since.

    def run(self, pools: list[Pool], random: np.random.Generator, progress: Progress) -> list[Pool]:
        count, dags = len(pools), None
        tasks = [(self._shared, child, pool, self._share) for child, pool in enumerate(pools)]
        self._pools = self._workers.map(
            opening.climbed, tasks, lambda done: progress("Scoring larger sets", done, count)
        )
        for number in range(MOST_ROUNDS):
            report = partial(_report, progress, number)
            dags, used = self._explore(self._space(report), dags, random, report)
            if self._open_around(used, report) < FEW_A_VARIABLE * 2 ** (number / 2) * count:
                break
        return self._pools

    def _space(self, report: Report) -> Space:
        count = len(self._pools)
        require_space([len(pool.members) for pool in self._pools], self._local.max_parents, self._max_memory)
        missing = [child for child in range(count) if child not in self._families]
        arranged = self._workers.map(_family, [(self._pools[child], count) for child in missing], report)
        self._families.update(zip(missing, arranged, strict=True))
        return joined(self._families[child] for child in range(count))

    def _open_around(self, used: list[list[ParentSet]], report: Report) -> int:
        """Returns how many sets were opened."""
        wanted = [self._pools[child].unopened(self._local, child, sets) for child, sets in enumerate(_neighbours(used))]
        changed = [child for child, sets in enumerate(wanted) if sets]
        tasks = [(self._shared, at, self._pools[at], wanted[at], used[at], self._share) for at in changed]
        for child, pool in zip(changed, self._workers.map(opening.grown, tasks, report), strict=True):
            self._pools[child] = pool
            del self._families[child]
        return sum(map(len, wanted))

    def _explore(
        self, space: Space, dags: Parents | None, random: np.random.Generator, report: Report
    ) -> tuple[Parents, list[list[ParentSet]]]:
        """Run the chains on from their DAGs. Returns where they end, and each variable's sets in use."""
        if dags is None:
            starts = [first_dag(space, self._names, random) for _ in range(CHAINS)]
        else:
            starts = list(set_numbers(space, dags))
        chains = Ensemble(Walker(space, random, self._workers), starts)
        chains.scout(1, report)
        chains.advance(MOVES_A_VARIABLE * len(self._names), BLOCK, SNAPSHOTS, report)
        return parents_of(space, np.array(chains.dags)), _in_use(space, chains.snapshots, np.array(chains.dags))


def _report(progress: Progress, number: int, done: int) -> None:
    progress("Growing the search space", number, MOST_ROUNDS)


def _family(pool: Pool, count: int, signals: Integers) -> Family:
    return family_of(pool.sets(count), count)


def _in_use(space: Space, snapshots: SetNumbers, latest: SetNumbers) -> list[list[ParentSet]]:
    numbers, counts = np.unique(snapshots, return_counts=True)
    numbers = np.union1d(numbers[counts >= IN_USE], latest)
    children = np.searchsorted(space.first_sets[space.first_groups], numbers, side="right") - 1
    used: list[list[ParentSet]] = [[] for _ in range(space.variable_count)]
    for child, members in zip(children.tolist(), space.members[numbers].tolist(), strict=True):
        used[child].append(tuple(member for member in members if member < space.variable_count))
    return used


def _neighbours(used: list[list[ParentSet]]) -> list[set[ParentSet]]:
    """For each variable, the sets that are worth opening."""
    wanted = _linked_pairs(used)
    for child, sets in enumerate(used):
        for parents in sets:
            wanted[child].update(_subsets(parents))
            for parent in parents:
                others = [other for other in parents if other != parent]
                wanted[parent].update((child, *some) for some in _subsets(others))
    return wanted


def _linked_pairs(used: list[list[ParentSet]]) -> list[set[ParentSet]]:
    """For each variable, the pairs of its parents and children: two arcs may gain by turning, where one does not."""
    linked = [set[int]().union(*sets) for sets in used]
    for child, sets in enumerate(used):
        for parent in itertools.chain(*sets):
            linked[parent].add(child)
    return [set(itertools.combinations(sorted(each), 2)) if len(each) <= MOST_LINKED else set() for each in linked]


def _subsets(members: Sequence[int]) -> Iterator[ParentSet]:
    return itertools.chain.from_iterable(itertools.combinations(members, size) for size in range(len(members) + 1))
