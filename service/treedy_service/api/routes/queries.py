"""Counts, samples and marginals, one at a time or in batches."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

from fastapi import APIRouter, Request
from pydantic import TypeAdapter

import treedy
from treedy_service.api import metrics
from treedy_service.api.calls import CollectionName, QueryRoute, state_of
from treedy_service.api.error_handling import documented
from treedy_service.bodies import responses
from treedy_service.bodies.requests import DEFAULT_TOLERANCE, CountBatch, CountRequest, SampleBatch, SampleRequest
from treedy_service.errors import over_limit
from treedy_service.settings import Settings
from treedy_service.work.state import State

router = APIRouter(route_class=QueryRoute, tags=["queries"], responses=documented(400, 404, 413, 422, 507))

_MEMBERS_PER_SAMPLE = 20  # A larger set counts as several samples against the limit.
_request_of = partial(tuple.__new__, treedy.Request)  # Skips the constructor, which is written in Python.
# The library's results have the fields of the responses, and pydantic writes their -inf as null.
_count_json = TypeAdapter(treedy.CountResult).serializer.to_json
_sample_json = TypeAdapter(treedy.SampleResult).serializer.to_json
_marginals_json = TypeAdapter(treedy.MarginalsResult).serializer.to_json
_counts_json = TypeAdapter(dict[str, list[treedy.CountResult]]).serializer.to_json
_samples_json = TypeAdapter(dict[str, list[treedy.SampleResult]]).serializer.to_json


@router.post("/v1/collections/{name:text}/count", response_model=responses.CountResult)
async def count(request: Request, name: CollectionName, body: CountRequest) -> bytes:
    """The total weight of the query's subsets, within the tolerance."""
    state = state_of(request)
    return await _one(state, state.catalog.view.collection(name), treedy.Collection.count, body, _count_json, 0)


@router.post("/v1/collections/{name:text}/sample", response_model=responses.SampleResult)
async def sample(request: Request, name: CollectionName, body: SampleRequest) -> bytes:
    """Subsets of the query, drawn by weight, within the tolerance in total variation."""
    state = state_of(request)
    collection = state.catalog.view.collection(name)
    size = _checked_samples(state.settings, [(collection, body.get("size", 1))])
    return await _one(state, collection, treedy.Collection.sample, body, _sample_json, size)


@router.post("/v1/collections/{name:text}/marginals", response_model=responses.MarginalsResult)
async def marginals(request: Request, name: CollectionName, body: CountRequest) -> bytes:
    """For each element, the probability that a sample holds it, within the tolerance."""
    state = state_of(request)
    collection = state.catalog.view.collection(name)
    return await _one(state, collection, treedy.Collection.marginals, body, _marginals_json, len(collection.elements))


@router.post("/v1/count", response_model=responses.CountResults)
async def count_batch(request: Request, body: CountBatch) -> bytes:
    """Many counts. One bad query fails them all, and the error gives its index."""
    state = state_of(request)
    requests = _requests(state, body)

    def work(max_visited: int) -> bytes:
        return _counts_json(_counted(treedy.count_batch(requests, max_visited=max_visited)))

    return await state.answer(work, _needs(requests), len(requests))


@router.post("/v1/sample", response_model=responses.SampleResults)
async def sample_batch(request: Request, body: SampleBatch) -> bytes:
    """Many sample queries. One that gives no seed gets its own, derived from the top-level seed and its index."""
    state = state_of(request)
    requests = _requests(state, body)
    size = _checked_samples(state.settings, [(asked.collection, asked.size) for asked in requests])

    def work(max_visited: int) -> bytes:
        return _samples_json(_counted(treedy.sample_batch(requests, seed=body.get("seed"), max_visited=max_visited)))

    return await state.answer(work, _needs(requests), len(requests), size)


async def _one(
    state: State, collection: treedy.Collection, ask: Any, body: CountRequest, to_json: Any, items: int
) -> bytes:
    def work(max_visited: int) -> bytes:
        try:
            result = ask(collection, **body, max_visited=max_visited)  # The fields are named as the arguments are.
        except treedy.TreedyError as error:
            error.index = None
            raise
        metrics.count_visited(result.visited)
        return cast(bytes, to_json(result))

    method = body.get("method", "auto")
    return await state.answer(work, () if method == "auto" else [(collection, method)], 1, items)


def _requests(state: State, body: CountBatch | SampleBatch) -> list[treedy.Request]:
    queries, view = cast(list[dict[str, Any]], body["queries"]), state.catalog.view
    if len(queries) > state.settings.max_batch:
        raise over_limit(f"the batch has {len(queries):,} queries", "max_batch", state.settings.max_batch)
    tolerance, method, find = body.get("tolerance", DEFAULT_TOLERANCE), body.get("method", "auto"), view.collections.get
    return [
        _request_of(
            (
                find(query["collection"]) or view.collection(query["collection"], index),
                query["query"],
                query.get("tolerance", tolerance),
                query.get("method", method),
                query.get("any_of"),
                query.get("size", 1),
                query.get("seed"),
            )
        )
        for index, query in enumerate(queries)
    ]


def _needs(requests: list[treedy.Request]) -> set[tuple[treedy.Collection, str]]:
    return {(asked.collection, asked.method) for asked in requests if asked.method != "auto"}


def _counted(found: Sequence[treedy.CountResult]) -> dict[str, Sequence[treedy.CountResult]]:
    metrics.count_visited(sum([result.visited for result in found]))
    return {"results": found}


def _checked_samples(settings: Settings, sizes: list[tuple[treedy.Collection, int]]) -> int:
    total = sum(size * max(1, collection.max_set_size // _MEMBERS_PER_SAMPLE) for collection, size in sizes)
    check_samples(settings, "size", total)
    return total


def check_samples(settings: Settings, field: str, sets: int) -> None:
    if sets > settings.max_samples:
        raise over_limit(f"{field} asks for {min(sets, 10**18):,} samples or more", "max_samples", settings.max_samples)
