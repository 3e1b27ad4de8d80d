"""Where tasks run. The same tasks give the same results on this machine's threads and on a cluster."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from treedy.runtime.arguments import checked_integer
from treedy.runtime.jit import Floats, Integers
from treedy.runtime.threads import cpu_limit, run_tasks

Result = TypeVar("Result")
Report = Callable[[int], None]  # Gets the total of the tasks' `signals[DONE]`. An exception from it stops them.
Shared = Any  # Stands for a large value in the arguments of tasks. Each worker gets the value once.
Fillers = Callable[[Any, Sequence[int], Floats], Sequence[Callable[[Integers], None]]]
MAX_THREADS = 1024


def checked_threads(threads: int | None) -> int:
    return cpu_limit() if threads is None else checked_integer("threads", threads, 1, MAX_THREADS)


class Workers(Protocol):
    @property
    def count(self) -> int:
        """How many tasks run at once."""

    def share(self, value: Any) -> Shared: ...

    def derive(self, function: Callable[..., Any], *arguments: Any) -> Shared:
        """The function's result, which stays with the workers."""

    def map(self, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]], report: Report) -> list[Result]:
        """Call `task(*each, signals)` for each of the arguments, which all have one length."""

    def fill(self, fillers: Fillers, source: Shared, parts: int, length: int, report: Report) -> Shared:
        """An array that stays with the workers. `fillers(source, some_parts, array)` gives tasks that write those."""


class Threads:
    def __init__(self, count: int) -> None:
        self.count = count

    def share(self, value: Any) -> Shared:
        return value

    def derive(self, function: Callable[..., Any], *arguments: Any) -> Shared:
        return function(*arguments)

    def map(self, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]], report: Report) -> list[Result]:
        results: dict[int, Result] = {}

        def call(number: int, signals: Integers) -> None:
            results[number] = task(*arguments[number], signals)

        run_tasks([partial(call, number) for number in range(len(arguments))], self.count, report)
        return [results[number] for number in range(len(arguments))]

    def fill(self, fillers: Fillers, source: Shared, parts: int, length: int, report: Report) -> Shared:
        array = np.empty(length)
        run_tasks(fillers(source, range(parts), array), self.count, report)
        return array
