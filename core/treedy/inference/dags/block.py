"""Choosing a block of variables, and what each parent set needs of it.

With the block's parents taken away, a variable's *label* is the members that it descends from, a bit each; a member's
label is itself. A parent set *needs* the union of its labels. The whole graph is acyclic just if no member needs
itself, directly or through others. Labels are found on demand, so the far parts of the graph cost a move nothing.
"""

from typing import NamedTuple

import numpy as np

from treedy.inference.dags.space import SLOTS
from treedy.inference.dags.wide_numbers import LANES
from treedy.kernels.random_numbers import uniform
from treedy.runtime.jit import Floats, Integers, Words, inline, routine
from treedy.scoring.members import Members

MAX_BLOCK = 12  # A multiple of LANES. A move's cost doubles with each member.
UNKNOWN = 1 << 15  # A label that has not been found yet.
TRIES_A_MEMBER = 4  # A block whose neighbours run out stays small.


class Affinity(NamedTuple):
    """Tables to draw blocks from. Each lists a choice as often as it should be drawn."""

    sizes: Integers
    seeds: Members
    neighbours: Members  # A row a variable.


class Work(NamedTuple):
    """A chain's DAG, and its scratch space."""

    random: Words  # One word: the generator's state.
    dag: Words  # Each variable's parents.
    labels: Members  # By variable. The padding's is 0.
    labelled: Members  # A count, then the variables whose labels are known.
    stack: Members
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


def new_work(dag: Words, most_groups: int, seed: int) -> Work:
    count, cells = len(dag), 2 ** (MAX_BLOCK - 1) * MAX_BLOCK
    block, ends, needs, kept, drawn, order = np.zeros((6, MAX_BLOCK), np.int64)
    return Work(
        random=np.array([seed], np.uint64),
        dag=dag,
        labels=np.append(np.full(count, UNKNOWN, np.uint16), np.uint16(0)),
        labelled=np.zeros(count + 2, np.uint16),
        stack=np.empty(SLOTS * (dag.size + dag.shape[1]) + 1, np.uint16),
        block=block,
        ends=ends,
        needs=needs,
        kept=kept,
        drawn=drawn,
        order=order,
        usable=np.empty(most_groups + 1, np.int64),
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
        if work.labels[variable] == UNKNOWN:
            _set_label(work.labels, work.labelled, variable, 1 << size)
            work.block[size] = variable
            size += 1
            if size == wanted:
                break
        variable = affinity.neighbours[work.block[below(work, size)], below(work, affinity.neighbours.shape[1])]
    return size


@inline
def forget_labels(work: Work) -> None:
    for index in range(work.labelled[0]):
        work.labels[work.labelled[np.uint64(index + 1)]] = UNKNOWN
    work.labelled[0] = 0


@inline
def needs_of(work: Work, sets: Words, row: int) -> int:
    needs = _union(work.labels, sets, row)
    if needs & UNKNOWN:
        _find_labels(work.dag, work.labels, work.labelled, work.stack, sets, row)
        return _union(work.labels, sets, row)
    return needs


@inline
def list_usable(work: Work, cores: Words, groups: range, own: int, first: int) -> int:
    """List from position `first` on the groups that do not need `own`, with their needs. Returns the list's end."""
    end, everything = first, 0
    for group in groups:
        needs = _word_union(work.labels, cores[np.uint64(group), np.uint64(0)])
        work.usable[np.uint64(end)], end, everything = group << 16 | needs, end + (needs & own == 0), everything | needs
    if everything & UNKNOWN or cores.shape[1] > 1:
        end = first
        for group in groups:
            needs = needs_of(work, cores, group)
            work.usable[np.uint64(end)], end = group << 16 | needs, end + (needs & own == 0)
    return end


@inline
def member_of(word: np.uint64, slot: int) -> np.uint16:
    return np.uint16(word >> np.uint64(16 * slot))


@inline
def _word_union(labels: Members, word: np.uint64) -> int:
    union = 0
    for slot in range(SLOTS):
        union |= labels[member_of(word, slot)]
    return union


@inline
def _union(labels: Members, sets: Words, row: int) -> int:
    union = _word_union(labels, sets[np.uint64(row), np.uint64(0)])
    index = 1
    while index < sets.shape[1] and not union & UNKNOWN:  # The second test also keeps LLVM from unrolling this.
        union |= _word_union(labels, sets[np.uint64(row), np.uint64(index)])
        index += 1
    return union


@routine
def _find_labels(dag: Words, labels: Members, labelled: Members, stack: Members, sets: Words, row: int) -> None:
    """Label a set's members and their ancestors, depth first."""
    depth = _push_unknown(labels, sets, row, stack, 0)
    while depth:
        variable = stack[np.uint64(depth - 1)]
        label = _union(labels, dag, variable)
        if label & UNKNOWN:
            depth = _push_unknown(labels, dag, variable, stack, depth)
        else:
            depth -= 1
            _set_label(labels, labelled, variable, label)


@inline
def _push_unknown(labels: Members, sets: Words, row: int, stack: Members, depth: int) -> int:
    for index in range(sets.shape[1]):
        for slot in range(SLOTS):
            member = member_of(sets[np.uint64(row), np.uint64(index)], slot)
            stack[np.uint64(depth)] = member
            depth += labels[member] == UNKNOWN
    return depth


@inline
def _set_label(labels: Members, labelled: Members, variable: np.uint16, label: int) -> None:
    labelled[np.uint64(labelled[0] + 1)] = variable
    labelled[0] += labels[variable] == UNKNOWN  # A variable can be on the stack twice.
    labels[variable] = label
