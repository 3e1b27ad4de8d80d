"""Several chains that advance in rounds. Each round is one batch of each chain, and the latest few are kept."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from treedy.inference.dags import chain
from treedy.inference.dags.affinity import affinity_of, local_arcs
from treedy.inference.dags.chain import Leg, SetNumbers
from treedy.inference.dags.space import Space, weights_of
from treedy.inference.diagnostics import batch_errors
from treedy.runtime.jit import Floats, Integers
from treedy.runtime.workers import Workers

KEPT_ROUNDS = 6


class Round(NamedTuple):
    moves: int  # Of each chain.
    arcs: Floats  # [chain, arc]
    snapshots: SetNumbers  # [chain, snapshot, variable]


class Ensemble:
    def __init__(self, space: Space, dags: list[SetNumbers], random: np.random.Generator, workers: Workers) -> None:
        self.space, self.dags, self._random, self._workers = space, dags, random, workers
        self._shared_space, self._local = workers.share(space), local_arcs(space)
        self._power, self._shared_weights = 0.0, None
        self.rounds: deque[Round] = deque(maxlen=KEPT_ROUNDS)
        self.arcs: Floats = np.zeros((len(dags), len(self._local)))  # Of each chain, over the kept rounds.
        self.errors: Floats = np.zeros(len(self._local))
        self.counts: Integers = np.zeros(chain.CELLS + 1, np.int64)  # Over all rounds and chains.
        self.steps = 0  # Of each chain.
        self._traces: list[Floats] = []
        self.trace_steps: list[int] = []

    def advance(
        self, moves: int, snapshots: int, report: Callable[[int], None], power: float = 1.0, *, searching: bool = False
    ) -> None:
        """Move every chain, on the weights raised to a power."""
        if power != self._power:
            self._power, self._shared_weights = power, self._workers.share(weights_of(self.space, power))
        affinities = [affinity_of(self.space, arcs, self._local, self.errors, self._random) for arcs in self.arcs]
        legs = [
            Leg(dag, affinity, moves, snapshots, int(self._random.integers(2**63)), searching)
            for dag, affinity in zip(self.dags, affinities, strict=True)
        ]
        walks = self._workers.map(chain.walk, [(self._shared_space, self._shared_weights, leg) for leg in legs], report)
        self.dags = [walk.snapshots[-1] for walk in walks]
        self.counts += sum(walk.counts for walk in walks)
        self._record(
            Round(moves, np.stack([walk.arcs for walk in walks]), np.stack([walk.snapshots for walk in walks]))
        )

    def _record(self, latest: Round) -> None:
        self.rounds.append(latest)
        batches, lengths = [each.arcs for each in self.rounds], [each.moves for each in self.rounds]
        self.arcs = np.zeros(latest.arcs.shape)
        for batch, length in zip(batches, lengths, strict=True):
            self.arcs += length * batch.astype(np.float64) / sum(lengths)
        self.errors = batch_errors(batches, lengths)
        count = latest.snapshots.shape[1]
        self._traces.append(self.space.log_weights[latest.snapshots].sum(axis=2))
        self.trace_steps += (self.steps + np.arange(1, count + 1) * latest.moves // count).tolist()
        self.steps += latest.moves

    @property
    def burn_in(self) -> int:
        return self.steps - sum(each.moves for each in self.rounds)

    @property
    def trace(self) -> Floats:
        """The log score of every snapshot, a row a chain."""
        return np.concatenate(self._traces, axis=1)

    @property
    def kept_trace(self) -> Floats:
        return np.concatenate(self._traces[-len(self.rounds) :], axis=1)

    @property
    def snapshots(self) -> SetNumbers:
        """The DAGs of the kept rounds, chain after chain."""
        return np.concatenate([each.snapshots for each in self.rounds], axis=1).reshape(-1, self.space.variable_count)
