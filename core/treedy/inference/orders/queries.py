"""Queries on whole orders: each variable may take its parents from those before it (section 1.1)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from treedy.collection.answering import new_batch
from treedy.collection.collection import Elements
from treedy.errors import InvalidInputError, ZeroWeightError, quote
from treedy.index.dispatch import ANSWER, REQUEST, Batch
from treedy.index.engine import Engine
from treedy.index.ground import Ground
from treedy.index.subsets import singletons
from treedy.inference.estimates import Dag
from treedy.runtime.jit import Integers, Words, frozen
from treedy.runtime.progress import Progress, silent


@dataclass(slots=True)
class OrderScore:
    """The log of the total weight of the DAGs that fit an order, with the guarantee of a count."""

    log_score: float
    log_upper_bound: float
    visited: int


@dataclass(slots=True)
class DagSamples(OrderScore):
    dags: list[Dag]  # Each maps every variable to its parents.
    seed: int


def checked_order(ground: Ground, order: Elements) -> list[int]:
    positions = ground.positions(order, "the order")
    counts = np.bincount(np.array(positions, np.int64), minlength=len(ground.names))
    if np.any(counts != 1):
        odd = int(counts.argmax() if counts.max() > 1 else counts.argmin())
        fault = "repeats" if counts[odd] else "lacks"
        raise InvalidInputError(f"the order {fault} {quote(ground.names[odd])}; it must list every variable once")
    return positions


def checked_orders(ground: Ground, orders: Iterable[Elements]) -> Integers:
    rows = []
    for index, order in enumerate(orders):
        try:
            rows.append(checked_order(ground, order))
        except InvalidInputError as error:
            error.index = index
            raise
    return np.array(rows, np.int64).reshape(len(rows), len(ground.names))


def predecessors(orders: Integers) -> Words:
    """[order, variable, word]: the mask of the variables before it."""
    own = singletons(np.arange(orders.shape[1]), orders.shape[1])[orders]
    masks = np.empty_like(own)
    masks[np.arange(len(orders))[:, None], orders] = np.bitwise_or.accumulate(own, axis=1) ^ own
    return masks


def family_batch(variables: Integers, queries: Words, tolerance: float, size: int = 0) -> Batch:
    """A batch that puts a query to each of some variables."""
    requests = np.zeros(len(variables), REQUEST)
    requests["tree"], requests["tolerance"], requests["size"] = variables, tolerance, size
    return new_batch([], frozen(queries), None, size * len(variables))._replace(requests=requests)


def _order_batch(orders: Integers, tolerance: float, size: int = 0) -> Batch:
    masks, count = predecessors(orders), orders.shape[1]
    variables = np.tile(np.arange(count), len(orders))
    return family_batch(variables, masks.reshape(-1, masks.shape[2]), tolerance / count, size)


def _totals(batch: Batch, count: int) -> list[OrderScore]:
    sums = [batch.answers[field].reshape(-1, count).sum(axis=1).tolist() for field in ANSWER.names or ()]
    return [OrderScore(*fields) for fields in zip(*sums, strict=True)]


def score(
    engine: Engine,
    orders: Integers,
    tolerance: float,
    method: str,
    max_visited: int | None,
    progress: Progress = silent,
) -> list[OrderScore]:
    batch = _order_batch(orders, tolerance)
    engine.answer(method, batch, max_visited, progress=progress)
    return _totals(batch, orders.shape[1])


def sample(
    engine: Engine,
    orders: Integers,
    size: int,
    seed: int,
    tolerance: float,
    method: str,
    max_visited: int | None,
    progress: Progress = silent,
) -> tuple[list[OrderScore], list[Dag]]:
    """Each order's score, and `size` DAGs for each order."""
    names, batch = engine.ground.names, _order_batch(orders, tolerance, size)
    batch.requests["seed"] = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    batch.requests["seed"] += np.arange(len(batch.requests), dtype=np.uint64)
    engine.answer(method, batch, max_visited, progress=progress)
    log_counts = batch.answers["log_count"]
    if log_counts.min(initial=0.0) == -np.inf:
        name = names[int(log_counts.argmin()) % len(names)]
        raise ZeroWeightError(f"no DAG fits the order: {quote(name)} has no parent set among the variables before it")
    drawn = batch.samples.reshape(len(orders), len(names), size)
    parents = [engine.members(child, drawn[:, child].reshape(-1)) for child in range(len(names))]
    return _totals(batch, len(names)), [dict(zip(names, dag, strict=True)) for dag in zip(*parents, strict=True)]


def random_order(engine: Engine, random: np.random.Generator) -> Integers:
    """A random order of positive weight. Placing a variable never blocks another, so placing greedily cannot fail."""
    names = engine.ground.names
    waiting, placed = random.permutation(len(names)), np.empty(0, np.int64)
    while True:
        order = np.concatenate([placed, waiting])
        if score(engine, order[None], 1.0, "auto", None)[0].log_score > -np.inf:
            return order
        batch = family_batch(waiting, np.tile(predecessors(order[None])[0, waiting[0]], (len(waiting), 1)), 1.0)
        engine.answer("auto", batch, None)
        ready = batch.answers["log_count"] > -np.inf
        if not ready.any():
            stuck = ", ".join(quote(names[variable]) for variable in np.sort(waiting)[:10])
            raise ZeroWeightError(f"the parent sets allow no DAG: no order has a place for any of {stuck}")
        placed, waiting = np.concatenate([placed, waiting[ready]]), waiting[~ready]
