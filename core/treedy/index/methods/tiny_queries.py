"""The shortcut of `auto` for tiny queries: look up each subset in a table of all the smallest sets.

A query of two elements has four subsets. Looking them up is exact, and quicker than walking any tree. A set's slot is
its rank by size and then by mask, so nothing is searched.
"""

import math
from typing import Any

import numpy as np

from treedy.index.layout import SLOT, TINY_TABLE, Collected, Forest, Query, Scratch, TinySets, record_run
from treedy.kernels import weight_math
from treedy.kernels.bits import ONE, ZERO, bit_count
from treedy.runtime.jit import Records, frozen, inline, kernel

LARGEST = 3  # Elements in a set that may be tabulated.
SHARE = 8  # A table has at most one slot for this many sets, to keep within two bytes a set,
ALWAYS = 256  # or this many slots.
FEWEST = 512  # A tree with fewer sets is scanned as quickly.
_CHOOSE = np.array([[math.comb(elements, size) for elements in range(65)] for size in range(LARGEST + 1)])


def build(forest: Forest) -> TinySets:
    tables, sets = np.zeros(len(forest.trees), TINY_TABLE), forest.trees["positive_count"]
    _find_used(forest, tables)
    needed = _CHOOSE[:, np.bitwise_count(tables["used"])].cumsum(axis=0)
    affordable = (needed <= np.maximum(sets // SHARE, ALWAYS)) & (sets >= FEWEST) & (forest.trees["words"] == 1)
    tables["largest"], tables["slot_count"] = affordable.sum(axis=0) - 1, (needed * affordable).max(axis=0)
    tables["first_slot"] = np.cumsum(tables["slot_count"]) - tables["slot_count"]
    slots = np.zeros(tables["slot_count"].sum(), SLOT)
    slots["level"] = -math.inf
    _fill(forest, tables, slots)
    return TinySets(frozen(tables), frozen(slots))


@kernel
def _find_used(forest: Forest, tables: Records) -> None:
    for number, tree in enumerate(forest.trees):
        used = ZERO
        for mask in forest.masks[tree.first_mask :][: tree.positive_count if tree.words == 1 else 0]:
            used |= mask
        tables[number].used = used


@kernel
def _fill(forest: Forest, tables: Records, slots: Records) -> None:
    for number, tree in enumerate(forest.trees):
        table = tables[number]
        for entry in forest.entries[tree.first_entry :][: tree.entry_count if table.largest >= 0 else 0]:
            for index in range(entry.start, entry.start + entry.size):
                remaining, slot = forest.masks[tree.first_mask + index], table.first_slot
                if bit_count(remaining) <= table.largest:
                    for size in range(bit_count(remaining)):
                        slot += _stride(table, size, remaining)
                        remaining &= remaining - ONE
                    level = weight_math.level_of(forest.weights[tree.first_set + index], np.floor(entry.potential))
                    slots[slot].level, slots[slot].set = level, index


@inline
def _stride(table: Any, size: int, remaining: Any) -> Any:
    """How many slots onward a set of `size` elements moves when the lowest of `remaining` joins it."""
    earlier, row = bit_count(table.used & (remaining - ONE) & ~remaining), np.uint64(size)
    return np.int64(_CHOOSE[row, np.uint64(bit_count(table.used))] + _CHOOSE[row + ONE, np.uint64(earlier)])


@inline
def serves(table: Any, query: Query) -> bool:
    return bool(bit_count(table.used & ~query.absent[0]) <= table.largest)


@inline
def collect(table: Any, slots: Records, query: Query, scratch: Scratch) -> Collected:
    """Subset number i holds the query's elements whose bits are set in i. Each element doubles the list of slots."""
    ranks, subsets, wanted, remaining = scratch.pending, 1, 0, table.used & ~query.absent[0]
    ranks[0] = 0
    while remaining:
        for subset in range(subsets):
            ranks[subsets + subset] = ranks[subset] + _stride(table, bit_count(np.uint64(subset)), remaining)
        wanted |= subsets if remaining & ~(remaining - ONE) & query.wanted[0] else 0
        subsets, remaining = 2 * subsets, remaining & (remaining - ONE)
    total, scale, visited = 0.0, weight_math.NO_SCALE, 0
    for subset in range(subsets):
        slot = slots[np.uint64(table.first_slot + ranks[subset])]
        if slot.level > -math.inf and (subset & wanted or not query.restricted):
            record_run(scratch.runs[visited], 1.0, slot.level, slot.set, 1)
            scale, visited = max(scale, np.floor(slot.level)), visited + 1
    for run in range(visited):
        total += weight_math.value(scratch.runs[run].level, scale)
    return Collected(total, scale, 0.0, visited, visited, visited)
