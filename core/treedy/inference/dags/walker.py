"""Sending chains on their legs, wherever the workers are."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from treedy.inference.dags import chain
from treedy.inference.dags.affinity import affinity_of, local_arcs
from treedy.inference.dags.block import Affinity
from treedy.inference.dags.chain import Leg, SetNumbers, Walk
from treedy.inference.dags.space import Space, weights_of
from treedy.runtime.jit import Floats, Integers
from treedy.runtime.workers import Workers

Report = Callable[[int], None]  # Gets the moves that all chains have made in the present call.


class Walker:
    """All random choices are made here and in the legs, so a seed gives the same walks on any workers."""

    def __init__(self, space: Space, random: np.random.Generator, workers: Workers) -> None:
        self.space, self.random, self._workers = space, random, workers
        self.counts: Integers = np.zeros(chain.CELLS + 1, np.int64)  # Over all walks.
        self._local, self._shared_space = local_arcs(space), workers.share(space)
        self._shared_weights: dict[float, Any] = {}

    def affinity(self, arcs: Floats, errors: Floats, largest: int, focus: float) -> Affinity:
        return affinity_of(self.space, arcs + self._local, errors, largest, focus, self.random)

    def walk(
        self,
        dags: Sequence[SetNumbers],
        affinities: Sequence[Affinity],
        moves: int,
        report: Report,
        *,
        power: float = 1.0,
        snapshots: int = 1,
    ) -> list[Walk]:
        """Move each DAG, on the weights raised to a power. Above 1 this is a search, and accepts every proposal."""
        if power not in self._shared_weights:
            self._shared_weights[power] = self._workers.share(weights_of(self.space, power))
        legs = [
            Leg(dag, affinity, moves, snapshots, int(self.random.integers(2**63)), always_accept=power > 1)
            for dag, affinity in zip(dags, affinities, strict=True)
        ]
        shared = self._shared_space, self._shared_weights[power]
        walks = self._workers.map(chain.walk, [(*shared, leg) for leg in legs], report)
        self.counts += sum(walk.counts for walk in walks)
        return walks

    def anneal(
        self,
        dags: Sequence[SetNumbers],
        affinities: Sequence[Affinity],
        moves: int,
        report: Report,
        powers: Sequence[float],
    ) -> list[SetNumbers]:
        """Where the DAGs are after `moves` moves at each of the powers in turn."""
        for power in powers:
            dags = [walk.snapshots[-1] for walk in self.walk(dags, affinities, moves, report, power=power)]
        return list(dags)

    @property
    def seconds(self) -> float:
        """About what the walks have cost on one core. It is counted and not timed, so that a seed fixes it."""
        return float(self.counts[[chain.VISITED, chain.PROPOSED, chain.CELLS]] @ [3e-9, 350e-9, 3e-9])
