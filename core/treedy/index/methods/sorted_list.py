"""Algorithm Sorted (section 2.3): the heaviest sets first, with Exact to fall back on."""

import math
from typing import Any

import numpy as np

from treedy.index.layout import Collected, Query, Ranking, Scratch, SetTree, record_run
from treedy.index.matching import wanted, within
from treedy.index.methods import exact
from treedy.kernels import weight_math
from treedy.kernels.bits import bit_count
from treedy.kernels.sorting import falling_order
from treedy.kernels.vectors import onward
from treedy.runtime.jit import Floats, Integers, Records, Words, inline, kernel, routine

LONGEST_STRETCH = 64


def build(masks: Words, weights: Floats, ranks: Records, rank_masks: Words, subset_bounds: Integers) -> None:
    """Step S0, for sets, one a row, whose weights are given as levels."""
    order = falling_order(weights)
    ranks["set"], ranks["weight"] = order, weights[order]
    rank_masks[:] = masks[order].reshape(-1)
    _sum_tails(ranks)
    # The number of relevant sets has no closed form in general. Theorem 2 holds for any upper bound on it.
    subset_bounds[:] = 0
    for size, sets in enumerate(np.bincount(np.bitwise_count(masks).sum(axis=1, dtype=np.int64)).tolist()):
        for elements in range(max(size, 1), len(subset_bounds) + 1):
            subsets = math.comb(elements, size)
            if subsets >= sets:
                subset_bounds[elements - 1 :] += sets
                break
            subset_bounds[elements - 1] += subsets


@kernel
def _sum_tails(ranks: Records) -> None:
    total, scale = 0.0, weight_math.NO_SCALE
    for position in range(len(ranks) - 1, -1, -1):
        total, scale = weight_math.add(total, scale, 1.0, ranks[position].weight)
        ranks[position].tail = weight_math.level_of(total, scale)


@inline
def size_in_use(ranking: Ranking, number: int, words: int, query: Query) -> tuple[int, int]:
    """How many of the elements that a tree uses are in the query, and how many it uses."""
    present, used = 0, 0
    for word in range(words):
        present += bit_count(ranking.used[number, word] & ~query.absent[word])
        used += bit_count(ranking.used[number, word])
    return present, used


@routine
def collect(ranking: Ranking, lexical: SetTree, tree: Any, number: int, query: Query, scratch: Scratch) -> Collected:
    present, _ = size_in_use(ranking, number, tree.words, query)
    relevant = ranking.subset_bounds[tree.first_element + present - 1] if present else 1
    if tree.words == 1:
        stopped, found = _scan(ranking, tree, np.int64(1), relevant, query, scratch)
    else:
        stopped, found = _scan(ranking, tree, tree.words, relevant, query, scratch)
    if stopped or found.work > query.budget:
        return found
    whole = exact.collect(lexical, tree, query, scratch)
    visited = found.visited + whole.visited
    return Collected(whole.total, whole.scale, 0.0, visited, visited, whole.runs)


@inline
def _scan(
    ranking: Ranking, tree: Any, words: Any, relevant: int, query: Query, scratch: Scratch
) -> tuple[bool, Collected]:
    """Step S1 up to the switch. As in the paper's Table 1, the stopping rule is tested before the switch.

    Between two relevant sets the rule only gets closer to holding. So it is tested once for each such stretch, and the
    place where it first held is then found by bisection.
    """
    ranks, masks = ranking.ranks[tree.first_set :][: tree.positive_count], onward(ranking.masks, tree.first_mask)
    total, scale, runs, unseen = 0.0, weight_math.NO_SCALE, 0, relevant
    enough_level = -math.inf  # While the next set alone is heavier than this, the rule cannot hold.
    visited, steps = 0, min(relevant - 1, query.budget) + 1
    while True:
        start, end = visited, min(visited + LONGEST_STRETCH, steps)
        while visited < end and not within(masks, visited, words, query):
            visited += 1
        if visited == len(ranks) or ranks[np.uint64(visited)].weight <= enough_level:
            enough = query.slack * total
            if _window(ranks, visited, unseen, scale) <= enough:
                while start < visited:
                    middle = (start + visited) >> 1
                    holds = _window(ranks, middle, unseen, scale) <= enough
                    start, visited = (start, middle) if holds else (middle + 1, visited)
                return True, Collected(total, scale, _window(ranks, visited, unseen, scale), visited, visited, runs)
        if visited == steps:
            return False, Collected(total, scale, 0.0, steps, steps, runs)
        if visited < end:
            rank = ranks[np.uint64(visited)]
            if wanted(masks, visited, words, query):
                total, scale = weight_math.add(total, scale, 1.0, rank.weight)
                enough_level = weight_math.level_of(query.slack * total, scale)
                if query.keep:
                    record_run(scratch.runs[runs], 1.0, rank.weight, rank.set, 1)
                    runs += 1
            visited, unseen = visited + 1, unseen - 1
            if unseen == 0:
                return True, Collected(total, scale, 0.0, visited, visited, runs)


@inline
def _window(ranks: Records, start: int, size: int, scale: float) -> float:
    """A bound on the weight of `size` sets from `start`: a difference of tails, plus what may have cancelled."""
    if start == len(ranks):
        return 0.0
    tail = ranks[start].tail
    beyond = weight_math.value(ranks[start + size].tail, scale) if start + size < len(ranks) else 0.0
    return weight_math.value(tail, scale) - beyond * (1.0 - 2.0 * weight_math.rounding(tail) - size * 2.0**-53)
