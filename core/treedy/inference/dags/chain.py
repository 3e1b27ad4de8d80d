"""One chain of block moves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treedy.inference.dags.block import Affinity, Work, choose_block, fraction, new_work
from treedy.inference.dags.graph import clear_labels, label_descendants, set_parents
from treedy.inference.dags.proposals import VOID, present_ways, propose
from treedy.inference.dags.space import Space
from treedy.inference.dags.sums import count_subsets, sum_orders
from treedy.inference.dags.weights import Weights
from treedy.runtime.jit import Floats, Integers, inline, kernel
from treedy.runtime.threads import DONE, STOP

SetNumbers = NDArray[np.int32]  # A DAG, as each variable's parent set in the space.
VISITED, PROPOSED, ACCEPTED, LABELLED, CELLS = range(5)
FEWEST_PROPOSALS = 3


class Leg(NamedTuple):
    """Some moves for a chain to make."""

    start: SetNumbers
    affinity: Affinity
    moves: int
    snapshots: int
    seed: int
    always_accept: bool = False  # For a search. In a sample it would favour the DAGs that fit many orders.


class Walk(NamedTuple):
    """What a chain saw on a leg."""

    arcs: Floats  # The share of the moves for which the DAG had each arc.
    snapshots: SetNumbers  # Evenly spaced. The last is where the chain ended.
    counts: Integers  # See VISITED and the rest.


def walk(space: Space, weights: Weights, leg: Leg, signals: Integers) -> Walk:
    work = new_work(space, leg.seed)
    snapshots = np.empty((leg.snapshots, len(leg.start)), np.int32)
    seen = Walk(np.zeros(len(space.arc_parents) + 1), snapshots, np.zeros(CELLS + 1, np.int64))
    since = np.zeros(len(leg.start), np.int64)
    _walk(space, weights, leg.affinity, work, leg.start.copy(), since, leg.moves, leg.always_accept, seen, signals)
    return seen._replace(arcs=(seen.arcs[:-1] / max(leg.moves, 1)).astype(np.float32))


@kernel
def _walk(
    space: Space,
    weights: Weights,
    affinity: Affinity,
    work: Work,
    current: SetNumbers,
    since: Integers,
    moves: int,
    always_accept: bool,
    seen: Walk,
    signals: Integers,
) -> None:
    for variable in range(len(current)):
        set_parents(work.graph, variable, space.parents, current[variable])
    step = 0
    for snapshot in range(len(seen.snapshots)):
        while step < (snapshot + 1) * moves // len(seen.snapshots) and not signals[STOP]:
            size = choose_block(affinity, work)
            for member in range(size):
                work.kept[member] = current[work.block[member]]
            _move(space, weights, work, size, always_accept, seen.counts)
            for member in range(size):
                variable, chosen = work.block[member], work.kept[member]
                if chosen != current[variable]:
                    _credit_arcs(space, current[variable], step - since[variable], seen.arcs)
                    current[variable], since[variable] = chosen, step
                    set_parents(work.graph, variable, space.parents, chosen)
            step += 1
            signals[DONE] += 1
        for variable in range(len(current)):
            seen.snapshots[snapshot, variable] = current[variable]
    for variable in range(len(current)):
        _credit_arcs(space, current[variable], moves - since[variable], seen.arcs)


@inline
def _move(space: Space, weights: Weights, work: Work, size: int, always_accept: bool, counts: Integers) -> None:
    """Give the block new parents in `work.kept`. Several proposals share the sums, more where those cost more."""
    labelled = label_descendants(work.graph, work.block, size)
    counts[LABELLED] += labelled
    counts[VISITED] += count_subsets(space, weights, work, size)
    counts[CELLS] += size << size
    sum_orders(work, size)
    ways = present_ways(space, work, size)
    for _ in range(FEWEST_PROPOSALS + ((1 << size) >> 6)):
        proposed_ways = propose(space, weights, work, size)
        counts[PROPOSED] += 1
        if proposed_ways != VOID and (always_accept or fraction(work) * proposed_ways < ways):
            ways = proposed_ways
            counts[ACCEPTED] += 1
            for member in range(size):
                work.kept[member] = work.drawn[member]
    clear_labels(work.graph, labelled)


@inline
def _credit_arcs(space: Space, parent_set: int, moves: int, arcs: Floats) -> None:
    for slot in range(space.arcs.shape[1]):
        arcs[np.uint32(space.arcs[np.uint32(parent_set), slot])] += moves
