"""How long a run goes on, and what it spends its work on."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from treedy.inference.dags import scouting
from treedy.inference.dags.ensemble import KEPT_ROUNDS, Ensemble
from treedy.inference.dags.graph import MAX_BLOCK
from treedy.inference.diagnostics import MAX_CHAINS
from treedy.runtime.arguments import checked_integer, checked_number, seed_or_random
from treedy.runtime.progress import Progress

DEFAULT_PRECISION = 0.02
ERRORS = 3.0  # An arc may be off by this many standard errors.
SAMPLED_DAGS = 2_000
MAX_STEPS = 10**12
FIRST_MOVES_A_VARIABLE = 20
GROWTH = 1.3  # Of a round over the last. So the kept rounds are the last four fifths of a long run.
FIRST_SCOUTS, LATER_SCOUTS, MOST_SCOUTS = 2, 4, 64
# The usual work of a chain, in seconds of a typical core, rises with the root of the number of variables. A run that
# has converged stops there, even short of its precision. One that has not goes on to MOST_EFFORT times as much.
USUAL_SECONDS, SECONDS_A_ROOT, MOST_EFFORT = 3.0, 0.5, 3.0
SECONDS_A_MOVE = 3e-5


@dataclass(frozen=True)
class Options:
    steps: int | None
    chains: int
    dags: int
    precision: float
    seed: int


def checked_options(steps: int | None, chains: int, dags: int, precision: float, seed: int | None) -> Options:
    return Options(
        None if steps is None else checked_integer("steps", steps, 1, MAX_STEPS),
        checked_integer("chains", chains, 1, MAX_CHAINS),
        checked_integer("dags", dags, 0),
        checked_number("precision", precision, 0.0001, 1),
        seed_or_random(seed),
    )


def most_seconds(variable_count: int, options: Options) -> float:
    """Of one core, roughly."""
    if options.steps is not None:
        return options.steps * options.chains * SECONDS_A_MOVE
    return GROWTH * MOST_EFFORT * _usual_seconds(variable_count, options)  # The last round may start just below.


def _usual_seconds(variable_count: int, options: Options) -> float:
    finer = max(DEFAULT_PRECISION / options.precision, 1.0) ** 2
    return options.chains * (USUAL_SECONDS + SECONDS_A_ROOT * math.sqrt(variable_count)) * finer


class Schedule:
    def __init__(self, chains: Ensemble, options: Options, progress: Progress) -> None:
        self._chains, self._options, self._progress = chains, options, progress
        self._variables = chains.space.variable_count
        self._snapshots = -(-max(SAMPLED_DAGS, options.dags) // (KEPT_ROUNDS * options.chains))

    def run_steps(self, steps: int) -> None:
        """Scouts come first, with about a tenth as many moves again."""
        scouts_moves = scouting.MOVES_A_VARIABLE * len(scouting.COOLING) * self._variables
        if steps >= 4 * scouts_moves:
            self._scout(min(max(steps // (10 * scouts_moves), 1), MOST_SCOUTS))
        ends = np.unique(np.ceil(steps / GROWTH ** np.arange(2 * KEPT_ROUNDS)).astype(np.int64))
        for moves in np.diff(ends, prepend=0).tolist():
            self._advance(moves, steps)

    def run_to_precision(self, converged: Callable[[], bool]) -> None:
        """Whenever the chains are in different modes, scouts look for better ones, for up to half of the work."""
        chains, moves, scouts_seconds = self._chains, float(FIRST_MOVES_A_VARIABLE * self._variables), 0.0
        self._scout(FIRST_SCOUTS)
        while True:
            self._advance(round(moves), self._expected_steps())
            moves *= GROWTH
            if len(chains.rounds) == KEPT_ROUNDS and chains.burn_in and self._may_stop(converged):
                return
            while self._may_scout(scouts_seconds):
                began, rounds = chains.walker.seconds, len(chains.rounds)
                moves /= GROWTH ** (rounds - 1) if self._scout(LATER_SCOUTS) else 1.0
                scouts_seconds += chains.walker.seconds - began

    def _may_scout(self, spent: float) -> bool:
        chains = self._chains
        affordable = spent < chains.walker.seconds / 2 and self._effort() < MOST_EFFORT / 2
        return affordable and len(chains.rounds) >= 3 and bool(chains.disputed.any())

    def _may_stop(self, converged: Callable[[], bool]) -> bool:
        if self._error() > self._options.precision and self._effort() < 1:
            return False
        return self._options.chains == 1 or self._effort() >= MOST_EFFORT or converged()

    def _scout(self, scouts: int) -> bool:
        return self._chains.scout(scouts, lambda _: self._progress("Looking for modes", 0, None))

    def _advance(self, moves: int, expected: int) -> None:
        count, done = self._options.chains, self._chains.steps

        def report(more: int) -> None:
            self._progress("Sampling DAGs", count * done + more, count * max(expected, done + moves))

        self._chains.advance(moves, self._largest_block(), self._snapshots, report)

    def _largest_block(self) -> int:
        """Small blocks are best where the chains mix well. The longer they need, the more large ones pay."""
        sweeps = self._chains.steps / self._variables
        return min(6 + int(np.log2(1 + sweeps / 200)), MAX_BLOCK if self._chains.disputed.any() else 10)

    def _error(self) -> float:
        return ERRORS * float(self._chains.errors.max(initial=0.0))

    def _effort(self) -> float:
        """The work so far, as a multiple of the usual."""
        return self._chains.walker.seconds / _usual_seconds(self._variables, self._options)

    def _expected_steps(self) -> int:
        """For the progress bar. Errors fall with the root of the steps."""
        return int(self._chains.steps * min((self._error() / self._options.precision) ** 2, 1 / self._effort()))
