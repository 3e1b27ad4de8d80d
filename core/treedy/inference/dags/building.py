"""From each variable's scored sets to the sampler's space, within the memory allowed."""

from collections.abc import Callable

from treedy.index.sets import Sets
from treedy.inference.dags.space import Family, Space, family_of, joined
from treedy.runtime.memory import require_memory
from treedy.runtime.progress import Progress
from treedy.runtime.threads import ThreadPool
from treedy.scoring.pruning import pruned

NEGLIGIBLE = 1e-4  # The sampler prunes by this much in total variation, which is far below any run's own error.


def space_of(
    sets_of: Callable[[int], Sets], count: int, threads: int, max_memory: int | None, progress: Progress
) -> Space:
    def family(variable: int) -> Family:
        return family_of(pruned(sets_of(variable), NEGLIGIBLE / count), count)

    families, sets, width, pool = [], 0, 0, ThreadPool(threads)
    try:
        for each in pool.map(family, range(count)):
            families.append(each)
            sets, width = sets + len(each.members), max(width, each.members.shape[1])
            require_memory(sets * (100 + 10 * width), f"sampling from {sets:,} parent sets", max_memory)
            progress("Arranging parent sets", len(families), count)
    finally:
        pool.shutdown(cancel_futures=True)
    return joined(families)
