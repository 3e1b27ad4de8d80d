"""Reading the server-sent events of a run."""

import json
from collections.abc import Iterator

import httpx

MEDIA_TYPE = "text/event-stream"


def is_event_stream(response: httpx.Response) -> bool:
    return response.is_success and response.headers.get("content-type", "").startswith(MEDIA_TYPE)


class EventReader:
    """Takes bytes, not lines: httpx would also end a line at U+2028, which a name may hold."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []
        self._event, self._data = b"", b""
        self._headers: dict[bytes, bytes] = {}
        self._outcome: httpx.Response | None = None

    def feed(self, chunk: bytes) -> Iterator[tuple[str, int, int | None]]:
        """Gives the arguments of each `progress` event."""
        *ends, rest = chunk.split(b"\n")
        for end in ends:
            line, self._pieces = b"".join([*self._pieces, end]).removesuffix(b"\r"), []
            field, _, value = line.partition(b":")
            if field == b"event":
                self._event = value.strip()
            elif field == b"data":
                self._data += value
            elif field == b"id":
                self._headers[b"etag"] = value.strip()
            elif not line:
                yield from self._dispatch()
        self._pieces.append(rest)

    def _dispatch(self) -> Iterator[tuple[str, int, int | None]]:
        event, data, self._event, self._data = self._event, self._data, b"", b""
        if event == b"progress":
            progress = json.loads(data)
            yield progress["stage"], progress["done"], progress["total"]
        elif event == b"result":
            self._outcome = httpx.Response(200, headers=self._headers, content=data)
        elif event == b"error":
            self._outcome = httpx.Response(json.loads(data)["status"], content=data)

    def outcome(self) -> httpx.Response:
        """The response that the run would have had without events."""
        if self._outcome is None:
            raise httpx.RemoteProtocolError("the events ended before the run did")
        return self._outcome
