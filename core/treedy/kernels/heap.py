"""A binary max-heap of positions, keyed by level, in two parallel arrays. Callers keep its size."""

from typing import Any

import numpy as np

from treedy.runtime.jit import Floats, Positions, inline


@inline
def push(keys: Floats, items: Positions, size: int, key: float, item: Any) -> None:
    """Add to a heap of `size` members."""
    hole = np.uint64(size)
    while hole > np.uint64(0):
        parent = (hole - np.uint64(1)) >> np.uint64(1)
        if keys[parent] >= key:
            break
        keys[hole], items[hole] = keys[parent], items[parent]
        hole = parent
    keys[hole], items[hole] = key, item


@inline
def sink(keys: Floats, items: Positions, size: int, start: Any, key: float, item: Any) -> None:
    """Overwrite the member at `start` and restore the order below it."""
    hole, end, one = np.uint64(start), np.uint64(size), np.uint64(1)
    while hole + hole + one < end:
        child = hole + hole + one
        child += np.uint64(child + one < end and keys[child + one] > keys[child])
        if key >= keys[child]:
            break
        keys[hole], items[hole] = keys[child], items[child]
        hole = child
    keys[hole], items[hole] = key, item


@inline
def drop_top(keys: Floats, items: Positions, size: int) -> int:
    """Remove the largest member. Returns the new size."""
    sink(keys, items, size - 1, np.int64(0), keys[size - 1], items[size - 1])
    return size - 1
