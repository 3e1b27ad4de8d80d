"""Running long kernels on all cores, so that they can report and be stopped."""

import functools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from typing import ParamSpec, TypeVar

import numpy as np

from treedy.runtime import cgroups
from treedy.runtime.jit import Integers
from treedy.runtime.memory import out_of_memory

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

DONE, STOP = 0, 1  # A kernel counts its work in `signals[DONE]`, and returns soon after `signals[STOP]` is set.
_ROW = 16  # Each task's signals have cache lines of their own.
_REPORT_SECONDS = 0.05
_cpu_quota = functools.cache(cgroups.cpus)


def cpu_limit() -> int:
    """The cores that this process may use: those of its affinity, or its cgroups' quota rounded up if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _cpu_quota()))


class ThreadPool(ThreadPoolExecutor):
    """A pool that raises `MemoryLimitError` where the system has no room for another thread."""

    def submit(
        self, task: Callable[Arguments, Result], /, *arguments: Arguments.args, **options: Arguments.kwargs
    ) -> Future[Result]:
        try:
            return super().submit(task, *arguments, **options)
        except RuntimeError as error:
            if "can't start new thread" not in str(error):
                raise
            raise out_of_memory("there is no room for another thread, for want of memory or of processes") from None


def run_tasks(tasks: Sequence[Callable[[Integers], object]], threads: int, report: Callable[[int], None]) -> None:
    """Call each task with its signals. An exception, from `report` or Ctrl-C, stops them all."""
    signals = np.zeros((len(tasks), _ROW), np.int64)
    pool = ThreadPool(threads)
    try:
        running = {pool.submit(task, row) for task, row in zip(tasks, signals, strict=True)}
        while running:
            finished, running = wait(running, _REPORT_SECONDS, FIRST_EXCEPTION)
            for future in finished:
                future.result()
            report(int(signals[:, DONE].sum()))
    finally:
        signals[:, STOP] = 1
        pool.shutdown(cancel_futures=True)
