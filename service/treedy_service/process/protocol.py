"""uvicorn's HTTP protocol, with deadlines on a client's silence and a limit on its headers.

Also, a response leaves in one piece, and offers to upgrade are declined.
"""

import asyncio
import sys
from typing import Any, cast

from uvicorn.protocols.http.flow_control import FlowControl
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol, RequestResponseCycle

from treedy_service.api import metrics
from treedy_service.errors import ApiError, over_limit
from treedy_service.process.transport import Gathering
from treedy_service.settings import Settings

KEEP_ALIVE_SECONDS = 75  # Longer than a proxy's, so that it never sends on a connection that we are closing.
_LOOKS_PER_TIMEOUT = 10
_MOST_PIPELINED = 64
_PAUSES = 16  # Together they last for one look, which is a second at most.


class Protocol(HttpToolsProtocol):
    """One timer looks at the connection now and then, so a request costs none of its own."""

    def __init__(self, settings: Settings, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._settings, self._look_seconds = settings, min(settings.read_timeout / _LOOKS_PER_TIMEOUT, 1.0)
        self._running: RequestResponseCycle | None = None  # The request being answered. `cycle` is the last to come.
        self._in_head = self._in_body = self._is_lingering = False
        self._pieces = self._answers = 0  # Received and sent, as signs of life.
        self._head_bytes = 0  # Received since a head or a piece of a body last ended.
        self._pauses_left = 0
        self._last_sign: object = None
        self._silent_seconds = 0.0
        self._stopping_seconds: float | None = None  # Since SIGTERM.
        self._fault: ApiError | None = None  # Of the last request. Nothing is parsed after it.

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._socket, self._gathering = transport, Gathering(transport, self.loop, self._close)
        super().connection_made(cast(asyncio.Transport, self._gathering))
        self.flow = _Flow(transport, self)
        self._timer = self.loop.call_later(self._look_seconds, self._look)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        self._abandon()
        self._in_head = self._in_body = False
        super().connection_lost(exc)
        self.pipeline.clear()

    def data_received(self, data: bytes) -> None:
        if self._is_lingering or self._fault:
            return
        self._pieces += 1
        self._head_bytes += len(data)
        while data:
            self._received, self._again = data, b""
            super().data_received(data)
            data, self._received = self._again, b""
        if self._fault:
            return
        if self._head_bytes > self._settings.max_header_bytes:  # Trailers count too.
            self._refuse(self._too_large(self._head_bytes))
        elif self._in_body and self.cycle.response_complete and self._pauses_left and not self._is_lingering:
            self._pause()

    def _pause(self) -> None:
        """Discard a refused body slowly at first. A flood that is refused at full speed leaves no time to work."""
        self._pauses_left -= 1
        self.flow.pause_reading()
        self.loop.call_later(self._look_seconds / _PAUSES, self._read_on)

    def _read_on(self) -> None:
        if not self._socket.is_closing():
            self.flow.resume_reading()

    def on_message_begin(self) -> None:
        self._in_head = True
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        if self._head_bytes > self._settings.max_header_bytes or not self._head_bytes:  # Or it holds more than a head.
            size = len(self.url) + sum(len(name) + len(value) + len(b": \r\n") for name, value in self.headers)
            if size > self._settings.max_header_bytes:
                self._fault = self._too_large(size)
                raise self._fault  # It stops the parser, and uvicorn then calls `send_400_response`.
        self._begin_request()

    def _begin_request(self) -> None:
        super().on_headers_complete()
        self._in_head, self._in_body, self._head_bytes = False, True, 0
        if not self.pipeline:
            self._running = self.cycle

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._in_body, self._head_bytes = False, 0
        super().on_message_complete()

    def on_response_complete(self) -> None:
        """As uvicorn's, without its timer for an idle connection."""
        self._answers += 1
        if self.pipeline and not (self._is_lingering or self._socket.is_closing()):
            self._running, app = self.pipeline.pop()
            self._start_asgi_task(self._running, app)
        elif self._fault:
            self._refuse(self._fault)
        self._pauses_left = _PAUSES
        self._read_on()

    def shutdown(self) -> None:
        self._stopping_seconds = 0.0
        super().shutdown()

    def send_400_response(self, msg: str) -> None:
        self._refuse(self._fault or ApiError("invalid_request", "the request is not valid HTTP/1.1", status=400))

    def _too_large(self, size: int) -> ApiError:
        found = f"the request line and headers have at least {size:,} bytes"
        return over_limit(found, "max_header_bytes", self._settings.max_header_bytes, "headers_too_large")

    def _look(self) -> None:
        """Silence is counted in looks, not by the clock, so that no client is blamed for a busy event loop."""
        self._timer = self.loop.call_later(self._look_seconds, self._look)
        sign, allowed = self._awaited()
        self._silent_seconds = self._silent_seconds + self._look_seconds if sign == self._last_sign else 0.0
        self._last_sign = sign
        if self._stopping_seconds is not None:  # Be gone within the timeout, and wait for a trickle as for a run.
            self._stopping_seconds += self._look_seconds
            allowed = allowed / 2 if self._stopping_seconds < self._settings.max_mcmc_seconds else 0.0
        if sign is not None and self._silent_seconds >= allowed - 1e-9:
            self._time_out()

    def _awaited(self) -> tuple[object, float]:
        """What changes when the client does its part, and how long it may take. None while the client waits for us."""
        running, timeout = self._running, self._settings.read_timeout
        if unsent := self._socket.get_write_buffer_size():
            return ("unsent", self._answers, unsent), timeout
        if running and not (running.response_complete or running.disconnected):
            is_sending = self._in_body and not (
                self.pipeline or self.flow.read_paused or running.waiting_for_100_continue
            )
            return ("body", self._pieces) if is_sending else None, timeout
        if self._in_body or self._is_lingering:  # It has its answer, so the rest gets one timeout in all.
            return ("answered", self._answers), timeout
        if self._in_head or not self._answers:
            return ("head", self._pieces), timeout
        return ("idle", self._answers), KEEP_ALIVE_SECONDS

    def _time_out(self) -> None:
        if (self._in_head or self._in_body) and not self._socket.is_closing():
            found = "the rest of the request did not come in time"
            self._refuse(over_limit(found, "read_timeout", self._settings.read_timeout, "request_timeout"))
        self._socket.abort() if self._socket.get_write_buffer_size() else self._socket.close()

    def _refuse(self, error: ApiError) -> None:
        """Answer the request that is arriving, once those before it have their answers, and close."""
        self._fault = error
        if self._in_body and self.pipeline:  # It has not started, and never will.
            self.pipeline.popleft()
            self._in_head, self._in_body = True, False
        running = self._running
        if not self._in_body and running and not (running.response_complete or running.disconnected):
            return
        if not (self.transport.is_closing() or (self._in_body and running and running.response_started)):
            body = error.body()
            fields = b"content-type: application/json\r\ncontent-length: %d\r\nconnection: close\r\n" % len(body)
            self.transport.write(b"%b%b\r\n%b" % (STATUS_LINE[error.status], fields, body))
            if self._in_body and running:  # The gate counts it, under its route.
                cast(dict[str, Any], running.scope)[metrics.REFUSED_WITH] = error.status
            else:
                metrics.count_request("other", "other", error.status, 0)
        self._abandon()
        self.transport.close()

    def _abandon(self) -> None:
        """Tell the running request that its client has gone. uvicorn tells only the last of those pipelined."""
        if self._running and not self._running.response_complete:
            self._running.disconnected = True
            self._running.message_event.set()

    def _close(self) -> None:
        """Closing on unread bytes resets the connection, and loses our answer. So let the client finish first."""
        if not (self._in_head or self._in_body) or self._stopping_seconds is not None or self._socket.is_closing():
            self._socket.close()
        elif not self._is_lingering:
            self._is_lingering = True
            self.pipeline.clear()
            self.flow.resume_reading()
            self._socket.write_eof()

    def _should_upgrade(self) -> bool:
        return self.parser.get_method() != b"CONNECT"

    def handle_websocket_upgrade(self) -> None:
        """The parser skips the body of a request with `Upgrade: h2c`, as Java sends. Parse it again without that."""
        lines = [b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, self.scope["http_version"].encode())]
        lines += [b"%s: %s" % header for header in self.headers if header[0] != b"upgrade"]
        head_end = cast(Exception, sys.exception()).args[0]
        self._again = b"\r\n".join([*lines, b"", self._received[head_end:]])


class _Flow(FlowControl):
    """uvicorn reads on whenever a request looks for its body, however many more are waiting behind it."""

    def __init__(self, transport: asyncio.Transport, protocol: Protocol) -> None:
        super().__init__(transport)
        self._pipeline = protocol.pipeline

    def resume_reading(self) -> None:
        if self.read_paused and len(self._pipeline) < _MOST_PIPELINED:
            super().resume_reading()
