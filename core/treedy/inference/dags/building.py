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

    families, sizes, width, pool = [], [], 0, ThreadPool(threads)
    try:
        for each in pool.map(family, range(count)):
            families.append(each)
            sizes.append(len(each.members))
            width = max(width, each.members.shape[1])
            require_space(sizes, width, max_memory)
            progress("Arranging parent sets", len(families), count)
    finally:
        pool.shutdown(cancel_futures=True)
    return joined(families)


def require_space(sizes: list[int], width: int, max_memory: int | None) -> None:
    """For so many sets of each variable, of up to `width` parents."""
    work, advice = f"sampling from {sum(sizes):,} parent sets", f"allow fewer than {width} parents, or prune more"
    require_memory(sum(sizes) * (100 + 10 * width), work, max_memory, advice)
