"""Bounded queues for work that is too heavy for the event loop, and the jobs in them."""

import asyncio
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, NamedTuple, TypeVar

from starlette.requests import ClientDisconnect
from starlette.types import Receive

from treedy_service.errors import ApiError, over_limit
from treedy_service.terminal import Progress

Result = TypeVar("Result")
Report = tuple[str, int, int | None]  # The stage, the amount done and the total.
_MOST_NOTES = 16
_STOPPING_SECONDS = 0.25  # Work that is told to stop has usually left its place by then.


class Deadline(NamedTuple):
    """When a request is given up, by the event loop's clock, and what its client is then told."""

    time: float
    error: ApiError


class WorkQueue:
    """Some threads and a queue. Only the event loop's thread uses it, so its count needs no lock."""

    def __init__(self, work: str, threads: int, queue_size: int, longest_wait: float) -> None:
        self.pool = ThreadPoolExecutor(threads, thread_name_prefix=work)
        self.work, self.longest_wait, self.taken = work, longest_wait, 0
        self._threads, self._room = threads, threads + queue_size

    @property
    def has_idle_thread(self) -> bool:
        return self.taken < self._threads

    def require_room(self) -> None:
        if self.taken >= self._room:
            raise ApiError("overloaded", f"the queue for {self.work} is full, at {self._room}; try again shortly")

    def submit(self, work: Callable[[Progress], Result]) -> "Job[Result]":
        """Queue the work, or refuse at once. It must call its argument now and then, so that it can be stopped."""
        self.require_room()
        return Job(self, work)


class Job(Generic[Result]):
    """One request's work. It holds a place in its queue until its thread is free again."""

    def __init__(self, queue: WorkQueue, work: Callable[[Progress], Result]) -> None:
        self._latest: Report = ("Waiting for a thread", 0, None)
        self._notes = deque[Report](maxlen=_MOST_NOTES)
        self._queue, self._work = queue, [work]  # Emptied to stop it, which also frees the body of one that waits.
        try:
            self._queued = queue.pool.submit(self._run)
        except RuntimeError:  # The pool keeps the task, and must not run it later.
            self._work.clear()
            raise
        self._ended = asyncio.wrap_future(self._queued)
        self._ended.add_done_callback(self._leave)
        queue.taken += 1

    def _run(self) -> Result:
        for work in self._work:
            return work(self._report)
        raise ClientDisconnect

    def _report(self, stage: str, done: int, total: int | None) -> None:
        if not self._work:
            raise ClientDisconnect
        if total == 0:  # A note, such as an estimate of the time to come. It is said once, so it must not be missed.
            self._notes.append((stage, done, total))
        else:
            self._latest = stage, done, total

    def news(self) -> list[Report]:
        """The notes since the last call, and how far the work has come."""
        return [*(self._notes.popleft() for _ in range(len(self._notes))), self._latest]

    def _leave(self, ended: asyncio.Future[Result]) -> None:
        self._queue.taken -= 1
        if not ended.cancelled():
            ended.exception()  # Otherwise asyncio logs the error that stopped a job, which nobody waits for.

    async def result(self, receive: Receive, deadline: Deadline | None = None) -> Result:
        """Wait for the work. It is stopped, or never starts, once its client has gone or its time is up."""
        gone = asyncio.ensure_future(_disconnection(receive))
        try:
            refusal = await self._wait(gone, deadline)
        finally:
            gone.cancel()
            self._work.clear()
            self._queued.cancel()
        if refusal:
            await asyncio.wait([self._ended], timeout=_STOPPING_SECONDS)
            raise refusal
        return self._ended.result()

    async def _wait(self, gone: asyncio.Future[Any], deadline: Deadline | None) -> Exception | None:
        """Returns why the work is given up, unless it has ended."""
        clock, queue = asyncio.get_running_loop().time, self._queue

        async def is_over(seconds: float | None) -> bool:
            finished, _ = await asyncio.wait([self._ended, gone], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
            return bool(finished)

        waits_too_long = deadline is None or clock() + queue.longest_wait < deadline.time
        if waits_too_long and not await is_over(queue.longest_wait) and self._queued.cancel():
            found = f"no thread for {queue.work} came free in time"
            return over_limit(found, "queue_timeout", queue.longest_wait, "overloaded")
        if not (self._ended.done() or await is_over(deadline and deadline.time - clock())) and deadline:
            return deadline.error
        return None if self._ended.done() else ClientDisconnect()


async def _disconnection(receive: Receive) -> None:
    """Passes over what is left of the body, as with a DELETE that has one."""
    while (await receive())["type"] != "http.disconnect":
        pass
