"""Answering a small query where it is parsed, with no task and no ASGI messages, which cost more than all the rest.

The shortcut only ever succeeds. A request that is to be refused, must wait or needs a thread goes the usual way.
"""

import time
from typing import NamedTuple

from starlette.requests import empty_receive
from starlette.types import Scope

from treedy_service.api import metrics
from treedy_service.api.calls import Call
from treedy_service.api.direct import JsonRoute
from treedy_service.work.state import State

# Each of these asks for something more than an answer.
SPECIAL_HEADERS = frozenset({b"content-encoding", b"if-match", b"if-none-match", b"expect", b"upgrade"})


class Shortcut(NamedTuple):
    """For the requests to one address."""

    state: State
    route: JsonRoute
    scope: Scope  # All that a handler reads of it: `path_params`.

    def answer(self, body: bytes) -> bytes | None:
        """The JSON of the response, or None if the request must go the usual way."""
        start, state = time.perf_counter(), self.state
        if state.catalog.is_behind():
            return None
        call = Call(self.scope, empty_receive, state)
        call.content = body
        try:
            answer: bytes = self.route.answer(call)
        except Exception:  # It will be raised again, and handled there.
            return None
        metrics.count_request(self.route.path_format, "POST", 200, time.perf_counter() - start)
        return answer
