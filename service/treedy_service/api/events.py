"""The answer to a long run: its JSON at the end, or server-sent events along the way."""

import asyncio
import json
from collections.abc import Awaitable
from typing import Any

from fastapi import Request, Response
from starlette.types import Receive, Scope, Send

from treedy_service.api.error_handling import as_api_error
from treedy_service.work.queues import Deadline, Job

MEDIA_TYPE = "text/event-stream"
_PROGRESS_SECONDS = 0.25
_HEADERS = [
    (b"content-type", f"{MEDIA_TYPE}; charset=utf-8".encode()),
    (b"cache-control", b"no-store"),
    (b"x-accel-buffering", b"no"),  # Otherwise nginx holds the events back.
]


async def run_response(request: Request, job: Job[bytes], deadline: Deadline) -> Response:
    async def outcome() -> Response:
        return Response(await job.result(request.receive, deadline), media_type="application/json")

    return await with_progress(request, job, outcome())


async def with_progress(request: Request, job: Job[Any], outcome: Awaitable[Response]) -> Response:
    """The outcome itself, unless the request asks for events."""
    return _Events(job, outcome) if _wants_events(request) else await outcome


def _wants_events(request: Request) -> bool:
    for choice in ",".join(request.headers.getlist("accept")).lower().replace(" ", "").split(","):
        media_type, *parameters = choice.split(";")
        if media_type == MEDIA_TYPE:
            return "q=" not in [parameter.rstrip("0.") for parameter in parameters]  # A quality of 0 refuses it.
    return False


class _Events(Response):
    """`progress` events, then one `result` or `error`."""

    def __init__(self, job: Job[Any], outcome: Awaitable[Response]) -> None:
        super().__init__()
        self._job, self._outcome = job, asyncio.ensure_future(outcome)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": _HEADERS})
        while not self._outcome.done():
            await self._send_progress(send)
            await asyncio.wait([self._outcome], timeout=_PROGRESS_SECONDS)
        await self._send_progress(send)
        try:
            response = self._outcome.result()
            last = _event(b"result", bytes(response.body), response.headers.get("etag"))
        except Exception as error:
            refusal = as_api_error(error, scope)
            last = _event(b"error", refusal.body(status=refusal.status))
        await send(last)

    async def _send_progress(self, send: Send) -> None:
        for stage, done, total in self._job.news():
            line = json.dumps({"stage": stage, "done": done, "total": total}, default=int).encode()
            await send(_event(b"progress", line) | {"more_body": True})


def _event(name: bytes, line: bytes, tag: str | None = None) -> dict[str, Any]:
    """The headers have long gone, so a result's `ETag` comes as the event's id."""
    identity = b"id: %b\n" % tag.encode() if tag else b""
    return {"type": "http.response.body", "body": b"event: %b\n%bdata: %b\n\n" % (name, identity, line)}


def documented_events() -> dict[int | str, dict[str, Any]]:
    description = (
        f"With `Accept: {MEDIA_TYPE}`: `progress` events with `stage`, `done` and `total`, then a `result` event with "
        "this body, or an `error` event with an error's body and its `status`."
    )
    return {200: {"description": description, "content": {MEDIA_TYPE: {"schema": {"type": "string"}}}}}
