"""Every variable's parent sets, laid out for the block move.

Light sets are folded into their anchors (see `scoring.pruning`). A *group* is such an anchor, its *core*, with the sets
folded into it, which all contain it. The move reads groups, the heaviest first, and opens only those that it draws.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treedy.index.sets import Sets
from treedy.inference.dags import wide_numbers
from treedy.inference.estimates import NO_PARENT, Parents
from treedy.kernels.bits import ONE, lowest_bit
from treedy.runtime.jit import Floats, Integers, Words, frozen, kernel
from treedy.scoring.pruning import light_sets

Members = NDArray[np.uint16]  # Rows of variables' numbers, padded with the number of variables.
SLOTS = 4  # Members in a word.
FOLDED_SHARE = 0.3  # Of its core's weight. More makes fewer groups, and more proposals that are void.


class Space(NamedTuple):
    first_groups: Integers  # By variable, with one more for the end.
    cores: Words  # By group. This and `parents` are `Members`, read a word at a time.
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
        return len(self.first_groups) - 1

    @property
    def members(self) -> Members:
        return self.parents.view(np.uint16)


class Weights(NamedTuple):
    """By group: its weight, and its *tail*, the total weight of the later groups of its variable."""

    mantissas: Floats
    exponents: Floats
    tail_mantissas: Floats
    tail_exponents: Floats
    log_tails: Floats


class Family(NamedTuple):
    """One variable's parent sets of positive weight, in groups."""

    members: Members
    log_weights: Floats
    shares: Floats
    group_sizes: Integers
    log_totals: Floats


def family_of(sets: Sets, variable_count: int) -> Family:
    positive = sets.log_weights > -np.inf
    sets = Sets(sets.elements, sets.masks[positive], sets.log_weights[positive])
    folded, anchors = light_sets(sets, FOLDED_SHARE)
    rows = np.arange(len(anchors))
    cores = np.where(folded, anchors, rows)
    with np.errstate(under="ignore"):
        ratios = np.exp(sets.log_weights - sets.log_weights[cores])
    totals = np.bincount(cores, ratios, len(rows))[cores]
    log_totals = sets.log_weights[cores] + np.log(totals)
    order = np.lexsort((folded, cores, -log_totals))
    firsts = np.flatnonzero(~folded[order])
    sizes, running = np.diff(firsts, append=len(rows)), np.cumsum((ratios / totals)[order])
    shares = running - np.repeat(np.arange(len(firsts)), sizes)
    members = members_of(sets, variable_count)[order]
    return Family(members, sets.log_weights[order], shares, sizes, log_totals[order[firsts]])


def members_of(sets: Sets, variable_count: int) -> Members:
    width = int(np.bitwise_count(sets.masks).sum(axis=1, dtype=np.uint16).max(initial=1))
    members = np.full((len(sets.masks), width), variable_count, np.uint16)
    _list_members(frozen(sets.masks), frozen(sets.elements), members)
    return members if np.all(np.diff(sets.elements) > 0) else np.sort(members, axis=1)


@kernel
def _list_members(masks: Words, elements: Integers, members: Members) -> None:
    for row in range(len(masks)):
        count = 0
        for word in range(masks.shape[1]):
            remaining = masks[row, word]
            while remaining:
                members[row, count] = elements[64 * word + lowest_bit(remaining)]
                count, remaining = count + 1, remaining & (remaining - ONE)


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
    return Space(
        first_groups=np.cumsum([0, *(len(family.group_sizes) for family in families)]),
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


def weights_of(space: Space, power: float = 1.0) -> Weights:
    """The groups' weights raised to a power, as shares of each variable's heaviest."""
    starts = space.first_groups
    logs = power * (space.log_totals - np.repeat(space.log_totals[starts[:-1]], np.diff(starts)))
    log_tails = np.full(len(logs), -np.inf)
    with np.errstate(under="ignore"):
        for first, end in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
            log_tails[first : end - 1] = np.logaddexp.accumulate(logs[first + 1 : end][::-1])[::-1]
    return Weights(*wide_numbers.from_logs(logs), *wide_numbers.from_logs(log_tails), log_tails)


def cores_only(space: Space) -> tuple[Space, Integers]:
    """The space without the folded sets, and the number that each of its sets had."""
    firsts, children = space.first_sets[:-1], np.repeat(np.arange(space.variable_count), np.diff(space.first_groups))
    kept = firsts[np.lexsort((-space.log_weights[firsts], children))]
    parents, log_weights = space.parents[kept], space.log_weights[kept]
    by_set = {"parents": parents, "log_weights": log_weights, "shares": np.ones(len(kept)), "arcs": space.arcs[kept]}
    return space._replace(cores=parents, first_sets=np.arange(len(kept) + 1), log_totals=log_weights, **by_set), kept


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

    def keys(rows: NDArray[Any]) -> NDArray[np.void]:
        padded = np.full((len(rows), width), count, np.uint16)
        padded[:, : rows.shape[1]] = np.where(rows == NO_PARENT, count, rows)
        return padded.view(f"V{2 * width}")[:, 0]

    numbers = np.empty(dags.shape[:2], np.int32)
    for child in range(count):
        listed, wanted = keys(space.members[firsts[child] : firsts[child + 1]]), keys(dags[:, child])
        order = listed.argsort()
        found = order[np.searchsorted(listed, wanted, sorter=order) % len(order)]
        numbers[:, child] = np.where(listed[found] == wanted, firsts[child] + found, -1)
    return numbers
