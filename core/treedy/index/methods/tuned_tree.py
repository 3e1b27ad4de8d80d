"""Queries on the tuned greedy tree, the method `auto`.

Invariant: every matching set is either in a scanned block, or under an entry at or after a pending position. So the
collected weight plus the potentials of the pending positions is at least W, as in Theorem 3 of the paper.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from treedy.index.layout import Collected, Forest, Query, Scratch, record_run
from treedy.index.matching import matching_weights, within
from treedy.kernels import weight_math
from treedy.kernels.bits import ONE
from treedy.kernels.vectors import GROUP, add_groups, group_sum, keep_first, onward, opaque
from treedy.runtime.jit import Floats, Records, Words, inline, routine

LONG_STEP = 4.0  # A wave goes this many halvings below the largest pending potential,
SHORT_STEP = 1.0  # or this many once the pending weight is within NEAR times of what may be left out.
NEAR = 8.0


class TreeArrays(NamedTuple):
    """The forest's arrays, from one tree's share on."""

    entries: Records
    entry_masks: Words
    masks: Words
    weights: Floats


@inline
def arrays_of(forest: Forest, tree: Any) -> TreeArrays:
    entries, entry_masks = onward(forest.entries, tree.first_entry), onward(forest.entry_masks, tree.first_entry_mask)
    return TreeArrays(
        entries, entry_masks, onward(forest.masks, tree.first_mask), onward(forest.weights, tree.first_set)
    )


@inline
def collect(forest: Forest, tree: Any, query: Query, scratch: Scratch) -> Collected:
    if tree.words == 1:  # The constant gives the usual width its own copy, with no loops over words.
        return collect_from(arrays_of(forest, tree), np.int64(1), query, scratch)
    return _collect_wide(forest, tree, query, scratch)


@routine
def _collect_wide(forest: Forest, tree: Any, query: Query, scratch: Scratch) -> Collected:
    if tree.words == 2:
        return collect_from(arrays_of(forest, tree), np.int64(2), query, scratch)
    return collect_from(arrays_of(forest, tree), tree.words, query, scratch)


@inline
def collect_from(arrays: TreeArrays, words: Any, query: Query, scratch: Scratch) -> Collected:
    """Scan the heaviest sets, which often suffice. Then work in waves.

    Each wave walks every pending list down to a cut-off, and parks what is left of it for the next.
    """
    entries, entry_masks, masks, weights = arrays
    total, power = _scan(masks, weights, entries[0], words, query), np.floor(entries[0].potential)
    scale, runs = power if total > 0.0 else weight_math.NO_SCALE, _keep(scratch, 0, query, total, power, entries[0])
    position = _next_within(entry_masks, ONE, words, query)
    visited, largest = entries[0].size + np.int64(position) - 1, entries[position].potential
    rest = weight_math.rough_value(largest, scale)
    if rest <= query.slack * total:
        return Collected(total, scale, rest, visited, visited, runs)

    scratch.pending[0], pending, cutoff = position, 1, largest - LONG_STEP
    while True:
        taken, parked, largest = 0, 0, -math.inf
        while taken < pending:
            position = np.uint64(scratch.pending[np.uint64(taken)])
            taken += 1
            while True:
                visited -= np.int64(position)
                position = _next_within(entry_masks, position, words, query)
                entry, visited = entries[position], visited + np.int64(position)
                if entry.potential < cutoff:
                    break
                position += ONE
                if entry.size == 0:
                    scratch.pending[np.uint64(pending)] = entry.start
                    pending, visited = pending + 1, visited + 1
                    continue
                visited += entry.size
                if visited > query.budget:
                    return Collected(total, scale, 0.0, visited, visited, runs)
                subtotal, power = _scan(masks, weights, entry, words, query), np.floor(entry.potential)
                total, scale = weight_math.add_scaled(total, scale, subtotal, power)
                runs = _keep(scratch, runs, query, subtotal, power, entry)
            scratch.pending[np.uint64(parked)], scratch.levels[np.uint64(parked)] = position, entry.potential
            parked, largest = parked + (entry.potential > -math.inf), max(largest, entry.potential)

        pending, enough, cutoff = parked, query.slack * total, largest - LONG_STEP
        if weight_math.rough_value(largest, scale) <= NEAR * enough:
            rest = _parked_weight(scratch.levels, pending, scale)
            if rest <= enough:
                return Collected(total, scale, rest, visited, visited, runs)
            if rest <= NEAR * enough:
                cutoff = largest - SHORT_STEP


@inline
def _next_within(entry_masks: Words, position: Any, words: int, query: Query) -> Any:
    """One by one: the CPU runs ahead on its guess, which has proved quicker than waiting for a vector of tests."""
    while not within(entry_masks, position, words, query):  # The entry that ends a list always is.
        position += ONE
    return position


@inline
def _scan(masks: Words, weights: Floats, block: Any, words: int, query: Query) -> Any:
    """The scaled weight of a block's matching sets. Its last group, which may be short, comes first."""
    first, end = np.int64(block.start), np.int64(block.start) + block.size
    last = first + ((end - first - 1) & -GROUP)
    sums = keep_first(end - last, matching_weights(masks, weights, last, end, words, query))
    while first < last:
        sums = add_groups(sums, matching_weights(masks, weights, first, end, words, query))
        first = opaque(first + GROUP)
    return group_sum(sums)


@inline
def _keep(scratch: Scratch, runs: Any, query: Query, subtotal: float, power: float, block: Any) -> Any:
    """Record a scanned block for sampling, if that is wanted. Returns the new number of runs."""
    if not query.keep:
        return runs
    record_run(scratch.runs[np.uint64(runs)], subtotal, power, block.start, block.size)
    return runs + (subtotal > 0.0)


@inline
def _parked_weight(levels: Floats, count: int, scale: float) -> float:
    """Added up afresh, so that nothing cancels."""
    weight, index = 0.0, 0
    while index < count:
        weight += weight_math.rough_value(levels[np.uint64(index)], scale)
        index = opaque(index + 1)
    return weight
