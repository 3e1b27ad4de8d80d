"""The `treedy` command. Results go to standard output; progress and messages go to standard error."""

import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from treedy_service.cli import files, learn, loadtest, serve
from treedy_service.terminal import say

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (serve.serve, files.info, files.convert, files.generate, learn.score, learn.learn, loadtest.loadtest):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"treedy {version('treedy')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Count and sample weighted subsets within a guaranteed tolerance, and learn Bayesian networks."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name that the locale lacks must not lose a finished result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        if (cause := _cause(error)) is None:
            raise
        say(f"error: {cause}")
        sys.exit(1)


def _cause(error: Exception) -> str | None:
    """What to tell the user, unless the error is our own fault."""
    import treedy
    from treedy_service.client import ClientError

    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    if isinstance(error, MemoryError):
        return "the machine ran out of memory"
    return str(error) if isinstance(error, treedy.TreedyError | ClientError) else None
