"""Uploading and deleting collections and networks."""

import io
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response

import treedy
from treedy_service.api.calls import CollectionName, NetworkName, state_of
from treedy_service.api.error_handling import documented
from treedy_service.api.events import documented_events, with_progress
from treedy_service.api.reading import check_nesting, read_file
from treedy_service.api.routes.resources import COLLECTION, NETWORK, TAGGED, description
from treedy_service.api.table_options import documented_options, keyword_of, named_stream, options_of
from treedy_service.bodies import responses
from treedy_service.bodies.tables import ReadingOptions, ScoringOptions
from treedy_service.catalog.catalog import Loaded
from treedy_service.catalog.conditions import Conditions, tag_of
from treedy_service.catalog.files import stored_name
from treedy_service.errors import ApiError, shown
from treedy_service.terminal import Progress
from treedy_service.work.state import State

router = APIRouter()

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
_FROM = {
    "name": "from",
    "in": "query",
    "description": "With `table`, the body is a table, which is scored with the other parameters.",
    "schema": {"type": "string", "enum": ["table"]},
}
_FILE_OPTIONS = {"format": "Of a file whose content does not tell it, such as `baskets`.", "decimal": "`.` or `,`."}
_FORMAT, _DECIMAL = (
    {"name": name, "in": "query", "description": meaning, "schema": {"type": "string"}}
    for name, meaning in _FILE_OPTIONS.items()
)
_DELETED = documented(403, 404, 412, 422, 507)


def _uploading(model: type, media_type: str, body: dict[str, Any], **extra: Any) -> dict[str, Any]:
    replaced = TAGGED | (documented_events()[200] if model is responses.NetworkInfo else {})
    stored = {200: replaced, 201: {"model": model, "description": "The name is new", **TAGGED}}
    return {
        "response_model": model,
        "responses": stored | documented(403, 404, 412, 413, 415, 422, 507),
        "openapi_extra": {"requestBody": {"required": True, "content": {media_type: body}}, **extra},
    }


@router.put(
    COLLECTION,
    tags=["collections"],
    **_uploading(responses.CollectionInfo, "application/json", _COLLECTION_BODY, parameters=[_FORMAT, _DECIMAL]),
)
async def put_collection(request: Request, name: CollectionName) -> Response:
    """Store a collection in the data folder. Once this returns, every worker serves it."""
    return await _put_file(request, name, treedy.Collection)


@router.put(
    NETWORK,
    tags=["networks"],
    **_uploading(
        responses.NetworkInfo,
        "text/plain",
        _NETWORK_BODY,
        parameters=[_FORMAT, _FROM, *documented_options(ScoringOptions)],
    ),
)
async def put_network(request: Request, name: NetworkName) -> Response:
    """Store a score file, or the scores of a table, in the data folder. Once this returns, every worker serves it."""
    match request.query_params.get("from"):
        case "table":
            return await _put_table(request, name)
        case str(other):
            raise ApiError("invalid_request", f"from should be 'table', not {shown(other)}")
    for parameter in request.query_params:
        if keyword_of(parameter) in ScoringOptions.model_fields and parameter not in _FILE_OPTIONS:
            raise ApiError("invalid_request", f"{shown(parameter)} is an option for tables; add from=table")
    return await _put_file(request, name, treedy.Network)


@router.delete(COLLECTION, status_code=204, tags=["collections"], responses=_DELETED)
async def delete_collection(request: Request, name: CollectionName) -> None:
    await _delete(request, name, treedy.Collection)


@router.delete(NETWORK, status_code=204, tags=["networks"], responses=_DELETED)
async def delete_network(request: Request, name: NetworkName) -> None:
    await _delete(request, name, treedy.Network)


async def _put_file(request: Request, name: str, kind: type[Loaded]) -> Response:
    state, conditions = _checked_put(request, name)
    body = await read_file(request, state, state.uploads)
    options = {option: request.query_params.get(option) for option in _FILE_OPTIONS}

    def work(progress: Progress) -> Response:
        state.data_folder.check(name, conditions)
        return _store(state, name, _loaded(state, name, body, kind, options, progress), conditions, progress)

    return await state.uploads.submit(work).result(request.receive)


async def _put_table(request: Request, name: str) -> Response:
    """Scoring takes long, so it is a run, and holds up no other upload."""
    (state, conditions), options = _checked_put(request, name), options_of(request, ScoringOptions, "from")
    table = named_stream(await read_file(request, state, state.runs), options.pop("title", "the table"))
    reading = {key: options.pop(key) for key in ReadingOptions.model_fields if key in options and key != "score"}

    def score(progress: Progress) -> treedy.Network:
        state.data_folder.check(name, conditions)
        limits: dict[str, Any] = {"max_memory": state.catalog.room_for(name), "progress": progress}
        with treedy.option_style("query"):
            return treedy.score_table(treedy.read_table(table, **reading, **limits), **options, **limits)

    async def outcome() -> Response:
        network = await scoring.result(request.receive, deadline)
        return await state.uploads.submit(partial(_store, state, name, network, conditions)).result(request.receive)

    scoring, deadline = state.runs.submit(score), state.run_deadline()
    return await with_progress(request, scoring, outcome())


def _checked_put(request: Request, name: str) -> tuple[State, Conditions | None]:
    state = state_of(request)
    state.data_folder.writable()
    stored_name(name)
    return state, Conditions.of(request.scope["headers"])


def _loaded(
    state: State, name: str, body: bytes, kind: type[Loaded], options: dict[str, Any], progress: Progress
) -> Loaded:
    try:
        room = state.catalog.room_for(name)
        with treedy.option_style("query"):
            loaded = treedy.load(io.BytesIO(body), name="the body", max_memory=room, progress=progress, **options)
    except treedy.InvalidFileError as error:
        if body[: 2**20].lstrip()[:1] in (b"[", b"{"):
            check_nesting(body[: 2**20], state.settings.max_nesting)
        if error.line == 1 and b"\n" not in body.strip() and kind is treedy.Network:
            raise ApiError("invalid_file", f"{error}. With curl, use --data-binary: -d drops the line ends") from None
        if isinstance(error, treedy.NotACollectionError) and kind is treedy.Network:
            raise ApiError("invalid_file", f"{error}. To have a table scored here, add ?from=table") from None
        raise
    if not isinstance(loaded, kind):
        found = type(loaded).__name__.lower()
        raise ApiError("invalid_file", f"the body holds a {found}; PUT it under /v1/{found}s")
    return loaded


def _store(state: State, name: str, loaded: Loaded, conditions: Conditions | None, progress: Progress) -> Response:
    tag = tag_of(loaded)
    progress("Storing", 0, None)  # The last moment at which a client that has gone stops the change.
    is_new = state.data_folder.put(name, loaded, conditions)
    return description(name, loaded, tag, 201 if is_new else 200)


async def _delete(request: Request, name: str, kind: type[Loaded]) -> None:
    state, conditions = state_of(request), Conditions.of(request.scope["headers"])
    state.data_folder.writable()
    await state.uploads.submit(lambda _: state.data_folder.delete(name, kind, conditions)).result(request.receive)
