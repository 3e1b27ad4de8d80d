"""The POST routes, which the gate calls directly.

FastAPI makes their schema from the handlers' signatures as usual. But its layers, and its general way of filling in
arguments, take many times longer than a query. So these validate the request with the same types themselves.
"""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any, get_type_hints

import numpy as np
from fastapi.routing import APIRoute
from pydantic import ValidationError
from starlette.datastructures import QueryParams
from starlette.types import Receive, Scope, Send

from treedy_service.api.calls import INLINE_ITEMS, Call
from treedy_service.api.error_handling import from_validation
from treedy_service.api.reading import JsonBody, declared_size, is_gzipped, read_body, unpacked
from treedy_service.bodies.arrays import MEDIA_TYPE
from treedy_service.catalog.conditions import Conditions
from treedy_service.work.state import State

SMALL_BYTES = 4096  # Such a body is answered as it comes. A larger one waits for its turn.
_LARGE_BYTES = 2**20  # Such a body would hold the event loop for over 10 ms.


class DirectRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        super().__init__(path, endpoint, **options)
        self.app = self.serve

    async def serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        raise NotImplementedError


async def _arrival(scope: Scope, receive: Receive, state: State, *, is_query: bool = True) -> Call:
    """The call, with its body read and unpacked. A large one is not even read while its queue is full."""
    headers = dict(scope["headers"])
    is_packed = b"content-encoding" in headers and is_gzipped(headers)
    if is_query and _LARGE_BYTES < declared_size(headers) <= state.settings.max_body_bytes:
        state.queries.require_room()
    content = await read_body(state, headers, receive, "max_body_bytes")
    if is_packed:
        content = await asyncio.to_thread(unpacked, content, state.settings.max_body_bytes)
    call = Call(scope, receive, state)
    call.content = content
    if b"if-match" in headers or b"if-none-match" in headers:
        call.conditions = Conditions.of(scope["headers"])
    return call


async def _in_turn(state: State, call: Call, work: Callable[[], bytes], *, needs_room: bool = False) -> bytes | None:
    async with state.turn:
        if needs_room:  # It may well prove heavy, and the attempt would then be wasted.
            state.queries.require_room()
        await asyncio.sleep(0)
        return call.inline(work)


async def _send(send: Send, call: Call, media_type: bytes, answer: bytes) -> None:
    headers = [(b"content-type", media_type), (b"content-length", b"%d" % len(answer)), *call.answer_headers]
    await send({"type": "http.response.start", "status": 200, "headers": headers})
    await send({"type": "http.response.body", "body": answer})


class JsonRoute(DirectRoute):
    """For a handler that takes a `call` and a `body`, and returns the JSON of its response."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        super().__init__(path, endpoint, **options)
        self.parse = JsonBody(get_type_hints(endpoint)["body"]).parse

    async def serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        state: State = scope["treedy.state"]
        call = await _arrival(scope, receive, state)
        work, size = partial(self.answer, call), len(call.content)
        if size <= SMALL_BYTES:
            answer = call.inline(work)
        elif size <= _LARGE_BYTES and _objects_in(call.content) <= INLINE_ITEMS + 1:
            answer = await _in_turn(state, call, work)
        else:
            answer = None
        await _send(send, call, b"application/json", answer or await call.in_thread(work))

    def answer(self, call: Call) -> Any:
        body = self.parse(call.content, call.settings.max_nesting)
        return self.endpoint(call, body=body, **call.scope["path_params"])


def _objects_in(text: bytes) -> int:
    """About how many queries a batch has, without parsing it."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("{")))


class RunRoute(JsonRoute):
    """For a coroutine that takes a `call` and a `body`, and returns a `Response`."""

    async def serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        call = await _arrival(scope, receive, scope["treedy.state"], is_query=False)
        # No valid body is large, but a wrong one may be.
        is_small = len(call.content) <= SMALL_BYTES
        response = await (self.answer(call) if is_small else await asyncio.to_thread(self.answer, call))
        await response(scope, receive, send)


class ArrayRoute(DirectRoute):
    """For a handler that takes a `call` and the `options` of the query string, and returns a `.npy` file."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        super().__init__(path, endpoint, **options)
        self._options = get_type_hints(endpoint)["options"]

    async def serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        state: State = scope["treedy.state"]
        options, call = self._parse(scope["query_string"]), await _arrival(scope, receive, state)
        work, size = partial(self.endpoint, call, options=options, **scope["path_params"]), len(call.content)
        if size <= SMALL_BYTES:
            answer = call.inline(work)
        elif size <= 16 * INLINE_ITEMS:
            answer = await _in_turn(state, call, work)
        elif size > _LARGE_BYTES or state.queries.has_idle_thread:  # Kernels free the GIL, so that is a core more.
            answer = None
        else:
            answer = await _in_turn(state, call, work, needs_room=True)
        await _send(send, call, MEDIA_TYPE.encode(), answer or await call.in_thread(work))

    def _parse(self, query_string: bytes) -> Any:
        try:
            return self._options.model_validate(dict(QueryParams(query_string)))
        except ValidationError as error:
            raise from_validation(error.errors(include_url=False), self._options.model_fields) from None
