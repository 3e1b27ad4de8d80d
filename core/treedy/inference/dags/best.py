"""The search for the best DAG: block moves on weights raised to ever higher powers, from the best samples."""

import numpy as np

from treedy.inference.dags.chain import SetNumbers
from treedy.inference.dags.space import Space, arcs_of, cores_only
from treedy.inference.dags.walker import Walker
from treedy.runtime.progress import Progress
from treedy.runtime.workers import Workers

SEARCHES = 4
POWERS = (1.5, 2.5, 5.0, 20.0, 1e4)  # At the last, a sum is its largest term.
MOVES_A_VARIABLE = 15
FEWEST_MOVES = 400
LARGEST_BLOCK = 8


def best_dag(
    space: Space, samples: SetNumbers, random: np.random.Generator, workers: Workers, progress: Progress
) -> SetNumbers:
    """At least as good as every sample."""
    cores = cores_only(space)  # Any other set is lighter than a subset, so no best DAG has it.
    walker = Walker(cores, random, workers)
    shares = np.array_split(samples, min(SEARCHES, len(samples)))
    tops = np.array([share[space.log_weights[share].sum(axis=1).argmax()] for share in shares])
    starts = list(np.searchsorted(space.first_sets, tops, side="right").astype(np.int32) - 1)
    nothing = np.zeros(len(space.arc_parents))
    affinities = [walker.affinity(arcs_of(cores, dag), nothing, LARGEST_BLOCK, 0.0) for dag in starts]
    moves = max(MOVES_A_VARIABLE * space.variable_count, FEWEST_MOVES)
    found = starts + walker.anneal(
        starts, affinities, moves, lambda _: progress("Finding the best DAG", 0, None), POWERS
    )
    best: SetNumbers = max(found, key=lambda dag: cores.log_weights[dag].sum())
    return space.first_sets[best].astype(np.int32)
