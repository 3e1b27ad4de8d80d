"""Algorithm Exact (section 2.2): every relevant set, in lexicographic order."""

from typing import Any

import numpy as np

from treedy.index.layout import Collected, Query, Scratch, SetTree, record_run
from treedy.index.matching import wanted, within
from treedy.kernels import weight_math
from treedy.kernels.vectors import onward
from treedy.runtime.jit import inline, routine


@routine
def collect(lexical: SetTree, tree: Any, query: Query, scratch: Scratch) -> Collected:
    if tree.words == 1:
        return _collect(lexical, tree, np.int64(1), query, scratch)
    return _collect(lexical, tree, tree.words, query, scratch)


@inline
def _collect(lexical: SetTree, tree: Any, words: Any, query: Query, scratch: Scratch) -> Collected:
    nodes, masks = onward(lexical.nodes, tree.first_set), onward(lexical.masks, tree.first_mask)
    total, scale, runs = 0.0, weight_math.NO_SCALE, 0
    position: Any = np.int64(0)
    end: Any = np.int64(nodes[0].brothers_end)
    visited, depth = end, 0
    while visited <= query.budget:
        while position < end and not within(masks, position, words, query):
            position += 1
        if position == end:
            if depth == 0:
                break
            depth -= 1
            position, end = np.int64(scratch.pending[depth]), np.int64(scratch.blocks[depth])
            continue
        node = nodes[np.uint64(position)]
        if wanted(masks, position, words, query):
            total, scale = weight_math.add(total, scale, 1.0, node.weight)
            if query.keep:
                record_run(scratch.runs[runs], 1.0, node.weight, node.set, 1)
                runs += 1
        position += 1
        if node.first_son < node.sons_end:
            scratch.pending[depth], scratch.blocks[depth] = position, end
            depth += 1
            position, end = np.int64(node.first_son), np.int64(node.sons_end)
            visited += end - position
    return Collected(total, scale, 0.0, visited, visited, runs)
