"""What every request passes first: the API key, readiness, and the count of requests."""

import asyncio
import hashlib
import hmac
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from treedy_service.api import metrics
from treedy_service.errors import ApiError
from treedy_service.work.state import State


class Gate:
    def __init__(self, app: ASGIApp, state: State) -> None:
        key = state.settings.api_key
        self._app, self._state = app, state
        self._key = None if key is None else _digest(key.get_secret_value().encode(errors="surrogateescape"))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        start, status, verb = time.perf_counter(), 500, scope["method"]
        scope["treedy.state"] = self._state
        if verb == "HEAD":  # The server keeps its own scope, and so still leaves the body out.
            scope = {**scope, "method": "GET"}

        async def noting_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            app, is_data = self._app, scope["path"].startswith("/v1/")
            if self._key and (is_data or scope["path"].startswith("/metrics")) and not self._has_key(scope, self._key):
                app = ApiError("unauthorized", "send the API key in the header `Authorization: Bearer KEY`").response()
            elif is_data and not self._state.ready:
                app = self._state.not_ready().response()
            elif is_data and self._state.catalog.is_behind():  # Another worker has just answered a PUT or a DELETE.
                await asyncio.to_thread(self._state.catalog.follow)
            await app(scope, receive, noting_status)
        finally:
            route = getattr(scope.get("route"), "path_format", "other")
            metrics.count_request(route, verb, status, time.perf_counter() - start)

    @staticmethod
    def _has_key(scope: Scope, key: bytes) -> bool:
        scheme, _, given = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
        return hmac.compare_digest(_digest(given), key) and scheme.lower() == b"bearer"


def _digest(key: bytes) -> bytes:
    """Comparing digests hides the key's length too."""
    return hashlib.sha256(key.strip()).digest()
