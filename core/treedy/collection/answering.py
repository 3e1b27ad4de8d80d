"""From checked requests to a kernel call, and from its arrays to results."""

import itertools
import math
import struct
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from treedy.collection.results import CountResult, SampleResult
from treedy.errors import LimitError, ZeroWeightError
from treedy.index.dispatch import ANSWER, NO_BATCH, REQUEST, Batch
from treedy.index.engine import Engine
from treedy.runtime.jit import Records, Words, frozen
from treedy.runtime.limits import MAX_SAMPLES
from treedy.runtime.memory import out_of_memory

Ask = tuple[int, float, bool, int, int]  # The fields of REQUEST: tree, tolerance, restricted, size and seed.

_ASK = struct.Struct("qdqqQ")  # As REQUEST, which NumPy fills slowly.


def check_samples(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise LimitError(f"{samples:,} samples in one call are more than the limit of {MAX_SAMPLES:,}")


def new_batch(asks: Sequence[Ask], queries: Words, any_of: Words | None, samples: int = 0) -> Batch:
    """A batch with room for its answers, and for this many samples in all."""
    check_samples(samples)
    requests: Records = np.frombuffer(bytearray().join(itertools.starmap(_ASK.pack, asks)), REQUEST)
    try:
        answers, drawn = np.empty(len(queries), ANSWER), np.empty(samples, np.int64)
    except MemoryError:  # As `within_memory` does, which would add a fifth to a small call.
        raise out_of_memory("the batch ran out of memory") from None
    wanted = queries if any_of is None else any_of
    return Batch(requests, queries, wanted, answers, NO_BATCH.counts, drawn, NO_BATCH.marginals)


def named_batch(engine: Engine, asks: Sequence[Ask], queries: Sequence[int], any_of: Sequence[int]) -> Batch:
    """As `new_batch`, for integer masks, and with room for plain counts."""
    wanted = (
        engine.ground.rows(any_of) if any(any_of) else frozen(np.zeros((len(asks), engine.ground.words), np.uint64))
    )
    batch = new_batch(asks, engine.ground.rows(queries), wanted, sum([ask[3] for ask in asks]))
    return batch._replace(counts=np.empty(len(asks)))


def count_results(batch: Batch, method: str) -> list[CountResult]:
    return list(map(CountResult, *count_columns(batch, method)))


def sample_results(engine: Engine, batch: Batch, method: str) -> list[SampleResult]:
    require_weight(batch)
    sizes = batch.requests["size"]
    drawn, ends = engine.members(batch.requests["tree"].repeat(sizes), batch.samples), sizes.cumsum().tolist()
    samples = [drawn[start:end] for start, end in itertools.pairwise([0, *ends])]
    return list(map(SampleResult, *count_columns(batch, method), samples, batch.requests["seed"].tolist()))


def count_columns(batch: Batch, method: str) -> list[Iterable[Any]]:
    """Each field of `CountResult`, for all rows of a batch that has a request for each."""
    counts = [count if count == count else None for count in batch.counts.tolist()]
    answers = [batch.answers[field].tolist() for field in ("log_count", "log_upper_bound", "visited")]
    return [counts, *answers, itertools.repeat(method), batch.requests["tolerance"].tolist()]


def require_weight(batch: Batch) -> None:
    """Refuse a batch in which some query has nothing to draw from."""
    log_counts = batch.answers["log_count"]
    if log_counts.min(initial=0.0) == -math.inf:
        raise nothing_to_draw(int(log_counts.argmin()))


def nothing_to_draw(index: int) -> ZeroWeightError:
    error = ZeroWeightError("no set of positive weight matches the query, so there is nothing to draw from")
    error.index = index
    return error
