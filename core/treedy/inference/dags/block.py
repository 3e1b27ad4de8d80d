"""Choosing a block of variables, and the scratch space of its move."""

from typing import NamedTuple

import numpy as np

from treedy.inference.dags.graph import MAX_BLOCK, Graph, new_graph
from treedy.inference.dags.space import Space
from treedy.inference.dags.wide_numbers import LANES
from treedy.kernels.random_numbers import uniform
from treedy.runtime.jit import Floats, Integers, Words, inline
from treedy.scoring.members import Members

TRIES_A_MEMBER = 4  # A block whose neighbours run out stays small.


class Affinity(NamedTuple):
    """Tables to draw blocks from. Each lists a choice as often as it should be drawn."""

    sizes: Integers
    seeds: Members
    neighbours: Members  # A row a variable.


class Work(NamedTuple):
    """A chain's DAG, and its scratch space."""

    random: Words  # One word: the generator's state.
    graph: Graph
    block: Integers  # This and the next five are by member.
    ends: Integers  # Where its part of `usable` ends.
    needs: Integers
    kept: Integers  # Its parent set,
    drawn: Integers  # and the one proposed.
    order: Integers
    usable: Integers  # Member after member, what counts for it: a place in the weights << 16 | its needs.
    mantissas: Floats  # [subset of the other members, member]: the weight of its groups that need only the subset.
    exponents: Floats
    total_mantissas: Floats  # By subset: the weight of all its orders.
    total_exponents: Floats


def new_work(space: Space, seed: int) -> Work:
    cells = 2 ** (MAX_BLOCK - 1) * -(-MAX_BLOCK // LANES) * LANES
    block, ends, needs, kept, drawn, order = np.zeros((6, MAX_BLOCK), np.int64)
    return Work(
        random=np.array([seed], np.uint64),
        graph=new_graph(space.variable_count, space.parents.shape[1]),
        block=block,
        ends=ends,
        needs=needs,
        kept=kept,
        drawn=drawn,
        order=order,
        usable=np.empty(np.sort(np.diff(space.first_groups))[-MAX_BLOCK:].sum() + 1, np.int64),
        mantissas=np.empty(cells),
        exponents=np.empty(cells),
        total_mantissas=np.empty(2**MAX_BLOCK),
        total_exponents=np.empty(2**MAX_BLOCK),
    )


@inline
def lanes_for(size: int) -> int:
    return (size + LANES - 1) & -LANES


@inline
def fraction(work: Work) -> float:
    """A random number in [0, 1)."""
    work.random[0], drawn = uniform(work.random[0])
    return drawn


@inline
def below(work: Work, count: int) -> np.uint64:
    return np.uint64(np.int64(fraction(work) * count))


@inline
def choose_block(affinity: Affinity, work: Work) -> int:
    """Grow a block from a seed by neighbours, and return its size. The choice must not depend on the DAG."""
    wanted, size = affinity.sizes[below(work, len(affinity.sizes))], 0
    variable = affinity.seeds[below(work, len(affinity.seeds))]
    for _ in range(TRIES_A_MEMBER * wanted):
        if not work.graph.in_block[variable]:
            work.graph.in_block[variable], work.block[size] = True, variable
            size += 1
            if size == wanted:
                break
        variable = affinity.neighbours[work.block[below(work, size)], below(work, affinity.neighbours.shape[1])]
    return size
