"""From checked requests to a kernel call, and from its arrays to results."""

import itertools
import math
import struct
from collections.abc import Sequence

import numpy as np

from treedy.collection.results import CountResult, SampleResult
from treedy.errors import LimitError, ZeroWeightError
from treedy.index.dispatch import ANSWER, NO_BATCH, REQUEST, Batch
from treedy.index.engine import Engine
from treedy.runtime.jit import Records, Words, frozen
from treedy.runtime.limits import MAX_SAMPLES

Ask = tuple[int, float, bool, int, int]  # The fields of REQUEST: tree, tolerance, restricted, size and seed.

_ASK = struct.Struct("qdqqQ")  # As REQUEST, which NumPy fills slowly.


def check_samples(samples: int) -> None:
    if samples > MAX_SAMPLES:
        raise LimitError(f"{samples:,} samples in one call are more than the limit of {MAX_SAMPLES:,}")


def new_batch(asks: Sequence[Ask], queries: Words, any_of: Words | None, samples: int = 0) -> Batch:
    """A batch with room for its answers, and for this many samples in all."""
    check_samples(samples)
    requests: Records = np.frombuffer(bytearray().join(itertools.starmap(_ASK.pack, asks)), REQUEST)
    answers, drawn = np.empty(len(queries), ANSWER), np.empty(samples, np.int64)
    wanted = queries if any_of is None else any_of
    return Batch(requests, queries, wanted, answers, NO_BATCH.counts, drawn, NO_BATCH.marginals)


def named_batch(engine: Engine, asks: Sequence[Ask], queries: Sequence[int], any_of: Sequence[int]) -> Batch:
    """As `new_batch`, for integer masks, and with room for plain counts."""
    wanted = (
        engine.ground.rows(any_of) if any(any_of) else frozen(np.zeros((len(asks), engine.ground.words), np.uint64))
    )
    batch = new_batch(asks, engine.ground.rows(queries), wanted, sum([ask[3] for ask in asks]))
    return batch._replace(counts=np.empty(len(asks)))


def count_results(batch: Batch, method: str, asks: Sequence[Ask]) -> list[CountResult]:
    counts = [count if count == count else None for count in batch.counts.tolist()]
    columns = [batch.answers[field].tolist() for field in ("log_count", "log_upper_bound", "visited")]
    return list(map(CountResult, counts, *columns, itertools.repeat(method), [ask[1] for ask in asks]))


def sample_results(engine: Engine, batch: Batch, method: str, asks: Sequence[Ask]) -> list[SampleResult]:
    require_weight(batch)
    trees = np.repeat(batch.requests["tree"], batch.requests["size"])
    samples: list[list[str]] = [[]] * len(trees)
    for number in {ask[0] for ask in asks}:
        rows = np.flatnonzero(trees == number)
        for row, members in zip(rows.tolist(), engine.members(number, batch.samples[rows]), strict=True):
            samples[row] = members
    results, start = [], 0
    for found, (*_, size, seed) in zip(count_results(batch, method, asks), asks, strict=True):
        results.append(SampleResult(*fields_of(found), samples[start : start + size], seed))
        start += size
    return results


def fields_of(found: CountResult) -> tuple[float | None, float, float, int, str, float]:
    return found.count, found.log_count, found.log_upper_bound, found.visited, found.method, found.tolerance


def require_weight(batch: Batch) -> None:
    """Refuse a batch in which some query has nothing to draw from."""
    log_counts = batch.answers["log_count"]
    if log_counts.min(initial=0.0) == -math.inf:
        raise nothing_to_draw(int(log_counts.argmin()))


def nothing_to_draw(index: int) -> ZeroWeightError:
    error = ZeroWeightError("no set of positive weight matches the query, so there is nothing to draw from")
    error.index = index
    return error
