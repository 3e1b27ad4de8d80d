"""Sending chains on their legs, wherever the workers are."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from treedy.inference.dags import chain
from treedy.inference.dags.affinity import affinity_of, local_arcs
from treedy.inference.dags.block import Affinity
from treedy.inference.dags.chain import Leg, SetNumbers, Walk
from treedy.inference.dags.space import Space
from treedy.inference.dags.weights import weights_of
from treedy.runtime.jit import Floats, Integers
from treedy.runtime.workers import Report, Shared, Workers

NANOSECONDS = {chain.VISITED: 7, chain.PROPOSED: 350, chain.LABELLED: 15, chain.CELLS: 3}  # For each, roughly.


class Walker:
    """All random choices are made here and in the legs, so a seed gives the same walks on any workers."""

    def __init__(self, space: Space, random: np.random.Generator, workers: Workers) -> None:
        self.space, self.random, self._workers = space, random, workers
        self.counts: Integers = np.zeros(chain.CELLS + 1, np.int64)  # Over all walks.
        self._local, self._shared_space = local_arcs(space), workers.share(space)
        self._shared_weights: dict[float, Shared] = {}

    def affinity(self, arcs: Floats, errors: Floats, largest: int, focus: float) -> Affinity:
        return affinity_of(self.space, arcs + self._local, errors, largest, focus, self.random)

    def walk(
        self, dags: Sequence[SetNumbers], affinities: Sequence[Affinity], moves: int, snapshots: int, report: Report
    ) -> list[Walk]:
        return self._walks(dags, affinities, moves, snapshots, [1.0], report)

    def anneal(
        self,
        dags: Sequence[SetNumbers],
        affinities: Sequence[Affinity],
        moves: int,
        report: Report,
        powers: Sequence[float],
    ) -> list[SetNumbers]:
        """Where the DAGs are after `moves` moves on the weights raised to each of the powers in turn."""
        return [walk.snapshots[-1] for walk in self._walks(dags, affinities, moves, 1, powers, report)]

    def _walks(
        self,
        dags: Sequence[SetNumbers],
        affinities: Sequence[Affinity],
        moves: int,
        snapshots: int,
        powers: Sequence[float],
        report: Report,
    ) -> list[Walk]:
        for power in set(powers) - self._shared_weights.keys():
            self._shared_weights[power] = self._workers.derive(weights_of, self._shared_space, power)
        legs = [
            Leg(dag, affinity, moves, snapshots, int(self.random.integers(2**62)))
            for dag, affinity in zip(dags, affinities, strict=True)
        ]
        weights = [self._shared_weights[power] for power in powers]
        walks = self._workers.map(_walk_through, [(self._shared_space, leg, powers, *weights) for leg in legs], report)
        self.counts += sum(walk.counts for walk in walks)
        return walks

    @property
    def seconds(self) -> float:
        """About what the walks have cost on one core. It is counted and not timed, so that a seed fixes it."""
        return float(self.counts[list(NANOSECONDS)] @ list(NANOSECONDS.values())) / 1e9


def _walk_through(space: Space, leg: Leg, powers: Sequence[float], *rest: Any) -> Walk:
    """The last of the walks at each power, with the counts of all. Above 1 it is a search, and accepts every move."""
    *weights, signals = rest
    counts = np.zeros(chain.CELLS + 1, np.int64)
    for power, raised in zip(powers, weights, strict=True):
        walk = chain.walk(space, raised, leg._replace(always_accept=power > 1), signals)
        leg, counts = leg._replace(start=walk.snapshots[-1], seed=leg.seed + 1), counts + walk.counts
    return walk._replace(counts=counts)
