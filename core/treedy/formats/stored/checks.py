"""Everything that the kernels take for granted, checked for arrays that came from a file."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treedy.errors import InvalidInputError
from treedy.index import layout
from treedy.index.ground import Ground
from treedy.index.layout import Forest
from treedy.index.sets import Sets
from treedy.kernels.bits import meets
from treedy.runtime.jit import Floats, frozen, inline, kernel
from treedy.runtime.limits import MAX_LOG_WEIGHT, MAX_SETS

_MAX_LEVEL = 4 * MAX_LOG_WEIGHT


def require(sound: object, part: str) -> None:
    if not sound:
        raise InvalidInputError(f"the file is damaged: {part} is not valid")


def checked_sets(ground: Ground, collections: int, *arrays: NDArray[Any]) -> list[Sets]:
    """Each collection's share of the `sets.` tensors."""
    counts, element_counts, elements, masks, log_weights = arrays
    require(0 < len(counts) == len(element_counts) == collections, "sets.counts")
    require(counts.min() >= 0 and counts.max() <= MAX_SETS and counts.sum() == len(log_weights), "sets.counts")
    require(element_counts.min() >= 0 and element_counts.max() <= len(ground.names), "sets.element_counts")
    trees = layout.tree_table(counts, counts, counts, element_counts)
    require(element_counts.sum() == len(elements) and (counts * trees["words"]).sum() == len(masks), "sets.masks")
    require(elements.min(initial=0) >= 0 and elements.max(initial=-1) < len(ground.names), "sets.elements")
    require(_are_log_weights(log_weights), "sets.log_weights")
    forest, families = Forest(trees, elements, masks, log_weights, masks, masks), []
    for number, tree in enumerate(trees):
        used, rows = layout.elements_of(forest, number), layout.masks_of(forest, number)
        require(np.all(np.diff(used) > 0), "sets.elements")
        require(tree["words"] < ground.words or len(used) == len(ground.names), "sets.elements")
        require(64 * (rows.shape[1] - 1) + int(rows[:, -1].max(initial=0)).bit_length() <= len(used), "sets.masks")
        families.append(Sets(used, rows, log_weights[tree["first_set"] :][: len(rows)]))
    return families


def checked_forest(*arrays: NDArray[Any]) -> Forest:
    """The stored trees, given checked `sets.` tensors. No kernel can leave their arrays or loop for ever."""
    counts, element_counts, elements, masks, log_weights, entry_counts, entry_words, entry_masks, weights = arrays
    entries = frozen(entry_words.view(layout.ENTRY))
    require(len(entry_counts) == len(counts) and len(weights) == len(log_weights), "tree.weights")
    require(entry_counts.min() >= 1 and entry_counts.max() <= min(len(entries), 2**31), "tree.entry_counts")
    require(entry_counts.sum() == len(entries), "tree.entry_counts")
    positive = np.add.reduceat(entries["size"].astype(np.int64), np.cumsum(entry_counts) - entry_counts)
    trees = layout.tree_table(counts, positive, entry_counts, element_counts)
    require(np.all(positive <= counts) and (entry_counts * trees["words"]).sum() == len(entry_masks), "tree.entries")
    forest = Forest(trees, elements, masks, weights, entries, entry_masks)
    require(_is_sound(forest, log_weights), "the tree")
    return forest


@kernel
def _are_log_weights(values: Floats) -> bool:
    sound = True
    for index in range(len(values)):  # Adding up repeated sets may have carried one a little past the limit.
        sound &= (abs(values[index]) <= 2 * MAX_LOG_WEIGHT) | (values[index] == -math.inf)
    return sound


@kernel
def _is_sound(forest: Forest, log_weights: Floats) -> bool:
    sound = True
    for tree in forest.trees:
        sound &= _entries_are_sound(forest, tree)
        for index in range(tree.first_set, tree.first_set + tree.positive_count):
            sound &= (forest.weights[index] > 0.0) & (forest.weights[index] <= 4.0) & (log_weights[index] > -math.inf)
    return sound


@inline
def _entries_are_sound(forest: Forest, tree: Any) -> bool:
    """The first entry is a block, blocks lie within the sets, lists end, and branches lead to later lists, in turn."""
    entries = forest.entries[tree.first_entry : tree.first_entry + tree.entry_count]
    masks = forest.entry_masks[tree.first_entry_mask :]
    unclaimed = 0  # Within the list that the latest branch leads to.
    for position in range(len(entries)):
        entry = entries[position]
        if entry.potential == -math.inf:
            if entry.size != 0 or meets(masks, position, tree.words, masks[position * tree.words :]):
                return False
        elif not abs(entry.potential) <= _MAX_LEVEL or entry.start + entry.size > (
            tree.positive_count if entry.size else len(entries) - 1
        ):
            return False
        elif entry.size == 0:
            while unclaimed < entry.start and entries[unclaimed].potential != -math.inf:
                unclaimed += 1
            unclaimed += 1
            if entry.start != unclaimed or entry.start <= position:
                return False
    return bool(entries[-1].potential == -math.inf and (tree.positive_count == 0 or entries[0].size > 0))
