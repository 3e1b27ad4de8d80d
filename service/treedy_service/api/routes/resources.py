"""Listing and describing collections and networks."""

import asyncio
import itertools
import math
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

import treedy
from treedy_service.api.calls import CollectionName, NetworkName, state_of
from treedy_service.api.error_handling import documented
from treedy_service.bodies import responses
from treedy_service.catalog.catalog import Loaded, View
from treedy_service.catalog.conditions import Conditions

router = APIRouter()

COLLECTION, NETWORK = "/v1/collections/{name:text}", "/v1/networks/{name:text}"
TAGGED: dict[str, Any] = {
    "headers": {"ETag": {"description": "It depends on the content alone.", "schema": {"type": "string"}}}
}
_DESCRIBED = documented(404, 412, 422) | {200: TAGGED, 304: {"description": "`If-None-Match` lists the tag", **TAGGED}}


@router.get("/v1/collections", tags=["collections"], responses=documented(422))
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


@router.get(COLLECTION, tags=["collections"], response_model=responses.CollectionInfo, responses=_DESCRIBED)
async def describe_collection(request: Request, name: CollectionName) -> Response:
    view = state_of(request).catalog.view
    return await _describe(request, view, name, view.collection(name))


@router.get("/v1/networks", tags=["networks"], responses=documented())
def list_networks(request: Request) -> responses.NetworkList:
    return responses.NetworkList(
        networks=[_network_info(*item) for item in state_of(request).catalog.view.networks.items()]
    )


@router.get(NETWORK, tags=["networks"], response_model=responses.NetworkInfo, responses=_DESCRIBED)
async def describe_network(request: Request, name: NetworkName) -> Response:
    view = state_of(request).catalog.view
    return await _describe(request, view, name, view.network(name))


@router.get("/v1/problems", tags=["operations"], responses=documented())
async def list_problems(request: Request) -> responses.ProblemList:
    problems = state_of(request).catalog.problems.items()
    texts = ([text.encode(errors="replace").decode() for text in problem] for problem in problems)
    return responses.ProblemList(problems=[responses.Problem(file=file, message=message) for file, message in texts])


async def _describe(request: Request, view: View, name: str, loaded: Loaded) -> Response:
    tag = view.tags.get(name) or str(await asyncio.to_thread(view.tag, name))
    if conditions := Conditions.of(request.scope["headers"]):
        conditions.require_match(name, tag)
        if conditions.is_unchanged(tag):
            return Response(status_code=304, headers={"ETag": tag})
    return description(name, loaded, tag)


def description(name: str, loaded: Loaded, tag: str, status: int = 200) -> Response:
    info: BaseModel
    if isinstance(loaded, treedy.Network):
        info = _network_info(name, loaded)
    else:
        info = responses.CollectionInfo(**_summary(name, loaded), elements=list(loaded.elements))
    return Response(info.model_dump_json(), status, {"ETag": tag}, "application/json")


def _summary(name: str, collection: treedy.Collection) -> dict[str, Any]:
    return {
        "name": name,
        "element_count": len(collection.elements),
        "set_count": collection.set_count,
        "max_set_size": collection.max_set_size,
        "log_total": collection.log_total if collection.log_total > -math.inf else None,
        "memory_bytes": collection.memory_bytes,
    }


def _network_info(name: str, network: treedy.Network) -> responses.NetworkInfo:
    return responses.NetworkInfo(
        name=name,
        variables=list(network.variables),
        set_count=network.set_count,
        memory_bytes=network.memory_bytes,
        scoring=network.scoring,
    )
