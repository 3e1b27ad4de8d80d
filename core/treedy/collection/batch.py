"""Many requests at once, on any collections. Those that share a network and a method are answered together."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from operator import attrgetter
from types import NoneType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from treedy.collection import answering
from treedy.collection.answering import Ask
from treedy.collection.collection import Collection, Elements
from treedy.collection.results import CountResult, SampleResult
from treedy.errors import InvalidInputError, WorkLimitError, ZeroWeightError
from treedy.index.dispatch import REQUEST, Batch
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


class _Group(NamedTuple):
    """Checked requests for one kernel call."""

    engine: Engine
    method: str
    indices: Sequence[int]
    batch: Batch


def count_batch(
    requests: Iterable[Request], *, max_visited: int | None = None, progress: Progress = silent
) -> list[CountResult]:
    """Each request's count, in order. An error's `index` tells which request is at fault."""
    groups: list[_Group] = []
    for start, piece in _pieces(requests, progress):
        groups += _usual_counts(piece, start) or _grouped(piece, start, None)
    return _answer(groups, max_visited, progress, lambda _, batch, method: answering.count_results(batch, method))


def sample_batch(
    requests: Iterable[Request], *, seed: int | None = None, max_visited: int | None = None, progress: Progress = silent
) -> list[SampleResult]:
    """Each request's samples. One with no seed gets its own, derived from `seed`, so equal requests draw apart."""
    seed = seed_or_random(seed)
    groups = [group for start, piece in _pieces(requests, progress) for group in _grouped(piece, start, seed)]
    answering.check_samples(sum(len(group.batch.samples) for group in groups))
    return _answer(groups, max_visited, progress, answering.sample_results)


def _pieces(requests: Iterable[Request], progress: Progress) -> Iterator[tuple[int, list[Request]]]:
    waiting, start = iter(requests), 0
    while piece := list(islice(waiting, _ROWS_AT_ONCE)):
        if start:
            progress("Reading queries", start, None)
        yield start, piece
        start += len(piece)


def _usual_counts(piece: list[Request], start: int) -> list[_Group]:
    """What `_grouped` makes of plain and valid requests to one network, with no Python for each. Else nothing."""
    collections, queries, tolerances, methods, any_of, _, _ = zip(*piece, strict=True)
    if _types(tolerances) != {float} or _types(any_of) != {NoneType} or _types(methods) != {str}:
        return []
    (engine, *others), requests = set(map(attrgetter("_engine"), collections)), np.zeros(len(piece), REQUEST)
    requests["tree"], requests["tolerance"] = list(map(attrgetter("_number"), collections)), tolerances
    if others or set(methods) != {"auto"} or not 0 <= requests["tolerance"].min() <= requests["tolerance"].max() <= 1:
        return []
    if (masks := engine.ground.usual_rows(queries)) is None:
        return []
    batch = answering.new_batch([], masks, None)._replace(requests=requests, counts=np.empty(len(piece)))
    return [_Group(engine, "auto", range(start, start + len(piece)), batch)]


def _types(column: Iterable[Any]) -> set[type]:
    return set(map(type, column))


def _grouped(piece: list[Request], start: int, batch_seed: int | None) -> list[_Group]:
    rows: dict[tuple[Engine, str], list[tuple[int, Ask, int, int]]] = defaultdict(list)
    for index, (collection, query, tolerance, method, any_of, size, seed) in enumerate(piece, start):
        try:
            engine, tolerance = collection._engine, checked_tolerance(tolerance)
            if method != "auto":
                checked_method(method)
            if batch_seed is None:
                size = seed = 0
            else:
                derived = (batch_seed + index * _SEED_STRIDE) % SEEDS if index else batch_seed
                size, seed = checked_integer("size", size, 0), derived if seed is None else seed_or_random(seed)
            ask = (collection._number, tolerance, any_of is not None, size, seed)
            wanted = 0 if any_of is None else engine.ground.mask(any_of, "any_of")
            rows[engine, method].append((index, ask, engine.ground.mask(query, "query"), wanted))
        except InvalidInputError as error:
            error.index = index
            raise
    groups = []
    for (engine, method), group in rows.items():
        indices, asks, queries, restrictions = zip(*group, strict=True)
        groups.append(_Group(engine, method, indices, answering.named_batch(engine, asks, queries, restrictions)))
    return groups


def _answer(
    groups: list[_Group],
    max_visited: int | None,
    progress: Progress,
    read: Callable[[Engine, Batch, str], list[Result]],
) -> list[Result]:
    results: list[Result] = []
    budget, work, total = budget_of(checked_budget(max_visited)), 0, sum(len(group.indices) for group in groups)

    def report(stage: str, done: int, _: int | None) -> None:
        progress(stage, len(results) + done, total)

    for engine, method, indices, batch in groups:
        if results:
            report(STAGE, 0, None)
        engine.prepare(method, () if method == "auto" else set(batch.requests["tree"].tolist()))
        try:
            work += engine.answer(method, batch, budget - work, progress=report)
            results += read(engine, batch, method)
        except WorkLimitError:
            check_work(budget + 1, budget)  # Name the whole budget, not what was left of it.
        except ZeroWeightError as error:
            error.index = indices[error.index or 0]
            raise
    if len(groups) <= 1:
        return results
    return [results[at] for at in np.argsort(np.concatenate([group.indices for group in groups])).tolist()]
