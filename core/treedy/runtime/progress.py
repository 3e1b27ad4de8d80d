"""How long work reports on itself."""

from collections.abc import Callable

# Called with the stage, the amount done and the total (None if unknown), always on the caller's own thread.
# An exception that it raises stops the work and reaches the caller.
Progress = Callable[[str, int, int | None], None]


def silent(stage: str, done: int, total: int | None) -> None:
    """Report nothing."""
