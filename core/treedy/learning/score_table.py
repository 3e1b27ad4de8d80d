"""Scoring every parent set of every variable of a table."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from treedy.errors import InvalidInputError, MemoryLimitError, quote
from treedy.index.engine import BuiltTree, Engine, build_tree
from treedy.index.ground import Element, Ground
from treedy.index.sets import Sets
from treedy.index.subsets import rank_steps, subset_count, subset_masks
from treedy.kernels.bits import ONE, ZERO, bit, lowest_bit
from treedy.network import Network
from treedy.runtime.arguments import checked_choice, checked_integer, checked_number
from treedy.runtime.jit import Floats, Integers, Words, kernel
from treedy.runtime.limits import MAX_LOG_WEIGHT, MAX_SETS
from treedy.runtime.memory import in_units, memory_limit
from treedy.runtime.progress import Progress, silent
from treedy.runtime.threads import cpu_limit
from treedy.scoring import discrete, gaussian
from treedy.tables.table import Table

SCORES = ("bdeu", "bic", "bge")
PRIORS = ("fair", "uniform")


def score_table(
    table: Table,
    *,
    max_parents: int = 3,
    score: str = "bdeu",
    ess: float = 1.0,
    prior: str = "fair",
    forbidden: Iterable[tuple[Element, Element]] = (),
    threads: int | None = None,
    max_memory: int | None = None,
    progress: Progress = silent,
) -> Network:
    """The network of all parent sets of up to `max_parents` columns, less those that use a `forbidden` (parent, child).

    `score` is `bdeu` (with equivalent sample size `ess`), `bic` or `bge`. The `fair` prior weighs a set by
    1 / C(n - 1, its size), and the `uniform` one by 1.
    """
    checked_choice("prior", prior, PRIORS)
    table.check(checked_choice("score", score, SCORES))
    ground, columns, count = table._ground, table._columns, len(table.columns)
    ess, most = checked_number("ess", ess, 1e-6, 1e6), min(checked_integer("max_parents", max_parents, 0), count - 1)
    threads = cpu_limit() if threads is None else checked_integer("threads", threads, 1, 1024)
    arcs = _arcs(ground, forbidden)
    _check_memory(table, most, threads, score, memory_limit() if max_memory is None else max_memory)

    def report(done: int) -> None:
        progress("Scoring", done, subset_count(count, most + 1))

    if score == "bge":
        set_scores = gaussian.set_scores(columns, most + 1, threads, report)
    else:
        set_scores = discrete.set_scores(columns, most + 1, ess if score == "bdeu" else 0.0, threads, report)
    steps = rank_steps(count, most + 1)
    priors = np.array([-math.log(math.comb(count - 1, size)) * (prior == "fair") for size in range(most + 1)])

    def tree_of(child: int) -> BuiltTree:
        candidates = np.setdiff1d(np.arange(count), [child, *arcs[arcs[:, 1] == child, 0]])
        masks = subset_masks(candidates, count, most)
        log_weights = np.empty(len(masks))
        _score_families(set_scores, steps, priors, child, masks, log_weights)
        return build_tree(ground, Sets(np.arange(count), masks, log_weights))

    def trees() -> Iterator[BuiltTree]:
        pool = ThreadPoolExecutor(threads)
        try:
            for done, built in enumerate(pool.map(tree_of, range(count)), 1):
                progress("Building trees", done, count)
                yield built
        finally:
            pool.shutdown(cancel_futures=True)

    scoring: dict[str, Any] = {"score": score, "prior": prior, "max_parents": most, "rows": table.row_count}
    if score == "bdeu":
        scoring["ess"] = ess
    if len(arcs):
        scoring["forbidden"] = [[ground.names[end] for end in arc] for arc in arcs]
    return Network(Engine.join(ground, trees()), scoring)


def _arcs(ground: Ground, pairs: Iterable[tuple[Element, Element]]) -> Integers:
    arcs = []
    for pair in pairs:
        arcs.append(ground.positions(pair, "a forbidden arc"))
        if len(arcs[-1]) != 2:
            raise InvalidInputError(f"a forbidden arc is a pair (parent, child), not {quote(pair)}")
    return np.array(arcs, np.int64).reshape(-1, 2)


def _check_memory(table: Table, most: int, threads: int, score: str, allowed: int) -> None:
    count, words = len(table.columns), table._ground.words

    def needed(parents: int) -> int:
        counting = 0 if score == "bge" else discrete.memory_needed(table._columns, parents + 1, threads)
        sets = subset_count(count - 1, parents)
        index = count * sets * (9 + 8 * words) * 3 // 2  # One of its two big arrays is copied at a time.
        return counting + subset_count(count, parents + 1) * 8 + index + threads * sets * (32 + 8 * words)

    def fits(parents: int) -> bool:
        return needed(parents) <= allowed and subset_count(count - 1, parents) <= MAX_SETS

    largest = next((parents for parents in range(most + 1) if not fits(parents)), most + 1) - 1
    if largest < most:
        advice = f"--max-parents {largest} fits, in {in_units(needed(largest))}" if largest >= 0 else "use less data"
        raise MemoryLimitError(
            f"scoring {count} variables with up to {most} parents needs about {in_units(needed(most))} of memory, "
            f"and {in_units(allowed)} is available; {advice}"
        )


@kernel
def _score_families(
    set_scores: Floats, steps: Integers, priors: Floats, child: int, masks: Words, log_weights: Floats
) -> None:
    for row in range(len(masks)):
        parents_rank, parents, family_rank, members = 0, 0, 0, 0
        for word in range(masks.shape[1]):
            remaining = masks[row, word] | (bit(child) if word == child >> 6 else ZERO)
            while remaining:
                member = 64 * word + lowest_bit(remaining)
                remaining &= remaining - ONE
                family_rank += steps[members, member]
                members += 1
                parents_rank += steps[parents, member] * (member != child)
                parents += member != child
        log_weights[row] = max(set_scores[family_rank] - set_scores[parents_rank] + priors[parents], -MAX_LOG_WEIGHT)
