"""The list of commands, and what they all share."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from treedy_service.cli import failures, files, learn, loadtest, scoring, serve
from treedy_service.terminal import escaped


@contextlib.contextmanager
def _escaping_usage_errors() -> Iterator[None]:
    try:
        yield
    except typer.TyperException as error:
        error.message = escaped(error.message)
        raise


class _Commands(TyperGroup):
    """Usage errors repeat what was typed, such as a file's name."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _escaping_usage_errors() if args else contextlib.nullcontext():  # With none, the "error" is the help.
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _escaping_usage_errors():
            return super().invoke(ctx)


def _with_library(command: Callable[..., None], *, names_flags: bool = True) -> Callable[..., None]:
    """The library is loaded only once a command runs, so that `--help` is quick."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        failures.load_library()
        import treedy

        with treedy.option_style("flag" if names_flags else "keyword"):
            command(**options)

    return run


app = typer.Typer(
    cls=_Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
app.command()(_with_library(serve.serve, names_flags=False))
for _command in (files.info, files.convert, files.generate, scoring.score, learn.learn):
    app.command()(_with_library(_command))
app.command()(loadtest.loadtest)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"treedy {version('treedy')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Count and sample weighted subsets within a guaranteed tolerance, and learn Bayesian networks."""
