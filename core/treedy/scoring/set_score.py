"""What all scores have in common: a family's is f(parents + child) - f(parents), for some f on sets of columns."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from treedy.kernels.bits import ONE, ZERO, bit, lowest_bit
from treedy.runtime.jit import Floats, Integers, Words, kernel
from treedy.runtime.limits import MAX_LOG_WEIGHT

Task = Callable[[Integers], None]  # For `run_tasks`.


class SetScore(Protocol):
    """f, on some rows of a table. It holds only plain data, so it can be pickled."""

    @property
    def empty(self) -> float:
        """f of the empty set."""

    def on_rows(self, rows: NDArray[np.bool_]) -> "SetScore":
        """The same score on fewer rows, but at least one."""

    def memory_needed(self, size: int, threads: int) -> int:
        """To walk the sets of up to `size` columns."""

    def walks(self, order: Integers, firsts: Sequence[int], steps: Integers, scores: Floats) -> list[Task]:
        """For each of `firsts`, a task that scores the sets of up to len(steps) columns that start with it.

        Columns are numbered by their place in `order`. A set's f goes to the place in `scores` that is the sum of
        `steps[i, c]`, for its i-th column c. See `rank_steps`.
        """

    def extended(self, child: int, parent_sets: Integers) -> tuple[Floats, Floats]:
        """The child's score given each row of parents, and given those and each further column.

        The second has the shape (sets, columns), and means nothing for the child and the set's own members.
        """


@kernel
def score_families(
    set_scores: Floats, steps: Integers, priors: Floats, child: int, masks: Words, log_weights: Floats
) -> None:
    """Each mask's log weight, from f of every set, in the order of `treedy.index.subsets`."""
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
