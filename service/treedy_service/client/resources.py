"""The operations that list, describe, store and delete."""

from collections.abc import Mapping
from typing import Any

from treedy_service.bodies import responses
from treedy_service.client.errors import TransportError, error_of
from treedy_service.client.exchange import (
    AFTER_LOST_ANSWER,
    Call,
    Model,
    Operation,
    Progress,
    Upload,
    ask,
    conditions,
    content_of,
    json_of,
    parsed,
    path_of,
    table_call,
)


def collections() -> Operation[list[responses.CollectionSummary]]:
    """Every collection, over as many pages as it takes."""
    found: list[responses.CollectionSummary] = []
    while True:
        page = yield from ask(responses.CollectionList, Call("GET", f"v1/collections?limit=1000&offset={len(found)}"))
        found += page.collections
        if len(found) >= page.total or not page.collections:
            return found


def networks() -> Operation[list[responses.NetworkInfo]]:
    return (yield from ask(responses.NetworkList, Call("GET", "v1/networks"))).networks


def collection(
    name: str, *, if_match: str | None = None, if_none_match: str | None = None
) -> Operation[responses.CollectionInfo]:
    """Its description, whose `etag` is for `if_match` and `if_none_match`."""
    call = Call("GET", path_of("collections", name), None, conditions(if_match, if_none_match))
    return ask(responses.CollectionInfo, call)


def network(
    name: str, *, if_match: str | None = None, if_none_match: str | None = None
) -> Operation[responses.NetworkInfo]:
    """Its description, whose `etag` is for `if_match` and `if_none_match`."""
    return ask(responses.NetworkInfo, Call("GET", path_of("networks", name), None, conditions(if_match, if_none_match)))


def put_collection(
    name: str, content: Mapping[str, Any] | Upload, *, if_match: str | None = None, if_none_match: str | None = None
) -> Operation[responses.CollectionInfo]:
    """Store a collection: a dictionary in the JSON format, the text or bytes of a file, or a `Path`."""
    body = json_of(content) if isinstance(content, Mapping) else content_of(content)
    call = Call("PUT", path_of("collections", name), body, conditions(if_match, if_none_match))
    return _put(responses.CollectionInfo, call)


def put_network(
    name: str,
    content: Upload,
    *,
    from_table: bool = False,
    if_match: str | None = None,
    if_none_match: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Operation[responses.NetworkInfo]:
    """Store a network: the text or bytes of a score file, or a `Path`.

    With `from_table` the content is a table, which the service scores with the options of `treedy score`.
    """
    path, headers = path_of("networks", name), conditions(if_match, if_none_match)
    if from_table:
        call = table_call("PUT", path, content, {"from": "table", **options})
        return _put(responses.NetworkInfo, call._replace(headers={**call.headers, **headers}, progress=progress))
    if options:
        raise TypeError(f"{', '.join(options)} can only be given with from_table=True")
    return _put(responses.NetworkInfo, Call("PUT", path, content_of(content), headers))


def delete_collection(name: str, *, if_match: str | None = None) -> Operation[None]:
    return _delete(path_of("collections", name), if_match)


def delete_network(name: str, *, if_match: str | None = None) -> Operation[None]:
    return _delete(path_of("networks", name), if_match)


def _put(model: type[Model], call: Call) -> Operation[Model]:
    response = yield call
    if response.status_code == 412 and response.extensions.get(AFTER_LOST_ANSWER):
        # Told that it lost, a writer would make its change a second time.
        raise TransportError("an answer was lost, and the tag has since changed, so the upload may have been stored")
    return parsed(model, response)


def _delete(path: str, if_match: str | None) -> Operation[None]:
    response = yield Call("DELETE", path, None, conditions(if_match))
    if not (response.is_success or (response.status_code == 404 and response.extensions.get(AFTER_LOST_ANSWER))):
        raise error_of(response)
