"""What every request passes first: the API key, readiness, the way to its route, and the count of requests."""

import asyncio
import functools
import hashlib
import hmac
import re
import time
from collections.abc import Awaitable
from urllib.parse import unquote

from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive, Scope, Send

from treedy_service.api import metrics
from treedy_service.api.direct import SMALL_BYTES, DirectRoute, JsonRoute, RunRoute
from treedy_service.api.error_handling import as_api_error
from treedy_service.api.reading import Headers, declared_size
from treedy_service.api.shortcut import SPECIAL_HEADERS, Shortcut
from treedy_service.errors import ApiError
from treedy_service.work.state import State

_PLAIN_ADDRESS = re.compile(rb"/v1/[\w.:%~/-]{1,1000}")


class Gate:
    """The ASGI application. It serves the direct routes itself, and hands all else to FastAPI."""

    def __init__(self, app: FastAPI, state: State) -> None:
        key = state.settings.api_key
        self._app, self._state = app, state
        self._key = None if key is None else _digest(key.get_secret_value().encode(errors="surrogateescape"))
        self._direct = {route.path_format: route for route in app.routes if isinstance(route, DirectRoute)}
        self._shortcut_to = functools.lru_cache(4096)(self._find_shortcut)
        self._small_bytes = min(SMALL_BYTES, state.settings.max_body_bytes)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        start, status, verb, state = time.perf_counter(), 0, scope["method"], self._state
        scope["treedy.state"] = state
        if verb == "HEAD":  # The server keeps its own scope, and so still leaves the body out.
            scope = {**scope, "method": "GET"}

        def noting_status(message: Message) -> Awaitable[None]:
            nonlocal status
            status = status or message["status"]
            return send(message)

        try:
            is_data = scope["path"].startswith("/v1/")
            if (
                self._key
                and (is_data or scope["path"].startswith("/metrics"))
                and not self._has_key(dict(scope["headers"]))
            ):
                raise ApiError("unauthorized", "send the API key in the header `Authorization: Bearer KEY`")
            if is_data and not state.ready:
                raise state.not_ready()
            if is_data and state.catalog.is_behind():  # Another worker has just answered a PUT or a DELETE.
                await asyncio.to_thread(state.catalog.follow)
            route = self._direct_route(scope) if is_data else None
            await (route.serve if route else self._app)(scope, receive, noting_status)
        except Exception as error:
            if status:  # FastAPI has answered with a 500, and raises the cause again for the log.
                raise
            await as_api_error(error, scope).response()(scope, receive, noting_status)
        finally:
            template = getattr(scope.get("route"), "path_format", "other")
            status = scope.get(metrics.REFUSED_WITH, status or 500)
            metrics.count_request(template, verb, status, time.perf_counter() - start)

    def shortcut(self, address: bytes, header_list: list[tuple[bytes, bytes]]) -> Shortcut | None:
        """For a POST whose head has just come, if it is a small query that nothing above would stop."""
        headers = dict(header_list)
        is_plain = 0 < declared_size(headers) <= self._small_bytes and SPECIAL_HEADERS.isdisjoint(headers)
        if is_plain and self._state.ready and (self._key is None or self._has_key(headers)):
            return self._shortcut_to(address) if _PLAIN_ADDRESS.fullmatch(address) else None
        return None

    def _find_shortcut(self, address: bytes) -> Shortcut | None:
        scope = {"method": "POST", "raw_path": address, "path": unquote(address.decode())}
        route = self._direct_route(scope)
        return (
            Shortcut(self._state, route, scope)
            if isinstance(route, JsonRoute) and not isinstance(route, RunRoute)
            else None
        )

    def _direct_route(self, scope: Scope) -> DirectRoute | None:
        """A name may hold slashes. So .../paper/count means the action, unless its last slash is escaped."""
        _, _, kind, *rest = scope["path"].split("/", 3)
        name, _, action = rest[0].rpartition("/") if rest else ("", "", "")
        route = self._direct.get(f"/v1/{kind}/{{name}}/{action}" if name else scope["path"])
        if route is None or (name and not scope["raw_path"].endswith(f"/{action}".encode())):
            return None
        scope["route"], scope["path_params"] = route, {"name": name} if name else {}
        if scope["method"] != "POST":
            raise HTTPException(405)
        return route

    def _has_key(self, headers: Headers) -> bool:
        scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
        return hmac.compare_digest(_digest(given), self._key or b"") and scheme.lower() == b"bearer"


def _digest(key: bytes) -> bytes:
    """Comparing digests hides the key's length too."""
    return hashlib.sha256(key.strip()).digest()
