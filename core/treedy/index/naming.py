"""From the positions of sets in their trees to lists of names."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treedy.index.layout import Forest, index_at
from treedy.kernels.bits import ONE, lowest_bit
from treedy.runtime.jit import Integers, kernel, routine

USUAL_MEMBERS = 8  # Of a set. Room is made for so many, and if that was too little, the work is done again.


def members_at(index: int, names: NDArray[Any], trees: Integers, positions: Integers) -> list[list[str]]:
    """Given the address of an index, its ground set's names, and a tree for each position, or one for all."""
    ends, members = np.zeros(len(positions) + 1, np.int64), np.empty(USUAL_MEMBERS * len(positions), np.int64)
    if (listed := _list_all(index, trees, positions, ends, members)) > len(members):
        members = np.empty(listed, np.int64)
        _list_all(index, trees, positions, ends, members)
    return named(names, members[:listed], ends.tolist())


def named(names: NDArray[Any], members: Integers, ends: list[int]) -> list[list[str]]:
    """Set i has the members from `ends[i]` to `ends[i + 1]`."""
    listed = names[members].tolist()
    return [listed[start:end] for start, end in pairwise(ends)]


@kernel
def _list_all(index: int, trees: Integers, positions: Integers, ends: Integers, members: Integers) -> Any:
    forest = index_at(index).forest
    for row in range(len(positions)):
        tree = forest.trees[trees[row if len(trees) > 1 else 0]]
        ends[row + 1] = list_members(forest, tree, positions[row], members, ends[row])
    return ends[-1]


@routine
def list_members(forest: Forest, tree: Any, position: Any, members: Integers, count: Any) -> Any:
    """Append a set's elements to the `count` that are there, as far as there is room. Returns the new count."""
    for word in range(tree.words):
        remaining = forest.masks[tree.first_mask + position * tree.words + word]
        while remaining:
            if count < len(members):
                members[count] = forest.elements[tree.first_element + 64 * word + lowest_bit(remaining)]
            count, remaining = count + 1, remaining & (remaining - ONE)
    return count
