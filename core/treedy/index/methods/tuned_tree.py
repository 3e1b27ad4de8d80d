"""Queries on the tuned greedy tree, the method `auto`.

Invariant: every matching set is either in a scanned block, or under an entry at or after a pending position. So the
collected weight plus the potentials of the pending positions is at least W, as in Theorem 3 of the paper.
"""

import math
from typing import Any

import numpy as np

from treedy.index.layout import Collected, Forest, Query, Scratch, record_run
from treedy.index.matching import matching, within
from treedy.kernels import weight_math
from treedy.kernels.bits import ONE
from treedy.kernels.vectors import GROUP, onward, sum_chosen
from treedy.runtime.jit import Floats, Words, inline, routine, spliced

LONG_STEP = 4.0  # A wave goes this many halvings below the largest pending potential,
SHORT_STEP = 1.0  # or this many once the pending weight is within NEAR times of what may be left out.
NEAR = 8.0


@spliced
def collect(forest: Forest, tree: Any, query: Query, scratch: Scratch) -> Collected:
    if tree.words == 1:  # The constant gives the usual width its own copy, with no loops over words.
        return _collect(forest, tree, np.int64(1), query, scratch)
    return _collect_wide(forest, tree, query, scratch)


@routine
def _collect_wide(forest: Forest, tree: Any, query: Query, scratch: Scratch) -> Collected:
    if tree.words == 2:
        return _collect(forest, tree, np.int64(2), query, scratch)
    return _collect(forest, tree, tree.words, query, scratch)


@inline
def _collect(forest: Forest, tree: Any, words: Any, query: Query, scratch: Scratch) -> Collected:
    """Work in waves. Each walks every pending list down to a cut-off, and parks what is left of it for the next."""
    entries, entry_masks = onward(forest.entries, tree.first_entry), onward(forest.entry_masks, tree.first_entry_mask)
    masks, weights = onward(forest.masks, tree.first_mask), onward(forest.weights, tree.first_set)
    total, scale, visited, runs = 0.0, weight_math.NO_SCALE, 0, 0
    scratch.pending[0], pending, cutoff = 0, 1, entries[0].potential - LONG_STEP
    while True:
        taken, parked, largest = 0, 0, -math.inf
        while taken < pending:
            position = np.uint64(scratch.pending[np.uint64(taken)])
            taken += 1
            while True:
                while not within(entry_masks, position, words, query):  # The entry that ends a list always is.
                    visited += entries[position].size == 0
                    position += ONE
                entry = entries[position]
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
                if query.keep:
                    record_run(scratch.runs[runs], subtotal, power, entry.start, entry.size)
                    runs += subtotal > 0.0
            scratch.pending[np.uint64(parked)], scratch.levels[np.uint64(parked)] = position, entry.potential
            parked, largest = parked + (entry.potential > -math.inf), max(largest, entry.potential)

        pending, enough, cutoff = parked, query.slack * total, largest - LONG_STEP
        if weight_math.rough_value(largest, scale) <= NEAR * enough:
            rest = 0.0  # Added up afresh, so that nothing cancels.
            for index in range(pending):
                rest += weight_math.rough_value(scratch.levels[index], scale)
            if rest <= enough:
                return Collected(total, scale, rest, visited, visited, runs)
            if rest <= NEAR * enough:
                cutoff = largest - SHORT_STEP


@inline
def _scan(masks: Words, weights: Floats, block: Any, words: int, query: Query) -> float:
    """The scaled weight of a block's matching sets."""
    subtotal, first = 0.0, np.int64(block.start)
    end = first + block.size
    while first < end:
        subtotal += sum_chosen(weights, first, matching(masks, first, end, words, query))
        first += GROUP
    return subtotal
