"""Which variables to move together.

Variables interact only through cycles, so a block follows likely arcs. It starts most often where the estimates are
least precise. Each chain follows its own arcs, so that the chains do not all overlook the same mode.
"""

import numpy as np

from treedy.inference.dags.block import Affinity
from treedy.inference.dags.space import Space
from treedy.runtime.jit import Floats, Integers
from treedy.scoring.members import Members

LOCAL_SHARE = 0.3  # The pull of the arcs that a variable would choose if cycles were allowed.
NEIGHBOURS, STRANGERS = 248, 8  # In a row of the table. Strangers are uniform, so that any block can be chosen.
SEEDS_A_VARIABLE = 32
FAINT = 1e-3  # A weaker pull is left out.
SIZE_SPAN = 4  # Blocks have the largest size, or up to this many members fewer.


def local_arcs(space: Space) -> Floats:
    """The probability of each arc if every variable chose its parents alone, times LOCAL_SHARE."""
    firsts = space.first_sets[space.first_groups]
    with np.errstate(under="ignore"):
        weights = np.exp(space.log_weights - np.repeat(space.peaks, np.diff(firsts)))
    weights *= np.repeat(LOCAL_SHARE / np.add.reduceat(weights, firsts[:-1]), np.diff(firsts))
    by_slot = [np.bincount(arcs, weights, len(space.arc_parents) + 1)[:-1] for arcs in space.arcs.T]
    return np.asarray(np.sum(by_slot, axis=0))


def affinity_of(
    space: Space, likely: Floats, errors: Floats, largest: int, focus: float, random: np.random.Generator
) -> Affinity:
    """From how likely each arc is, and its error. The share `focus` of the seeds goes by the errors."""
    count, unsure = space.variable_count, np.square(errors / max(errors.max(initial=0.0), 1e-9))
    pulls = likely / (np.sqrt(likely) + 0.1) + unsure  # A root lifts fair chances, but not the many faint ones.
    kept = np.flatnonzero(pulls > FAINT)
    ends, worst = np.stack([space.arc_children[kept], space.arc_parents[kept]]), np.full(count, 1e-9)
    np.maximum.at(worst, ends.ravel(), np.tile(unsure[kept], 2))
    seeds = _table((1 - focus) / count + focus * worst / worst.sum(), SEEDS_A_VARIABLE * count).astype(np.uint16)
    return Affinity(np.minimum(_sizes(largest), count), seeds, _neighbours(count, ends, pulls[kept], random))


def _sizes(largest: int) -> Integers:
    """Each size gets about the same time."""
    sizes = np.arange(max(largest - SIZE_SPAN, 3), largest + 1)
    return sizes[_table(1 / (sizes * (128.0 + 2**sizes)), 256)]


def _neighbours(count: int, ends: Integers, pulls: Floats, random: np.random.Generator) -> Members:
    everyone = np.arange(count)  # Each variable pulls itself faintly, so that no row is empty.
    sources, targets = np.concatenate([*ends, everyone]), np.concatenate([*ends[::-1], everyone])
    pulls, order = np.concatenate([pulls, pulls, np.full(count, FAINT)]), np.argsort(sources, kind="stable")
    shares = (pulls / np.bincount(sources, pulls)[sources])[order]
    neighbours = targets[order][_table(shares, count * NEIGHBOURS)].reshape(count, NEIGHBOURS)
    return np.concatenate([neighbours, random.integers(count, size=(count, STRANGERS))], axis=1).astype(np.uint16)


def _table(weights: Floats, length: int) -> Integers:
    """The indices of the weights, each repeated in proportion to its own."""
    ends = np.cumsum(weights)
    return np.repeat(np.arange(len(weights)), np.diff(np.rint(ends * (length / ends[-1])).astype(np.int64), prepend=0))
