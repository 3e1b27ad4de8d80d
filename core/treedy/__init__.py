"""Count and sample the subsets of a query, within a guaranteed tolerance.

The names here are the library's whole public surface. Its modules are private.
"""

from treedy.batch import Request, count_batch, sample_batch
from treedy.bayes.mcmc import McmcResult
from treedy.bayes.network import Network
from treedy.bayes.orders import DagSamples, OrderScore
from treedy.bayes.scores import score_table
from treedy.bayes.table import Table
from treedy.collection import Collection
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
from treedy.formats.tables import read_table
from treedy.formats.writing import output_format, save
from treedy.generators import generate
from treedy.memory import memory_limit
from treedy.methods.dispatch import METHODS
from treedy.results import CountResult, Counts, MarginalsResult, SampleResult, Samples
from treedy.warmup import warm_up

__all__ = [
    "METHODS",
    "Collection",
    "CountResult",
    "Counts",
    "DagSamples",
    "InvalidFileError",
    "InvalidInputError",
    "LimitError",
    "MarginalsResult",
    "McmcResult",
    "MemoryLimitError",
    "Network",
    "NotACollectionError",
    "OrderScore",
    "Request",
    "SampleResult",
    "Samples",
    "Table",
    "TreedyError",
    "UnknownElementError",
    "WorkLimitError",
    "ZeroWeightError",
    "count_batch",
    "generate",
    "load",
    "memory_limit",
    "output_format",
    "read_table",
    "sample_batch",
    "save",
    "score_table",
    "warm_up",
]
