"""Count and sample the subsets of a query, within a guaranteed tolerance.

The names here are the library's whole public surface. Its modules are private.
"""

from treedy import former_modules  # noqa: F401
from treedy.collection.batch import Request, count_batch, sample_batch
from treedy.collection.collection import Collection
from treedy.collection.generators import generate
from treedy.collection.results import (
    CountResult,
    Counts,
    HeaviestResult,
    MarginalsResult,
    SampleResult,
    Samples,
    WeightedSet,
)
from treedy.errors import (
    InvalidFileError,
    InvalidInputError,
    LimitError,
    MemoryLimitError,
    NotACollectionError,
    TreedyError,
    UnknownElementError,
    WorkLimitError,
    ZeroWeightError,
)
from treedy.formats.reading import load
from treedy.formats.writing import output_format, save
from treedy.index.dispatch import METHODS
from treedy.inference.orders.mcmc import McmcResult
from treedy.inference.orders.queries import DagSamples, OrderScore
from treedy.learning.learn import learn
from treedy.learning.preparing import describe_table
from treedy.learning.score_table import score_table
from treedy.network import Network
from treedy.posterior.effects import Effect
from treedy.posterior.links import Link
from treedy.posterior.posterior import Posterior
from treedy.runtime.memory import memory_limit
from treedy.runtime.options import option_style
from treedy.runtime.threads import cpu_limit
from treedy.tables.reading import read_table
from treedy.tables.table import Table
from treedy.warmup import warm_up

__all__ = [
    "METHODS",
    "Collection",
    "CountResult",
    "Counts",
    "DagSamples",
    "Effect",
    "HeaviestResult",
    "InvalidFileError",
    "InvalidInputError",
    "LimitError",
    "Link",
    "MarginalsResult",
    "McmcResult",
    "MemoryLimitError",
    "Network",
    "NotACollectionError",
    "OrderScore",
    "Posterior",
    "Request",
    "SampleResult",
    "Samples",
    "Table",
    "TreedyError",
    "UnknownElementError",
    "WeightedSet",
    "WorkLimitError",
    "ZeroWeightError",
    "count_batch",
    "cpu_limit",
    "describe_table",
    "generate",
    "learn",
    "load",
    "memory_limit",
    "option_style",
    "output_format",
    "read_table",
    "sample_batch",
    "save",
    "score_table",
    "warm_up",
]
