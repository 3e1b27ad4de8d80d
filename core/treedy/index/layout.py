"""The flat arrays that kernels read and write.

All collections of a network lie end to end in one `Forest`, so that a single kernel call can serve any of them. A
collection on its own is a forest of one tree.
"""

from typing import Any, NamedTuple

import numpy as np

from treedy.runtime.jit import Floats, Integers, Positions, Records, Words, frozen, inline
from treedy.runtime.pinned import Pinboard

# Where a tree's share of each array begins, and how long it is.
TREE = np.dtype(
    [
        ("first_set", "<i8"),
        ("first_mask", "<i8"),
        ("first_entry", "<i8"),
        ("first_entry_mask", "<i8"),
        ("first_element", "<i8"),
        ("set_count", "<i8"),
        ("positive_count", "<i8"),  # Sets of weight zero come last, outside every method's structure.
        ("entry_count", "<i8"),
        ("element_count", "<i8"),
        ("words", "<i8"),
    ]
)

# An entry of the tuned tree. A block is `size` sets from `start`. A branch has size 0, and its list begins at `start`.
# `potential` is the level of the weight of the entry and those after it; each list ends in one with potential -inf.
ENTRY = np.dtype([("potential", "<f8"), ("start", "<u4"), ("size", "<u4")])

# A tree's table of the sets with at most `largest` of the `used` elements (-1 for none), and one of its slots.
TINY_TABLE = np.dtype([("used", "u8"), ("largest", "i8"), ("first_slot", "i8"), ("slot_count", "i8")])
SLOT = np.dtype([("level", "f8"), ("set", "i8")])

# A set in the paper's trees. Sons are consecutive nodes; `weight` and `potential` (the paper's psi) are levels.
NODE = np.dtype(
    [
        ("weight", "f8"),
        ("potential", "f8"),
        ("first_son", "u4"),
        ("sons_end", "u4"),
        ("brothers_end", "u4"),
        ("set", "u4"),
    ]
)

# A set in the paper's sorted list. `tail` is the level of its weight plus that of all lighter sets.
RANK = np.dtype([("weight", "f8"), ("tail", "f8"), ("set", "i8")])

# Consecutive sets that a method has collected. The matching ones weigh `amount` times the weight at `level`.
RUN = np.dtype([("amount", "f8"), ("level", "f8"), ("start", "u4"), ("size", "u4")])


class Forest(NamedTuple):
    """The sets themselves, in the order of their tuned trees."""

    trees: Records
    elements: Integers  # For each tree, the ground-set element behind each bit of its masks, ascending.
    masks: Words
    weights: Floats  # Divided by the power of two in the potential of the set's block.
    entries: Records
    entry_masks: Words  # The intersection of each entry's sets.


class TinySets(NamedTuple):
    tables: Records
    slots: Records


class SetTree(NamedTuple):
    """The lexicographical or the greedy tree. It shares the offsets of the forest's sets."""

    nodes: Records
    masks: Words


class Ranking(NamedTuple):
    """The sets by falling weight. It shares the offsets of the forest's sets and elements."""

    ranks: Records
    masks: Words
    used: Words  # Row by tree: the union of its sets.
    subset_bounds: Integers  # At q - 1: a bound on the number of sets within a query of q elements.


class Index(NamedTuple):
    """What all methods need. A structure that is not built yet is empty."""

    forest: Forest
    tiny: TinySets
    lexical: SetTree
    greedy: SetTree
    ranking: Ranking


class Scratch(NamedTuple):
    """One thread's working memory."""

    absent: Words
    wanted: Words
    pending: Positions
    levels: Floats
    blocks: Positions
    runs: Records


class Query(NamedTuple):
    """A query in one tree's own numbering of the elements."""

    absent: Words  # The elements that the query lacks.
    wanted: Words  # If `restricted`, a set counts only if it holds one of these.
    restricted: bool
    slack: float  # A method may stop once the weight that it leaves out is at most `slack` times what it has.
    budget: int  # It gives up after more work than this.
    keep: bool  # Whether to record the runs, for sampling.


class Collected(NamedTuple):
    """What a method found: total * 2**scale <= W <= (total + rest) * 2**scale."""

    total: float
    scale: float
    rest: float
    visited: int
    work: int  # As `visited`, except for Ideal, which does more than it admits.
    runs: int


NO_SET_TREE = SetTree(frozen(np.empty(0, NODE)), frozen(np.empty(0, np.uint64)))
NO_RANKING = Ranking(
    frozen(np.empty(0, RANK)), NO_SET_TREE.masks, frozen(np.empty((0, 1), np.uint64)), frozen(np.empty(0, np.int64))
)


def new_scratch(capacity: int, words: int) -> Scratch:
    """Room for `capacity` entries or sets. Pages that no query touches cost no memory."""
    return Scratch(
        np.empty(words, np.uint64),
        np.empty(words, np.uint64),
        np.empty(capacity + 1, np.uint32),
        np.empty(capacity + 1, np.float64),
        np.empty(capacity + 1, np.uint32),
        np.empty(capacity + 1, RUN),
    )


def _empty_index() -> Index:
    def none(dtype: Any) -> Any:
        return frozen(np.empty(0, dtype))

    forest = Forest(*map(none, (TREE, np.int64, np.uint64, np.float64, ENTRY, np.uint64)))
    return Index(forest, TinySets(none(TINY_TABLE), none(SLOT)), NO_SET_TREE, NO_SET_TREE, NO_RANKING)


INDEXES, SCRATCHES = Pinboard(_empty_index()), Pinboard(new_scratch(0, 0))
index_at, scratch_at = INDEXES.reader(), SCRATCHES.reader()


def tree_table(sets: Integers, positive: Integers, entries: Integers, elements: Integers) -> Records:
    """The records of trees that lie end to end, from how much each has."""
    words = np.maximum(1, (elements + 63) // 64)
    firsts = [np.cumsum(sizes) - sizes for sizes in (sets, sets * words, entries, entries * words, elements)]
    return frozen(np.stack([*firsts, sets, positive, entries, elements, words], axis=1).view(TREE)[:, 0])


def entries_of(forest: Forest, number: int) -> Records:
    tree = forest.trees[number]
    return forest.entries[tree["first_entry"] :][: tree["entry_count"]]


def masks_of(forest: Forest, number: int) -> Words:
    """One tree's sets, a row each."""
    tree = forest.trees[number]
    first, count, words = int(tree["first_mask"]), int(tree["set_count"]), int(tree["words"])
    return forest.masks[first : first + count * words].reshape(count, words)


def elements_of(forest: Forest, number: int) -> Integers:
    """The ground-set element behind each bit of one tree's masks."""
    tree = forest.trees[number]
    return forest.elements[tree["first_element"] :][: tree["element_count"]]


@inline
def record_run(run: Any, amount: float, level: float, start: int, size: int) -> None:
    run.amount = amount
    run.level = level
    run.start = start
    run.size = size
