"""Where tasks run. The same tasks give the same results on this machine's threads and on a cluster."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol, TypeVar

from treedy.runtime.arguments import checked_integer
from treedy.runtime.jit import Integers
from treedy.runtime.threads import cpu_limit, run_tasks

Result = TypeVar("Result")
MAX_THREADS = 1024


def checked_threads(threads: int | None) -> int:
    return cpu_limit() if threads is None else checked_integer("threads", threads, 1, MAX_THREADS)


class Workers(Protocol):
    def share(self, value: Any) -> Any:
        """What to put in the arguments of tasks for a large value, so that each worker gets it once."""

    def map(
        self, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]], report: Callable[[int], None]
    ) -> list[Result]:
        """Call `task(*each, signals)` for each of the arguments. `report` gets the total of `signals[DONE]`."""


class Threads:
    def __init__(self, count: int) -> None:
        self._count = count

    def share(self, value: Any) -> Any:
        return value

    def map(
        self, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]], report: Callable[[int], None]
    ) -> list[Result]:
        results: dict[int, Result] = {}

        def call(number: int, signals: Integers) -> None:
            results[number] = task(*arguments[number], signals)

        run_tasks([partial(call, number) for number in range(len(arguments))], self._count, report)
        return [results[number] for number in range(len(arguments))]
