"""A variable's growing pool of parent sets. To *open* a set is to score it with every further column."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treedy.index.sets import Sets
from treedy.runtime.jit import Floats, Integers
from treedy.runtime.threads import DONE, STOP
from treedy.scoring.local import LocalScores
from treedy.scoring.members import NO_PARENT, Members, masks_of, members_of, row_keys
from treedy.scoring.pruning import NONE, light_sets

ParentSet = tuple[int, ...]  # In rising order.
HEAVIEST = 6  # Of each size, so many sets that outweigh all their subsets are opened, and half as many others.
FAR_LIGHTER = 16.0  # In log weight. An extension that loses more is dropped at once.
LIGHT_SETS = 2_000_000  # Over all variables, the most sets that are kept though lighter than a subset.
_AT_ONCE = 32


class Pool(NamedTuple):
    members: Members
    log_weights: Floats
    opened: frozenset[ParentSet]
    full_size: int  # Every set up to this size has been scored.

    def sets(self, count: int) -> Sets:
        return Sets(np.arange(count), masks_of(self.members, count), self.log_weights)

    def unopened(self, local: LocalScores, child: int, wanted: Iterable[Iterable[int]]) -> list[ParentSet]:
        """The sets, brought in line with the knowledge, whose opening would score something new."""
        required = set(np.flatnonzero(local.knowledge.required[:, child]).tolist())
        barred = {child, *np.flatnonzero(local.knowledge.forbidden[:, child]).tolist()}
        sets = {tuple(sorted(set(each) - barred | required)) for each in wanted} - self.opened
        return sorted(
            each for each in sets if self.full_size <= len(each) < local.max_parents + (len(each) == len(required))
        )


def pool_of(sets: Sets, count: int, full_size: int, width: int) -> Pool:
    members = members_of(sets, count)
    padded = np.pad(members, ((0, 0), (0, width - members.shape[1])), constant_values=count)
    return Pool(padded, sets.log_weights, frozenset(), full_size)


def climbed(local: LocalScores, child: int, pool: Pool, share: float, signals: Integers) -> Pool:
    """Size by size, open the heaviest sets."""
    pool = _opened(local, child, pool, pool.unopened(local, child, [()]), [], share, signals)
    for size in range(pool.full_size, local.max_parents):
        sizes, chosen = (pool.members < local.count).sum(axis=1), []
        anchors = light_sets(pool.sets(local.count), share)[1]
        is_peak = (anchors == NONE) | (pool.log_weights > pool.log_weights[anchors])
        for kind, count in ((is_peak, HEAVIEST), (~is_peak, HEAVIEST // 2)):
            rows = np.flatnonzero(kind & (sizes == size))
            chosen += pool.members[rows[np.argsort(-pool.log_weights[rows], kind="stable")[:count]], :size].tolist()
        pool = _opened(local, child, pool, pool.unopened(local, child, chosen), [], share, signals)
    signals[DONE] += 1
    return pool


def grown(
    local: LocalScores,
    child: int,
    pool: Pool,
    wanted: list[ParentSet],
    used: list[ParentSet],
    share: float,
    signals: Integers,
) -> Pool:
    """Open some sets. Those that are `used` stay, however light they turn out."""
    pool = _opened(local, child, pool, wanted, used, share, signals)
    signals[DONE] += 1
    return pool


def _opened(
    local: LocalScores,
    child: int,
    pool: Pool,
    wanted: list[ParentSet],
    used: list[ParentSet],
    share: float,
    signals: Integers,
) -> Pool:
    if not wanted:
        return pool
    members, log_weights = [pool.members], [pool.log_weights]
    for first in range(0, len(wanted), _AT_ONCE):
        if signals[STOP]:
            return pool
        rows = _rows(wanted[first : first + _AT_ONCE], local)
        own, further = local.extended(child, np.where(rows < local.count, rows.astype(np.int64), NO_PARENT))
        sets, columns = np.nonzero(further > own[:, None] - FAR_LIGHTER)
        extended = rows[sets]
        extended[:, -1] = columns
        members += [rows, np.sort(extended, axis=1)]
        log_weights += [own, further[sets, columns]]
    joined, keys = np.concatenate(members), partial(row_keys, width=local.max_parents, variable_count=local.count)
    firsts = np.sort(np.unique(keys(joined), return_index=True)[1])
    pool = Pool(joined[firsts], np.concatenate(log_weights)[firsts], pool.opened.union(wanted), pool.full_size)
    kept = _worth_keeping(pool, local.count, share) | np.isin(keys(pool.members), keys(_rows(used, local)))
    return pool._replace(members=pool.members[kept], log_weights=pool.log_weights[kept])


def _worth_keeping(pool: Pool, count: int, share: float) -> NDArray[np.bool_]:
    light, anchors = light_sets(pool.sets(count), share)
    losses = np.where(light, np.inf, np.where(anchors == NONE, 0.0, pool.log_weights[anchors] - pool.log_weights))
    lighter, most = losses[losses > 0], LIGHT_SETS // count
    return losses < (np.partition(lighter, most)[most] if len(lighter) > most else np.inf)


def _rows(sets: list[ParentSet], local: LocalScores) -> Members:
    padded = [(*each, *[local.count] * (local.max_parents - len(each))) for each in sets]
    return np.array(padded, np.uint16).reshape(len(sets), local.max_parents)
