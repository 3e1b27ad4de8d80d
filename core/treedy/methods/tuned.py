"""Queries on the tuned greedy tree, the method `auto`.

Invariant: every matching set is either in a scanned block, or under an entry at or after a pending position. So the
collected weight plus the potentials of the pending positions is at least W, as in Theorem 3 of the paper.
"""

import math
from typing import Any

import numpy as np

from treedy.jit import Floats, Records, Words, inline, inline_sum
from treedy.methods import levels
from treedy.methods.bits import meets
from treedy.methods.layout import Collected, Forest, Query, Scratch, record_run
from treedy.methods.query import within

LONG_STEP = 4.0  # A wave goes this many halvings below the largest pending potential,
SHORT_STEP = 1.0  # or this many once the pending weight is within NEAR times of what may be left out.
NEAR = 8.0


@inline
def collect(forest: Forest, tree: Any, query: Query, scratch: Scratch) -> Collected:
    if tree.words == 1:  # The constant gives the usual width its own copy, with no loops over words.
        return _collect(forest, tree, np.int64(1), query, scratch)
    return _collect(forest, tree, tree.words, query, scratch)


@inline
def _collect(forest: Forest, tree: Any, words: Any, query: Query, scratch: Scratch) -> Collected:
    entries, entry_masks = forest.entries[tree.first_entry :], forest.entry_masks[tree.first_entry_mask :]
    masks, weights = forest.masks[tree.first_mask :], forest.weights[tree.first_set :]
    total, scale, visited, runs = 0.0, levels.NO_SCALE, np.int64(0), np.int64(0)
    scratch.pending[0] = 0
    pending, cutoff = np.int64(1), entries[0].potential
    while True:
        pending, largest, blocks, branches = _wave(entries, entry_masks, words, query, scratch, pending, cutoff)
        visited += branches
        for found in range(blocks):
            block = entries[scratch.blocks[found]]
            visited += block.size
            if visited > query.budget:
                break
            subtotal = _scan(masks, weights, np.int64(block.start), np.int64(block.size), words, query)
            if subtotal > 0.0:
                power = np.floor(block.potential)
                total, scale = levels.add(total, scale, subtotal, power)
                if query.keep:
                    record_run(scratch.runs[runs], subtotal, power, block.start, block.size)
                    runs += 1
        if pending == 0 or visited > query.budget:
            return Collected(total, scale, 0.0, int(visited), int(visited), int(runs))
        enough = query.slack * total
        cutoff = largest - LONG_STEP
        if total > 0.0 and levels.value(largest, scale) <= NEAR * enough:
            rest = 0.0  # Added up afresh, so that nothing cancels.
            for parked in range(pending):
                rest += levels.value(scratch.levels[parked], scale)
            if rest <= enough:
                return Collected(total, scale, rest, int(visited), int(visited), int(runs))
            if rest <= NEAR * enough:
                cutoff = largest - SHORT_STEP


@inline
def _wave(
    entries: Records, entry_masks: Words, words: int, query: Query, scratch: Scratch, pending: Any, cutoff: float
) -> tuple[Any, float, int, int]:
    """Walk every pending list down to `cutoff`, queue the blocks on the way, and park the lists that go on.

    Returns the number of parked positions, their largest potential, and the numbers of queued blocks and of branches
    examined. Whether an entry fits is a coin toss to the processor, so the loop writes always and advances by 0 or 1.
    """
    taken, parked, blocks, branches, largest = 0, 0, 0, 0, -math.inf
    while taken < pending:
        position = np.uint64(scratch.pending[np.uint64(taken)])
        taken += 1
        while True:
            entry = entries[position]
            fits = within(entry_masks, np.int64(position), words, query)  # type: ignore[arg-type]
            if fits & (entry.potential < cutoff):
                break
            is_branch = entry.size == 0
            scratch.pending[np.uint64(pending)] = entry.start
            pending += fits & is_branch
            scratch.blocks[np.uint64(blocks)] = position
            blocks += fits & (not is_branch)
            branches += is_branch
            position += np.uint64(1)
        scratch.pending[np.uint64(parked)] = position
        scratch.levels[np.uint64(parked)] = entry.potential
        parked += entry.potential > -math.inf
        largest = max(largest, entry.potential)
    return parked, largest, blocks, branches


@inline
def _scan(masks: Words, weights: Floats, start: Any, size: Any, words: int, query: Query) -> float:
    """The scaled weight of a block's matching sets. Each constant width gets a vector loop of its own."""
    if words == 1:
        return _sum_matching(masks, weights, start, size, np.int64(1), query)
    if words == 2:
        return _sum_matching(masks, weights, start, size, np.int64(2), query)
    return _sum_matching(masks, weights, start, size, words, query)


@inline_sum
def _sum_matching(masks: Words, weights: Floats, start: int, size: int, words: Any, query: Query) -> float:
    subtotal = 0.0
    if query.restricted:
        for index in range(start, start + size):
            weight = weights[np.uint64(index)]
            matches = meets(masks, index, words, query.wanted) & within(masks, index, words, query)
            subtotal += weight if matches else 0.0
    else:
        for index in range(start, start + size):
            weight = weights[np.uint64(index)]
            subtotal += weight if within(masks, index, words, query) else 0.0
    return subtotal
