"""Several chains that advance in rounds. Each round is one batch of each chain, and the latest few are kept."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treedy.inference.dags import scouting
from treedy.inference.dags.chain import SetNumbers
from treedy.inference.dags.walker import Walker
from treedy.inference.diagnostics import batch_errors
from treedy.runtime.jit import Floats
from treedy.runtime.workers import Report

KEPT_ROUNDS = 6
FOCUS = 0.7  # The share of the blocks that start where the errors are largest.
DISPUTE = 0.5  # Chains that differ by this much on an arc are in different modes.
SCOUTS_BLOCK = 6


class Round(NamedTuple):
    moves: int  # Of each chain.
    arcs: Floats  # [chain, arc]
    snapshots: SetNumbers  # [chain, snapshot, variable]


class Ensemble:
    def __init__(self, walker: Walker, dags: list[SetNumbers]) -> None:
        self.walker, self.space, self.dags = walker, walker.space, dags
        self.rounds: deque[Round] = deque(maxlen=KEPT_ROUNDS)
        self.arcs: Floats = np.zeros((len(dags), len(self.space.arc_parents)))  # Of each chain, over the kept rounds.
        self.errors: Floats = np.zeros(len(self.space.arc_parents))
        self.steps = 0  # Of each chain.
        self.trace_steps: list[int] = []
        self._traces: list[Floats] = []

    def advance(self, moves: int, largest_block: int, snapshots: int, report: Report) -> None:
        affinities = [self.walker.affinity(arcs, self.errors, largest_block, FOCUS) for arcs in self.arcs]
        walks = self.walker.walk(self.dags, affinities, moves, snapshots, report)
        self.dags = [walk.snapshots[-1] for walk in walks]
        self._record(
            Round(moves, np.stack([each.arcs for each in walks]), np.stack([each.snapshots for each in walks]))
        )

    def scout(self, scouts: int, report: Report) -> bool:
        """Look for better modes, around the disputed arcs if there are any. A gain makes the kept rounds burn-in."""
        disputed = self.disputed
        width = len(np.union1d(self.space.arc_parents[disputed], self.space.arc_children[disputed]))
        affinities = [self.walker.affinity(arcs, disputed.astype(np.float64), SCOUTS_BLOCK, 1.0) for arcs in self.arcs]
        dags, gained = scouting.scouted(
            self.walker, self.dags, affinities, width or self.space.variable_count, scouts, report
        )
        if gained or not self.rounds:
            self.dags = dags
            self.rounds.clear()
        return gained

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
    def disputed(self) -> NDArray[np.bool_]:
        return np.asarray(np.ptp(self.arcs, axis=0) > DISPUTE)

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
