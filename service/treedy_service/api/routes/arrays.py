"""Batches as `.npy` files, for which no Python runs for each query."""

from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query, Response
from numpy.typing import NDArray

import treedy
from treedy_service.api import metrics
from treedy_service.api.calls import Call, CollectionName, NetworkName
from treedy_service.api.direct import ArrayRoute
from treedy_service.api.error_handling import QUERY_STATUSES, blaming_orders, documented
from treedy_service.api.limits import check_batch, check_orders, check_samples
from treedy_service.bodies.arrays import MEDIA_TYPE, from_npy, to_npy, words_for
from treedy_service.bodies.requests import ArrayOptions, SampleArrayOptions
from treedy_service.catalog.catalog import Loaded
from treedy_service.errors import ApiError

router = APIRouter(route_class=ArrayRoute, tags=["arrays"], default_response_class=Response)

Options = Annotated[ArrayOptions, Query()]
SampleOptions = Annotated[SampleArrayOptions, Query()]
_MASKS = "`uint64`, of shape (m,) or (m, words). Bit i is element i of the collection's `elements`."
_FAMILIES = "`uint64`, of shape (m, 1 + words): the variable's number, then the mask. Bit i is variable i."
_ORDERS = "Integers, of shape (m, n): each row is an order of the variables' numbers."
_COUNTS = "`float64`, of shape (m, 3): log count, log upper bound and sets visited. The log of 0 is -inf."
_SAMPLES = (
    "`uint64`, of shape (m, words): a set for each query. See also the headers `Treedy-Seed` and `Treedy-Visited`."
)


def _files(body: str, answer: str) -> dict[str, Any]:
    file = {"schema": {"type": "string", "format": "binary"}}
    accepted = {MEDIA_TYPE: file, "application/octet-stream": file}  # Tools that know no `.npy` can send the second.
    answered = {200: {"description": f"A `.npy` file. {answer}", "content": {MEDIA_TYPE: file}}}
    asked = {"requestBody": {"required": True, "description": f"A `.npy` file. {body}", "content": accepted}}
    return {"responses": answered | documented(*QUERY_STATUSES), "openapi_extra": asked, "response_model": None}


@router.post("/v1/collections/{name:text}/count_many", **_files(_MASKS, _COUNTS))
def count_many(call: Call, name: CollectionName, options: Options) -> bytes:
    """A count for each mask."""
    collection = call.collection(name)
    masks = _masks(call, collection)
    return _counts(collection.count_many(masks, **_arguments(call, collection, options, len(masks))))


@router.post("/v1/collections/{name:text}/sample_many", **_files(_MASKS, _SAMPLES))
def sample_many(call: Call, name: CollectionName, options: SampleOptions) -> bytes:
    """A sample for each mask. Query i draws with the seed `seed + i`."""
    collection = call.collection(name)
    masks = _masks(call, collection)
    check_samples(call.settings, "the batch", len(masks))
    drawn = collection.sample_many(masks, **_arguments(call, collection, options, len(masks)))
    return _samples(call, drawn, masks.shape[1])


@router.post("/v1/networks/{name:text}/count_many", **_files(_FAMILIES, _COUNTS))
def count_many_in_network(call: Call, name: NetworkName, options: Options) -> bytes:
    """A count for each row, among the parent sets of its variable. The tolerance is that of each count."""
    network = call.network(name)
    rows = _families(call, network)
    return _counts(network.count_many(rows[:, 0], rows[:, 1:], **_arguments(call, network, options, len(rows))))


@router.post("/v1/networks/{name:text}/sample_many", **_files(_FAMILIES, _SAMPLES))
def sample_many_in_network(call: Call, name: NetworkName, options: SampleOptions) -> bytes:
    """A parent set for each row. Query i draws with the seed `seed + i`."""
    network = call.network(name)
    rows = _families(call, network)
    check_samples(call.settings, "the batch", len(rows))
    drawn = network.sample_many(rows[:, 0], rows[:, 1:], **_arguments(call, network, options, len(rows)))
    return _samples(call, drawn, rows.shape[1] - 1)


@router.post("/v1/networks/{name:text}/score_many", **_files(_ORDERS, _COUNTS))
def score_many(call: Call, name: NetworkName, options: Options) -> bytes:
    """For each order, the total weight of the DAGs that fit it. The tolerance covers the whole order."""
    network = call.network(name)
    orders = _rows(_array(call, np.integer, "integers"), len(network), "a column for each variable")
    check_orders(call.settings, network, len(orders))
    with blaming_orders():
        return _counts(network.score_many(orders, **_arguments(call, network, options, orders.size)))


def _array(call: Call, kind: Any = np.uint64, described: str = "uint64") -> NDArray[Any]:
    try:
        array = from_npy(call.content)
    except ValueError as error:
        raise ApiError("invalid_request", f"the body is not a valid .npy file: {error}", status=400) from None
    except TypeError as error:
        raise ApiError("invalid_request", f"the array must hold {described}, but {error}") from None
    if not np.issubdtype(array.dtype, kind):
        raise ApiError("invalid_request", f"the array must hold {described}, but its type is {array.dtype.name}")
    return array


def _rows(array: NDArray[Any], width: int, meaning: str) -> NDArray[Any]:
    if array.ndim != 2 or array.shape[1] != width:
        raise ApiError("invalid_request", f"the array must have the shape (m, {width}), {meaning}, not {array.shape}")
    return array


def _masks(call: Call, collection: treedy.Collection) -> NDArray[Any]:
    array, words = _array(call), words_for(len(collection.elements))
    masks = _rows(array[:, None] if array.ndim == words == 1 else array, words, "a word for each 64 elements")
    check_batch(call.settings, len(masks))
    return masks


def _families(call: Call, network: treedy.Network) -> NDArray[Any]:
    rows = _rows(_array(call), 1 + words_for(len(network)), "the variable's number and then the mask")
    check_batch(call.settings, len(rows))
    return rows


def _arguments(call: Call, loaded: Loaded, options: ArrayOptions, queries: int) -> dict[str, Any]:
    """One thread: the queue's threads are all that heavy queries may use."""
    budget = call.budget([(loaded, options.method)], queries)
    return {**vars(options), "max_visited": budget, "threads": 1, **call.watch}


def _counts(counts: treedy.Counts) -> bytes:
    metrics.count_visited(int(counts.visited.sum()))
    return to_npy(counts.to_array())


def _samples(call: Call, drawn: treedy.Samples, words: int) -> bytes:
    metrics.count_visited(visited := int(drawn.visited.sum()))
    call.answer_headers = (b"treedy-seed", b"%d" % drawn.seed), (b"treedy-visited", b"%d" % visited)
    return to_npy(drawn.samples.reshape(-1, words))
