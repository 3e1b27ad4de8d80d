"""A request as handlers see it, and the route class of the queries."""

import re
from collections.abc import Callable
from typing import Annotated, Any, get_type_hints

import numpy as np
from fastapi import Path, Request
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError
from starlette.convertors import PathConvertor, register_url_convertor
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from treedy_service.api.error_handling import from_validation
from treedy_service.errors import over_limit
from treedy_service.work.state import State

CollectionName = Annotated[str, Path(examples=["paper"], description="A network's are named `NETWORK:VARIABLE`.")]
NetworkName = Annotated[str, Path(examples=["asia"])]
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+(?:"|\\?\Z)', re.DOTALL)
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


class _AnyText(PathConvertor):
    regex = r"[\s\S]+"


register_url_convertor("text", _AnyText())


def state_of(request: Request) -> State:
    state: State = request.scope["treedy.state"]  # The gate puts it there. `app.state` is slower to reach.
    return state


async def read_body(scope: Scope, receive: Receive, setting: str, limit: int) -> bytes:
    """The body, refused as soon as it is known to be too large."""
    for name, value in scope["headers"]:
        if name == b"content-length" and (declared := int(value.lstrip(b"0") or 0)) > limit:
            raise over_limit(f"the body has {declared:,} bytes", setting, limit, "body_too_large")
    chunks, size = [], 0
    while True:
        message = await receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        chunks.append(message.get("body", b""))
        size += len(chunks[-1])
        if size > limit:
            raise over_limit(f"the body has at least {size:,} bytes", setting, limit, "body_too_large")
        if not message.get("more_body"):
            return b"".join(chunks)


def check_nesting(body: bytes, limit: int) -> None:
    """No valid body is deep, so this only needs to run on one that has failed."""
    if body.count(b"[") + body.count(b"{") > limit:
        brackets = np.frombuffer(
            _STRING.sub(b"", body).translate(None, bytes(set(range(256)) - set(b"[]{}"))), np.uint8
        )
        depth = int(np.cumsum(np.where(brackets & 2, np.int8(1), np.int8(-1)), dtype=np.int32).max(initial=0))
        if depth > limit:
            raise over_limit(f"the body's nesting is {depth:,} deep", "max_nesting", limit)


def refuse_action_path(request: Request, actions: tuple[str, ...]) -> None:
    """A name may hold slashes, so GET .../paper/count matches the route for names. Unescaped, it means the action."""
    if (
        request.scope["raw_path"].count(b"/") > 3
        and request.scope["raw_path"].rpartition(b"/")[2].decode("latin-1") in actions
    ):
        raise HTTPException(405, headers={"Allow": "POST"})


class QueryRoute(APIRoute):
    """A POST of JSON, whatever its content type says, for a handler that returns the JSON of its response.

    FastAPI makes the schema from the handler's signature as usual. But its general way of filling in arguments takes
    several times longer than a query, so this validates the body with the same type directly.
    """

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        super().__init__(path, endpoint, **options)
        self._body: TypeAdapter[Any] = TypeAdapter(get_type_hints(endpoint)["body"])
        schema = self._body.json_schema()
        self._fields = {field for part in (schema, *schema.get("$defs", {}).values()) for field in part["properties"]}
        self.app = self._serve

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        settings = state_of(request).settings
        text = await read_body(scope, receive, "max_body_bytes", settings.max_body_bytes)
        try:
            body = self._body.validate_json(text.removeprefix(_BYTE_ORDER_MARK) or b"{}")
        except ValidationError as error:
            check_nesting(text, settings.max_nesting)
            raise from_validation(error.errors(include_url=False), self._fields) from None
        answer = await self.endpoint(request=request, body=body, **scope["path_params"])
        headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(answer))]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": answer})
