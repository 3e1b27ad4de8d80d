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
from treedy.index.slices import STAGE
from treedy.runtime.arguments import (
    DEFAULT_TOLERANCE,
    SEEDS,
    checked_budget,
    checked_integer,
    checked_tolerance,
    seed_or_random,
)
from treedy.runtime.progress import Progress, silent

Result = TypeVar("Result", bound=CountResult)
_SEED_STRIDE = 5566755282872655  # SEEDS over the golden ratio: batches with nearby seeds share no draws.
_ROWS_AT_ONCE = 4096  # Some milliseconds of Python, after which a batch reports its progress.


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


def count_batch(
    requests: Iterable[Request], *, max_visited: int | None = None, progress: Progress = silent
) -> list[CountResult]:
    """Each request's count, in order. An error's `index` tells which request is at fault."""
    groups = _grouped(requests, None, progress)
    return _answer(groups, max_visited, progress, lambda _, *batch: answering.count_results(*batch))


def sample_batch(
    requests: Iterable[Request], *, seed: int | None = None, max_visited: int | None = None, progress: Progress = silent
) -> list[SampleResult]:
    """Each request's samples. One with no seed gets its own, derived from `seed`, so equal requests draw apart."""
    return _answer(_grouped(requests, seed_or_random(seed), progress), max_visited, progress, answering.sample_results)


def _grouped(
    requests: Iterable[Request], batch_seed: int | None, progress: Progress
) -> dict[tuple[Engine, str], list[_Row]]:
    groups: dict[tuple[Engine, str], list[_Row]] = defaultdict(list)
    for index, (collection, query, tolerance, method, any_of, size, seed) in enumerate(requests):
        if index and not index % _ROWS_AT_ONCE:
            progress("Reading queries", index, None)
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
    progress: Progress,
    read: Callable[[Engine, Batch, str, Sequence[Ask]], list[Result]],
) -> list[Result]:
    results: dict[int, Result] = {}
    budget, work, total = budget_of(checked_budget(max_visited)), 0, sum(map(len, groups.values()))

    def report(stage: str, done: int, _: int | None) -> None:
        progress(stage, len(results) + done, total)

    for (engine, method), rows in groups.items():
        answering.check_samples(sum([row[1][3] for row in rows]))
        engine.prepare(method, () if method == "auto" else {row[1][0] for row in rows})
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            if results:
                report(STAGE, 0, None)
            indices, asks, queries, any_of = zip(*rows[start : start + _ROWS_AT_ONCE], strict=True)
            batch = answering.named_batch(engine, asks, queries, any_of)
            try:
                work += engine.answer(method, batch, budget - work, progress=report)
                results.update(zip(indices, read(engine, batch, method, asks), strict=True))
            except WorkLimitError:
                check_work(budget + 1, budget)  # Name the whole budget, not what was left of it.
            except ZeroWeightError as error:
                error.index = indices[error.index or 0]
                raise
    return list(results.values()) if len(groups) == 1 else [results[index] for index in range(len(results))]
