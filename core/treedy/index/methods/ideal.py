"""Algorithm Ideal (section 2.2): the fewest sets that suffice.

Nobody knows how to find them quickly, so this runs Exact and then picks the heaviest. It is a yardstick for `visited`.
"""

from typing import Any

import numpy as np

from treedy.index.layout import Collected, Query, Scratch, SetTree, record_run
from treedy.index.methods import exact
from treedy.kernels import heap, weight_math
from treedy.runtime.jit import routine


@routine
def collect(lexical: SetTree, tree: Any, query: Query, scratch: Scratch) -> Collected:
    keeping = Query(query.absent, query.wanted, query.restricted, query.slack, query.budget, bool(np.bool_(True)))
    everything = exact.collect(lexical, tree, keeping, scratch)
    if everything.work > query.budget:
        return everything
    keys, items, size, scale = scratch.levels, scratch.pending, everything.runs, everything.scale
    for run in range(size):
        heap.push(keys, items, run, scratch.runs[run].level, scratch.runs[run].start)
    total, runs = 0.0, 0
    while size > 0 and (runs == 0 or everything.total - total > query.slack * total):
        total += weight_math.value(keys[0], scale)
        record_run(scratch.runs[runs], 1.0, keys[0], items[0], 1)
        runs += 1
        size = heap.drop_top(keys, items, size)
    rest = max(everything.total - total, 0.0) if size > 0 else 0.0
    return Collected(total, scale, rest, runs, everything.work, runs)
