"""Two baselines that only a benchmark needs, and one way to time any method."""

import math

import numba
import numpy as np

from benchmarks.queries import Queries, Row, check, cost, timed
from treedy.inference.orders.queries import family_batch
from treedy.kernels import weight_math
from treedy.runtime.jit import Floats, Integers, Records, Words

METHODS = ("auto", "treedy", "sorted", "hybrid", "exact", "ideal", "friedman-koller")
HEAVIEST = 4000  # The length m' of the list in Friedman and Koller's heuristic.


def cost_of(queries: Queries, method: str, tolerance: float, checked: int = 0) -> Row:
    if method == "ideal":
        return _ideal(queries, tolerance)
    if method == "friedman-koller":
        return _friedman_koller(queries, tolerance, checked)
    return cost(queries, method, tolerance, checked=checked)


def _ideal(queries: Queries, tolerance: float) -> Row:
    """As in the paper, the list of sets is given for free, and only adding it up is timed."""
    engine, lists = queries.owner._engine, []
    engine.prepare("ideal", np.unique(queries.trees).tolist())
    for row in range(len(queries.masks)):
        batch = family_batch(queries.trees[row : row + 1], queries.masks[row : row + 1], tolerance)
        engine.answer("ideal", batch, None)
        lists.append(engine.scratch("ideal").runs["level"][: batch.answers["visited"][0]].copy())
    lists *= max(1, 10_000 // sum(map(len, lists)))  # Or the call itself would be most of the time.
    weights, ends, log_counts = np.concatenate(lists), np.cumsum([len(one) for one in lists]), np.zeros(len(lists))
    _add_lists(weights, ends[:1], log_counts)
    seconds, _ = timed(lambda: _add_lists(weights, ends, log_counts))
    check(queries, log_counts[: len(queries.masks)], tolerance, 0)
    return {"microseconds": 1e6 * seconds / len(lists), "visited": len(weights) / len(lists)}


@numba.njit  # type: ignore[untyped-decorator]
def _add_lists(weights: Floats, ends: Integers, log_counts: Floats) -> None:
    start = 0
    for row, end in enumerate(ends):
        total, scale = 0.0, weight_math.NO_SCALE
        for index in range(start, end):
            total, scale = weight_math.add(total, scale, 1.0, weights[index])
        log_counts[row], start = weight_math.log_of(total, scale), end


def _friedman_koller(queries: Queries, tolerance: float, checked: int) -> Row:
    """Section 1.2: add up the relevant ones of the m' heaviest sets, and fall back on Exact if that may not do."""
    engine, log_counts = queries.owner._engine, np.zeros(len(queries.masks))
    engine.prepare("sorted", np.unique(queries.trees).tolist())
    ranking, trees = engine.index.ranking, engine.forest.trees
    arguments = trees, ranking.ranks, ranking.masks, ranking.subset_bounds, queries.trees, queries.masks[:, 0].copy()
    sizes, slack = np.bitwise_count(queries.masks[:, 0]).astype(np.int64), tolerance / (1 - tolerance)
    _scan_heaviest(*arguments, sizes[:0], slack, log_counts)
    seconds, visited = timed(lambda: _scan_heaviest(*arguments, sizes, slack, log_counts))
    failed = np.isnan(log_counts)
    batch = family_batch(queries.trees[failed], queries.masks[failed], 0)
    more_seconds, more_visited = timed(lambda: engine.answer("exact", batch, None))
    log_counts[failed] = batch.answers["log_count"]
    check(queries, log_counts, tolerance, checked)
    return {
        "microseconds": 1e6 * (seconds + more_seconds) / len(sizes),
        "visited": (visited + more_visited) / len(sizes),
    }


@numba.njit  # type: ignore[untyped-decorator]
def _scan_heaviest(
    trees: Records,
    ranks: Records,
    masks: Words,
    subset_bounds: Integers,
    numbers: Integers,
    queries: Words,
    sizes: Integers,
    slack: float,
    log_counts: Floats,
) -> int:
    """At most |C_Q| sets are left out, none heavier than the list's last, so gamma = |C_Q| / slack is safe."""
    visited = 0
    for row in range(len(sizes)):
        tree = trees[numbers[row]]
        length, total, scale, best = min(HEAVIEST, tree.positive_count), 0.0, weight_math.NO_SCALE, -math.inf
        for index in range(tree.first_set, tree.first_set + length):
            if not masks[np.uint64(index)] & ~queries[row]:
                total, scale = weight_math.add(total, scale, 1.0, ranks[index].weight)
                best = max(best, ranks[index].weight)
        gamma = (subset_bounds[tree.first_element + sizes[row] - 1] if sizes[row] else 1) / slack
        last = weight_math.value(ranks[tree.first_set + length - 1].weight, scale)
        suffices = length == tree.positive_count or (total > 0.0 and weight_math.value(best, scale) >= gamma * last)
        log_counts[row], visited = weight_math.log_of(total, scale) if suffices else math.nan, visited + length
    return visited
