"""Answering a batch in slices, so that it can report, be stopped, and spread over threads.

Each row has its own place for its answer and its own seed, so neither the slices nor the threads show in the result.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from treedy.runtime.progress import Progress
from treedy.runtime.threads import cpu_limit
from treedy.runtime.workers import MAX_THREADS

STAGE = "Answering queries"
# Effort is counted in visits of the tuned tree, each of which takes less than a nanosecond.
FIRST_SLICE = 100_000  # Enough to tell how long the batch is.
WORTH_A_THREAD = 400_000  # Waking one, and waiting for it at the end, takes a part of this.
SHORTEST_SLICE = 100_000
LONGEST_SLICE = 20_000_000
_REPORT_SECONDS = 0.02

# Answers the rows from `first` towards `end`, within a budget of work, and pauses after some effort.
# Returns the row that it has reached, the work and the effort.
AnswerRows = Callable[[int, int, int, int], tuple[int, int, int]]


def answer_in_slices(answer: AnswerRows, rows: int, budget: int, threads: int | None, progress: Progress) -> int:
    """Returns the work done. If that is above the budget, some rows have no answer."""
    reached, work, effort = answer(0, rows, budget, LONGEST_SLICE if threads == 1 else FIRST_SLICE)
    if reached == rows or work > budget:
        return work
    row_effort = effort / reached
    worthwhile = min(int((rows - reached) * row_effort / WORTH_A_THREAD), rows - reached)
    threads = min(threads or cpu_limit(), worthwhile) if worthwhile > 1 else 1
    if threads > 1:
        return work + _SharedRows(answer, range(reached, rows), budget - work, threads, row_effort).finish(progress)
    while reached < rows and work <= budget:
        if effort > LONGEST_SLICE:
            progress(STAGE, reached, rows)
        reached, more, effort = answer(reached, rows, budget - work, LONGEST_SLICE)
        work += more
    return work


class _SharedRows:
    """The rows that are left of a long batch. The caller's thread and its helpers each take a share at a time."""

    def __init__(self, answer: AnswerRows, rows: range, budget: int, threads: int, row_effort: float) -> None:
        self._answer, self._budget, self._threads, self._row_effort = answer, budget, threads, row_effort
        self._untaken, self._done, self._end = rows.start, rows.start, rows.stop
        self._work, self._lock, self._over = 0, threading.Lock(), threading.Event()
        self._error: Exception | None = None

    def finish(self, progress: Progress) -> int:
        """It waits for the rows, not for the helpers: one that comes late finds nothing to take."""

        def report() -> None:
            progress(STAGE, self._done, self._end)

        try:
            with contextlib.suppress(RuntimeError):  # No thread can be had, as when the interpreter is closing.
                for _ in range(self._threads - 1):
                    _pool().submit(self._help)
            self._answer_shares(report)
            while not self._over.wait(_REPORT_SECONDS):
                report()
        finally:
            self._over.set()
        if self._error is not None:
            raise self._error
        return self._work

    def _help(self) -> None:
        try:
            self._answer_shares(lambda: None)
        except Exception as error:
            self._error = error
            self._over.set()

    def _answer_shares(self, report: Callable[[], None]) -> None:
        first, end = self._take_share()
        while first < end and not self._over.is_set():
            report()
            reached, work, effort = self._answer(first, end, self._budget - self._work, LONGEST_SLICE)
            with self._lock:
                self._done, self._work = self._done + reached - first, self._work + work
                self._row_effort = effort / (reached - first)
                if self._done == self._end or self._work > self._budget:
                    self._over.set()
            first, end = (reached, end) if reached < end else self._take_share()

    def _take_share(self) -> tuple[int, int]:
        """Shares shrink towards the end, so that the threads finish together."""
        with self._lock:
            first, left = self._untaken, self._end - self._untaken
            effort = min(max(left * self._row_effort / (2 * self._threads), SHORTEST_SLICE), LONGEST_SLICE)
            size = min(left, int(effort / self._row_effort) + 1)
            self._untaken += size
        return first, first + size


@functools.cache
def _pool() -> ThreadPoolExecutor:
    """Its threads start when first needed, and stay: starting one takes as long as a thousand queries."""
    return ThreadPoolExecutor(MAX_THREADS, "treedy-batch")


if hasattr(os, "register_at_fork"):  # A child has none of its parent's threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
