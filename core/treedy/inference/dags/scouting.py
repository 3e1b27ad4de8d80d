"""Looking for better modes than a chain is in, before its moves count.

A scout starts from the chain's DAG, moves on weights flattened by a small power, and cools to a peak. The chain takes
the parts in which that is clearly higher than its own peak. No chain takes anything from another, so their agreement
still means that each found the mode by itself.
"""

from collections.abc import Sequence

import numpy as np

from treedy.inference.dags.block import Affinity
from treedy.inference.dags.chain import SetNumbers
from treedy.inference.dags.crossing import crossed
from treedy.inference.dags.walker import Walker
from treedy.runtime.workers import Report

COOLING = (0.004, 0.012, 0.03, 0.06, 0.12, 0.25, 0.5, 1.0)
QUENCH = 8.0
MOVES_A_VARIABLE = 15  # At each power.


def scouted(
    walker: Walker, dags: Sequence[SetNumbers], affinities: Sequence[Affinity], width: int, scouts: int, report: Report
) -> tuple[list[SetNumbers], bool]:
    """A DAG near each chain's peak, and whether any gained. `width` is how many variables the affinities dwell on."""
    moves = MOVES_A_VARIABLE * width
    first = peaks = walker.anneal(dags, affinities, 2 * moves, report, [QUENCH])
    for scout in range(scouts):
        found = walker.anneal(peaks, affinities, moves, report, [*COOLING[scout % 3 :], QUENCH])
        peaks = [crossed(walker.space, own, other) for own, other in zip(peaks, found, strict=True)]
    return walker.anneal(peaks, affinities, 2 * moves, report, [1.0]), not np.array_equal(first, peaks)
