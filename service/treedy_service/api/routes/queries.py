"""Counts, samples, marginals and the heaviest sets, one at a time or in batches of JSON."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

from fastapi import APIRouter
from pydantic import TypeAdapter
from pydantic_core import to_json

import treedy
from treedy_service.api import metrics
from treedy_service.api.calls import Call, CollectionName
from treedy_service.api.direct import JsonRoute
from treedy_service.api.error_handling import QUERY_STATUSES, documented
from treedy_service.api.limits import check_batch, check_samples, samples_in
from treedy_service.api.plain_batches import CountBatchRoute
from treedy_service.bodies import responses
from treedy_service.bodies.requests import (
    DEFAULT_TOLERANCE,
    CountBatch,
    CountRequest,
    HeaviestRequest,
    SampleBatch,
    SampleRequest,
)

router = APIRouter(route_class=JsonRoute, tags=["queries"], responses=documented(*QUERY_STATUSES))

_request_of = partial(tuple.__new__, treedy.Request)  # Skips the constructor, which is written in Python.
# The library's results have the fields of the responses, and pydantic writes their -inf as null.
_count_json = TypeAdapter(treedy.CountResult).serializer.to_json
_sample_json = TypeAdapter(treedy.SampleResult).serializer.to_json
_marginals_json = TypeAdapter(treedy.MarginalsResult).serializer.to_json
_counts_json = TypeAdapter(dict[str, list[treedy.CountResult]]).serializer.to_json
_samples_json = TypeAdapter(dict[str, list[treedy.SampleResult]]).serializer.to_json


@router.post("/v1/collections/{name:text}/count", response_model=responses.CountResult)
def count(call: Call, name: CollectionName, body: CountRequest) -> bytes:
    """The total weight of the query's subsets, within the tolerance."""
    return _count_json(_one(call, call.collection(name), treedy.Collection.count, body, 0))


@router.post("/v1/collections/{name:text}/sample", response_model=responses.SampleResult)
def sample(call: Call, name: CollectionName, body: SampleRequest) -> bytes:
    """Subsets of the query, drawn by weight, within the tolerance in total variation."""
    collection = call.collection(name)
    check_samples(call.settings, "size", size := samples_in(collection, body.get("size", 1)))
    return _sample_json(_one(call, collection, treedy.Collection.sample, body, size))


@router.post("/v1/collections/{name:text}/marginals", response_model=responses.MarginalsResult)
def marginals(call: Call, name: CollectionName, body: CountRequest) -> bytes:
    """For each element, the probability that a sample holds it, within the tolerance."""
    collection = call.collection(name)
    return _marginals_json(_one(call, collection, treedy.Collection.marginals, body, len(collection.elements)))


@router.post("/v1/collections/{name:text}/heaviest", response_model=responses.HeaviestResult)
def heaviest(call: Call, name: CollectionName, body: HeaviestRequest) -> bytes:
    """The heaviest subsets of the query, exactly, the heaviest first."""
    collection = call.collection(name)
    check_samples(call.settings, "size", size := samples_in(collection, body.get("size", 10)))
    found = _one(call, collection, treedy.Collection.heaviest, body, size)
    sets = [{"set": members, "log_weight": log_weight} for members, log_weight in found.sets]
    return to_json({"sets": sets, "visited": found.visited}, inf_nan_mode="null")


def count_batch(call: Call, body: CountBatch) -> bytes:
    """Many counts. One bad query fails them all, and the error gives its index."""
    requests = _requests(call, body)
    budget = call.budget(_needs(requests), len(requests), len(requests))
    return _counts_json(_counted(treedy.count_batch(requests, max_visited=budget, **call.watch)))


router.add_api_route(
    "/v1/count",
    count_batch,
    methods=["POST"],
    response_model=responses.CountResults,
    route_class_override=CountBatchRoute,
)


@router.post("/v1/sample", response_model=responses.SampleResults)
def sample_batch(call: Call, body: SampleBatch) -> bytes:
    """Many sample queries. One that gives no seed gets its own, derived from the top-level seed and its index."""
    requests = _requests(call, body)
    check_samples(call.settings, "size", size := sum(samples_in(asked.collection, asked.size) for asked in requests))
    budget = call.budget(_needs(requests), len(requests), max(size, len(requests)))
    return _samples_json(
        _counted(treedy.sample_batch(requests, seed=body.get("seed"), max_visited=budget, **call.watch))
    )


def _one(call: Call, collection: treedy.Collection, ask: Any, body: Any, items: int) -> Any:
    budget = call.budget([(collection, body["method"])] if "method" in body else (), 1, items)
    try:
        result = ask(collection, **body, max_visited=budget)  # The fields are named as the arguments are.
    except treedy.TreedyError as error:
        error.index = None
        raise
    metrics.count_visited(result.visited)
    return result


def _requests(call: Call, body: CountBatch | SampleBatch) -> list[treedy.Request]:
    queries = cast(list[dict[str, Any]], body["queries"])
    check_batch(call.settings, len(queries))
    tolerance, method = body.get("tolerance", DEFAULT_TOLERANCE), body.get("method", "auto")
    find = ({} if call.conditions else call.view.collections).get  # Spares a call, where no tag is to be checked.
    return [
        _request_of(
            (
                find(query["collection"]) or call.collection(query["collection"], index),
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
