"""Running long kernels on all cores, so that they can report and be stopped."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

import numpy as np

from treedy.runtime.jit import Integers

DONE, STOP = 0, 1  # A kernel counts its work in `signals[DONE]`, and returns soon after `signals[STOP]` is set.
_ROW = 16  # Each task's signals have cache lines of their own.
_REPORT_SECONDS = 0.05


def cpu_limit() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_tasks(tasks: Sequence[Callable[[Integers], object]], threads: int, report: Callable[[int], None]) -> None:
    """Call each task with its signals. An exception, from `report` or Ctrl-C, stops them all."""
    signals = np.zeros((len(tasks), _ROW), np.int64)
    pool = ThreadPoolExecutor(threads)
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
