"""The exact posterior over DAGs, by enumeration and by inclusion-exclusion. It imports nothing of ours."""

import graphlib
import itertools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Families = Mapping[str, Mapping[frozenset[str], float]]
Dag = tuple[frozenset[str], ...]  # Each variable's parents, in the order of the families.
Floats = NDArray[np.float64]


def is_acyclic(parents: Mapping[str, frozenset[str]]) -> bool:
    try:
        graphlib.TopologicalSorter(parents).prepare()
    except graphlib.CycleError:
        return False
    return True


def scored_dags(families: Families) -> dict[Dag, float]:
    """Every DAG with its score."""
    graphs = (dict(zip(families, graph, strict=True)) for graph in itertools.product(*families.values()))
    return {tuple(dag.values()): sum(families[v][dag[v]] for v in dag) for dag in graphs if is_acyclic(dag)}


def distribution(families: Families) -> dict[Dag, float]:
    scores = scored_dags(families)
    best = max(scores.values())
    total = math.fsum(math.exp(score - best) for score in scores.values())
    return {dag: math.exp(score - best) / total for dag, score in scores.items()}


def arcs(families: Families) -> Floats:
    """[parent, child], in 3^n steps: "Computing Posterior Probabilities of Structural Features in Bayesian Networks".

    The DAGs on a set are those on the rest with some sinks added, with signs that alternate. Each set's total is kept
    as a share of its total over orders, which holds it within a double. A second pass, backwards, gives the arcs.
    """
    count, log_counts = len(families), _log_counts(families)
    everything = np.arange(2**count)
    orders = np.zeros(2**count)
    for placed in range(1, 2**count):
        last = np.flatnonzero(placed >> np.arange(count) & 1)
        orders[placed] = np.logaddexp.reduce(orders[placed ^ 1 << last] + log_counts[last, placed ^ 1 << last])

    def terms(placed: int) -> tuple[NDArray[np.int64], Floats]:
        sets, logs = np.array([placed]), orders[placed : placed + 1]
        for sink in (v for v in range(count) if not placed >> v & 1 and log_counts[v, placed] > -np.inf):
            sets, logs = np.append(sets, sets | 1 << sink), np.append(logs, logs + log_counts[sink, placed])
        return sets[1:], np.where(np.bitwise_count(sets ^ placed) % 2, 1, -1)[1:] * np.exp(logs - orders[sets])[1:]

    steps = {placed: terms(placed) for placed in range(2**count) if orders[placed] > -np.inf}
    forward, backward, uses = 1.0 * (everything == 0), 1.0 * (everything == everything[-1]), np.zeros(log_counts.shape)
    for placed, (sets, factors) in steps.items():
        forward[sets] += forward[placed] * factors
    for placed, (sets, factors) in reversed(steps.items()):
        backward[placed] += factors @ backward[sets]
        uses[:, placed] = (
            forward[placed] * (factors * backward[sets]) @ ((sets ^ placed)[:, None] >> np.arange(count) & 1)
        )
    counted = np.where(log_counts > -np.inf, log_counts, 0.0)
    having = (1 - np.exp(log_counts[:, everything & ~(1 << parent)] - counted) for parent in range(count))
    return np.array([(uses * share).sum(axis=1) for share in having]) / float(forward[-1])


def _log_counts(families: Families) -> Floats:
    bits = {name: 1 << number for number, name in enumerate(families)}
    table = np.full((len(bits), 2 ** len(bits)), -np.inf)
    for row, sets in zip(table, families.values(), strict=True):
        row[[sum(bits[name] for name in parents) for parents in sets]] = list(sets.values())
    for bit in bits.values():
        halves = table.reshape(len(bits), -1, 2, bit)
        halves[:, :, 1] = np.logaddexp(halves[:, :, 0], halves[:, :, 1])
    return table
