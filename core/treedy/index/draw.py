"""Algorithm Draw (section 2.1) and marginals, over the runs that any method has collected."""

from typing import Any

import numpy as np

from treedy.index.layout import Collected, Forest, Query, Scratch
from treedy.index.matching import matching
from treedy.kernels import weight_math
from treedy.kernels.bits import ONE, lowest_bit
from treedy.kernels.random_numbers import seeded, uniform
from treedy.kernels.vectors import GROUP, onward
from treedy.runtime.jit import Floats, Integers, inline, routine


@inline
def draw(
    forest: Forest, tree: Any, query: Query, scratch: Scratch, found: Collected, seed: Any, samples: Integers
) -> None:
    """Fill `samples` with positions of sets, in proportion to their weights. The collected weight is positive."""
    cumulative, total = scratch.levels, 0.0
    for run in range(found.runs):
        total += scratch.runs[run].amount * weight_math.value(scratch.runs[run].level, found.scale)
        cumulative[run] = total
    state = seeded(seed)
    for sample in range(len(samples)):
        state, fraction = uniform(state)
        target = fraction * total
        low, span = 0, found.runs
        while span > 1:
            half = span >> 1
            low += half if cumulative[np.uint64(low + half - 1)] <= target else 0
            span -= half
        state, fraction = uniform(state)
        samples[sample] = _draw_within(forest, tree, query, scratch.runs[low], fraction)


@inline
def _draw_within(forest: Forest, tree: Any, query: Query, run: Any, fraction: float) -> Any:
    drawn = np.int64(run.start)
    if run.size > 1:
        masks, weights = onward(forest.masks, tree.first_mask), onward(forest.weights, tree.first_set)
        remaining, end = fraction * run.amount, drawn + run.size
        for first in range(drawn, end, GROUP):
            chosen = matching(masks, first, end, tree.words, query)
            while chosen:
                drawn = first + lowest_bit(chosen)
                chosen &= chosen - ONE
                remaining -= weights[np.uint64(drawn)]
                if remaining < 0.0:
                    return drawn
    return drawn


@routine
def add_marginals(forest: Forest, tree: Any, query: Query, scratch: Scratch, found: Collected, sums: Floats) -> None:
    """Add to `sums`, for each ground-set element, the probability that a draw holds it."""
    masks, weights = onward(forest.masks, tree.first_mask), onward(forest.weights, tree.first_set)
    elements, words = onward(forest.elements, tree.first_element), tree.words
    for run in scratch.runs[: found.runs]:
        unit, end = weight_math.value(run.level, found.scale) / found.total, run.start + run.size
        for first in range(run.start, end, GROUP):
            chosen = matching(masks, first, end, words, query)
            while chosen:
                index = first + lowest_bit(chosen)
                chosen &= chosen - ONE
                probability = unit * (weights[index] if run.size > 1 else run.amount)
                for word in range(words):
                    remaining = masks[index * words + word]
                    while remaining:
                        sums[elements[64 * word + lowest_bit(remaining)]] += probability
                        remaining &= remaining - ONE
