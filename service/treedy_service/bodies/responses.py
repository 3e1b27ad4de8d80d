"""The bodies of responses: the OpenAPI schema is made from them, and the client returns them."""

from functools import cached_property

from pydantic import BaseModel, ConfigDict, Field

Dag = dict[str, list[str]]


class _Result(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class CountResult(_Result):
    """(1 - tolerance) * upper bound <= count <= W <= upper bound, where W is the exact total."""

    count: float | None = Field(examples=[200.0])
    """Null if it is positive and no normal double holds it."""
    log_count: float | None = Field(examples=[5.298317366548036])
    """Null if the count is 0."""
    log_upper_bound: float | None = Field(examples=[5.521460917862246])
    visited: int = Field(examples=[6])
    """The sets examined, relevant or not."""
    method: str = Field(examples=["treedy"])
    tolerance: float = Field(examples=[0.2])


class SampleResult(CountResult):
    samples: list[list[str]] = Field(examples=[[["B"], ["C", "D"], []]])
    seed: int


class MarginalsResult(CountResult):
    marginals: dict[str, float] = Field(examples=[{"A": 0.0, "B": 0.35, "C": 0.0, "D": 0.25}])
    """For each element, the probability that a sample holds it."""


class WeightedSet(_Result):
    set: list[str] = Field(examples=[["B"]])
    log_weight: float = Field(examples=[4.248495242049359])


class HeaviestResult(_Result):
    sets: list[WeightedSet]
    """The heaviest first. Sets of weight 0 are left out."""
    visited: int


class CountResults(_Result):
    results: list[CountResult]


class SampleResults(_Result):
    results: list[SampleResult]


class _Tagged(_Result):
    @cached_property
    def etag(self) -> str | None:
        """The `ETag` header, which a client fills in for `if_match`. None for an item of a list."""
        return None


class CollectionSummary(_Result):
    name: str = Field(examples=["paper"])
    element_count: int
    set_count: int
    max_set_size: int
    log_total: float | None
    """Null if the total weight is 0."""
    memory_bytes: int


class CollectionInfo(CollectionSummary, _Tagged):
    elements: list[str]


class CollectionList(_Result):
    collections: list[CollectionSummary]
    total: int


class NetworkInfo(_Tagged):
    name: str = Field(examples=["asia"])
    variables: list[str]
    set_count: int
    memory_bytes: int
    scoring: dict[str, object]
    """How the scores were made, as far as is known."""


class NetworkList(_Result):
    networks: list[NetworkInfo]


class OrderScore(_Result):
    log_score: float | None
    """The log of the total weight of the DAGs that fit the order. Null if none does."""
    log_upper_bound: float | None
    visited: int


class OrderScores(_Result):
    results: list[OrderScore]


class DagSamples(OrderScore):
    dags: list[Dag]
    """Each maps every variable to its parents."""
    seed: int


class McmcResult(_Result):
    variables: list[str]
    arc_probabilities: list[list[float]]
    """Row = parent, column = child."""
    dags: list[Dag]
    trace: list[list[float]]
    """For each chain, the order's log score at each of `trace_steps`."""
    trace_steps: list[int]
    converged: bool
    """Whether `max_disagreement` is at most 0.1 and `r_hat` at most 1.1."""
    r_hat: float | None
    """Null if the traces are too short, or stuck apart."""
    max_disagreement: float | None
    """The largest difference between two chains on any arc. Null for one chain."""
    acceptance_rate: float
    steps: int
    burn_in: int
    chains: int
    visited: int
    seed: int


class PosteriorResult(_Result, extra="allow"):
    """The fields of `run.json`, of which these are the main ones, and `dags`."""

    variables: list[str]
    arc_probabilities: list[list[float]]
    """Row = parent, column = child."""
    link_probabilities: list[list[float]]
    """The two directions added."""
    ancestor_probabilities: list[list[float]]
    """Row = ancestor, column = descendant."""
    blanket_probabilities: list[list[float]]
    standard_errors: list[list[float]] | None
    """Of the arcs. Null if the run is too short to tell."""
    dags: list[Dag]
    best_dag: Dag
    """The best that was found, which need not be the best there is."""
    best_log_score: float
    converged: bool
    verdict: str
    """Whether to trust the run and what to try, in words."""
    r_hat: float | None
    max_disagreement: float | None
    """The largest difference between two chains on any arc. Null for one chain."""
    trace: list[list[float]]
    """For each chain, the log score at each of `trace_steps`."""
    trace_steps: list[int]
    acceptance_rate: float
    steps: int
    burn_in: int
    chains: int
    visited: int
    seed: int
    scoring: dict[str, object]
    table: dict[str, object] | None = None
    """`rows`, `score` and `columns`, if the run began from a table."""
    files: dict[str, str] | None = None
    """If asked for, the text of each file that `treedy learn` would write."""


class ColumnDescription(_Result, extra="allow"):
    name: str
    kind: str = Field(examples=["category"])
    """`category` or `measurement`."""
    reason: str


class TableDescription(_Result, extra="allow"):
    rows: int
    columns: list[ColumnDescription]
    notes: list[str]
    warnings: list[str]
    problem: str | None
    """Why the table cannot be scored with these options. Null if it can."""


class Problem(_Result):
    file: str
    message: str


class ProblemList(_Result):
    problems: list[Problem]
    """Served files that cannot be read as they now stand. Their last good versions go on serving."""


class Status(_Result):
    status: str = Field(examples=["ok"])


class ErrorDetail(_Result):
    code: str = Field(examples=["unknown_element"])
    message: str = Field(examples=["query holds the unknown element 'b'; did you mean 'B'?"])
    index: int | None = None
    """In a batch, the query at fault."""


class ErrorBody(_Result):
    error: ErrorDetail
