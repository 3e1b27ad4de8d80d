"""Algorithm Treedy (section 3): best first through the greedy tree, with a binary heap.

Invariant: the collected weight plus the aggregate potentials in the heap is at least W (Theorem 3).
"""

from typing import Any

import numpy as np

from treedy.index.layout import Collected, Query, Scratch, SetTree, record_run
from treedy.index.matching import wanted, within
from treedy.kernels import heap, weight_math
from treedy.kernels.vectors import onward
from treedy.runtime.jit import Floats, Words, inline, routine


@routine
def collect(greedy: SetTree, tree: Any, query: Query, scratch: Scratch) -> Collected:
    if tree.words == 1:
        return _collect(greedy, tree, np.int64(1), query, scratch)
    return _collect(greedy, tree, tree.words, query, scratch)


@inline
def _collect(greedy: SetTree, tree: Any, words: Any, query: Query, scratch: Scratch) -> Collected:
    nodes, masks = onward(greedy.nodes, tree.first_set), onward(greedy.masks, tree.first_mask)
    keys, items = scratch.levels, scratch.pending
    total, scale, runs, size = 0.0, weight_math.NO_SCALE, 0, 0
    top, visited = _next_relevant(masks, words, query, np.uint32(0), nodes[0].brothers_end)
    if top < nodes[0].brothers_end:
        keys[0], items[0], size = nodes[top].potential, top, 1
    # The running sum of the heap would cancel badly, so it is kept only once stopping is near (end of section 3).
    rest, rest_scale = 0.0, weight_math.NO_SCALE
    while size > 0 and visited <= query.budget:
        position, change = items[0], -weight_math.value(keys[0], rest_scale)
        node = nodes[position]
        if wanted(masks, position, words, query):
            total, scale = weight_math.add(total, scale, 1.0, node.weight)
            if query.keep:
                record_run(scratch.runs[runs], 1.0, node.weight, node.set, 1)
                runs += 1
        brother, examined = _next_relevant(masks, words, query, np.uint32(position + 1), node.brothers_end)
        visited += examined
        if brother < node.brothers_end:
            heap.sink(keys, items, size, np.int64(0), nodes[brother].potential, brother)
            change += weight_math.value(nodes[brother].potential, rest_scale)
        else:
            size = heap.drop_top(keys, items, size)
        son, examined = _next_relevant(masks, words, query, node.first_son, node.sons_end)
        visited += examined
        if son < node.sons_end:
            heap.push(keys, items, size, nodes[son].potential, son)
            size += 1
            change += weight_math.value(nodes[son].potential, rest_scale)

        enough = query.slack * total
        if total > 0.0 and size > 0 and weight_math.value(keys[0], scale) <= enough:
            rest += change
            if rest_scale != scale or rest <= enough:
                rest, rest_scale = _heap_sum(keys, size, scale), scale
                if rest <= enough:
                    return Collected(total, scale, rest, visited, visited, runs)
        else:
            rest_scale = weight_math.NO_SCALE
    return Collected(total, scale, 0.0, visited, visited, runs)


@inline
def _next_relevant(masks: Words, words: int, query: Query, first: Any, end: Any) -> tuple[Any, int]:
    """The first relevant node from `first` on, or `end`, and the number of nodes examined."""
    position = np.int64(first)
    while position < end and not within(masks, position, words, query):
        position += 1
    return np.uint32(position), position - first + (position < end)


@inline
def _heap_sum(keys: Floats, size: int, scale: float) -> float:
    total = 0.0
    for member in range(size):
        total += weight_math.value(keys[member], scale)
    return total
