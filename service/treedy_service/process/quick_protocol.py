"""The protocol, with the gate's shortcut for small queries."""

from typing import Any

from treedy_service.api.gate import Gate
from treedy_service.api.shortcut import Shortcut
from treedy_service.errors import ApiError
from treedy_service.process.protocol import Protocol

_HEAD = b"HTTP/1.1 200 OK\r\n%b: %b\r\ncontent-type: application/json\r\ncontent-length: %d\r\n\r\n%b"


class QuickProtocol(Protocol):
    """Holds such a request back from uvicorn until its body has come, and hands it over only if that fails."""

    app: Gate

    def __init__(self, *settings: Any, **arguments: Any) -> None:
        super().__init__(*settings, **arguments)
        self._shortcut: Shortcut | None = None
        self._body = b""

    def on_headers_complete(self) -> None:
        parser = self.parser
        is_usual = parser.get_method() == b"POST" and parser.should_keep_alive() and parser.get_http_version() == "1.1"
        if is_usual and self._is_free() and 0 < self._head_bytes <= self._settings.max_header_bytes:
            self._shortcut, self._body = self.app.shortcut(self.url, self.headers), b""
        if self._shortcut is None:
            super().on_headers_complete()

    def _is_free(self) -> bool:
        """Whether a response may be written at once."""
        return (self.cycle is None or self.cycle.response_complete) and not (self.flow.write_paused or self.access_log)

    def on_body(self, body: bytes) -> None:
        if self._shortcut is None:
            super().on_body(body)
        else:
            self._body += body
            self._head_bytes = 0

    def on_message_complete(self) -> None:
        if self._shortcut is not None and (answer := self._shortcut.answer(self._body)):
            (date,) = self.server_state.default_headers
            self._gathering.write_whole(_HEAD % (*date, len(answer), answer))
            self._shortcut, self._in_head, self._head_bytes = None, False, 0
            self._answers += 1
        else:
            self._hand_over()
            super().on_message_complete()

    def shutdown(self) -> None:
        self._hand_over()  # It is in flight.
        super().shutdown()

    def connection_lost(self, exc: Exception | None) -> None:
        self._hand_over()  # So that it is counted.
        super().connection_lost(exc)

    def _refuse(self, error: ApiError) -> None:
        self._hand_over()
        super()._refuse(error)

    def _hand_over(self) -> None:
        if self._shortcut is not None:
            self._shortcut = None
            self._begin_request()
            super().on_body(self._body)
