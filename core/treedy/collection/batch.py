"""Many requests at once, on any collections. Those that share a network and a method cost one kernel call."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from treedy.collection import answering
from treedy.collection.answering import Ask
from treedy.collection.collection import Collection, Elements
from treedy.collection.results import CountResult, SampleResult
from treedy.errors import InvalidInputError, WorkLimitError, ZeroWeightError
from treedy.index.dispatch import Batch
from treedy.index.engine import Engine, budget_of, check_work, checked_method
from treedy.runtime.arguments import (
    DEFAULT_TOLERANCE,
    SEEDS,
    checked_budget,
    checked_integer,
    checked_tolerance,
    seed_or_random,
)

Result = TypeVar("Result", bound=CountResult)
_SEED_STRIDE = 5566755282872655  # SEEDS over the golden ratio: batches with nearby seeds share no draws.


class Request(NamedTuple):
    """One query of a batch. Only `sample_batch` reads `size` and `seed`."""

    collection: Collection
    query: Elements
    tolerance: float = DEFAULT_TOLERANCE
    method: str = "auto"
    any_of: Elements | None = None
    size: int = 1
    seed: int | None = None


_Row = tuple[int, Ask, int, int]  # A request's index, its options, and its two masks.


def count_batch(requests: Iterable[Request], *, max_visited: int | None = None) -> list[CountResult]:
    """Each request's count, in order. An error's `index` tells which request is at fault."""
    return _answer(_grouped(requests, None), max_visited, lambda _, *batch: answering.count_results(*batch))


def sample_batch(
    requests: Iterable[Request], *, seed: int | None = None, max_visited: int | None = None
) -> list[SampleResult]:
    """Each request's samples. One with no seed gets its own, derived from `seed`, so equal requests draw apart."""
    return _answer(_grouped(requests, seed_or_random(seed)), max_visited, answering.sample_results)


def _grouped(requests: Iterable[Request], batch_seed: int | None) -> dict[tuple[Engine, str], list[_Row]]:
    groups: dict[tuple[Engine, str], list[_Row]] = defaultdict(list)
    for index, (collection, query, tolerance, method, any_of, size, seed) in enumerate(requests):
        try:
            engine = collection._engine
            if type(tolerance) is not float or not 0.0 <= tolerance <= 1.0:  # Usually spares the call.
                tolerance = checked_tolerance(tolerance)
            if method != "auto":
                checked_method(method)
            if batch_seed is None:
                size = seed = 0
            else:
                derived = (batch_seed + index * _SEED_STRIDE) % SEEDS if index else batch_seed
                size, seed = checked_integer("size", size, 0), derived if seed is None else seed_or_random(seed)
            ask = (collection._number, tolerance, any_of is not None, size, seed)
            wanted = 0 if any_of is None else engine.ground.mask(any_of, "any_of")
            groups[engine, method].append((index, ask, engine.ground.mask(query, "query"), wanted))
        except InvalidInputError as error:
            error.index = index
            raise
    return groups


def _answer(
    groups: dict[tuple[Engine, str], list[_Row]],
    max_visited: int | None,
    read: Callable[[Engine, Batch, str, Sequence[Ask]], list[Result]],
) -> list[Result]:
    results: dict[int, Result] = {}
    budget, work = budget_of(checked_budget(max_visited)), 0
    for (engine, method), rows in groups.items():
        indices, asks, queries, any_of = zip(*rows, strict=True)
        engine.prepare(method, () if method == "auto" else {ask[0] for ask in asks})
        batch = answering.named_batch(engine, asks, queries, any_of)
        try:
            work += engine.answer(method, batch, budget - work)
            results.update(zip(indices, read(engine, batch, method, asks), strict=True))
        except WorkLimitError:
            check_work(budget + 1, budget)  # Name the whole budget, not what was left of it.
        except ZeroWeightError as error:
            error.index = indices[error.index or 0]
            raise
    return list(results.values()) if len(groups) == 1 else [results[index] for index in range(len(results))]
