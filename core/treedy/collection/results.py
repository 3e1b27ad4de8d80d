"""What queries return. The fields are those of the HTTP responses."""

from dataclasses import dataclass

from treedy.runtime.jit import Floats, Integers, Words


@dataclass(slots=True)
class CountResult:
    """(1 - tolerance) * upper bound <= count <= W <= upper bound, where W is the exact total."""

    count: float | None  # None if it is positive and no normal double holds it.
    log_count: float  # -inf for zero.
    log_upper_bound: float
    visited: int
    method: str
    tolerance: float


@dataclass(slots=True)
class SampleResult(CountResult):
    samples: list[list[str]]
    seed: int


@dataclass(slots=True)
class MarginalsResult(CountResult):
    marginals: dict[str, float]


@dataclass(slots=True)
class Counts:
    """The answers to an array of queries, one item a query."""

    log_count: Floats
    log_upper_bound: Floats
    visited: Integers


@dataclass(slots=True)
class Samples(Counts):
    samples: Words  # Masks, of shape (queries, size), or (queries, size, words) past 64 elements.
    seed: int
