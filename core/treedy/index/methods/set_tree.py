"""Building the paper's lexicographical tree and, from it, the greedy tree (step T0).

A set's father is its longest proper prefix that is itself in the collection: the shortcuts of section 5. So the
closure is never built. Without the empty set, the top of the tree is a list of brothers.
"""

import numpy as np

from treedy.kernels import weight_math
from treedy.kernels.bits import ONE, ZERO
from treedy.runtime.jit import Floats, Integers, Records, Words, inline, kernel

_REVERSED_BYTES = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)


def build(masks: Words, weights: Floats, nodes: Records, node_masks: Words, *, greedy: bool) -> None:
    """Fill `nodes` and `node_masks` for sets, one a row, whose weights are given as levels."""
    count = len(masks)
    # With the first element as the highest bit, rising masks put every set just before its descendants.
    keys = _REVERSED_BYTES[masks.view(np.uint8)].view(">u8").astype(np.uint64)
    preorder = np.lexsort(keys.T[::-1]) if keys.shape[1] > 1 else np.argsort(keys[:, 0])
    fathers, potentials = np.empty(count, np.int64), weights[preorder]
    _link(keys[preorder], fathers, potentials, np.zeros(count), np.full(count, weight_math.NO_SCALE))

    # Group the sets by father. Within a group, reversed preorder is alphabetical.
    by_rank = np.argsort(potentials, kind="stable")[::-1] if greedy else np.arange(count)[::-1]
    layout = by_rank[np.argsort(fathers[by_rank], kind="stable")]
    group_starts = np.concatenate([[0], np.bincount(fathers + 1, minlength=count + 1).cumsum()])
    sets = preorder[layout]
    nodes["set"], nodes["weight"], nodes["potential"] = sets, weights[sets], potentials[layout]
    nodes["first_son"], nodes["sons_end"] = group_starts[layout + 1], group_starts[layout + 2]
    nodes["brothers_end"] = group_starts[fathers[layout] + 2]
    node_masks[:] = masks[sets].reshape(-1)
    _aggregate(nodes)


@kernel
def _link(keys: Words, fathers: Integers, potentials: Floats, totals: Floats, scales: Floats) -> None:
    """Find each set's father (-1 at the top), and turn its weight into its weight potential."""
    for node in range(len(keys)):
        father = node - 1
        while father >= 0 and not _is_prefix(keys[father], keys[node]):
            father = fathers[father]
        fathers[node] = father
    for node in range(len(keys) - 1, -1, -1):
        total, scale = weight_math.add(totals[node], scales[node], 1.0, potentials[node])
        potentials[node] = weight_math.level_above(total, scale)
        father = fathers[node]
        if father >= 0:
            totals[father], scales[father] = weight_math.add(totals[father], scales[father], total, scale)


@inline
def _is_prefix(prefix: Words, key: Words) -> bool:
    last = len(prefix) - 1
    while last >= 0 and prefix[last] == ZERO:
        last -= 1
    for word in range(last):
        if prefix[word] != key[word]:
            return False
    return last < 0 or bool(key[last] & (prefix[last] | ~(prefix[last] - ONE)) == prefix[last])


@kernel
def _aggregate(nodes: Records) -> None:
    """Turn weight potentials into aggregate potentials: each set's own plus its later brothers'."""
    total, scale = 0.0, weight_math.NO_SCALE
    for position in range(len(nodes) - 1, -1, -1):
        node = nodes[position]
        if node.brothers_end == position + 1:
            total, scale = 0.0, weight_math.NO_SCALE
        total, scale = weight_math.add(total, scale, 1.0, node.potential)
        node.potential = weight_math.level_above(total, scale)
