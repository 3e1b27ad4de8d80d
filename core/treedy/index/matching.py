"""What a query means to every method: which sets match, and when enough of them are collected."""

from typing import Any

import numpy as np

from treedy.index.layout import Forest, Query, Scratch
from treedy.kernels import vectors
from treedy.kernels.bits import ONE, ZERO, bit, meets
from treedy.kernels.vectors import GROUP
from treedy.runtime.jit import Floats, Words, inline, routine

# The stopping rules give way by this much, so that rounding does not decide an exact tie.
ALLOWANCE = 1e-12
# At tolerance 1 any positive count will do. This stands in for an infinite slack and keeps every sum finite.
MAX_SLACK = 1e150


@inline
def slack_for(tolerance: float) -> float:
    """Turn W' >= (1 - d)(W' + rest) into rest <= slack * W'."""
    return min((tolerance + ALLOWANCE * (1.0 - tolerance)) / (1.0 - tolerance), MAX_SLACK)


@inline
def within(masks: Words, index: Any, words: int, query: Query) -> bool:
    """Whether a mask is a subset of the query."""
    return not meets(masks, index, words, query.absent)


@inline
def wanted(masks: Words, index: int, words: int, query: Query) -> bool:
    """Whether a set passes the query's `any_of`."""
    return not query.restricted or meets(masks, index, words, query.wanted)


@inline
def matching(masks: Words, first: Any, end: Any, words: int, query: Query) -> Any:
    """A bit for each set of the group from `first` that is before `end`, within the query, and wanted."""
    count = min(end - first, GROUP)
    chosen = _avoiding(masks, first, count, words, query.absent) & ((ONE << np.uint64(count)) - ONE)
    if query.restricted:
        chosen &= ~_avoiding(masks, first, count, words, query.wanted)
    return chosen


@inline
def matching_weights(masks: Words, weights: Floats, first: Any, end: Any, words: int, query: Query) -> Any:
    """The weights of the group from `first`, with zero for the sets that do not match. Any from `end` on are junk."""
    group = vectors.group_at(weights, first)
    if words == 1:
        group = vectors.keep_avoiding_one_word(masks, first, query.absent, group)
        return vectors.keep_meeting_one_word(masks, first, query.wanted, group) if query.restricted else group
    if words == 2:
        group = vectors.keep_avoiding_two_words(masks, first, query.absent, group)
        return vectors.keep_meeting_two_words(masks, first, query.wanted, group) if query.restricted else group
    return vectors.keep_chosen(matching(masks, first, end, words, query), group)


@inline
def _avoiding(masks: Words, first: int, count: int, words: int, other: Words) -> Any:
    if words == 1:
        return vectors.avoiding_one_word(masks, first, other)
    if words == 2:
        return vectors.avoiding_two_words(masks, first, other)
    return _avoiding_many_words(masks, first, count, words, other)


@routine
def _avoiding_many_words(masks: Words, first: int, count: int, words: int, other: Words) -> Any:
    found = ZERO
    for lane in range(count):
        found |= ZERO if meets(masks, first + lane, words, other) else bit(lane)
    return found


@inline
def set_query(forest: Forest, tree: Any, mask: Words, any_of: Words, restricted: bool, scratch: Scratch) -> None:
    """Put the elements that `mask` lacks into `scratch.absent`, and those of `any_of` that it has into `wanted`."""
    _localise(forest, tree, mask, scratch.absent)
    for word in range(tree.words):
        scratch.absent[word] = ~scratch.absent[word]
    if restricted:
        _localise(forest, tree, any_of, scratch.wanted)
        for word in range(tree.words):
            scratch.wanted[word] &= ~scratch.absent[word]


@inline
def _localise(forest: Forest, tree: Any, mask: Words, local: Words) -> None:
    """Write a mask over the ground set in the tree's own numbering."""
    if tree.words == len(mask):  # Renumbering would have saved no word, so the tree keeps the ground set's.
        for word in range(tree.words):
            local[word] = mask[word]
    else:
        _gather(forest, tree, mask, local)


@routine
def _gather(forest: Forest, tree: Any, mask: Words, local: Words) -> None:
    for word in range(tree.words):
        gathered = ZERO
        for position in range(64 * word, min(64 * word + 64, tree.element_count)):
            element = forest.elements[tree.first_element + position]
            gathered |= bit(position) if mask[element >> 6] & bit(element) else ZERO
        local[word] = gathered
