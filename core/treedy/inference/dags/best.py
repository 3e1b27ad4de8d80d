"""The search for the best DAG: block moves on weights raised to ever higher powers, from the best samples."""

from collections.abc import Callable

import numpy as np

from treedy.inference.dags.chain import SetNumbers
from treedy.inference.dags.ensemble import Ensemble
from treedy.inference.dags.space import Space, cores_only
from treedy.runtime.workers import Workers

SEARCHES = 4
POWERS = (1.0, 1.5, 2.5, 5.0, 20.0, 1e4)  # At the last, a sum is its largest term.
MOVES_A_VARIABLE = 15
FEWEST_MOVES = 500


def best_dag(
    space: Space, samples: SetNumbers, random: np.random.Generator, workers: Workers, report: Callable[[int], None]
) -> SetNumbers:
    """At least as good as every sample."""
    cores, core_sets = cores_only(space)  # Any other set is lighter than a subset, so no best DAG has it.
    shares = np.array_split(samples, min(SEARCHES, len(samples)))
    starts = [share[space.log_weights[share].sum(axis=1).argmax()] for share in shares]
    groups = [np.searchsorted(space.first_sets, dag, side="right") - 1 for dag in starts]
    found = [np.argsort(core_sets)[each].astype(np.int32) for each in groups]
    search = Ensemble(cores, list(found), random, workers)
    for power in POWERS:
        search.advance(max(MOVES_A_VARIABLE * space.variable_count, FEWEST_MOVES), 16, report, power, searching=True)
        found += list(search.rounds[-1].snapshots.reshape(-1, space.variable_count))
    return core_sets[found[cores.log_weights[np.array(found)].sum(axis=1).argmax()]].astype(np.int32)
