"""`treedy score`, and the options for tables and knowledge that it shares with `treedy learn`."""

import dataclasses
import inspect
import io
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from treedy_service.cli.files import Decimal, Output, check_output, write
from treedy_service.settings import option_of
from treedy_service.terminal import caveat_of, progress_bars, say

if TYPE_CHECKING:
    import treedy

_LISTED = 8  # Columns that are named on one line,
_LINES = 6  # and lines for each kind.
_COUNTS = {r"^[\d,]+": "many", r"only \d+": "few", r" from .*": ""}
_READING = ("header", "arities", "missing", "decimal", "sheet", "bins", "weights", "interventions")
_SCORING = ("max_parents", "score", "ess", "prior", "search")
_FOR_SCORES = ("forbid", "require", "tier", "knowledge", "decimal", "threads")


def _repeatable(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{help} Repeatable.")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scoring:
    """The options that both commands take."""

    max_parents: Annotated[int, typer.Option("--max-parents", "-k", help="The most parents of a variable.")] = 3
    score: Annotated[str, typer.Option(help="bdeu, bic, bge or mixed. auto is bdeu for categories, else mixed.")] = (
        "auto"
    )
    ess: Annotated[float, typer.Option(help="The equivalent sample size of BDeu.")] = 1.0
    prior: Annotated[str, typer.Option(help="fair, which is 1 / C(n - 1, size) for a parent set, or uniform.")] = "fair"
    search: Annotated[
        str, typer.Option(help="full scores every set, grown only likely ones. auto: full if it can.")
    ] = "auto"
    forbid: Annotated[list[str] | None, _repeatable("'A->B'", "Forbid an arc, or those in a from,to file.")] = None
    require: Annotated[list[str] | None, _repeatable("'A->B'", "Require an arc, or those in a from,to file.")] = None
    tier: Annotated[list[str] | None, _repeatable("A,B", "No arc goes from a tier to an earlier one.")] = None
    knowledge: Annotated[Path | None, typer.Option(metavar="FILE", help="Tiers and arcs, as Tetrad has them.")] = None
    drop: Annotated[list[str] | None, _repeatable("COLUMN", "Leave a column out.")] = None
    category: Annotated[list[str] | None, _repeatable("COLUMN", "Take a column's values as categories.")] = None
    measurement: Annotated[list[str] | None, _repeatable("COLUMN", "Take a column's numbers as amounts.")] = None
    bins: Annotated[int | None, typer.Option(help="Cut measurements into so many quantiles, as categories.")] = None
    missing: Annotated[str, typer.Option(help="refuse gaps, drop their rows, or make them a value.")] = "refuse"
    weights: Annotated[str | None, typer.Option(metavar="COLUMN", help="How many times each row counts.")] = None
    interventions: Annotated[str | None, typer.Option(metavar="COLUMN", help="What was set in each row.")] = None
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Of a workbook. By default the first.")] = None
    header: Annotated[bool | None, typer.Option(help="Whether there is a header. By default the content tells.")] = None
    arities: Annotated[bool | None, typer.Option(help="Whether a line of arities follows the header.")] = None
    decimal: Decimal = None
    threads: Annotated[int | None, typer.Option(min=1, help="By default, all cores.")] = None

    def inputs(self) -> list[Path]:
        """The files that these options name, which no output may replace."""
        arcs = _arcs([*(self.forbid or ()), *(self.require or ())])
        return [path for path in (self.knowledge, *arcs) if isinstance(path, Path)]

    def read(self, path: Path) -> "treedy.Table | treedy.Network":
        """The table or the scores in a file, after saying how it was understood."""
        source = _Input(path)
        scores = self._scores_in(source)
        return self._table_in(source) if scores is None else scores

    def keywords(self, data: "treedy.Table | treedy.Network") -> dict[str, Any]:
        """What is left to tell `treedy.learn` or `treedy.score_table` about the result of `read`."""
        import treedy

        scoring = {name: getattr(self, name) for name in _SCORING if isinstance(data, treedy.Table)}
        arcs = {"forbidden": _arcs(self.forbid or ()), "required": _arcs(self.require or ())}
        return {**scoring, **arcs, "tiers": self.tier or [], "knowledge": self.knowledge, "threads": self.threads}

    def _table_in(self, source: "_Input") -> "treedy.Table":
        import treedy

        options = {name: getattr(self, name) for name in _READING}
        options |= {"drop": self.drop or (), "categories": self.category or (), "measurements": self.measurement or ()}
        with progress_bars() as progress:
            table = treedy.read_table(source.open(), progress=progress, **options)
        described = table.describe(self.score)
        say(f"{source.path}: {table.row_count:,} rows, {len(table.columns):,} columns; {'; '.join(table.notes)}")
        _say_kinds(described["columns"])
        for warning in table.check(self.score):
            say(f"warning: {warning}")
        ess = f" with ESS {self.ess:g}" if described["score"] == "bdeu" else ""
        say(f"Score {described['score']}{ess}, {self.prior} prior, at most {self.max_parents} parents")
        if self.ess != Scoring.ess and not ess:
            say("warning: --ess has no effect on this score")
        return table

    def _scores_in(self, source: "_Input") -> "treedy.Network | None":
        """None if the file is to be read as a table."""
        import treedy

        if self.header is not None:  # Also the way out for a table whose columns are named set and weight.
            return None
        try:
            with progress_bars() as progress:
                loaded = treedy.load(source.open(), decimal=self.decimal, progress=progress)
        except treedy.NotACollectionError:
            return None
        if not isinstance(loaded, treedy.Network):
            cause = "this is one collection; expected a data table or a score file. If it is a table, say --header"
            raise treedy.InvalidFileError(str(source.path), None, cause)
        for field in dataclasses.fields(self):
            if field.name not in _FOR_SCORES and getattr(self, field.name) not in (field.default, []):
                cause = f"it is for tables, and {source.path} is already scored"
                raise typer.BadParameter(cause, param_hint=option_of(field.name))
        say(f"{source.path}: {repr(loaded).strip('<>')}")
        if caveat := caveat_of(loaded):
            say(caveat)
        return loaded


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


def _arcs(texts: Iterable[str]) -> list[str | Path]:
    return [Path(text) if "->" not in text and Path(text).is_file() else text for text in texts]


def _say_kinds(columns: list[dict[str, Any]]) -> None:
    """A line for each kind and reason. If there are many reasons, those that differ only in a count are one."""
    for kind, heading in (("category", "Categories"), ("measurement", "Measurements")):
        reasons = {column["name"]: column["reason"] for column in columns if column["kind"] == kind}
        is_brief, groups = len(set(reasons.values())) > _LINES, dict[str, list[str]]()
        for name, reason in reasons.items():
            for count, word in _COUNTS.items() if is_brief else ():
                reason = re.sub(count, word, reason)
            groups.setdefault(reason, []).append(name)
        for reason, names in groups.items():
            rest = f" and {len(names) - _LISTED:,} more" * (len(names) > _LISTED)
            say(f"  {heading} ({reason}): {', '.join(names[:_LISTED])}{rest}")


def with_scoring(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Scoring` in place of the command's `**scoring`."""
    own = list(inspect.signature(command).parameters.values())[:-1]
    parameters = own + list(inspect.signature(Scoring).parameters.values())
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


@with_scoring
def score(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="One row an observation, one column a variable.")],
    output: Output,
    prune: Annotated[float, typer.Option(help="Drop sets that move the posterior by at most this in all.")] = 0.0,
    seed: Annotated[int, typer.Option(min=0, help="Fixes a search space that grows.")] = 0,
    **scoring: Any,
) -> None:
    """Score every parent set of every variable of a data table."""
    import treedy

    options, for_jkl = Scoring(**scoring), check_output(output) == "jkl"
    for path in (table, *options.inputs()):
        if output.exists() and path.exists() and output.samefile(path):
            raise typer.BadParameter(f"the scores would replace the input {path}", param_hint="--output")
    data = options.read(table)
    if isinstance(data, treedy.Network):
        raise typer.BadParameter(f"{table} is already scored; if it is a data table, say --header", param_hint="TABLE")
    keywords = options.keywords(data)
    if for_jkl:
        data = _named_for_jkl(data)
    with progress_bars() as progress:
        network = treedy.score_table(data, prune=prune, seed=seed, progress=progress, **keywords)
    if search := network.scoring.get("search"):
        say(search["note"])
    write(network, output)


def _named_for_jkl(table: "treedy.Table") -> "treedy.Table":
    names = {name: re.sub(r"^#|[\0- ]", "_", name) for name in table.columns}
    if changed := [f"{name!r} as {new}" for name, new in names.items() if name != new]:
        rest = f" and {len(changed) - _LISTED:,} more" * (len(changed) > _LISTED)
        say(f"warning: names in jkl are single words, so writing {', '.join(changed[:_LISTED])}{rest}")
    return table.renamed(names.values())
