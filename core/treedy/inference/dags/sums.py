"""The block move's sums: the paper's counts for each member, and their total over the block's orders.

The counts are upper bounds. A group counts whole wherever its core fits, and the groups that were not read count
everywhere. A draw that lands on a set that does not fit is void, so the draws that stand follow the true weights.
"""

import numpy as np

from treedy.inference.dags.block import Work, lanes_for, list_usable
from treedy.inference.dags.space import Space, Weights
from treedy.inference.dags.wide_numbers import LANES, ZERO_EXPONENT, add_lanes, larger, power_of_two
from treedy.kernels.bits import lowest_bit
from treedy.runtime.jit import inline

CHUNK = 8  # The fewest groups that are read between two looks at the rest.
FAR = 1000.0  # An exponent past every mantissa.
UNREAD_SHARE = 0.3  # Reading stops once the rest weighs this share of the groups that fit every order.


@inline
def cell_of(member: int, subset: int, size: int) -> np.uint64:
    """Where the member's count for a subset of the others is."""
    lower = (1 << member) - 1
    return np.uint64((subset & lower | subset >> 1 & ~lower) * lanes_for(size) + member)


@inline
def count_subsets(space: Space, weights: Weights, work: Work, size: int) -> int:
    """For each member and subset of the others, weigh its groups that need only that. Returns the groups read."""
    lanes, rows = lanes_for(size), 1 << (size - 1)
    for cell in range(rows * lanes):
        work.mantissas[np.uint64(cell)], work.exponents[np.uint64(cell)] = 0.0, ZERO_EXPONENT
    read = 0
    for member in range(size):
        read += _read_groups(space, weights, work, member, size)
    for other in range(size - 1):  # The zeta transform, of all members at once.
        stride, target = lanes << other, 0
        while target < rows * lanes:
            target += stride
            end = target + stride
            while target < end:
                add_lanes(work.mantissas, work.exponents, target, target - stride)
                target += LANES
    return read


@inline
def _read_groups(space: Space, weights: Weights, work: Work, member: int, size: int) -> int:
    """Add each group to the cell of just what it needs. They come heaviest first, so a cell's exponent never rises."""
    first, last = space.first_groups[work.block[member]], space.first_groups[work.block[member] + 1]
    mantissas, exponents, free, unread, end = work.mantissas, work.exponents, np.uint64(member), first, first
    while unread < last:
        groups = range(unread, min(unread + CHUNK + ((unread - first) >> 2), last))
        start, end, unread = end, list_usable(work, space.cores, groups, 1 << member, end), groups.stop
        for index in range(np.uint64(start), np.uint64(end)):
            group, cell = np.uint64(work.usable[index] >> 16), cell_of(member, work.usable[index] & 0xFFFF, size)
            exponents[cell] = top = larger(exponents[cell], weights.exponents[group])
            mantissas[cell] += weights.mantissas[group] * power_of_two(weights.exponents[group] - top)
        gap = weights.tail_exponents[np.uint64(unread - 1)] - exponents[free]
        tail = weights.tail_mantissas[np.uint64(unread - 1)] * power_of_two(min(gap, FAR))
        if tail <= UNREAD_SHARE * mantissas[free]:
            mantissas[free] += tail
            break
    work.unread[member], work.ends[member] = unread, end
    return int(unread - first)


@inline
def sum_orders(work: Work, size: int) -> None:
    """For each subset of the block, the weight of all its orders: one member comes last, and needs only the others."""
    work.total_mantissas[0], work.total_exponents[0] = 1.0, 0.0
    for subset in range(1, 1 << size):
        top, remaining = size * ZERO_EXPONENT, subset
        while remaining:
            top = larger(top, weight_as_last(work, lowest_bit(np.uint64(remaining)), subset, size)[1])
            remaining &= remaining - 1
        total, remaining = 0.0, subset
        while remaining:
            mantissa, exponent = weight_as_last(work, lowest_bit(np.uint64(remaining)), subset, size)
            total += mantissa * power_of_two(exponent - top)
            remaining &= remaining - 1
        work.total_mantissas[np.uint64(subset)], work.total_exponents[np.uint64(subset)] = total, top


@inline
def weight_as_last(work: Work, member: int, subset: int, size: int) -> tuple[float, float]:
    """The mantissa and exponent of the subset's orders that end in this member."""
    others = subset ^ 1 << member
    cell = cell_of(member, others, size)
    mantissa = work.total_mantissas[np.uint64(others)] * work.mantissas[cell]
    return mantissa, work.total_exponents[np.uint64(others)] + work.exponents[cell]
