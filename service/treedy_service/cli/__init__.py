"""The `treedy` command. Results go to standard output; progress and messages go to standard error.

This module imports almost nothing, so that Ctrl-C and a lack of memory are handled from the start.
"""

import io
import os
import sys

from treedy_service.cli import failures


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name that the locale lacks must not lose a finished result.
        sys.stdout.reconfigure(errors="backslashreplace")
    failures.heed_lost_interrupts()
    try:
        with failures.leaving_at_once():
            failures.spare_address_space()
            from treedy_service.cli.commands import app
        app()
    except KeyboardInterrupt:
        sys.exit(failures.INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        if (cause := failures.cause_of(error)) is None:
            raise
        from treedy_service.terminal import say

        say(f"error: {cause}")
        sys.exit(1)


def __getattr__(name: str) -> object:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from treedy_service.cli.commands import app

    return app
