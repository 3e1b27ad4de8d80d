"""The operations that ask by name, in JSON."""

from collections.abc import Iterable, Mapping
from typing import Any

from treedy_service.bodies import responses
from treedy_service.client.exchange import Call, Operation, ask, check_batch_size, conditions, json_of, path_of, post

Elements = Iterable[str | int]


def count(
    collection: str,
    query: Elements,
    tolerance: float = 0.01,
    method: str = "auto",
    *,
    any_of: Elements | None = None,
    if_match: str | None = None,
) -> Operation[responses.CountResult]:
    """The total weight of the query's subsets."""
    fields: dict[str, Any] = {"query": query, "tolerance": tolerance, "method": method, "any_of": any_of}
    return post(responses.CountResult, path_of("collections", collection, "/count"), if_match, **fields)


def sample(
    collection: str,
    query: Elements,
    tolerance: float = 0.01,
    method: str = "auto",
    *,
    size: int = 1,
    seed: int | None = None,
    any_of: Elements | None = None,
    if_match: str | None = None,
) -> Operation[responses.SampleResult]:
    """Subsets of the query, drawn by weight."""
    fields: dict[str, Any] = {"query": query, "tolerance": tolerance, "method": method, "any_of": any_of}
    path = path_of("collections", collection, "/sample")
    return post(responses.SampleResult, path, if_match, size=size, seed=seed, **fields)


def marginals(
    collection: str,
    query: Elements,
    tolerance: float = 0.01,
    method: str = "auto",
    *,
    any_of: Elements | None = None,
    if_match: str | None = None,
) -> Operation[responses.MarginalsResult]:
    """For each element, the probability that a sample holds it."""
    fields: dict[str, Any] = {"query": query, "tolerance": tolerance, "method": method, "any_of": any_of}
    return post(responses.MarginalsResult, path_of("collections", collection, "/marginals"), if_match, **fields)


def heaviest(
    collection: str, query: Elements, size: int = 10, *, any_of: Elements | None = None, if_match: str | None = None
) -> Operation[responses.HeaviestResult]:
    """The heaviest subsets of the query, the heaviest first."""
    path = path_of("collections", collection, "/heaviest")
    return post(responses.HeaviestResult, path, if_match, query=query, size=size, any_of=any_of)


def count_batch(
    queries: Iterable[Mapping[str, Any]], tolerance: float = 0.01, method: str = "auto", *, batch_size: int = 1000
) -> Operation[list[responses.CountResult]]:
    """Any number of counts, `batch_size` a request. Each query is a dictionary with `collection` and `query`."""
    shared: dict[str, Any] = {"tolerance": tolerance, "method": method}
    return _batches(responses.CountResults, "v1/count", "queries", queries, batch_size, **shared)


def sample_batch(
    queries: Iterable[Mapping[str, Any]],
    tolerance: float = 0.01,
    method: str = "auto",
    *,
    seed: int | None = None,
    batch_size: int = 1000,
) -> Operation[list[responses.SampleResult]]:
    """As `count_batch`, for samples. The same `seed` and `batch_size` give the same draws."""
    shared: dict[str, Any] = {"tolerance": tolerance, "method": method, "seed": seed}
    return _batches(responses.SampleResults, "v1/sample", "queries", queries, batch_size, **shared)


def score_orders(
    network: str,
    orders: Iterable[Elements],
    tolerance: float = 0.01,
    method: str = "auto",
    *,
    batch_size: int = 200,
    if_match: str | None = None,
) -> Operation[list[responses.OrderScore]]:
    """For each order, the total weight of the DAGs that fit it."""
    path = path_of("networks", network, "/score")
    shared: dict[str, Any] = {"tolerance": tolerance, "method": method}
    return _batches(responses.OrderScores, path, "orders", orders, batch_size, if_match, **shared)


def sample_dags(
    network: str,
    order: Elements,
    tolerance: float = 0.01,
    method: str = "auto",
    *,
    size: int = 1,
    seed: int | None = None,
    if_match: str | None = None,
) -> Operation[responses.DagSamples]:
    """DAGs that fit an order, drawn by weight."""
    fields: dict[str, Any] = {"order": order, "tolerance": tolerance, "method": method, "size": size, "seed": seed}
    return post(responses.DagSamples, path_of("networks", network, "/dags"), if_match, **fields)


def _batches(
    model: Any, path: str, field: str, items: Iterable[Any], size: int, if_match: str | None = None, **shared: Any
) -> Operation[list[Any]]:
    check_batch_size(size)
    listed, found, seed = list(items), [], shared.pop("seed", None)
    for start in range(0, len(listed), size):
        fields = {field: listed[start : start + size], "seed": None if seed is None else (seed + start) % 2**64}
        call = Call("POST", path, json_of(fields | shared), conditions(if_match))
        found += (yield from ask(model, call, start)).results
    return found
