"""Bounded queues for work that is too heavy for the event loop."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from treedy_service.errors import ApiError

Result = TypeVar("Result")


class WorkQueue:
    """Some threads and a queue. Only the event loop's thread uses it, so its count needs no lock."""

    def __init__(self, work: str, threads: int, queue_size: int) -> None:
        self._work, self._room = work, threads + queue_size
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix=work)
        self._taken = 0

    @contextlib.contextmanager
    def place(self) -> Iterator[None]:
        """Hold a place in the queue, or refuse at once."""
        if self._taken >= self._room:
            raise ApiError("overloaded", f"the queue for {self._work} is full, at {self._room}; try again shortly")
        self._taken += 1
        try:
            yield
        finally:
            self._taken -= 1

    def start(self, work: Callable[[], Result]) -> asyncio.Future[Result]:
        """Run work for which a place is held."""
        return asyncio.get_running_loop().run_in_executor(self._pool, work)
