"""What queries return. The fields are those of the HTTP responses."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from treedy.kernels import weight_math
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


class WeightedSet(NamedTuple):
    set: list[str]
    log_weight: float


@dataclass(slots=True)
class HeaviestResult:
    sets: list[WeightedSet]  # Heaviest first.
    visited: int


@dataclass(slots=True)
class Counts:
    """The answers to an array of queries, one item a query."""

    log_count: Floats
    log_upper_bound: Floats
    visited: Integers

    @property
    def count(self) -> Floats:
        """The plain counts, as `CountResult` has them: NaN where one is positive and no normal double holds it."""
        counts = np.array(self.log_count, np.float64)
        weight_math.make_plain(counts)
        return counts

    def to_array(self) -> Floats:
        """A row for each query: its log count, its log upper bound and the sets visited."""
        table = np.empty((len(self.visited), 3))
        table[:, 0], table[:, 1], table[:, 2] = self.log_count, self.log_upper_bound, self.visited
        return table


@dataclass(slots=True)
class Samples(Counts):
    samples: Words  # Masks, of shape (queries, size), or (queries, size, words) past 64 elements.
    seed: int
