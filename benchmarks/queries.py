"""Fresh queries, timed and checked."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

import treedy
from treedy.jit import Floats, Words

Result = TypeVar("Result")
random = np.random.default_rng(2013)  # Never reset, so no list of queries is drawn twice.


class Cost(NamedTuple):
    microseconds: float
    visited: float


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def fresh_queries(elements: int, sizes: Sequence[int], each: int, without: int | None = None) -> Words:
    """`each` uniform queries of each size, shuffled. A variable is never in its own query, hence `without`."""
    keys = random.random((len(sizes) * each, elements))
    if without is not None:
        keys[:, without] = 2.0
    present = np.zeros((len(keys), -(-elements // 64) * 64), np.bool_)
    present[:, :elements] = keys.argsort(axis=1).argsort(axis=1) < random.permutation(np.repeat(sizes, each))[:, None]
    return np.packbits(present, axis=1, bitorder="little").view(np.uint64)


def exact_log_counts(collection: treedy.Collection, queries: Words) -> Floats:
    """By brute force in NumPy, which shares no code with any method."""
    elements, masks, log_weights = collection._engine.sets(collection._number)
    present = np.unpackbits(queries.view(np.uint8), axis=1, bitorder="little")[:, elements]
    local = np.packbits(np.pad(present, [(0, 0), (0, -len(elements) % 64)]), axis=1, bitorder="little")
    results = []
    for query in np.ascontiguousarray(local).view(np.uint64):
        inside = log_weights[((masks & ~query) == 0).all(axis=1)]
        results.append(inside.max() + np.log(np.exp(inside - inside.max()).sum()))
    return np.array(results)


def check(log_counts: Floats, exact: Floats, tolerance: float) -> None:
    if np.any(log_counts > exact + 1e-9) or np.any(log_counts < exact + np.log1p(-tolerance) - 1e-9):
        raise AssertionError(f"an answer is outside the tolerance of {tolerance}")
