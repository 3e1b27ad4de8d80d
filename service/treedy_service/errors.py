"""Every error as {"error": {"code": ..., "message": ...}}."""

import difflib
import json
import reprlib
from collections.abc import Iterable

from fastapi import Response

from treedy_service.settings import option_of

STATUSES = {
    "invalid_request": 422,
    "unknown_element": 422,
    "zero_weight": 422,
    "limit_exceeded": 422,
    "invalid_file": 422,
    "unauthorized": 401,
    "read_only": 403,
    "unknown_collection": 404,
    "unknown_network": 404,
    "not_found": 404,
    "method_not_allowed": 405,
    "request_timeout": 408,
    "precondition_failed": 412,
    "body_too_large": 413,
    "unsupported_encoding": 415,
    "headers_too_large": 431,
    "overloaded": 503,
    "not_ready": 503,
    "memory_budget": 507,
    "storage_failed": 507,
}
_HEADERS = {
    "unauthorized": {"WWW-Authenticate": "Bearer"},
    "unsupported_encoding": {"Accept-Encoding": "gzip"},
    # A proxy cannot read the body, and must tell a replica that is starting from one that is busy.
    "overloaded": {"Retry-After": "1", "Treedy-Error": "overloaded"},
    "not_ready": {"Retry-After": "1", "Treedy-Error": "not_ready"},
}
_short = reprlib.Repr()
_short.maxstring = _short.maxother = 80
_short.maxlevel = 2


class ApiError(Exception):
    def __init__(self, code: str, message: str, *, index: int | None = None, status: int | None = None) -> None:
        super().__init__(message if index is None else f"queries[{index}]: {message}")
        self.code, self.index, self.status = code, index, status or STATUSES[code]
        self.headers = _HEADERS.get(code)

    def body(self, **more: object) -> bytes:
        detail = {"code": self.code, "message": str(self)} | ({} if self.index is None else {"index": self.index})
        return json.dumps({"error": detail, **more}, ensure_ascii=False).encode(errors="replace")

    def response(self) -> Response:
        return Response(self.body(), self.status, self.headers, "application/json")


def over_limit(found: str, setting: str, limit: float, code: str = "limit_exceeded") -> ApiError:
    return ApiError(code, f"{found}, and the limit is {limit:,} ({option_of(setting)})")


def shown(value: object) -> str:
    """A user's value as it appears in a message."""
    return "a huge integer" if isinstance(value, int) and value.bit_length() > 1000 else _short.repr(value)


def nearest(name: str, known: Iterable[str]) -> str:
    """The end of a message about a mistyped name."""
    folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1) if len(name) <= 200 else []
    return f"; did you mean {shown(folded[close[0]])}?" if close else ""
