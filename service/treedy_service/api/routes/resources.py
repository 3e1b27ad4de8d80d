"""Listing, describing, uploading and deleting collections and networks."""

import io
import itertools
import math
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

import treedy
from treedy_service.api.calls import (
    CollectionName,
    NetworkName,
    check_nesting,
    read_body,
    refuse_action_path,
    state_of,
)
from treedy_service.api.error_handling import documented
from treedy_service.bodies import responses
from treedy_service.catalog.catalog import Loaded
from treedy_service.catalog.files import stored_name
from treedy_service.errors import ApiError, shown

router = APIRouter()

_COLLECTION, _NETWORK = "/v1/collections/{name:text}", "/v1/networks/{name:text}"
_COLLECTION_ACTIONS, _NETWORK_ACTIONS = ("count", "sample", "marginals"), ("score", "dags", "mcmc")
_ELEMENTS = {"type": "array", "items": {"type": ["string", "integer"]}}
_SET = {
    "type": "object",
    "description": "Give `weight` or `log_weight`.",
    "required": ["set"],
    "properties": {"set": _ELEMENTS, "weight": {"type": "number", "minimum": 0}, "log_weight": {"type": "number"}},
}
_COLLECTION_BODY = {
    "schema": {
        "type": "object",
        "required": ["sets"],
        "properties": {"elements": _ELEMENTS, "sets": {"type": "array", "items": _SET}},
    },
    "example": {"elements": ["A", "B"], "sets": [{"set": ["A", "B"], "weight": 99}, {"set": [], "log_weight": 4.38}]},
}
_NETWORK_BODY = {"schema": {"type": "string"}, "example": "2\nA 1\n-7.5 0\nB 2\n-3.2 1 A\n-6.1 0\n"}


def _reading(tag: str, *statuses: int) -> dict[str, Any]:
    return {"tags": [tag], "responses": documented(*statuses)}


def _uploading(tag: str, model: type, media_type: str, body: dict[str, Any]) -> dict[str, Any]:
    created = {201: {"model": model, "description": "The name is new"}}
    extra = {"requestBody": {"required": True, "content": {media_type: body}}}
    return {"tags": [tag], "responses": {**documented(403, 404, 413, 422, 507), **created}, "openapi_extra": extra}


@router.get("/v1/collections", **_reading("collections", 422))
def list_collections(
    request: Request,
    limit: Annotated[int, Query(ge=0, le=10_000)] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    search: Annotated[str, Query(description="Keep the names that hold this text, in any letter case.")] = "",
) -> responses.CollectionList:
    found = [
        item for item in state_of(request).catalog.view.collections.items() if search.casefold() in item[0].casefold()
    ]
    page = [responses.CollectionSummary(**_summary(*item)) for item in itertools.islice(found, offset, offset + limit)]
    return responses.CollectionList(collections=page, total=len(found))


@router.get(_COLLECTION, **_reading("collections", 404, 422))
async def describe_collection(request: Request, name: CollectionName) -> responses.CollectionInfo:
    refuse_action_path(request, _COLLECTION_ACTIONS)
    return _collection_info(name, state_of(request).catalog.view.collection(name))


@router.put(_COLLECTION, **_uploading("collections", responses.CollectionInfo, "application/json", _COLLECTION_BODY))
async def put_collection(request: Request, response: Response, name: CollectionName) -> responses.CollectionInfo:
    """Store a collection in the data folder. Once this returns, every worker serves it."""
    refuse_action_path(request, _COLLECTION_ACTIONS)
    return _collection_info(name, await _upload(request, response, name, treedy.Collection))


@router.delete(_COLLECTION, status_code=204, **_reading("collections", 403, 404, 422, 507))
async def delete_collection(request: Request, name: CollectionName) -> None:
    refuse_action_path(request, _COLLECTION_ACTIONS)
    state = state_of(request)
    state.file_sync.writable_folder()
    state.catalog.view.collection(name)
    if name not in state.catalog.entries:
        raise ApiError("invalid_request", f"{shown(name)} is part of a network; delete or replace the network")
    await _delete(request, name)


@router.get("/v1/networks", **_reading("networks"))
def list_networks(request: Request) -> responses.NetworkList:
    return responses.NetworkList(
        networks=[_network_info(*item) for item in state_of(request).catalog.view.networks.items()]
    )


@router.get(_NETWORK, **_reading("networks", 404, 422))
def describe_network(request: Request, name: NetworkName) -> responses.NetworkInfo:
    refuse_action_path(request, _NETWORK_ACTIONS)
    return _network_info(name, state_of(request).catalog.view.network(name))


@router.put(_NETWORK, **_uploading("networks", responses.NetworkInfo, "text/plain", _NETWORK_BODY))
async def put_network(request: Request, response: Response, name: NetworkName) -> responses.NetworkInfo:
    """Store a score file in the data folder. Once this returns, every worker serves it."""
    refuse_action_path(request, _NETWORK_ACTIONS)
    return _network_info(name, await _upload(request, response, name, treedy.Network))


@router.delete(_NETWORK, status_code=204, **_reading("networks", 403, 404, 422, 507))
async def delete_network(request: Request, name: NetworkName) -> None:
    refuse_action_path(request, _NETWORK_ACTIONS)
    state_of(request).file_sync.writable_folder()
    state_of(request).catalog.view.network(name)
    await _delete(request, name)


@router.get("/v1/problems", **_reading("operations"))
async def list_problems(request: Request) -> responses.ProblemList:
    problems = state_of(request).catalog.problems.items()
    texts = ([text.encode(errors="replace").decode() for text in problem] for problem in problems)
    return responses.ProblemList(problems=[responses.Problem(file=file, message=message) for file, message in texts])


async def _upload(request: Request, response: Response, name: str, kind: type[Loaded]) -> Any:
    state = state_of(request)
    state.file_sync.writable_folder()
    stored_name(name)

    def store(body: bytes) -> Loaded:
        try:
            loaded = treedy.load(io.BytesIO(body), name="the body", max_memory=state.catalog.room_for(name))
        except treedy.InvalidFileError as error:
            if body.lstrip()[:1] in (b"[", b"{"):
                check_nesting(body[: 2**20], state.settings.max_nesting)
            if error.line == 1 and b"\n" not in body.strip() and kind is treedy.Network:
                raise ApiError(
                    "invalid_file", f"{error}. With curl, use --data-binary: -d drops the line ends"
                ) from None
            raise
        if not isinstance(loaded, kind):
            found = type(loaded).__name__.lower()
            raise ApiError("invalid_file", f"the body holds a {found}; PUT it under /v1/{found}s")
        response.status_code = 201 if state.file_sync.put(name, loaded) else 200
        return loaded

    with state.uploads.place():  # Taken before reading, so that it bounds the bodies in memory too.
        body = await read_body(request.scope, request.receive, "max_upload_bytes", state.settings.max_upload_bytes)
        return await state.uploads.start(partial(store, body))


async def _delete(request: Request, name: str) -> None:
    state = state_of(request)
    with state.uploads.place():
        await state.uploads.start(partial(state.file_sync.delete, name))


def _summary(name: str, collection: treedy.Collection) -> dict[str, Any]:
    return {
        "name": name,
        "element_count": len(collection.elements),
        "set_count": collection.set_count,
        "max_set_size": collection.max_set_size,
        "log_total": collection.log_total if collection.log_total > -math.inf else None,
        "memory_bytes": collection.memory_bytes,
    }


def _collection_info(name: str, collection: treedy.Collection) -> responses.CollectionInfo:
    return responses.CollectionInfo(**_summary(name, collection), elements=list(collection.elements))


def _network_info(name: str, network: treedy.Network) -> responses.NetworkInfo:
    return responses.NetworkInfo(
        name=name,
        variables=list(network.variables),
        set_count=network.set_count,
        memory_bytes=network.memory_bytes,
        scoring=network.scoring,
    )
