"""Building the tuned greedy tree of one collection.

A node owns a run of sets, heaviest first, and is stored as a list of entries: a block of its heaviest sets, then a
branch for each pivot element, then blocks of whatever holds no pivot. A branch that would lead to a single block is
that block. Lists lie in breadth-first order.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from treedy.index.layout import ENTRY
from treedy.kernels import weight_math
from treedy.kernels.bits import ALL, ONE, ZERO, bit, lowest_bit, meets
from treedy.kernels.sorting import falling_order
from treedy.kernels.vectors import with_slack
from treedy.runtime.jit import Floats, Integers, Positions, Records, Words, frozen, inline, kernel, routine

VOTERS = 64  # A pivot is the element that carries the most weight among this many of the heaviest remaining sets.
BLOCK_SPAN = 600.0  # In nats. A block's weights share one power of two, and must stay well above 2**-1022.
_UNEXPANDED = 1.0  # The potential that marks a branch whose `start` and `size` still give its run of sets.


class Shape(NamedTuple):
    """The sizes that trade vector work against walking."""

    head: int = 64  # Sets in a node's first block.
    block: int = 256  # Sets in each later block.
    leaf: int = 4096  # Sets left at which a node stops choosing pivots.


SHAPE = Shape()


class TunedTree(NamedTuple):
    masks: Words
    weights: Floats
    entries: Records
    entry_masks: Words


class _Workspace(NamedTuple):
    common: Words  # The elements that all of a node's sets hold.
    pivots: Words
    pivot_rank: Integers
    votes: Floats
    bucket_ends: Integers
    window: Positions
    buckets: Any
    spare: Positions


def build(masks: Words, log_weights: Floats) -> tuple[TunedTree, Positions]:
    """Build the tree of distinct sets, one a row. Also returns the row that each of the tree's sets came from."""
    words, log_weights = masks.shape[1], frozen(log_weights)
    order = falling_order(log_weights)
    positive = int(np.count_nonzero(log_weights > -np.inf))
    entries = _plan_entries(masks, log_weights, order[:positive])
    tree = TunedTree(
        with_slack(masks.size, np.uint64),
        with_slack(len(order), np.float64),
        entries,
        np.zeros(len(entries) * words, np.uint64),
    )
    _weigh(tree, frozen(masks), log_weights, order)
    return tree, order


def _plan_entries(masks: Words, log_weights: Floats, order: Positions) -> Records:
    """Rearrange `order`. The sets are first copied in that order, so that every partition reads memory forwards."""
    words, ranks = masks.shape[1], np.arange(len(order), dtype=np.uint32)
    masks, log_weights = frozen(masks[order].reshape(-1)), frozen(log_weights[order])
    entries = np.empty(3 * len(order) + 1, ENTRY)  # The most that there can be; untouched pages cost nothing.
    space = _Workspace(
        np.empty(words, np.uint64),
        np.empty(words, np.uint64),
        np.empty(64 * words, np.int64),
        np.zeros(64 * words),
        np.empty(64 * words + 2, np.int64),
        np.empty(SHAPE.leaf + 1, np.uint32),
        np.empty(len(order), np.uint16),
        np.empty(len(order), np.uint32),
    )
    count = _plan(masks, words, log_weights, ranks, SHAPE, space, entries)
    del masks, log_weights, space
    order[:] = order[ranks]
    return entries[:count].copy()


@kernel
def _plan(
    masks: Words, words: int, log_weights: Floats, order: Positions, shape: Shape, space: _Workspace, entries: Records
) -> int:
    """Rearrange `order` into the tree's order and write its entries. Returns their number."""
    count, cursor, start, end = 0, 0, 0, len(order)
    while True:
        if start < end:
            size = _block_size(log_weights, order[start:end], shape.head)
            count = _append(entries, count, 0.0, start, size)
            start += size
        if end - start > shape.leaf:
            pivots = _choose_pivots(masks, words, log_weights, order[start:end], space)
            _partition(masks, words, order[start:end], pivots, space)
            first = start
            for rank in range(pivots):
                size = first + space.bucket_ends[rank] - start
                is_block = _block_size(log_weights, order[start : start + size], shape.block) == size
                count = _append(entries, count, 0.0 if is_block else _UNEXPANDED, start, size)
                start += size
        while start < end:
            size = _block_size(log_weights, order[start:end], shape.block)
            count = _append(entries, count, 0.0, start, size)
            start += size
        count = _append(entries, count, -math.inf, start - start, end - end)

        while cursor < count and entries[cursor].potential != _UNEXPANDED:
            cursor += 1
        if cursor == count:
            return count
        start = np.int64(entries[cursor].start)  # type: ignore[assignment]
        end = start + entries[cursor].size
        _append(entries, cursor, 0.0, count, end - end)


@inline
def _append(entries: Records, count: int, potential: float, start: int, size: int) -> int:
    entry = entries[count]
    entry.potential, entry.start, entry.size = potential, start, size
    return count + 1


@inline
def _block_size(log_weights: Floats, run: Positions, most: int) -> int:
    size, lightest = min(most, len(run)), log_weights[run[0]] - BLOCK_SPAN
    while log_weights[run[size - 1]] < lightest:
        size -= 1
    return size


@routine
def _choose_pivots(masks: Words, words: int, log_weights: Floats, run: Positions, space: _Workspace) -> int:
    """Choose pivots until the sets that hold none fit a leaf, in one pass: a window holds the heaviest such sets."""
    for word in range(words):
        common = ALL
        for member in run:
            common &= masks[member * words + word]
            if common == ZERO:
                break
        space.common[word], space.pivots[word] = common, ZERO
    window, held, read, pivots = space.window, 0, 0, 0
    while True:
        while held < len(window) and read < len(run):
            window[held] = run[read]
            held += not meets(masks, run[read], words, space.pivots)
            read += 1
        if held < len(window):
            return pivots
        pivot = _elect(masks, words, log_weights, window[:VOTERS], space)
        space.pivots[pivot >> 6] |= bit(pivot)
        space.pivot_rank[pivot] = pivots
        pivots += 1
        held = 0
        for member in window:
            window[held] = member
            held += (masks[member * words + (pivot >> 6)] & bit(pivot)) == ZERO


@routine
def _elect(masks: Words, words: int, log_weights: Floats, voters: Positions, space: _Workspace) -> int:
    for element in range(len(space.votes)):
        space.votes[element] = 0.0
    best = 0
    for voter in voters:
        weight = math.exp(max(log_weights[voter] - log_weights[voters[0]], -BLOCK_SPAN))
        for word in range(words):
            remaining = masks[voter * words + word] & ~space.common[word]
            while remaining:
                element = 64 * word + lowest_bit(remaining)
                remaining &= remaining - ONE
                space.votes[element] += weight
                if space.votes[element] > space.votes[best]:
                    best = element
    return best


@routine
def _partition(masks: Words, words: int, run: Positions, pivots: int, space: _Workspace) -> None:
    """Sort the run, stably, by the first pivot that each set holds."""
    ends = space.bucket_ends
    for bucket in range(pivots + 2):
        ends[bucket] = 0
    for position in range(len(run)):
        bucket = pivots
        for word in range(words):
            remaining = masks[run[position] * words + word] & space.pivots[word]
            while remaining:
                bucket = min(bucket, space.pivot_rank[64 * word + lowest_bit(remaining)])
                remaining &= remaining - ONE
        space.buckets[position] = bucket
        space.spare[position] = run[position]
        ends[bucket + 1] += 1
    for bucket in range(pivots):
        ends[bucket + 1] += ends[bucket]
    for position in range(len(run)):
        bucket = space.buckets[position]
        run[ends[bucket]] = space.spare[position]
        ends[bucket] += 1


@kernel
def _weigh(tree: TunedTree, masks: Words, log_weights: Floats, order: Positions) -> None:
    """Fill in the sets, then potentials and entry masks from the last entry back: children follow their parents."""
    words = masks.shape[1]
    for index in range(len(order)):
        for word in range(words):
            tree.masks[index * words + word] = masks[order[index], word]
    total, scale = 0.0, weight_math.NO_SCALE
    for position in range(len(tree.entries) - 1, -1, -1):
        entry = tree.entries[position]
        first = np.int64(entry.start)
        if entry.potential == -math.inf:
            total, scale = 0.0, weight_math.NO_SCALE
        elif entry.size == 0:
            total, scale = weight_math.add(total, scale, 1.0, tree.entries[first].potential)
            entry.potential = weight_math.level_above(total, scale)
            end = first
            while tree.entries[end].potential > -math.inf:
                end += 1
            _intersect(tree.entry_masks, first, end, words, tree.entry_masks[position * words :])
        else:
            end = first + entry.size
            weights = tree.weights[first:end]
            subtotal, power = _scale_block(log_weights, order[first:end], weights)
            total, scale = weight_math.add(total, scale, subtotal, power)
            entry.potential = weight_math.level_above(total, scale)
            rescale = weight_math.value(power, np.floor(entry.potential))
            for index in range(len(weights)):
                weights[index] *= rescale
            _intersect(tree.masks, first, end, words, tree.entry_masks[position * words :])


@inline
def _scale_block(log_weights: Floats, block: Positions, weights: Floats) -> tuple[float, float]:
    """Write a block's weights, divided by a power of two near the first. Returns their sum, and that power."""
    for index in range(len(block)):  # Gathered apart, so that the cache misses overlap.
        weights[index] = log_weights[block[index]]
    power, subtotal = np.floor(weights[0] / weight_math.LN2), 0.0
    for index in range(len(block)):
        mantissa, exponent = weight_math.split_log(weights[index])
        weights[index] = mantissa * weight_math.value(exponent, power)
        subtotal += weights[index]
    return subtotal, power


@inline
def _intersect(masks: Words, first: Any, end: Any, words: int, intersection: Words) -> None:
    for word in range(words):
        common = ALL
        for index in range(first, end):
            common &= masks[index * words + word]
        intersection[word] = common
