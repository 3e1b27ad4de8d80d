"""Every variable's parent sets, laid out for the block move.

Light sets are folded into their anchors (see `scoring.pruning`). A *group* is such an anchor, its *core*, with the sets
folded into it, which all contain it. The move reads groups, and opens only those that it draws.

A variable's groups come in *runs*, each the heaviest first. The cores of a run share a member, its *stem*, so the move
can pass over a whole run that would close a cycle. What is left over makes a run with no stem.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treedy.index.sets import Sets
from treedy.inference.estimates import Parents
from treedy.runtime.jit import Floats, Integers, Words
from treedy.scoring.members import NO_PARENT, Members, members_of, row_keys
from treedy.scoring.pruning import light_sets

SLOTS = 4  # Members in a word.
# How much may be folded into a core, as a share of its weight. More makes fewer groups, and more draws that are void.
# Those are rare where the block is a small part of the graph, so the share rises with the number of variables.
FOLDED_SHARES, FOLDED_A_VARIABLE = (0.3, 4.0), 0.005
SHORTEST_RUN = 12


class Space(NamedTuple):
    first_runs: Integers  # By variable, with one more for the end.
    run_starts: Integers  # Each run's first group, with one more for the end.
    stems: Words  # By run. This, `cores` and `parents` are `Members`, read a word at a time.
    cores: Words  # By group.
    first_sets: Integers  # By group, with one more for the end. A group's first set is its core.
    parents: Words  # This and the next three are by set.
    log_weights: Floats
    shares: Floats  # Of its group's weight, up to and with this set.
    arcs: NDArray[np.int32]  # The number of each member's arc. Padding has the number after the last.
    log_totals: Floats  # By group.
    arc_parents: Integers  # The arcs that some set has, in order of child and then parent.
    arc_children: Integers

    @property
    def variable_count(self) -> int:
        return len(self.first_runs) - 1

    @property
    def first_groups(self) -> Integers:
        """By variable, with one more for the end."""
        return self.run_starts[self.first_runs]

    @property
    def peaks(self) -> Floats:
        """The log weight of each variable's heaviest group."""
        return np.maximum.reduceat(self.log_totals, self.first_groups[:-1])

    @property
    def members(self) -> Members:
        return self.parents.view(np.uint16)


class Family(NamedTuple):
    """One variable's parent sets of positive weight, in groups."""

    members: Members
    log_weights: Floats
    shares: Floats
    group_sizes: Integers
    log_totals: Floats
    run_sizes: Integers
    stems: Members


def family_of(sets: Sets, variable_count: int) -> Family:
    positive = sets.log_weights > -np.inf
    sets = Sets(sets.elements, sets.masks[positive], sets.log_weights[positive])
    folded, anchors = light_sets(sets, float(np.clip(FOLDED_A_VARIABLE * variable_count, *FOLDED_SHARES)))
    members, cores = members_of(sets, variable_count), np.flatnonzero(~folded)
    groups = np.where(folded, (np.cumsum(~folded) - 1)[anchors], np.cumsum(~folded) - 1)
    with np.errstate(under="ignore"):
        ratios = np.exp(sets.log_weights - sets.log_weights[cores][groups])
    totals = np.bincount(groups, ratios)
    log_totals, stems = sets.log_weights[cores] + np.log(totals), _stems(members[cores], variable_count)
    ranked, firsts = _in_runs(stems, log_totals)
    order = np.argsort(2 * np.argsort(ranked)[groups] + folded, kind="stable")
    sizes = np.bincount(groups)[ranked]
    shares = np.cumsum((ratios / totals[groups])[order]) - np.repeat(np.arange(len(sizes)), sizes)
    runs = np.diff(firsts, append=len(ranked)), stems[ranked[firsts]]
    return Family(members[order], sets.log_weights[order], shares, sizes, log_totals[ranked], *runs)


def _stems(cores: Members, variable_count: int) -> Members:
    """Each core's commonest member, or the padding if that would make a short run."""
    counts = np.bincount(cores.ravel(), minlength=variable_count + 1)
    counts[variable_count] = 0
    stems = cores[np.arange(len(cores)), counts[cores].argmax(axis=1)]
    return np.where(np.bincount(stems)[stems] < SHORTEST_RUN, np.uint16(variable_count), stems)


def _in_runs(stems: Members, log_totals: Floats) -> tuple[Integers, Integers]:
    """The groups by run, in the order of the runs' heaviest groups, and where each run starts."""
    by_weight = np.argsort(-log_totals, kind="stable")
    _, leaders, runs = np.unique(stems[by_weight], return_index=True, return_inverse=True)
    order = np.argsort(leaders[runs], kind="stable")
    return by_weight[order], np.flatnonzero(np.diff(runs[order], prepend=-1))


def joined(listed: Iterable[Family]) -> Space:
    families = list(listed)
    count, width = len(families), max(family.members.shape[1] for family in families)
    ends = np.cumsum([len(family.members) for family in families])
    members = np.full((ends[-1], -(-width // SLOTS) * SLOTS), count, np.uint16)
    candidates = [np.flatnonzero(np.bincount(each.members.ravel(), minlength=count)[:count]) for each in families]
    first_arcs = np.cumsum([0, *map(len, candidates)])
    arcs, arc_of = np.empty(members.shape, np.int32), np.full(count + 1, first_arcs[-1], np.int32)
    for family, end, parents, first_arc in zip(families, ends, candidates, first_arcs, strict=False):
        rows = slice(end - len(family.members), end)
        members[rows, : family.members.shape[1]] = family.members
        arc_of[parents] = first_arc + np.arange(len(parents))
        arcs[rows] = arc_of[members[rows]]
    first_sets = np.concatenate([[0], *(family.group_sizes for family in families)]).cumsum()
    stems = np.concatenate([family.stems for family in families])
    return Space(
        first_runs=np.cumsum([0, *(len(family.stems) for family in families)]),
        run_starts=np.concatenate([[0], *(family.run_sizes for family in families)]).cumsum(),
        stems=stems.repeat(SLOTS).view(np.uint64),
        cores=members[first_sets[:-1]].view(np.uint64),
        first_sets=first_sets,
        parents=members.view(np.uint64),
        log_weights=np.concatenate([family.log_weights for family in families]),
        shares=np.concatenate([family.shares for family in families]),
        arcs=arcs,
        log_totals=np.concatenate([family.log_totals for family in families]),
        arc_parents=np.concatenate(candidates),
        arc_children=np.repeat(np.arange(count), np.diff(first_arcs)),
    )


def cores_only(space: Space) -> Space:
    """The space without the folded sets. Its sets have the numbers of the groups."""
    kept = space.first_sets[:-1]
    return space._replace(
        first_sets=np.arange(len(kept) + 1),
        parents=space.cores,
        log_weights=space.log_weights[kept],
        shares=np.ones(len(kept)),
        arcs=space.arcs[kept],
        log_totals=space.log_weights[kept],
    )


def arcs_of(space: Space, dag: NDArray[np.int32]) -> Floats:
    """1 for each arc that the DAG has, and 0 for the others."""
    return np.bincount(space.arcs[dag].ravel(), minlength=len(space.arc_parents) + 1)[:-1].astype(np.float64)


def parents_of(space: Space, dags: NDArray[np.int32]) -> Parents:
    """Some DAGs, from the numbers of their sets."""
    members = space.members[dags]
    width = int(np.count_nonzero((members < space.variable_count).any(axis=(0, 1))))
    parents = members[:, :, : max(width, 1)].astype(np.int32)
    parents[parents == space.variable_count] = NO_PARENT
    return parents


def set_numbers(space: Space, dags: Parents) -> NDArray[np.int32]:
    """The number of each parent set of some DAGs, or -1 for one that the space lacks."""
    count, firsts = space.variable_count, space.first_sets[space.first_groups]
    width = max(dags.shape[2], space.members.shape[1])

    members = np.where(dags == NO_PARENT, count, dags).astype(np.uint16)
    numbers = np.empty(dags.shape[:2], np.int32)
    for child in range(count):
        listed = row_keys(space.members[firsts[child] : firsts[child + 1]], width, count)
        wanted = row_keys(members[:, child], width, count)
        order = listed.argsort()
        found = order[np.searchsorted(listed, wanted, sorter=order) % len(order)]
        numbers[:, child] = np.where(listed[found] == wanted, firsts[child] + found, -1)
    return numbers
