"""Each operation, once for both clients: a generator that yields its requests and is sent their responses."""

import os
from collections.abc import Generator, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from treedy_service.bodies import responses
from treedy_service.client.errors import ApiError, error_of

Result = TypeVar("Result")
Model = TypeVar("Model", bound=BaseModel)
Elements = Iterable[str | int]
Upload = bytes | str | os.PathLike[str]


class Call(NamedTuple):
    verb: str
    path: str
    content: bytes | None = None


Operation = Generator[Call, httpx.Response, Result]


def path_of(kind: str, name: str, action: str = "") -> str:
    return f"v1/{kind}/{quote(name, safe=':').replace('.', '%2E')}{action}"


def _json(fields: Mapping[str, Any]) -> bytes:
    given = {name: value for name, value in fields.items() if value is not None}
    return to_json(given, fallback=lambda value: value.tolist() if hasattr(value, "tolist") else list(value))


def _ask(model: type[Model], call: Call, first_index: int = 0) -> Operation[Model]:
    response = yield call
    if not response.is_success:
        raise error_of(response, first_index)
    try:
        return model.model_validate_json(response.content or b"{}")
    except ValidationError:
        raise ApiError("the answer is not Treedy's; is the URL right?", response.status_code, "http_error") from None


def _post(model: type[Model], path: str, **fields: Any) -> Operation[Model]:
    return _ask(model, Call("POST", path, _json(fields)))


def count(
    collection: str, query: Elements, tolerance: float = 0.01, method: str = "auto", *, any_of: Elements | None = None
) -> Operation[responses.CountResult]:
    """The total weight of the query's subsets."""
    path = path_of("collections", collection, "/count")
    return _post(responses.CountResult, path, query=query, tolerance=tolerance, method=method, any_of=any_of)


def sample(
    collection: str,
    query: Elements,
    tolerance: float = 0.01,
    method: str = "auto",
    *,
    size: int = 1,
    seed: int | None = None,
    any_of: Elements | None = None,
) -> Operation[responses.SampleResult]:
    """Subsets of the query, drawn by weight."""
    path, options = path_of("collections", collection, "/sample"), {"size": size, "seed": seed, "any_of": any_of}
    return _post(responses.SampleResult, path, query=query, tolerance=tolerance, method=method, **options)


def marginals(
    collection: str, query: Elements, tolerance: float = 0.01, method: str = "auto", *, any_of: Elements | None = None
) -> Operation[responses.MarginalsResult]:
    """For each element, the probability that a sample holds it."""
    path = path_of("collections", collection, "/marginals")
    return _post(responses.MarginalsResult, path, query=query, tolerance=tolerance, method=method, any_of=any_of)


def _batches(model: Any, path: str, field: str, items: Iterable[Any], size: int, **shared: Any) -> Operation[list[Any]]:
    if size < 1:
        raise ValueError(f"batch_size must be at least 1, not {size}")
    listed, found, seed = list(items), [], shared.pop("seed", None)
    for start in range(0, len(listed), size):
        fields = {
            field: listed[start : start + size],
            "seed": None if seed is None else (seed + start) % 2**64,
            **shared,
        }
        found += (yield from _ask(model, Call("POST", path, _json(fields)), start)).results
    return found


def count_batch(
    queries: Iterable[Mapping[str, Any]], tolerance: float = 0.01, method: str = "auto", *, batch_size: int = 1000
) -> Operation[list[responses.CountResult]]:
    """Any number of counts, `batch_size` a request. Each query is a dictionary with `collection` and `query`."""
    return _batches(
        responses.CountResults, "v1/count", "queries", queries, batch_size, tolerance=tolerance, method=method
    )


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
    network: str, orders: Iterable[Elements], tolerance: float = 0.01, method: str = "auto", *, batch_size: int = 200
) -> Operation[list[responses.OrderScore]]:
    """For each order, the total weight of the DAGs that fit it."""
    path = path_of("networks", network, "/score")
    return _batches(responses.OrderScores, path, "orders", orders, batch_size, tolerance=tolerance, method=method)


def sample_dags(
    network: str,
    order: Elements,
    tolerance: float = 0.01,
    method: str = "auto",
    *,
    size: int = 1,
    seed: int | None = None,
) -> Operation[responses.DagSamples]:
    """DAGs that fit an order, drawn by weight."""
    path = path_of("networks", network, "/dags")
    return _post(responses.DagSamples, path, order=order, tolerance=tolerance, method=method, size=size, seed=seed)


def mcmc(
    network: str,
    *,
    steps: int | None = None,
    chains: int | None = None,
    dags: int | None = None,
    tolerance: float = 0.01,
    method: str = "auto",
    moves: str | None = None,
    seed: int | None = None,
) -> Operation[responses.McmcResult]:
    """The posterior probability of every arc."""
    options = {"steps": steps, "chains": chains, "dags": dags, "moves": moves, "seed": seed}
    return _post(
        responses.McmcResult, path_of("networks", network, "/mcmc"), tolerance=tolerance, method=method, **options
    )


def collections() -> Operation[list[responses.CollectionSummary]]:
    """Every collection, over as many pages as it takes."""
    found: list[responses.CollectionSummary] = []
    while True:
        page = yield from _ask(responses.CollectionList, Call("GET", f"v1/collections?limit=1000&offset={len(found)}"))
        found += page.collections
        if len(found) >= page.total or not page.collections:
            return found


def networks() -> Operation[list[responses.NetworkInfo]]:
    return (yield from _ask(responses.NetworkList, Call("GET", "v1/networks"))).networks


def collection(name: str) -> Operation[responses.CollectionInfo]:
    return _ask(responses.CollectionInfo, Call("GET", path_of("collections", name)))


def network(name: str) -> Operation[responses.NetworkInfo]:
    return _ask(responses.NetworkInfo, Call("GET", path_of("networks", name)))


def _content(upload: Upload) -> bytes:
    return (
        Path(upload).read_bytes()
        if isinstance(upload, os.PathLike)
        else upload.encode()
        if isinstance(upload, str)
        else upload
    )


def put_collection(name: str, content: Mapping[str, Any] | Upload) -> Operation[responses.CollectionInfo]:
    """Store a collection: a dictionary in the JSON format, the text or bytes of a file, or a `Path`."""
    body = _json(content) if isinstance(content, Mapping) else _content(content)
    return _ask(responses.CollectionInfo, Call("PUT", path_of("collections", name), body))


def put_network(name: str, content: Upload) -> Operation[responses.NetworkInfo]:
    """Store a network: the text or bytes of a score file, or a `Path`."""
    return _ask(responses.NetworkInfo, Call("PUT", path_of("networks", name), _content(content)))


class _Nothing(BaseModel):
    pass


def delete_collection(name: str) -> Operation[None]:
    yield from _ask(_Nothing, Call("DELETE", path_of("collections", name)))


def delete_network(name: str) -> Operation[None]:
    yield from _ask(_Nothing, Call("DELETE", path_of("networks", name)))
