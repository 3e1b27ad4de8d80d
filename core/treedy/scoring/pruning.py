"""Dropping the sets that cannot matter to any count.

A set's *anchor* is its heaviest listed proper subset. For each anchor, the lightest sets that have it are dropped,
while together they weigh at most `share` of the anchor. A query that holds a dropped set also holds its anchor, which
is never dropped, since it outweighs its own subsets. So every count loses at most that share.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treedy.index.sets import Sets
from treedy.kernels.bits import ONE, ZERO, lowest_bit
from treedy.kernels.random_numbers import seeded
from treedy.runtime.jit import Floats, Integers, Words, frozen, inline, kernel, routine

NONE = -1
SEARCHED_SIZE = 10  # A set up to this size has all its subsets looked up. A larger one may miss its anchor, and stay.


def pruned(sets: Sets, share: float) -> Sets:
    """The sets that stay, in their order, if each count may lose `share`, which is at most 1."""
    kept = ~light_sets(sets, share)[0]
    return Sets(sets.elements, sets.masks[kept], sets.log_weights[kept])


def recorded_epsilon(scoring: Mapping[str, Any]) -> float:
    """How far a network has been pruned already."""
    epsilon = scoring.get("prune")
    return float(epsilon) if isinstance(epsilon, int | float) else 0.0


def light_sets(sets: Sets, share: float) -> tuple[NDArray[np.bool_], Integers]:
    """Which sets can go, and each set's anchor."""
    anchors = anchors_of(sets)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        ratios = np.where(anchors == NONE, np.inf, np.exp(sets.log_weights - sets.log_weights[anchors]))
    # Most sets are too light to pass the share even all together. They need no sorting.
    light = ratios < share / max(len(ratios), 1)
    spent = np.bincount(anchors[light], ratios[light], len(ratios))
    rest = np.flatnonzero(~light & (ratios < min(share, 1.0)))
    rest = rest[np.lexsort((ratios[rest], anchors[rest]))]
    totals, firsts = np.cumsum(ratios[rest]), np.searchsorted(anchors[rest], anchors[rest])
    totals += spent[anchors[rest]] - totals[firsts] + ratios[rest][firsts]
    light[rest[totals <= share]] = True
    return light, anchors


def anchors_of(sets: Sets) -> Integers:
    """The row of each set's anchor, or NONE."""
    sizes = np.bitwise_count(sets.masks).sum(axis=1, dtype=np.uint16)
    largest = int(sizes.max(initial=0))
    slots = np.full(2 << (2 * int(np.count_nonzero(sizes < largest))).bit_length(), NONE)
    anchors, keys, order = np.empty(len(sizes), np.int64), np.empty(largest, np.uint64), sizes.argsort(kind="stable")
    _find_anchors(
        frozen(sets.masks), frozen(sets.log_weights), order, slots, np.empty_like(slots, np.uint64), keys, anchors
    )
    return anchors


@kernel
def _find_anchors(
    masks: Words, log_weights: Floats, order: Integers, slots: Integers, hashes: Words, keys: Words, anchors: Integers
) -> None:
    """Take the sets by size. A set's hash is the XOR of its members' keys, and its slot holds its heaviest subset."""
    for row in order:
        size, whole = 0, ZERO
        for word in range(masks.shape[1]):
            remaining = masks[row, word]
            while remaining:
                keys[size] = seeded(64 * word + lowest_bit(remaining) + 1)
                whole, size, remaining = whole ^ keys[size], size + 1, remaining & (remaining - ONE)
        anchor, closed = NONE, True
        for member in range(size):
            found = slots[_slot_of(slots, hashes, whole ^ keys[member])]
            anchor, closed = _heavier_subset(masks, log_weights, row, anchor, found), closed and found != NONE
        if not closed:
            anchor = _search_subsets(masks, log_weights, slots, hashes, keys[:size], row, anchor)
        anchors[row] = anchor
        if size < len(keys):
            slot = _slot_of(slots, hashes, whole)
            outweighed = anchor != NONE and log_weights[anchor] > log_weights[row]
            slots[slot], hashes[slot] = anchor if outweighed else row, whole


@routine
def _search_subsets(
    masks: Words, log_weights: Floats, slots: Integers, hashes: Words, keys: Words, row: int, anchor: int
) -> int:
    subset = ZERO
    for step in range(1, (1 << len(keys) if len(keys) <= SEARCHED_SIZE else 1) + 1):  # In the order of a Gray code.
        anchor = _heavier_subset(masks, log_weights, row, anchor, slots[_slot_of(slots, hashes, subset)])
        subset ^= keys[min(lowest_bit(np.uint64(step)), len(keys) - 1)]
    return anchor


@inline
def _slot_of(slots: Integers, hashes: Words, wanted: np.uint64) -> np.uint64:
    last = np.uint64(len(slots) - 1)
    slot = wanted & last
    while slots[slot] != NONE and hashes[slot] != wanted:
        slot = (slot + ONE) & last
    return slot


@inline
def _heavier_subset(masks: Words, log_weights: Floats, row: int, anchor: int, found: int) -> int:
    """`found` if it outweighs `anchor` and is a subset of `row`, which equal hashes alone do not prove."""
    if found == NONE or (anchor != NONE and log_weights[found] <= log_weights[anchor]):
        return anchor
    outside = ZERO
    for word in range(masks.shape[1]):
        outside |= masks[found, word] & ~masks[row, word]
    return anchor if outside else found
