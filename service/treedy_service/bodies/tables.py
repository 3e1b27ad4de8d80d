"""The options that come with a table, in the query string. None of them names a file or a machine.

They have the names of the library's keywords. Those that are left out keep the library's defaults.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from treedy_service.bodies.requests import MAX_CHAINS, Method

# Other spellings, mostly the command line's, which mean the same.
SYNONYMS = {
    "category": "categories",
    "measurement": "measurements",
    "forbid": "forbidden",
    "require": "required",
    "tier": "tiers",
    "name": "title",
    "k": "max_parents",
}
_Share = Annotated[float, Field(ge=0, le=1)]


class ReadingOptions(BaseModel, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True):
    title: Annotated[str, Field(max_length=240)] | None = None
    """What messages and the report call the table."""
    header: bool | None = None
    """Whether there is a header. By default the content tells."""
    arities: bool | None = None
    """Whether a line of arities follows the header."""
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    """Of a workbook."""
    missing: str | None = None
    """`refuse` missing values, which is the default, `drop` their rows, or make them a `value`."""
    drop: list[str] | None = None
    """Columns to leave out."""
    categories: list[str] | None = None
    """Columns to read as categories."""
    measurements: list[str] | None = None
    """Columns to read as measurements."""
    bins: int | None = None
    """Cut measurements into so many quantiles, and treat them as categories."""
    weights: str | None = None
    """The column that has each row's weight."""
    interventions: str | None = None
    """The column that names the variables set in each row."""
    score: str | None = None
    """`auto`, which is the default, `bdeu`, `bic`, `bge` or `mixed`."""


class ScoringOptions(ReadingOptions):
    max_parents: int | None = None
    """By default 3."""
    ess: float | None = None
    """The equivalent sample size of BDeu."""
    prior: str | None = None
    """`fair`, which is the default, or `uniform`."""
    search: Literal["auto", "full", "grown"] | None = None
    """`full` scores every parent set, and `grown` searches. By default `full`, where that is affordable."""
    seed: Annotated[int, Field(ge=0, lt=2**64)] | None = None
    forbidden: list[str] | None = None
    """Arcs, as `A->B`."""
    required: list[str] | None = None
    """Arcs, as `A->B`."""
    tiers: list[str] | None = None
    """Each as `A,B`, the earliest first."""
    knowledge: str | None = None
    """The text of a file of knowledge."""
    prune: _Share | None = None
    """How far pruning may move the posterior, in total variation."""
    threads: Annotated[int, Field(ge=1)] | None = None
    """At most the service's cores, which is the default."""


class LearningOptions(ScoringOptions):
    chains: Annotated[int, Field(ge=1, le=MAX_CHAINS)] | None = None
    precision: Annotated[float, Field(gt=0, le=1)] | None = None
    """The largest error on any arc that the run aims at."""
    steps: Annotated[int, Field(ge=1)] | None = None
    """Of each chain, in place of `precision`."""
    dags: Annotated[int, Field(ge=0)] | None = None
    moves: Literal["block", "tempered", "swap"] | None = None
    tolerance: _Share | None = None
    """For order-MCMC."""
    method: Method | None = None
    """For order-MCMC."""
    files: bool | None = None
    """Add the files of `treedy learn` to the result."""
