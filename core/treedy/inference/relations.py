"""Ancestors and Markov blankets, counted over sampled DAGs. Neither follows from the probabilities of arcs."""

import numpy as np
from numpy.typing import NDArray

from treedy.inference.estimates import Parents
from treedy.runtime.jit import Floats, Integers, frozen, inline, kernel
from treedy.scoring.members import NO_PARENT


def relation_probabilities(dags: Parents) -> tuple[Floats, Floats]:
    """The share of the DAGs with a path [from, to], and the share where each variable is in the other's blanket."""
    count = dags.shape[1]
    ancestors, blankets, last_seen = np.zeros((3, count, count), np.int32)
    _count(frozen(dags), ancestors, blankets, last_seen, np.full(count, -1), np.empty(count, np.int64))
    return np.ascontiguousarray(ancestors.T) / len(dags), (blankets + blankets.T) / len(dags)


@kernel
def _count(
    dags: Parents,
    ancestors: NDArray[np.int32],
    blankets: NDArray[np.int32],
    last_seen: NDArray[np.int32],
    reached: Integers,
    stack: Integers,
) -> None:
    for number in range(len(dags)):
        for child in range(dags.shape[1]):
            _count_ancestors(dags[number], child, ancestors[child], number * len(stack) + child, reached, stack)
            relative = child  # Two variables share a blanket if some family holds both.
            for slot in range(dags.shape[2]):
                for parent in dags[number, child, slot:]:
                    low, high = min(parent, relative), max(parent, relative)
                    if low != NO_PARENT and last_seen[low, high] <= number:
                        last_seen[low, high] = number + 1
                        blankets[low, high] += 1
                relative = dags[number, child, slot]


@inline
def _count_ancestors(
    dag: Parents, child: int, counts: NDArray[np.int32], search: int, reached: Integers, stack: Integers
) -> None:
    stack[0], depth = child, 1
    while depth:
        depth -= 1
        for parent in dag[stack[depth]]:
            if parent != NO_PARENT and reached[parent] != search:
                reached[parent], stack[depth] = search, parent
                counts[parent] += 1
                depth += 1
