"""The one door to all methods: choose one, and answer a batch of requests in a single call."""

import math
from typing import Any, NamedTuple

import numpy as np

from treedy.index import draw
from treedy.index.layout import Collected, Index, Query, Scratch
from treedy.index.matching import localise, slack_for
from treedy.index.methods import exact, greedy_tree, ideal, sorted_list, tiny_queries, tuned_tree
from treedy.kernels import weight_math
from treedy.kernels.bits import meets
from treedy.runtime.jit import Floats, Integers, Records, Words, inline, kernel, spliced

METHODS = ("auto", "treedy", "sorted", "exact", "ideal", "hybrid")
AUTO, TREEDY, SORTED, EXACT, IDEAL, HYBRID = range(len(METHODS))
NO_BUDGET = 2**62
NEGLIGIBLE = 1e-7  # Below this, log(1 + x) is x to within 1e-14.
LARGE_QUERY = 2 / 3  # `hybrid` is Sorted for a query with at least this share of the elements in use, else Treedy.

REQUEST = np.dtype([("tree", "i8"), ("tolerance", "f8"), ("restricted", "i8"), ("size", "i8"), ("seed", "u8")])
ANSWER = np.dtype([("log_count", "f8"), ("log_upper_bound", "f8"), ("visited", "i8")])


class Batch(NamedTuple):
    """Requests and room for their answers. `queries` and `any_of` have a row of ground-set bits a request."""

    requests: Records  # One for each query, or a single one for all, whose seed then rises by 1 a query.
    queries: Words
    any_of: Words  # Read only for restricted requests.
    answers: Records
    counts: Floats  # The counts as plain numbers, or empty.
    samples: Integers  # The positions drawn, request after request. Left alone where the count is zero.
    marginals: Floats  # A row a request, or no rows.


@kernel
def answer(index: Index, method: int, batch: Batch, scratch: Scratch, budget: int) -> tuple[int, int]:
    """Answer every request, unless the work passes `budget`. Returns the work done and the sets visited."""
    forest, work, visited, drawn = index.forest, 0, 0, 0
    stride = 1 if len(batch.requests) > 1 else 0
    for row in range(len(batch.queries)):
        request = batch.requests[row * stride]
        tree = forest.trees[request.tree]
        set_query(index, tree, batch.queries[row], scratch)
        if request.restricted:
            localise(forest, tree, batch.any_of[row], scratch.wanted)
            for word in range(tree.words):
                scratch.wanted[word] &= ~scratch.absent[word]
        keep = request.size > 0 or len(batch.marginals) > 0
        slack = slack_for(request.tolerance)
        query = Query(scratch.absent, scratch.wanted, request.restricted != 0, slack, budget - work, keep)
        found = collect(index, method, request.tree, query, scratch)
        work, visited = work + found.work, visited + found.visited
        if work > budget:
            break
        result = batch.answers[row]
        result.log_count, result.log_upper_bound = log_bounds(found)
        result.visited = found.visited
        if len(batch.counts) > 0:
            batch.counts[row] = weight_math.plain(result.log_count)
        if found.total > 0.0 and request.size > 0:
            seed = request.seed + np.uint64(row - row * stride)
            draw.draw(forest, tree, query, scratch, found, seed, batch.samples[drawn : drawn + request.size])
        if found.total > 0.0 and len(batch.marginals) > 0:
            draw.add_marginals(forest, tree, query, scratch, found, batch.marginals[row])
        drawn += request.size
    return work, visited


@spliced
def set_query(index: Index, tree: Any, mask: Words, scratch: Scratch) -> None:
    """Put the elements that `mask` lacks into `scratch.absent`."""
    localise(index.forest, tree, mask, scratch.absent)
    for word in range(tree.words):
        scratch.absent[word] = ~scratch.absent[word]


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


@spliced
def collect(index: Index, method: int, number: int, query: Query, scratch: Scratch) -> Collected:
    """Run one method on tree `number`."""
    tree = index.forest.trees[number]
    if tree.positive_count == 0 or (query.restricted and not meets(query.wanted, 0, tree.words, query.wanted)):
        return Collected(0.0, weight_math.NO_SCALE, 0.0, 0, 0, 0)
    if method == AUTO and tiny_queries.serves(index.tiny.tables[number], query):
        return tiny_queries.collect(index.tiny.tables[number], index.tiny.slots, query, scratch)
    if method == AUTO:
        return tuned_tree.collect(index.forest, tree, query, scratch)
    return _collect_as_in_paper(index, method, number, query, scratch)


@spliced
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
