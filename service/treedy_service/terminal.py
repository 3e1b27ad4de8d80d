"""Messages and progress, on standard error."""

import contextlib
import logging
import re
import sys
import time
from collections.abc import Callable, Iterator

Progress = Callable[[str, int, int | None], None]
# What a terminal obeys, what ends a line, and what turns the text around.
_CONTROL = re.compile(r"[\0-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_LINE_SECONDS = 5  # In a log, a long stage reports this often.


def escaped(text: str) -> str:
    """One line that may hold users' names. A line end in it is escaped too, so that no name can forge a line."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def say(message: str) -> None:
    print(escaped(message), file=sys.stderr, flush=True)


class LogHandler(logging.Handler):
    """Looks up standard error each time, so that a line goes above a progress bar and not through it."""

    def emit(self, record: logging.LogRecord) -> None:
        message_alone = logging.makeLogRecord(vars(record) | {"exc_info": None, "exc_text": None, "stack_info": None})
        with contextlib.suppress(OSError):
            say(self.format(message_alone))
            if record.exc_info:  # Its lines are indented, as the exception's message may hold a name too.
                first, *rest = logging.Formatter().formatException(record.exc_info).split("\n")
                for line in (first, *(f"  {line}" for line in rest)):
                    say(line)


@contextlib.contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar for the current stage on a terminal; elsewhere, a line now and then. A total of 0 marks a note."""
    if not sys.stderr.isatty():
        yield _ProgressLines()
        return
    from rich import console, progress

    label = progress.TextColumn("{task.description}", markup=False)
    columns = label, progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
    with progress.Progress(
        *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
    ) as bars:

        def show(stage: str, done: int, total: int | None) -> None:
            if total == 0:
                say(stage)
                return
            if [task.description for task in bars.tasks] != [escaped(stage)]:
                for task in bars.task_ids:
                    bars.remove_task(task)
                bars.add_task(escaped(stage), total=total)
            bars.update(bars.task_ids[0], completed=done, total=total)

        yield show


class _ProgressLines:
    def __init__(self) -> None:
        self._stage, self._due = "", 0.0

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        if total == 0:
            say(stage)
        elif stage == self._stage and time.monotonic() < self._due:
            return
        elif stage == self._stage or done != total:  # A stage that is over at once is not worth a line.
            say(f"{stage}: {done / total:.0%}" if total and stage == self._stage else f"{stage}...")
            self._stage, self._due = stage, time.monotonic() + _LINE_SECONDS


def caveat_of(loaded: object) -> str | None:
    """What users must know of a network that we did not score ourselves."""
    if hasattr(loaded, "scoring") and "max_parents" not in loaded.scoring:
        return "Results are relative to the sets in this file. If it was pruned, its sums fall short of the true ones."
    return None
