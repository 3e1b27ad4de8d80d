"""Drawing an order of the block and its members' parents from the sums, and whether to accept them.

A graph is proposed once for each order that it fits. To count it once, give each graph one order, chosen by taking a
random sink again and again. That choice has the chance 1 / ways, where *ways* multiplies the numbers of sinks. So a
proposal is accepted with the probability old ways / new ways.
"""

import numpy as np

from treedy.inference.dags.block import Work, below, fraction
from treedy.inference.dags.graph import needs_of
from treedy.inference.dags.space import Space
from treedy.inference.dags.sums import cell_of, weight_as_last
from treedy.inference.dags.weights import Weights
from treedy.inference.dags.wide_numbers import power_of_two
from treedy.kernels.bits import bit_count, lowest_bit
from treedy.runtime.jit import inline

VOID = -1


@inline
def present_ways(space: Space, work: Work, size: int) -> int:
    """Choose an order for the block as it is."""
    for member in range(size):
        work.needs[member] = needs_of(work.graph, space.parents, work.kept[member])
    ways, remaining = 1, (1 << size) - 1
    while remaining:
        sinks = remaining
        for member in range(size):
            sinks &= ~(work.needs[np.uint64(member)] * (remaining >> member & 1))
        count = bit_count(np.uint64(sinks))
        for _ in range(np.int64(below(work, count))):
            sinks &= sinks - 1
        ways, remaining = ways * count, remaining ^ (sinks & -sinks)
    return ways


@inline
def propose(space: Space, weights: Weights, work: Work, size: int) -> int:
    """Draw parent sets into `work.drawn`, from the last member to the first. Returns their ways, or VOID."""
    earlier = (1 << size) - 1
    for place in range(size - 1, -1, -1):
        member = _draw_last(work, earlier, size)
        earlier ^= 1 << member
        group = _draw_group(space, weights, work, member, earlier, size)
        drawn = _draw_set(space, work, group)
        needs = needs_of(work.graph, space.parents, drawn)
        if needs & ~earlier:
            return VOID
        work.order[place], work.needs[place], work.drawn[member] = member, needs, drawn
    ways, sinks = 1, 0
    for place in range(size):
        sinks = sinks & ~work.needs[place] | 1 << work.order[place]
        ways *= bit_count(np.uint64(sinks))
    return ways


@inline
def _draw_last(work: Work, subset: int, size: int) -> int:
    left, top = fraction(work) * work.total_mantissas[np.uint64(subset)], work.total_exponents[np.uint64(subset)]
    while True:
        remaining = subset
        while remaining:
            member = lowest_bit(np.uint64(remaining))
            mantissa, exponent = weight_as_last(work, member, subset, size)
            left -= mantissa * power_of_two(exponent - top)
            if left < 0.0:
                return int(member)
            remaining &= remaining - 1


@inline
def _draw_group(space: Space, weights: Weights, work: Work, member: int, earlier: int, size: int) -> int:
    cell, place = cell_of(member, earlier, size), np.uint64(0)
    left, top = fraction(work) * work.mantissas[cell], work.exponents[cell]
    for index in range(work.ends[member - 1] if member else 0, work.ends[member]):
        listed = work.usable[np.uint64(index)]
        if not listed & 0xFFFF & ~earlier:
            place = np.uint64(listed >> 16)
            left -= weights.mantissas[place] * power_of_two(weights.exponents[place] - top)
            if left < 0.0:
                break
    group = int(np.int64(place))
    return group if group < len(space.cores) else _draw_in_tail(space, weights, work, group - len(space.cores))


@inline
def _draw_in_tail(space: Space, weights: Weights, work: Work, first: int) -> int:
    """The last group whose own tail is above a random part of the first's."""
    run, beyond = 0, len(space.run_starts) - 1
    while run + 1 < beyond:
        middle = (run + beyond) >> 1
        run, beyond = (middle, beyond) if space.run_starts[middle] <= first else (run, middle)
    tails, group, end = len(space.cores), first, space.run_starts[beyond]
    level, top = fraction(work) * weights.mantissas[tails + first], weights.exponents[tails + first]
    while group + 1 < end:
        middle = (group + end) >> 1
        is_above = weights.mantissas[tails + middle] * power_of_two(weights.exponents[tails + middle] - top) > level
        group, end = (middle, end) if is_above else (group, middle)
    return group


@inline
def _draw_set(space: Space, work: Work, group: int) -> int:
    low, high, level = space.first_sets[np.uint64(group)], space.first_sets[np.uint64(group + 1)] - 1, fraction(work)
    if level < space.shares[np.uint64(low)]:
        return int(low)
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if level < space.shares[np.uint64(middle)] else (middle + 1, high)
    return int(high)
