"""Queries that come as arrays of masks: checking them, answering them, and turning the samples into masks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from treedy.collection import answering
from treedy.collection.results import Counts, Samples
from treedy.errors import InvalidInputError
from treedy.index import dispatch
from treedy.index.dispatch import Batch
from treedy.index.engine import Engine, checked_method
from treedy.index.layout import index_at
from treedy.index.sets import checked_masks
from treedy.kernels.bits import ONE, bit, lowest_bit
from treedy.runtime.arguments import checked_budget, checked_integer, checked_tolerance, seed_or_random
from treedy.runtime.jit import Integers, Records, Words, kernel
from treedy.runtime.memory import require_memory, within_memory
from treedy.runtime.progress import Progress
from treedy.runtime.workers import checked_threads

Trees = NDArray[np.uint16]  # The number of a tree for each query.


class Effort(NamedTuple):
    """How a batch is to be answered, as the user has said it."""

    method: str
    max_visited: int | None
    threads: int | None
    progress: Progress

    def checked(self) -> tuple[str, int | None, int | None, Progress]:
        threads = None if self.threads is None else checked_threads(self.threads)
        return checked_method(self.method), checked_budget(self.max_visited), threads, self.progress


def count(
    engine: Engine, trees: int | Trees, queries: ArrayLike, any_of: ArrayLike | None, tolerance: float, how: Effort
) -> Counts:
    """`trees` is the number of the one tree that is asked, or a checked number for each query."""
    answers = _answered(engine, trees, queries, any_of, tolerance, how, 0, 0).answers
    return Counts(answers["log_count"], answers["log_upper_bound"], answers["visited"])


@within_memory("the batch")
def sample(
    engine: Engine,
    trees: int | Trees,
    queries: ArrayLike,
    any_of: ArrayLike | None,
    tolerance: float,
    how: Effort,
    size: int,
    seed: int | None,
) -> Samples:
    size, seed, words = checked_integer("size", size, 0), seed_or_random(seed), engine.ground.words
    batch = _answered(engine, trees, queries, any_of, tolerance, how, size, seed)
    answering.require_weight(batch)
    answers = batch.answers
    require_memory(8 * words * len(batch.samples), f"a batch of {len(batch.samples):,} samples")
    drawn = np.zeros((len(answers), size, words), np.uint64)
    _put_masks(
        engine.pinned_index().address,
        np.array(trees, np.uint16, ndmin=1),
        batch.samples.reshape(len(answers), size),
        drawn,
    )
    samples = drawn[:, :, 0] if words == 1 else drawn
    return Samples(answers["log_count"], answers["log_upper_bound"], answers["visited"], samples, seed)


def _answered(
    engine: Engine,
    trees: int | Trees,
    queries: ArrayLike,
    any_of: ArrayLike | None,
    tolerance: float,
    how: Effort,
    size: int,
    seed: int,
) -> Batch:
    elements = len(engine.ground.names)
    rows = checked_masks(queries, elements, "query_masks")
    wanted = None if any_of is None else checked_masks(any_of, elements, "any_of")
    if wanted is not None and len(wanted) != len(rows):
        raise InvalidInputError(f"there are {len(rows)} queries, but any_of has {len(wanted)} masks")
    method, max_visited, threads, progress = how.checked()
    if isinstance(trees, int):
        number, turns, asked = trees, dispatch.IN_ORDER, [trees]
    elif len(trees) != len(rows):
        raise InvalidInputError(f"there are {len(rows)} queries, but {len(trees)} variables")
    else:
        number, (turns, asked) = 0, by_tree(trees, len(engine.forest.trees))
    ask = (number, checked_tolerance(tolerance), wanted is not None, size, seed)
    batch = answering.new_batch([ask], rows, wanted, size * len(rows))
    engine.prepare(method, asked)
    engine.answer(method, batch, max_visited, turns=turns, threads=threads, progress=progress)
    return batch


def by_tree(trees: Trees, tree_count: int) -> tuple[Records, list[int]]:
    """Turns in which each tree's queries follow one another, so that it stays in cache; and the trees that have any."""
    turns, sizes = np.empty(dispatch.checked_turns(len(trees)), dispatch.TURN), np.zeros(tree_count, np.int64)
    _sort_by_tree(trees, sizes, np.empty_like(sizes), turns)
    return turns, np.flatnonzero(sizes).tolist()


@kernel
def _sort_by_tree(trees: Trees, sizes: Integers, places: Integers, turns: Records) -> None:
    for tree in trees:
        sizes[np.uint64(tree)] += 1
    place = 0
    for tree in range(len(sizes)):
        places[tree], place = place, place + sizes[tree]
    for row in range(len(trees)):
        tree = np.uint64(trees[row])
        turn = turns[np.uint64(places[tree])]
        turn.row, turn.tree = row, tree
        places[tree] += 1


@kernel
def _put_masks(index: int, trees: Trees, positions: Integers, drawn: Words) -> None:
    """Write the sets at some positions as masks over the ground set. One tree may stand for all rows."""
    forest = index_at(index).forest
    for row in range(len(positions)):
        tree = forest.trees[trees[row if len(trees) > 1 else 0]]
        for sample in range(positions.shape[1]):
            for word in range(tree.words):
                remaining = forest.masks[tree.first_mask + positions[row, sample] * tree.words + word]
                if tree.words == drawn.shape[2]:  # The tree has the ground set's numbering.
                    drawn[row, sample, word] = remaining
                    continue
                while remaining:
                    element = forest.elements[tree.first_element + 64 * word + lowest_bit(remaining)]
                    drawn[row, sample, element >> 6] |= bit(element)
                    remaining &= remaining - ONE
