"""`treedy score` and `treedy learn`."""

import dataclasses
import inspect
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from treedy_service.bodies.requests import Method
from treedy_service.cli.files import Decimal, Output, Seed, check_output, write
from treedy_service.settings import option_of
from treedy_service.terminal import caveat_of, escaped, progress_bars, say

if TYPE_CHECKING:
    import treedy

_STRONGEST = 20


class _Input:
    """A file that is read twice, first to tell what it is. A pipe is kept in memory for that."""

    def __init__(self, path: Path) -> None:
        self.path, self._content = path, path.read_bytes() if path.is_fifo() or path.is_char_device() else None

    def open(self) -> Path | io.BytesIO:
        if self._content is None:
            return self.path
        stream = io.BytesIO(self._content)
        stream.name = str(self.path)
        return stream


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scoring:
    """The options that both commands take."""

    max_parents: Annotated[int, typer.Option("--max-parents", "-k", help="The most parents of a variable.")] = 3
    score: Annotated[str, typer.Option(help="bdeu or bic for categories, bge for real values.")] = "bdeu"
    ess: Annotated[float, typer.Option(help="The equivalent sample size of BDeu.")] = 1.0
    prior: Annotated[str, typer.Option(help="fair, which is 1 / C(n - 1, size) for a parent set, or uniform.")] = "fair"
    forbid: Annotated[list[str] | None, typer.Option(metavar="'A->B'", help="Forbid an arc. Repeatable.")] = None
    drop: Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Leave a column out. Repeatable.")] = None
    missing: Annotated[str, typer.Option(help="refuse missing values, drop their rows, or make them a value.")] = (
        "refuse"
    )
    header: Annotated[bool | None, typer.Option(help="Whether there is a header. By default the content tells.")] = None
    arities: Annotated[bool | None, typer.Option(help="Whether a line of arities follows the header.")] = None
    decimal: Decimal = None
    threads: Annotated[int | None, typer.Option(min=1, help="By default, all cores.")] = None

    def network(self, source: _Input, *, for_jkl: bool = False) -> "treedy.Network":
        import treedy

        with progress_bars() as progress:
            options: dict[str, Any] = {
                name: getattr(self, name) for name in ("header", "arities", "missing", "decimal")
            }
            table = treedy.read_table(source.open(), drop=self.drop or (), progress=progress, **options)
            say(f"{source.path}: {table.row_count:,} rows, {len(table.columns):,} columns; {'; '.join(table.notes)}")
            for warning in table.check(self.score):
                say(f"warning: {warning}")
            names = {name: re.sub(r"^#|[\0- ]", "_", name) if for_jkl else name for name in table.columns}
            if changed := [f"{name!r} as {new}" for name, new in names.items() if name != new]:
                say(f"warning: names in jkl are single words, so writing {', '.join(changed)}")
            ess = f" with ESS {self.ess:g}" if self.score == "bdeu" else ""
            say(f"Score {self.score}{ess}, {self.prior} prior, at most {self.max_parents} parents")
            options = {name: getattr(self, name) for name in ("max_parents", "score", "ess", "prior", "threads")}
            arcs = [_arc(text, names) for text in self.forbid or ()]
            return treedy.score_table(table.renamed(names.values()), forbidden=arcs, progress=progress, **options)


def _arc(text: str, names: dict[str, str]) -> tuple[str, str]:
    parent, arrow, child = (part.strip() for part in text.partition("->"))
    if not arrow:
        raise typer.BadParameter(f"expected 'PARENT->CHILD', in quotes, not {text!r}", param_hint="--forbid")
    return names.get(parent, parent), names.get(child, child)


def _with_scoring(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Scoring` in place of the command's `**scoring`."""
    own = list(inspect.signature(command).parameters.values())[:-1]
    parameters = own + list(inspect.signature(Scoring).parameters.values())
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


@_with_scoring
def score(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="One row an observation, one column a variable.")],
    output: Output,
    **scoring: Any,
) -> None:
    """Score every parent set of every variable of a data table."""
    options, for_jkl = Scoring(**scoring), check_output(output) == "jkl"
    if output.exists() and table.exists() and output.samefile(table):
        raise typer.BadParameter(f"the scores would replace the table {table}", param_hint="--output")
    if _loaded(source := _Input(table), options) is not None:
        raise typer.BadParameter(f"{table} is already scored; if it is a data table, say --header", param_hint="TABLE")
    write(options.network(source, for_jkl=for_jkl), output)


@_with_scoring
def learn(
    source: Annotated[Path, typer.Argument(metavar="TABLE_OR_SCORES", help="A data table or a score file.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")],
    steps: Annotated[int | None, typer.Option(min=1, help="Of each chain. By default, until they agree.")] = None,
    chains: Annotated[int, typer.Option(min=1)] = 4,
    dags: Annotated[int, typer.Option(min=0, help="How many DAGs to sample.")] = 100,
    tolerance: Annotated[float, typer.Option(min=0, max=1, help="On the score of a whole order.")] = 0.01,
    method: Method = "auto",
    moves: Annotated[str, typer.Option(help="tempered, or the plain swap chain.")] = "tempered",
    seed: Seed = None,
    **scoring: Any,
) -> None:
    """Estimate the posterior probability of every arc, by order-MCMC."""
    from treedy_service.cli import report

    options, given = Scoring(**scoring), _Input(source)
    network = _scores_in(given, options)
    if network is None:
        network = options.network(given)
    output.mkdir(parents=True, exist_ok=True)
    with progress_bars() as progress:
        run = network.mcmc(
            steps=steps,
            chains=chains,
            dags=dags,
            tolerance=tolerance,
            method=method,
            moves=moves,
            seed=seed,
            threads=options.threads,
            progress=progress,
        )
    written = report.write(run, output, source.name, network.scoring)
    arcs = report.ranked_arcs(run)
    likely = sum(probability >= 0.5 for _, _, probability in arcs)
    print(f"The strongest arcs ({likely} have a probability of at least 0.5):")
    for parent, child, probability in arcs[:_STRONGEST]:
        print(escaped(f"  {probability:.3f}  {parent} -> {child}"))
    print(report.verdict(run))
    if not run.converged:
        say("warning: the run has not converged, so do not trust these probabilities")
    say(f"Wrote {', '.join(written)} in {output}")


def _loaded(source: _Input, options: Scoring) -> "treedy.Collection | treedy.Network | None":
    """What the file holds, or None if it is to be read as a table."""
    import treedy

    if options.header is not None:  # Also the way out for a table whose columns are named set and weight.
        return None
    try:
        with progress_bars() as progress:
            return treedy.load(source.open(), decimal=options.decimal, progress=progress)
    except treedy.NotACollectionError:
        return None


def _scores_in(source: _Input, options: Scoring) -> "treedy.Network | None":
    import treedy

    path, loaded = source.path, _loaded(source, options)
    if loaded is None:
        return None
    if not isinstance(loaded, treedy.Network):
        raise treedy.InvalidFileError(str(path), None, "this is one collection; expected a data table or a score file")
    defaults = Scoring(threads=options.threads, decimal=options.decimal)
    for name in (field.name for field in dataclasses.fields(Scoring)):
        if (getattr(options, name) or None) != (getattr(defaults, name) or None):
            raise typer.BadParameter(f"it is for tables, and {path} is already scored", param_hint=option_of(name))
    say(f"{path}: {repr(loaded).strip('<>')}")
    if caveat := caveat_of(loaded):
        say(caveat)
    return loaded
