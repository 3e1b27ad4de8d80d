"""The bodies of responses: the OpenAPI schema is made from them, and the client returns them."""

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


class CountResults(_Result):
    results: list[CountResult]


class SampleResults(_Result):
    results: list[SampleResult]


class CollectionSummary(_Result):
    name: str = Field(examples=["paper"])
    element_count: int
    set_count: int
    max_set_size: int
    log_total: float | None
    """Null if the total weight is 0."""
    memory_bytes: int


class CollectionInfo(CollectionSummary):
    elements: list[str]


class CollectionList(_Result):
    collections: list[CollectionSummary]
    total: int


class NetworkInfo(_Result):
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
