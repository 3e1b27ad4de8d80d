"""The heaviest subsets of a query, exactly, by best-first search of the tuned tree.

The heap holds entries. An *opened* one is a block, keyed by the log weight of its next matching set, which is the
heaviest that it has left. Any other stands for itself and the rest of its list, and its key bounds each of their sets.
Invariant: every matching set that is not listed yet belongs to a member of the heap, and is no heavier than its key.
So when an opened entry is on top, its set is the heaviest of them all.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from treedy.index.exact_log_weights import NO_CORRECTIONS, Corrections, log_weight_at
from treedy.index.layout import Forest, Query, Scratch, index_at, scratch_at
from treedy.index.matching import matching, set_query, within
from treedy.index.naming import list_members
from treedy.kernels import heap, weight_math
from treedy.kernels.bits import lowest_bit
from treedy.kernels.vectors import GROUP, onward
from treedy.runtime.jit import Floats, Integers, Words, inline, kernel
from treedy.runtime.pinned import Pinboard

_UNOPENED = 2**32 - 1  # In `scratch.blocks`, where an opened entry has the position of its next set.
_LEVEL_GAP = 0.0861  # A level is below the weight's log2 by less than this.


class Listing(NamedTuple):
    """A query, and room for the sets that are found."""

    masks: Words  # Two rows of ground-set bits: the query and its `any_of`.
    log_weights: Floats
    ends: Integers  # The members of set i are members[ends[i] : ends[i + 1]].
    members: Integers


def new_listing(masks: Words, sets: int, members: int) -> Listing:
    return Listing(masks, np.empty(sets), np.zeros(sets + 1, np.int64), np.empty(members, np.int64))


LISTINGS, CORRECTIONS = Pinboard(new_listing(np.empty((2, 1), np.uint64), 0, 0)), Pinboard(NO_CORRECTIONS)
_listing_at, _corrections_at = LISTINGS.reader(), CORRECTIONS.reader()


@kernel
def search(
    index: int, scratch: int, corrections: int, listing: int, number: int, restricted: bool, size: int, budget: int
) -> tuple[int, int, int]:
    """List up to `size` sets of tree `number`. The first four arguments are addresses.

    Returns the sets found, their members in all (which are written only as far as there is room), and the visits.
    """
    forest, space, room = index_at(index).forest, scratch_at(scratch), _listing_at(listing)
    tree = forest.trees[number]
    set_query(forest, tree, room.masks[0], room.masks[1], restricted, space)
    query = Query(space.absent, space.wanted, restricted, 0.0, budget, False)
    found, visited = _search(forest, tree, _corrections_at(corrections), query, space, room, size)
    return found, room.ends[found], visited


@inline
def _search(
    forest: Forest, tree: Any, corrected: Corrections, query: Query, scratch: Scratch, listing: Listing, size: int
) -> tuple[int, int]:
    """What carries the search on replaces the top, and so wins ties: equal weights open few entries."""
    entries, entry_masks = onward(forest.entries, tree.first_entry), onward(forest.entry_masks, tree.first_entry_mask)
    masks, weights = onward(forest.masks, tree.first_mask), onward(forest.weights, tree.first_set)
    keys, items, cursors = scratch.levels, scratch.pending, scratch.blocks
    position, key = _list_from(entries, entry_masks, tree.words, np.int64(0), math.inf, query, cursors)
    keys[0], items[0], held, found, visited = key, position, int(key > -math.inf), 0, 0
    while held > 0 and found < size and visited <= query.budget:
        position, key = np.int64(items[0]), keys[0]
        entry, first = entries[position], np.int64(cursors[np.uint64(position)])
        start, power = np.int64(entry.start), np.floor(entry.potential)
        if first == _UNOPENED:
            ceiling, first, visited = key, start, visited + max(entry.size, 1)
            if entry.size > 0 and (position == 0 or entries[position - 1].potential == -math.inf):
                ceiling = log_weight_at(corrected, weights, start + entry.size - 1, power)  # A list's heaviest sets.
            later, bound = _list_from(entries, entry_masks, tree.words, position + 1, ceiling, query, cursors)
            if bound > -math.inf:
                heap.push(keys, items, held, min(bound, key), later)
                held += 1
        else:
            listing.log_weights[found] = key
            listing.ends[found + 1] = list_members(forest, tree, first, listing.members, listing.ends[found])
            found, first = found + 1, first + 1
        if entry.size == 0:
            position, key = _list_from(entries, entry_masks, tree.words, start, key, query, cursors)
        else:
            cursors[np.uint64(position)] = first = _next_match(masks, tree.words, first, start + entry.size, query)
            key = log_weight_at(corrected, weights, first, power) if first < start + entry.size else -math.inf
        if key == -math.inf:
            held -= 1
            position, key = np.int64(items[held]), keys[held]
        heap.sink(keys, items, held, np.int64(0), key, position)
    return found, visited


@inline
def _list_from(
    entries: Any, entry_masks: Words, words: int, position: Any, ceiling: float, query: Query, cursors: Any
) -> tuple[Any, float]:
    """The first entry from `position` on that may match, and its key: -inf at the end of the list."""
    while not within(entry_masks, position, words, query):  # The entry that ends a list always is.
        position += 1
    level, cursors[np.uint64(position)] = entries[np.uint64(position)].potential, _UNOPENED
    if level == -math.inf:
        return position, -math.inf
    return position, min(ceiling, (level + _LEVEL_GAP + 16.0 * weight_math.rounding(level)) * weight_math.LN2)


@inline
def _next_match(masks: Words, words: int, first: Any, end: Any, query: Query) -> Any:
    while first < end:
        chosen = matching(masks, first, end, words, query)
        if chosen:
            return first + lowest_bit(chosen)
        first += GROUP
    return end
