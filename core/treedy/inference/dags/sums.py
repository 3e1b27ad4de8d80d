"""The block move's sums: the paper's counts for each member, and their total over the block's orders.

The counts are upper bounds. A group counts whole wherever its core fits, and the unread tail of a run wherever its
stem fits. A draw that lands on a set that does not fit is void, so the draws that stand follow the true weights.
"""

import numpy as np

from treedy.inference.dags.block import Work, lanes_for
from treedy.inference.dags.graph import needs_of, word_needs
from treedy.inference.dags.space import Space
from treedy.inference.dags.weights import Weights
from treedy.inference.dags.wide_numbers import LANES, ZERO_EXPONENT, add_lanes, added, larger, power_of_two
from treedy.kernels.bits import lowest_bit
from treedy.runtime.jit import Words, inline

CHUNK = 8  # The fewest groups that are read between two looks at the rest.
FAR = 900.0  # An exponent past every mantissa.
UNREAD_SHARE = 0.3  # The tail of run i is not read if it weighs this / i of what fits wherever its stem does.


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
    read = end = 0
    for member in range(size):
        first = space.first_runs[work.block[member]]
        for run in range(first, space.first_runs[work.block[member] + 1]):
            end, groups = _read_run(space, weights, work, member, size, run, UNREAD_SHARE / (run + 1 - first), end)
            read += groups + 1
        work.ends[member] = end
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
def _read_run(
    space: Space, weights: Weights, work: Work, member: int, size: int, run: int, share: float, end: int
) -> tuple[int, int]:
    """List a run's groups in `work.usable` from `end` on, and count them. Returns the new end, and the groups read."""
    stem, free = word_needs(work.graph, space.stems[np.uint64(run)]), cell_of(member, 0, size)
    first = unread = space.run_starts[np.uint64(run)]
    last = first if stem >> member & 1 else space.run_starts[np.uint64(run + 1)]
    while unread < last:
        start, tail = end, len(space.cores) + unread
        if _is_light(weights, work, tail, share, cell_of(member, stem, size)) | _is_light(
            weights, work, tail, share, free
        ):
            work.usable[np.uint64(end)] = tail << 16 | stem
            end, last = end + 1, unread
        else:
            groups = range(unread, min(unread + CHUNK + ((unread - first) >> 2), last))
            end, unread = _list_usable(work, space.cores, groups, 1 << member, end), groups.stop
        for index in range(np.uint64(start), np.uint64(end)):
            place, cell = np.uint64(work.usable[index] >> 16), cell_of(member, work.usable[index] & 0xFFFF, size)
            total = added(
                weights.mantissas[place], weights.exponents[place], work.mantissas[cell], work.exponents[cell]
            )
            work.mantissas[cell], work.exponents[cell] = total
    return end, unread - first


@inline
def _list_usable(work: Work, cores: Words, groups: range, own: int, end: int) -> int:
    """List from `end` on the groups that do not need `own`. Returns the new end."""
    for group in groups:
        needs = needs_of(work.graph, cores, group)
        work.usable[np.uint64(end)], end = group << 16 | needs, end + (needs & own == 0)
    return end


@inline
def _is_light(weights: Weights, work: Work, place: int, share: float, cell: np.uint64) -> bool:
    gap = weights.exponents[np.uint64(place)] - work.exponents[cell]
    return bool(weights.mantissas[np.uint64(place)] * power_of_two(min(gap, FAR)) <= share * work.mantissas[cell])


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
