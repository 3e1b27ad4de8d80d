"""Fresh queries, timed and checked."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

import treedy
from treedy.inference.orders.queries import family_batch
from treedy.runtime.jit import Floats, Integers, Words

Result = TypeVar("Result")
Row = dict[str, Any]
random = np.random.default_rng(2013)  # Never reset, so no list of queries is drawn twice.


class Options(NamedTuple):
    quick: bool
    tables: Path
    scratch: Path
    released: Path | None = None  # A checkout of an earlier version, to race.
    prototype: Path | None = None  # The design prototype of the tuned tree, to race.


class Queries(NamedTuple):
    """Masks, each put to one tree of a collection or a network."""

    owner: treedy.Collection | treedy.Network
    trees: Integers
    masks: Words


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def fresh_masks(elements: int, sizes: Sequence[int], each: int, without: int | None = None) -> Words:
    """`each` uniform queries of each size, shuffled. A variable is never in its own query, hence `without`."""
    keys = random.random((len(sizes) * each, elements))
    if without is not None:
        keys[:, without] = 2.0
    present = np.zeros((len(keys), -(-elements // 64) * 64), np.bool_)
    present[:, :elements] = keys.argsort(axis=1).argsort(axis=1) < random.permutation(np.repeat(sizes, each))[:, None]
    return np.packbits(present, axis=1, bitorder="little").view(np.uint64)


def fresh_names(names: Sequence[str], size: int, count: int, without: int) -> list[list[str]]:
    others = np.delete(np.array(names, object), without)
    lists: list[list[str]] = others[random.random((count, len(others))).argsort(axis=1)[:, :size]].tolist()
    return lists


def fresh(owner: treedy.Collection | treedy.Network, each: int, sizes: Sequence[int] = (), stride: int = 5) -> Queries:
    """Queries of every size, or of some. Of a network they ask every fifth variable, one after the other."""
    if isinstance(owner, treedy.Collection):
        masks = fresh_masks(len(owner.elements), sizes or range(1, len(owner.elements) + 1), each)
        return Queries(owner, np.zeros(len(masks), np.int64), masks)
    variables = range(0, len(owner), stride)
    parts = [fresh_masks(len(owner), sizes or range(1, len(owner)), each, variable) for variable in variables]
    return Queries(owner, np.repeat(variables, len(parts[0])), np.concatenate(parts))


def cost(queries: Queries, method: str, tolerance: float, *, samples: int = 0, checked: int = 3) -> Row:
    """Mean microseconds and visited sets, from one kernel call. Some answers are compared with the exact value."""
    engine = queries.owner._engine
    engine.prepare(method, np.unique(queries.trees).tolist())
    engine.scratch(method)
    batch = family_batch(queries.trees, queries.masks, tolerance, samples)
    batch.answers[:], batch.samples[:] = 0, 0  # Page faults in the output are not the method's.
    seconds, _ = timed(lambda: engine.answer(method, batch, None))
    check(queries, batch.answers["log_count"], tolerance, checked)
    return {"microseconds": 1e6 * seconds / len(queries.masks), "visited": float(batch.answers["visited"].mean())}


def check(queries: Queries, log_counts: Floats, tolerance: float, by_brute_force: int) -> None:
    """Compare up to 200 answers with `auto` at tolerance 0, and a few with NumPy, which shares no code with it."""
    rows, engine = random.permutation(len(log_counts))[:200], queries.owner._engine
    batch = family_batch(queries.trees[rows], queries.masks[rows], 0)
    engine.answer("auto", batch, None)
    exact = batch.answers["log_count"]
    for at, row in enumerate(rows[:by_brute_force]):
        _, masks, log_weights = engine.sets(queries.trees[row])
        exact[at] = np.logaddexp.reduce(log_weights[((masks & ~queries.masks[row]) == 0).all(axis=1)])
    check_counts(log_counts[rows], exact, tolerance)


def check_counts(log_counts: Floats, exact: Floats, tolerance: float) -> None:
    if np.any(log_counts > exact + 1e-8) or np.any(log_counts < exact + np.log1p(-tolerance) - 1e-8):
        raise AssertionError(f"an answer is outside the tolerance of {tolerance}")
