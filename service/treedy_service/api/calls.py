"""A request as the handler of a query sees it.

A handler is a plain function. It first runs on the event loop, under a small budget of work. If it needs more, it
starts again in a thread. So it must change nothing before it has its answer.
"""

import asyncio
from collections.abc import Callable, Iterable
from typing import Annotated, Any

from fastapi import Path, Request
from starlette.convertors import PathConvertor, register_url_convertor
from starlette.types import Receive, Scope

import treedy
from treedy_service.catalog.catalog import Loaded
from treedy_service.catalog.conditions import Conditions
from treedy_service.terminal import Progress
from treedy_service.work.state import State

CollectionName = Annotated[str, Path(examples=["paper"], description="A network's are named `NETWORK:VARIABLE`.")]
NetworkName = Annotated[str, Path(examples=["asia"])]

# The visits that a query may spend on the event loop, for well under a millisecond. The paper's methods pay some
# forty times more for one.
INLINE_VISITS = 200_000
INLINE_VISITS_AS_IN_PAPER = 5_000
INLINE_VISITS_PER_QUERY = 2_000  # Each further query of a batch adds this much, up to:
INLINE_VISITS_PER_BATCH = 8_000_000
INLINE_ITEMS = 2_000  # Queries, samples or other things that become Python objects.


class _AnyText(PathConvertor):
    regex = r"[\s\S]+"


register_url_convertor("text", _AnyText())


def state_of(request: Request) -> State:
    state: State = request.scope["treedy.state"]  # The gate puts it there. `app.state` is slower to reach.
    return state


class TooHeavyError(Exception):
    """The handler cannot go on where it is, on the event loop."""


class Call(Request):
    """It is a `Request` so that FastAPI leaves it out of the schema."""

    conditions: Conditions | None = None
    content = b""  # The body, where it is not JSON.
    is_inline = True
    answer_headers: tuple[tuple[bytes, bytes], ...] = ()

    def __init__(self, scope: Scope, receive: Receive, worker: State) -> None:
        self.scope, self._receive, self._worker = scope, receive, worker
        self.settings, self.view = worker.settings, worker.catalog.view
        self.watch: dict[str, Any] = {}  # The `progress` for a long call of the library, through which it is stopped.
        self._is_held_back = False

    def collection(self, name: str, index: int | None = None) -> treedy.Collection:
        found = self.view.collections.get(name) or self.view.collection(name, index)
        if self.conditions:
            self._require(self.conditions, name, index)
        return found

    def network(self, name: str) -> treedy.Network:
        found = self.view.network(name)
        if self.conditions:
            self._require(self.conditions, name)
        return found

    async def tagged_network(self, name: str) -> treedy.Network:
        """As `network`, for a coroutine, which cannot start again in a thread."""
        if self.conditions and name not in self.view.tags:
            await asyncio.to_thread(self.view.tag, name)
        return self.network(name)

    def _require(self, conditions: Conditions, name: str, index: int | None = None) -> None:
        if self.is_inline and name not in self.view.tags:
            raise TooHeavyError
        conditions.require(name, self.view.tag(name), index)

    def budget(self, needs: Iterable[tuple[Loaded, str]] = (), queries: int = 1, items: int = 0) -> int:
        """Get ready to work, and return the `max_visited` for it.

        `needs` pairs collections or networks with the methods that the work uses. `items` counts Python objects.
        """
        most, needs = self.settings.max_visited, [need for need in needs if need[1] != "auto"]
        if not self.is_inline:
            for loaded, method in needs:
                self._worker.catalog.prepare(loaded, method)
            return most
        if items > INLINE_ITEMS or (needs and any(loaded.memory_to_prepare(method) for loaded, method in needs)):
            raise TooHeavyError
        visits = INLINE_VISITS_AS_IN_PAPER if needs else INLINE_VISITS + INLINE_VISITS_PER_QUERY * (queries - 1)
        budget = min(visits, INLINE_VISITS_PER_BATCH, most)
        self._is_held_back = budget < most
        return budget

    def inline(self, work: Callable[[], bytes]) -> bytes | None:
        """The answer, or None if the work needs a thread."""
        try:
            return work()
        except TooHeavyError:
            return None
        except treedy.WorkLimitError:
            if self._is_held_back:
                return None
            raise

    async def in_thread(self, work: Callable[[], bytes]) -> bytes:
        def watched(progress: Progress) -> bytes:
            self.is_inline, self.watch = False, {"progress": progress}
            return work()

        return await self._worker.queries.submit(watched).result(self._receive)
