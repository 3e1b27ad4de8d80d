"""What a network answers for all of its variables at once, by arrays: counts, samples and the scores of orders."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from treedy.collection import answering, arrays
from treedy.collection.arrays import Effort, Trees
from treedy.collection.results import Counts, Samples
from treedy.errors import InvalidInputError, WorkLimitError, quote
from treedy.index import dispatch
from treedy.index.engine import Engine, budget_of, check_work
from treedy.index.sets import at_row
from treedy.kernels.bits import ZERO, bit
from treedy.runtime.arguments import DEFAULT_TOLERANCE, checked_tolerance
from treedy.runtime.jit import Integers, Records, Words, frozen, kernel
from treedy.runtime.memory import within_memory
from treedy.runtime.progress import Progress, silent

_WORDS_AT_ONCE = 2**19  # Of the masks of orders, so that any number of orders takes little more memory than they do.


class NetworkQueries:
    """The base of `Network`. Variable i, and bit i of a mask, is `variables[i]`.

    The queries may come in any order: they are grouped by variable, and a long batch runs on `threads` (by default all
    cores), with the same result. An error's `index` tells the row at fault.
    """

    _engine: Engine

    @property
    def digest(self) -> str:
        """A fingerprint of the variables, in order, and of their parent sets and scores. See `Collection.digest`."""
        return self._engine.digest(None)

    @within_memory("the batch")
    def count_many(
        self,
        variables: ArrayLike,
        query_masks: ArrayLike,
        tolerance: float = DEFAULT_TOLERANCE,
        method: str = "auto",
        *,
        any_of: ArrayLike | None = None,
        max_visited: int | None = None,
        threads: int | None = None,
        progress: Progress = silent,
    ) -> Counts:
        """`Collection.count_many`, with a variable's number for each mask. `tolerance` is that of each count."""
        trees, how = self._checked_variables(variables), Effort(method, max_visited, threads, progress)
        return arrays.count(self._engine, trees, query_masks, any_of, tolerance, how)

    def sample_many(
        self,
        variables: ArrayLike,
        query_masks: ArrayLike,
        tolerance: float = DEFAULT_TOLERANCE,
        method: str = "auto",
        *,
        size: int = 1,
        seed: int | None = None,
        any_of: ArrayLike | None = None,
        max_visited: int | None = None,
        threads: int | None = None,
        progress: Progress = silent,
    ) -> Samples:
        """`Collection.sample_many`, with a variable's number for each mask. Query i draws with the seed `seed + i`."""
        trees, how = self._checked_variables(variables), Effort(method, max_visited, threads, progress)
        return arrays.sample(self._engine, trees, query_masks, any_of, tolerance, how, size, seed)

    @within_memory("the batch")
    def score_many(
        self,
        orders: ArrayLike,
        tolerance: float = DEFAULT_TOLERANCE,
        method: str = "auto",
        *,
        max_visited: int | None = None,
        threads: int | None = None,
        progress: Progress = silent,
    ) -> Counts:
        """`score_orders` for an array with a row of variables' numbers for each order. `log_count` is its score."""
        engine, count = self._engine, len(self._engine.ground.names)
        rows, how = self._checked_orders(orders), Effort(*Effort(method, max_visited, threads, progress).checked())
        share, budget, work = checked_tolerance(tolerance) / count, budget_of(how.max_visited), 0
        engine.prepare(method, range(count))
        totals, step = np.zeros(len(rows), dispatch.ANSWER), max(1, _WORDS_AT_ONCE // (count * engine.ground.words))

        def report(stage: str, done: int, total: int | None) -> None:
            progress("Scoring orders", start + done // count, len(rows))

        for start in range(0, len(rows), step):
            piece, left = slice(start, start + step), how._replace(max_visited=budget - work, progress=report)
            try:
                work += _score(engine, rows[piece], share, left, totals[piece])
            except WorkLimitError:
                check_work(budget + 1, budget)  # Name the whole budget, not what was left of it.
        return Counts(totals["log_count"], totals["log_upper_bound"], totals["visited"])

    def _checked_variables(self, variables: ArrayLike) -> Trees:
        numbers, count = _integers(variables, "variables"), len(self._engine.ground.names)
        if numbers.ndim != 1:
            raise InvalidInputError(f"variables must have a number for each query, not the shape {numbers.shape}")
        if numbers.max(initial=0) >= count or (numbers.dtype.kind == "i" and numbers.min(initial=0) < 0):
            row = int(((numbers < 0) | (numbers >= count)).argmax())
            raise at_row(row, f"query {row} asks variable {numbers[row]}, but the numbers are 0 to {count - 1}")
        trees = numbers.astype(np.uint16)
        return np.minimum(trees, count - 1, out=trees)  # Kernels trust it, and another thread may change the original.

    def _checked_orders(self, orders: ArrayLike) -> Integers:
        numbers, names = _integers(orders, "orders"), self._engine.ground.names
        if numbers.shape[1:] != (len(names),) and numbers.shape != (0,):
            raise InvalidInputError(f"orders must have shape (rows, {len(names)}), not {numbers.shape}")
        rows = frozen(numbers.astype(np.int64).reshape(-1, len(names)))
        row, place = _first_misfit(rows, np.full(len(names), -1))
        if row < 0:
            return rows
        if 0 <= (number := int(numbers[row, place])) < len(names):
            raise at_row(
                row, f"order {row} repeats {number} ({quote(names[number])}); it must list every variable once"
            )
        raise at_row(row, f"order {row} holds {number}, but the variables' numbers are 0 to {len(names) - 1}")


def _integers(values: ArrayLike, role: str) -> NDArray[Any]:
    try:
        numbers = np.asarray(values)
    except (ValueError, OverflowError) as error:
        raise InvalidInputError(f"{role} must be an array of integers: {error}") from None
    if numbers.size and numbers.dtype.kind not in "ui":
        raise InvalidInputError(f"{role} must be integers, the variables' numbers, not {numbers.dtype} values")
    return numbers if numbers.size else np.empty(numbers.shape, np.int64)


def _score(engine: Engine, orders: Integers, tolerance: float, how: Effort, totals: Records) -> int:
    """Add the counts of each order's variables to its total. Returns the work done."""
    words = engine.ground.words
    masks, turns = np.empty((orders.size, words), np.uint64), np.empty(orders.size, dispatch.TURN)
    _ask_orders(orders, np.empty(words, np.uint64), masks, turns)
    batch = answering.new_batch([(0, tolerance, False, 0, 0)], frozen(masks), None)
    work = engine.answer(how.method, batch, how.max_visited, turns=turns, threads=how.threads, progress=how.progress)
    _add_up(batch.answers, totals)
    return work


@kernel
def _first_misfit(orders: Integers, seen_in: Integers) -> tuple[int, int]:
    """The row and the place of the first number that is out of range or repeated, or -1 for none."""
    for row in range(len(orders)):
        for place in range(orders.shape[1]):
            variable = orders[row, place]
            if not 0 <= variable < len(seen_in) or seen_in[variable] == row:
                return row, place
            seen_in[variable] = row
    return -1, -1


@kernel
def _ask_orders(orders: Integers, before: Words, masks: Words, turns: Records) -> None:
    """Ask each variable about those before it. A variable's queries, one for each order, lie together."""
    for order in range(len(orders)):
        for word in range(len(before)):
            before[word] = ZERO
        for place in range(orders.shape[1]):
            variable = orders[order, place]
            row = np.uint64(variable * len(orders) + order)
            turns[row].row, turns[row].tree = row, variable
            for word in range(len(before)):
                masks[row, word] = before[word]
            before[variable >> 6] |= bit(variable)


@kernel
def _add_up(answers: Records, totals: Records) -> None:
    for first in range(0, len(answers), len(totals)):
        for order in range(len(totals)):
            total, answer = totals[order], answers[np.uint64(first + order)]
            total.log_count += answer.log_count
            total.log_upper_bound += answer.log_upper_bound
            total.visited += answer.visited
