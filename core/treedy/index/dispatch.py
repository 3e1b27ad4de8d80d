"""The one door to all methods: choose one, and answer a batch of requests in a single call."""

import math
import struct
from typing import Any, NamedTuple

import numpy as np

from treedy.errors import LimitError
from treedy.index import draw
from treedy.index.layout import Collected, Index, Query, Scratch, index_at, scratch_at
from treedy.index.matching import set_query, slack_for
from treedy.index.methods import exact, greedy_tree, ideal, sorted_list, tiny_queries, tuned_tree
from treedy.kernels import weight_math
from treedy.kernels.bits import meets
from treedy.kernels.vectors import on_stack, opaque, prefetch
from treedy.runtime.jit import Floats, Integers, Records, Words, frozen, inline, kernel, routine
from treedy.runtime.pinned import Pinboard, integers_reader

METHODS = ("auto", "treedy", "sorted", "exact", "ideal", "hybrid")
AUTO, TREEDY, SORTED, EXACT, IDEAL, HYBRID = range(len(METHODS))
NO_BUDGET = 2**62
NEGLIGIBLE = 1e-7  # Below this, log(1 + x) is x to within 1e-14.
LARGE_QUERY = 2 / 3  # `hybrid` is Sorted for a query with at least this share of the elements in use, else Treedy.
# The time of a query, of a sample, and of a visit by the paper's methods, counted in visits of the tuned tree.
QUERY_EFFORT, SAMPLE_EFFORT, PAPER_EFFORT = 100, 50, 30
_TURNS_AHEAD = 6

REQUEST = np.dtype([("tree", "i8"), ("tolerance", "f8"), ("restricted", "i8"), ("size", "i8"), ("seed", "u8")])
ANSWER = np.dtype([("log_count", "f8"), ("log_upper_bound", "f8"), ("visited", "i8")])
TURN = np.dtype([("row", "u4"), ("tree", "u4")])


class Batch(NamedTuple):
    """Requests and room for their answers. `queries` and `any_of` have a row of ground-set bits a request."""

    requests: Records  # One for each query, or a single one for all, whose seed then rises by 1 a query.
    queries: Words
    any_of: Words  # Read only for restricted requests.
    answers: Records
    counts: Floats  # The counts as plain numbers, or empty.
    samples: Integers  # The positions drawn, request after request. Left alone where the count is zero.
    marginals: Floats  # A row a request, or no rows.


class Job(NamedTuple):
    batch: Batch
    turns: Records  # For a batch of a single request: the order of the rows, and the tree that each asks. Or empty.


class Slice(NamedTuple):
    """Some rows of a job. Kernels take it by address too: every argument of a call costs a fifth of a query."""

    job: int  # An address, as are `scratch` and `arrays`, the index.
    scratch: int
    first: int
    end: int
    pause: int  # Stop before `end` once the effort is above this,
    arrays: int
    method: int
    budget: int  # or the work is above this.


SLICE = struct.Struct(f"{len(Slice._fields)}q")
_slice_at = integers_reader(Slice(*range(len(Slice._fields))))
_NO_MASKS = frozen(np.empty((0, 1), np.uint64))
NO_BATCH = Batch(
    np.empty(0, REQUEST),
    _NO_MASKS,
    _NO_MASKS,
    np.empty(0, ANSWER),
    np.empty(0),
    np.empty(0, np.int64),
    np.empty((0, 0)),
)
IN_ORDER = np.empty(0, TURN)
JOBS = Pinboard(Job(NO_BATCH, IN_ORDER))
_job_at = JOBS.reader()


def checked_turns(count: int) -> int:
    if count >= 2**32:
        raise LimitError(f"{count:,} queries in one call are more than the limit of {2**32 - 1:,}")
    return count


@kernel
def answer_tuned(address: int) -> tuple[int, int, int]:
    """Answer the slice at an address by `auto`. Returns the row that it has reached, the work and the effort."""
    job, scratch, first, end, pause, index, _, budget = _slice_at(address)
    batch, turns = _job_at(job)
    if _is_plain(batch):
        return _count_plainly(address)
    return _answer(index_at(index), None, batch, turns, scratch_at(scratch), first, end, budget, pause)[:3]


@kernel
def answer_as_in_paper(address: int) -> tuple[int, int, int]:
    """The same by one of the paper's methods. Who never uses them never waits for them to compile."""
    job, scratch, first, end, pause, index, method, budget = _slice_at(address)
    batch, turns = _job_at(job)
    return _answer(index_at(index), method, batch, turns, scratch_at(scratch), first, end, budget, pause)[:3]


@routine
def answer(index: Index, method: int, batch: Batch, scratch: Scratch, budget: int) -> tuple[int, int]:
    """For other kernels: answer every request, unless the work passes `budget`. Returns the work and the visits."""
    first, end, pause = np.int64(0), len(batch.queries), np.int64(NO_BUDGET)
    if method == AUTO:
        _, work, _, visited = _answer(index, None, batch, None, scratch, first, end, budget, pause)
    else:
        _, work, _, visited = _answer(index, method, batch, None, scratch, first, end, budget, pause)
    return work, visited


@inline
def _is_plain(batch: Batch) -> bool:
    if len(batch.requests) != 1 or batch.queries.shape[1] != 1 or len(batch.counts) + len(batch.marginals) > 0:
        return False
    return bool(batch.requests[0].size == 0 and not batch.requests[0].restricted)


@routine
def _count_plainly(address: int) -> tuple[int, int, int]:
    """`_answer` for the batch that must be quickest: counts alone, by `auto`, of one-word masks, with no `any_of`."""
    job, scratch_address, first, end, pause, index_address, _, budget = _slice_at(address)
    index, (batch, turns), scratch = index_at(index_address), _job_at(job), scratch_at(scratch_address)
    request, work, effort = batch.requests[0], 0, 0
    slack = slack_for(request.tolerance)
    while first < end and effort <= pause and work <= budget:
        number = np.uint64(turns[np.uint64(first)].tree if len(turns) > 0 else request.tree)
        tree, table = index.forest.trees[number], index.tiny.tables[number]
        arrays, is_empty = tuned_tree.arrays_of(index.forest, tree), tree.positive_count == 0
        while first < end and effort <= pause and work <= budget:
            row = np.uint64(first)
            if len(turns) > 0:
                if turns[row].tree != number:
                    break
                row = np.uint64(_row_of_turn(batch, turns, first))
            absent = on_stack(~batch.queries[row, 0])
            query = Query(absent, absent, False, slack, budget - work, False)
            if is_empty:
                found = Collected(0.0, weight_math.NO_SCALE, 0.0, 0, 0, 0)
            elif tiny_queries.serves(table, query):
                found = tiny_queries.collect(table, index.tiny.slots, query, scratch)
            else:
                found = tuned_tree.collect_from(arrays, np.int64(1), query, scratch)
            # LLVM would work out an empty tree's pause by a 128-bit division, which Numba cannot link.
            first, work, effort = first + 1, work + found.work, opaque(effort + found.work + QUERY_EFFORT)
            result = batch.answers[row]
            result.log_count, result.log_upper_bound = log_bounds(found)
            result.visited = found.visited
    return first, work, effort


@inline
def _answer(
    index: Index,
    method: int | None,
    batch: Batch,
    turns: Records | None,
    scratch: Scratch,
    first: Any,
    end: int,
    budget: int,
    pause: Any,
) -> tuple[int, int, int, int]:
    forest, work, effort, visited, drawn = index.forest, 0, 0, 0, 0
    stride = 1 if len(batch.requests) > 1 else 0
    for earlier in range(first * stride if len(batch.samples) > 0 else 0):
        drawn += batch.requests[earlier].size
    while first < end and effort <= pause:
        row: Any = first
        request = batch.requests[first * stride]
        number: Any = request.tree
        if turns is not None and len(turns) > 0:
            row, number = _row_of_turn(batch, turns, first), np.int64(turns[first].tree)
        tree, restricted = forest.trees[number], request.restricted != 0
        set_query(forest, tree, batch.queries[row], batch.any_of[row * restricted], restricted, scratch)
        keep = request.size > 0 or len(batch.marginals) > 0
        query = Query(scratch.absent, scratch.wanted, restricted, slack_for(request.tolerance), budget - work, keep)
        if tree.positive_count == 0 or (restricted and not meets(query.wanted, 0, tree.words, query.wanted)):
            found = Collected(0.0, weight_math.NO_SCALE, 0.0, 0, 0, 0)
        elif method is None:
            found = _collect_tuned(index, number, query, scratch)
        else:
            found = _collect_as_in_paper(index, method, number, query, scratch)
        first, work, visited = first + 1, work + found.work, visited + found.visited
        spent = SAMPLE_EFFORT * request.size + found.work * (1 if method is None else PAPER_EFFORT)
        effort = opaque(effort + spent + QUERY_EFFORT)
        if work > budget:
            break
        result = batch.answers[row]
        result.log_count, result.log_upper_bound = log_bounds(found)
        result.visited = found.visited
        if len(batch.counts) > 0:
            batch.counts[row] = weight_math.plain(result.log_count)
        if found.total > 0.0 and request.size > 0:
            seed, start = request.seed + np.uint64(row - row * stride), drawn if stride else row * request.size
            draw.draw(forest, tree, query, scratch, found, seed, batch.samples[start : start + request.size])
        if found.total > 0.0 and len(batch.marginals) > 0:
            draw.add_marginals(forest, tree, query, scratch, found, batch.marginals[row])
        drawn += request.size
    return first, work, effort, visited


@inline
def _row_of_turn(batch: Batch, turns: Records, turn: Any) -> Any:
    """Turns jump about in the batch, so a later one's query and answer are fetched meanwhile."""
    later = np.int64(turns[np.uint64(min(turn + _TURNS_AHEAD, len(turns) - 1))].row)
    prefetch(batch.queries, later * batch.queries.shape[1])
    prefetch(batch.answers, later)
    prefetch(batch.answers, later + 1)  # The answer may end in that cache line.
    return np.int64(turns[np.uint64(turn)].row)


@inline
def log_bounds(found: Collected) -> tuple[float, float]:
    """The logs of the count and of its upper bound."""
    if found.total == 0.0:
        return -math.inf, -math.inf
    base = found.scale * weight_math.LN2
    log_count = base + math.log(found.total)
    if found.rest <= NEGLIGIBLE * found.total:  # Usual on real scores, and it saves a logarithm.
        return log_count, log_count + found.rest / found.total
    return log_count, base + math.log(found.total + found.rest)


@inline
def _collect_tuned(index: Index, number: int, query: Query, scratch: Scratch) -> Collected:
    if tiny_queries.serves(index.tiny.tables[number], query):
        return tiny_queries.collect(index.tiny.tables[number], index.tiny.slots, query, scratch)
    return tuned_tree.collect(index.forest, index.forest.trees[number], query, scratch)


@inline
def _collect_as_in_paper(index: Index, method: int, number: int, query: Query, scratch: Scratch) -> Collected:
    tree = index.forest.trees[number]
    if method == HYBRID:
        present, used = sorted_list.size_in_use(index.ranking, number, tree.words, query)
        method = SORTED if present >= LARGE_QUERY * used else TREEDY
    if method == TREEDY:
        return greedy_tree.collect(index.greedy, tree, query, scratch)
    if method == SORTED:
        return sorted_list.collect(index.ranking, index.lexical, tree, number, query, scratch)
    if method == EXACT:
        return exact.collect(index.lexical, tree, query, scratch)
    return ideal.collect(index.lexical, tree, query, scratch)
