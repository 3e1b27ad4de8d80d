"""A transport that sends a response in one piece."""

import asyncio
from collections.abc import Callable
from typing import Any

_HELD_BYTES = 4096  # Past this a write is worth its own system call, and flow control must see it at once.


class Gathering:
    """Holds a small write until the next one, or the event loop's next turn.

    uvicorn writes the head and the body apart. The second system call costs more than a query does.
    """

    def __init__(
        self, transport: asyncio.Transport, loop: asyncio.AbstractEventLoop, close: Callable[[], None]
    ) -> None:
        self._transport, self._loop, self._close, self._held = transport, loop, close, b""
        self._is_closed = False

    def write(self, data: bytes) -> None:
        if self.is_closing():
            return
        if self._held or len(data) > _HELD_BYTES:
            self._transport.writelines([self._held, data])
            self._held = b""
        else:
            self._held = data
            self._loop.call_soon(self._flush)

    def write_whole(self, response: bytes) -> None:
        """There is nothing to wait for."""
        self._held += response
        self._flush()

    def _flush(self) -> None:
        if self._held and not self.is_closing():
            self._transport.write(self._held)
        self._held = b""

    def is_closing(self) -> bool:
        return self._is_closed or self._transport.is_closing()

    def close(self) -> None:
        self._flush()
        self._is_closed = True
        self._close()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)
