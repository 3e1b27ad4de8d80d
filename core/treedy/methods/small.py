"""The shortcut of `auto` for tiny queries: look up each subset in a hash table of the smallest sets.

A query of two elements has four subsets. Looking them up is exact, and quicker than walking any tree.
"""

from typing import Any

import numpy as np

from treedy.jit import Integers, Records, frozen, inline, kernel
from treedy.methods import levels
from treedy.methods.bits import ALL, ONE, ZERO, bit_count
from treedy.methods.layout import SLOT, SMALL_TABLE, Collected, Forest, Query, Scratch, SmallSets, record_run

LARGEST = 3  # Elements in a set that may be tabulated.
SHARE = 64  # A table holds at most one set in this many, to keep within about a byte a set,
ALWAYS = 256  # or this many.
FEWEST = 512  # A tree with fewer sets is scanned as quickly.


def build(forest: Forest) -> SmallSets:
    tables, sizes = np.zeros(len(forest.trees), SMALL_TABLE), np.zeros((len(forest.trees), 65), np.int64)
    _survey(forest, tables, sizes)
    counts, sets = sizes[:, : LARGEST + 1].cumsum(axis=1), sizes.sum(axis=1, keepdims=True)
    affordable = (counts <= np.maximum(sets // SHARE, ALWAYS)) & (sets >= FEWEST)
    bits = np.ceil(np.log2(1.5 * (counts * affordable).max(axis=1) + 2)).astype(np.int64)
    tables["largest"], tables["bits"] = affordable.sum(axis=1) - 1, bits
    tables["first_slot"] = np.cumsum(2**bits) - 2**bits
    slots = np.zeros((2**bits).sum(), SLOT)
    slots["mask"] = ALL
    _fill(forest, tables, slots)
    return SmallSets(frozen(tables), frozen(slots))


@kernel
def _survey(forest: Forest, tables: Records, sizes: Integers) -> None:
    """For each tree of one word, find the elements in use, and count the sets of each size."""
    for number, tree in enumerate(forest.trees):
        used = ZERO
        for mask in forest.masks[tree.first_mask :][: tree.positive_count if tree.words == 1 else 0]:
            used |= mask
            sizes[number, bit_count(mask)] += 1
        tables[number].used = used


@kernel
def _fill(forest: Forest, tables: Records, slots: Records) -> None:
    for number, tree in enumerate(forest.trees):
        table = tables[number]
        for entry in forest.entries[tree.first_entry :][: tree.entry_count if table.largest >= 0 else 0]:
            for index in range(entry.start, entry.start + entry.size):
                mask = forest.masks[tree.first_mask + index]
                if bit_count(mask) <= table.largest:
                    slot = slots[_slot_of(table, slots, mask)]
                    slot.mask, slot.set = mask, index
                    slot.amount, slot.power = forest.weights[tree.first_set + index], np.floor(entry.potential)


@inline
def _slot_of(table: Any, slots: Records, mask: Any) -> Any:
    """The slot that holds a set, or the free one where it belongs. A free slot has the amount 0."""
    first, last = np.uint64(table.first_slot), (ONE << np.uint64(table.bits)) - ONE
    slot = ((mask ^ (mask >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - table.bits)
    while (slots[first + slot].mask != mask) & (slots[first + slot].mask != ALL):
        slot = (slot + ONE) & last
    return first + slot


@inline
def serves(table: Any, query: Query) -> bool:
    return bool(bit_count(table.used & ~query.absent[0]) <= table.largest)


@inline
def collect(table: Any, slots: Records, query: Query, scratch: Scratch) -> Collected:
    total, scale, visited, runs = 0.0, levels.NO_SCALE, 0, 0
    present = subset = table.used & ~query.absent[0]
    while True:
        if not query.restricted or subset & query.wanted[0]:
            slot = slots[_slot_of(table, slots, subset)]
            total, scale = levels.add_scaled(total, scale, slot.amount, slot.power)
            visited += slot.amount > 0.0
            if query.keep:
                record_run(scratch.runs[runs], slot.amount, slot.power, slot.set, 1)
                runs += slot.amount > 0.0
        if subset == ZERO:
            return Collected(total, scale, 0.0, visited, visited, runs)
        subset = (subset - ONE) & present
