"""Sets as rows of their members, which for a few parents among many variables are shorter than masks."""

import numpy as np
from numpy.typing import NDArray

from treedy.index.sets import Sets
from treedy.index.subsets import singletons
from treedy.kernels.bits import ONE, lowest_bit
from treedy.runtime.jit import Integers, Words, frozen, kernel

Members = NDArray[np.uint16]  # Variables' numbers in rising order, padded with the number of variables.
NO_PARENT = -1  # Pads a row of signed numbers instead.


def members_of(sets: Sets, variable_count: int) -> Members:
    width = int(np.bitwise_count(sets.masks).sum(axis=1, dtype=np.uint16).max(initial=1))
    members = np.full((len(sets.masks), width), variable_count, np.uint16)
    _list_members(frozen(sets.masks), frozen(sets.elements), members)
    return members if np.all(np.diff(sets.elements) > 0) else np.sort(members, axis=1)


@kernel
def _list_members(masks: Words, elements: Integers, members: Members) -> None:
    for row in range(len(masks)):
        count = 0
        for word in range(masks.shape[1]):
            remaining = masks[row, word]
            while remaining:
                members[row, count] = elements[64 * word + lowest_bit(remaining)]
                count, remaining = count + 1, remaining & (remaining - ONE)


def masks_of(members: Members, variable_count: int) -> Words:
    bits = np.pad(singletons(np.arange(variable_count), variable_count), ((0, 1), (0, 0)))
    masks = bits.take(members[:, 0], axis=0)
    for column in members.T[1:]:
        masks |= bits.take(column, axis=0)
    return masks


def row_keys(members: Members, width: int, variable_count: int) -> NDArray[np.generic]:
    """Values that can be sorted, and are equal just if the rows are. No row has more than `width` members."""
    padded = np.full((len(members), max(width, 4)), variable_count, np.uint16)
    padded[:, : members.shape[1]] = members
    return padded.view(np.uint64 if width <= 4 else f"V{2 * width}")[:, 0]
