"""All subsets of at most k elements: by size, and within a size in colexicographic order."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treedy.kernels.bits import words_for
from treedy.runtime.jit import Integers, Words


def subset_count(n: int, k: int) -> int:
    return sum(math.comb(n, size) for size in range(min(k, n) + 1))


def subset_sums(terms: NDArray[Any], k: int) -> NDArray[Any]:
    """For each subset of the rows of `terms`, the sum of its rows."""
    sums = np.zeros((subset_count(len(terms), k), *terms.shape[1:]), terms.dtype)
    smaller, end = 0, 1
    for size in range(1, min(k, len(terms)) + 1):
        start = end
        for last in range(size - 1, len(terms)):  # The sets that end in `last` extend a prefix of the smaller ones.
            count = math.comb(last, size - 1)
            np.add(sums[smaller : smaller + count], terms[last], out=sums[end : end + count])
            end += count
        smaller = start
    return sums


def singletons(elements: Integers, ground_size: int) -> Words:
    """The mask of each element on its own, as a row of words."""
    masks = np.zeros((len(elements), words_for(ground_size)), np.uint64)
    masks[np.arange(len(elements)), elements >> 6] = np.uint64(1) << (elements & 63).astype(np.uint64)
    return masks


def subset_masks(elements: Integers, ground_size: int, k: int) -> Words:
    """The mask of each subset of some elements."""
    return subset_sums(singletons(elements, ground_size), k)


def rank_steps(n: int, k: int) -> Integers:
    """A set's position in this order is the sum of `steps[i, e]` over its elements, e being the i-th smallest."""
    return np.array([[math.comb(n, size) + math.comb(last, size + 1) for last in range(n)] for size in range(k)])
