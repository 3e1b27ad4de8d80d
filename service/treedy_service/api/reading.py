"""Reading a request's body within its limits."""

import contextlib
import io
import re
import zlib
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError
from starlette.requests import ClientDisconnect, Request
from starlette.types import Receive

from treedy_service.api.error_handling import from_validation
from treedy_service.errors import ApiError, over_limit, shown
from treedy_service.work.queues import WorkQueue
from treedy_service.work.state import State

Headers = dict[bytes, bytes]
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+(?:"|\\?\Z)', re.DOTALL)
_BETWEEN_OBJECTS = re.compile(rb"\}\s*+,\s*+\{")
_PIECE_BYTES = 2**18  # Some milliseconds of parsing.
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_NO_CODINGS = ("", "identity", "utf-8", "utf8")  # Some clients name their character set here.
_GZIP_WINDOW = 16 + zlib.MAX_WBITS


def declared_size(headers: Headers) -> int:
    """0 for a body that comes in chunks."""
    return int(headers.get(b"content-length", b"").lstrip(b"0") or 0)


async def read_body(state: State, headers: Headers, receive: Receive, setting: str) -> bytes:
    """The body, refused as soon as it is known to be larger than the setting allows."""
    limit: int = getattr(state.settings, setting)
    if (declared := declared_size(headers)) > limit:
        raise over_limit(f"the body has {declared:,} bytes", setting, limit, "body_too_large")
    message = await receive()
    if declared and len(whole := message.get("body", b"")) == declared and not message.get("more_body"):
        return bytes(whole)
    body = io.BytesIO()  # It grows in place, and gives its bytes away without a copy.
    try:
        while message["type"] != "http.disconnect":
            state.room_for_bodies -= body.write(message.get("body", b""))
            if body.tell() > limit:
                raise over_limit(f"the body has at least {body.tell():,} bytes", setting, limit, "body_too_large")
            if not message.get("more_body"):
                return body.getvalue()
            if state.room_for_bodies < 0:
                raise ApiError("overloaded", "too many large bodies are arriving at once; try again shortly")
            message = await receive()
        raise ClientDisconnect
    finally:
        state.room_for_bodies += body.tell()
        body.close()


async def read_file(request: Request, state: State, queue: WorkQueue) -> bytes:
    """An upload for a queue. If it is gzipped, the library unpacks it as it reads, and so can refuse it early."""
    headers = dict(request.scope["headers"])
    is_gzipped(headers)
    if declared_size(headers) <= state.settings.max_upload_bytes:  # Else trying again would not help.
        queue.require_room()
    return await read_body(state, headers, request.receive, "max_upload_bytes")


def is_gzipped(headers: Headers) -> bool:
    """Refuses any other coding."""
    coding = headers.get(b"content-encoding", b"").decode("latin-1").lower()
    if coding not in (*_NO_CODINGS, "gzip", "x-gzip"):
        raise ApiError(
            "unsupported_encoding", f"the Content-Encoding {shown(coding)} is not supported; use gzip or none"
        )
    return coding not in _NO_CODINGS


def unpacked(body: bytes, limit: int) -> bytes:
    stream = zlib.decompressobj(_GZIP_WINDOW)
    try:
        content = stream.decompress(body, limit + 1)
    except zlib.error as error:
        raise ApiError("invalid_request", f"the body is not valid gzip: {error}", status=400) from None
    if len(content) > limit:
        raise over_limit(
            f"the body unpacks to at least {len(content):,} bytes", "max_body_bytes", limit, "body_too_large"
        )
    if not stream.eof or stream.unused_data:
        raise ApiError("invalid_request", "the body is not one whole gzip stream", status=400)
    return content


class JsonBody:
    """Parses and checks bodies of one type, whatever their content type says."""

    def __init__(self, kind: type) -> None:
        adapter: TypeAdapter[Any] = TypeAdapter(kind)
        schema, self._validate = adapter.json_schema(), adapter.validator.validate_json
        self._fields = {field for part in (schema, *schema.get("$defs", {}).values()) for field in part["properties"]}

    def parse(self, text: bytes, max_nesting: int) -> Any:
        text = text.removeprefix(_BYTE_ORDER_MARK) or b"{}"
        if len(text) > 2 * _PIECE_BYTES and "queries" in self._fields and text.count(b'"queries"') == 1:
            with contextlib.suppress(ValidationError):  # Only the whole can say what is wrong, and where.
                return self._parse_in_pieces(text)
        try:
            return self._validate(text)
        except ValidationError as error:
            check_nesting(text, max_nesting)
            raise from_validation(error.errors(include_url=False), self._fields) from None

    def _parse_in_pieces(self, text: bytes) -> Any:
        """Pydantic keeps the GIL for the whole of a call, and the event loop would wait. So cut a batch into batches.

        A cut that falls anywhere but between two queries, such as in a name, leaves a piece that is not valid.
        """
        body, queries, opening, start = dict[str, Any](), list[Any](), b"", 0
        while True:
            cut = _BETWEEN_OBJECTS.search(text, start + _PIECE_BYTES)
            body |= self._validate(opening + (text[start : cut.start()] + b"}]}" if cut else text[start:]))
            queries += body["queries"]
            if not cut:
                return body | {"queries": queries}
            opening, start = b'{"queries":[{', cut.end()


def check_nesting(body: bytes, limit: int) -> None:
    """No valid body is deep, so this only needs to run on one that has failed."""
    if body.count(b"[") + body.count(b"{") > limit:
        brackets = np.frombuffer(
            _STRING.sub(b"", body).translate(None, bytes(set(range(256)) - set(b"[]{}"))), np.uint8
        )
        depth = int(np.cumsum(np.where(brackets & 2, np.int8(1), np.int8(-1)), dtype=np.int32).max(initial=0))
        if depth > limit:
            raise over_limit(f"the body's nesting is {depth:,} deep", "max_nesting", limit)
