"""A run of the block sampler: how long it goes on, and what it concludes."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from treedy.inference.dags import chain
from treedy.inference.dags.best import best_dag
from treedy.inference.dags.ensemble import KEPT_ROUNDS, Ensemble
from treedy.inference.dags.space import Space, parents_of
from treedy.inference.dags.start import first_dag
from treedy.inference.diagnostics import (
    MAX_CHAINS,
    MAX_DISAGREEMENT,
    MAX_R_HAT,
    Findings,
    chain_errors,
    doubts,
    split_r_hat,
)
from treedy.inference.estimates import Estimates, named_dags
from treedy.inference.relations import relation_probabilities
from treedy.runtime.arguments import checked_integer, checked_number, seed_or_random
from treedy.runtime.jit import Floats
from treedy.runtime.memory import require_memory
from treedy.runtime.progress import Progress
from treedy.runtime.workers import Workers

DEFAULT_PRECISION = 0.02
GROWTH = 1.3  # Of a round over the last. So the kept rounds are the last four fifths of a run.
FEWEST_ROUNDS = 14
FIRST_POWERS = (0.01, 0.03, 0.1, 0.2, 0.4, 0.7)  # The first rounds flatten the weights, which scatters the chains.
FIRST_MOVES_A_VARIABLE = 10
ERRORS = 3.0  # An arc may be off by this many standard errors.
WORST_ERROR = 0.05  # A run with a larger one has not converged, unless no more was asked.
SAMPLED_DAGS = 2_000
TRACE_POINTS = 400
MAX_STEPS = 10**12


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


def require_room(variable_count: int, options: Options, max_memory: int | None, arcs: int = 0) -> None:
    """Refuse a run whose tables of pairs, DAGs and chains would not fit."""
    needed = variable_count * (100 * variable_count + 200 * options.dags + 64 * SAMPLED_DAGS)
    needed += options.chains * (4 * KEPT_ROUNDS + 40) * arcs
    work = f"a run on {variable_count:,} variables with {options.chains} chains and {options.dags:,} DAGs"
    require_memory(needed, work, max_memory)


def run(space: Space, names: Sequence[str], options: Options, workers: Workers, progress: Progress) -> Estimates:
    random = np.random.default_rng(options.seed)
    chains = Ensemble(space, [first_dag(space, names, random) for _ in range(options.chains)], random, workers)
    snapshots = -(-max(SAMPLED_DAGS, options.dags) // (KEPT_ROUNDS * options.chains))
    for number, (moves, power) in enumerate(_rounds(len(names), options.steps), 1):
        done, total = chains.steps * options.chains, _expected_steps(chains, options, moves) * options.chains
        chains.advance(moves, snapshots, lambda more: progress("Sampling DAGs", done + more, total), power)  # noqa: B023
        if options.steps is None and number >= FEWEST_ROUNDS and _may_stop(chains, names, options):
            break
    best = best_dag(space, chains.snapshots, random, workers, lambda _: progress("Finding the best DAG", 0, None))
    return _estimates(chains, names, options, best)


def _rounds(variable_count: int, steps: int | None) -> Iterator[tuple[int, float]]:
    """The moves and the power of each round."""
    if steps is None:
        lengths = (round(FIRST_MOVES_A_VARIABLE * variable_count * GROWTH**number) for number in itertools.count())
        return zip(lengths, itertools.chain(FIRST_POWERS, itertools.repeat(1.0)), strict=False)
    ends = np.unique(np.ceil(steps / GROWTH ** np.arange(FEWEST_ROUNDS + KEPT_ROUNDS)).astype(np.int64))
    powers = [*FIRST_POWERS[: max(len(ends) - KEPT_ROUNDS - 2, 0)], *[1.0] * len(ends)]
    return zip(np.diff(ends, prepend=0).tolist(), powers, strict=False)


def _expected_steps(chains: Ensemble, options: Options, moves: int) -> int:
    """For the progress bar. Errors fall with the root of the steps."""
    if options.steps is not None:
        return options.steps
    needed = chains.steps * (ERRORS * chains.errors.max(initial=0.0) / options.precision) ** 2
    allowed = chains.steps / max(_effort(chains, options), 1e-9)
    return max(int(min(needed, allowed)), chains.steps + moves)


def _effort(chains: Ensemble, options: Options) -> float:
    """The share of the usual limit that the run has spent. It counts work and not time, so that a seed fixes it."""
    nanoseconds = chains.counts[[chain.VISITED, chain.PROPOSED, chain.CELLS]] @ [8.0, 200.0, 5.0] / options.chains
    limit = (2.0 + 0.1 * chains.space.variable_count) * max(DEFAULT_PRECISION / options.precision, 1.0) ** 2
    return float(nanoseconds / 1e9 / limit)


def _may_stop(chains: Ensemble, names: Sequence[str], options: Options) -> bool:
    effort, errors = _effort(chains, options), ERRORS * chains.errors.max(initial=0.0)
    if errors > options.precision and effort < 1:
        return False
    return options.chains == 1 or effort >= 3 or _findings(chains, names, options).converged


def _standard_errors(chains: Ensemble) -> Floats:
    return np.maximum(chains.errors, chain_errors(chains.arcs)) if len(chains.arcs) > 1 else chains.errors


def _findings(chains: Ensemble, names: Sequence[str], options: Options) -> Findings:
    r_hat, space = split_r_hat(chains.kept_trace, 1e-6), chains.space
    if options.chains == 1:
        return Findings(converged=False, disagreement=None, r_hat=r_hat, doubtful_arcs=[])
    spreads, errors, slack = (
        np.ptp(chains.arcs, axis=0),
        ERRORS * chains.errors,
        max(options.precision / WORST_ERROR, 1),
    )
    unsure = np.flatnonzero((spreads > slack * MAX_DISAGREEMENT) | (errors > slack * WORST_ERROR))
    long_enough = chains.steps >= FIRST_MOVES_A_VARIABLE * len(names)
    return Findings(
        converged=long_enough and not len(unsure) and r_hat is not None and r_hat <= MAX_R_HAT,
        disagreement=float(spreads.max(initial=0.0)),
        r_hat=r_hat,
        doubtful_arcs=doubts(names, space.arc_parents, space.arc_children, chains.arcs, unsure),
        error=float(errors.max(initial=0.0)),
        precision=options.precision if options.steps is None else None,
    )


def _estimates(chains: Ensemble, names: Sequence[str], options: Options, best: chain.SetNumbers) -> Estimates:
    space, findings, snapshots, trace = chains.space, _findings(chains, names, options), chains.snapshots, chains.trace

    def matrix(values: Floats) -> Floats:
        square = np.zeros((len(names), len(names)))
        square[space.arc_parents, space.arc_children] = values
        return square

    def spaced(count: int) -> chain.SetNumbers:
        return snapshots[np.arange(count) * len(snapshots) // max(count, 1)]

    sampled, shown = parents_of(space, spaced(SAMPLED_DAGS)), slice(None, None, -(-trace.shape[1] // TRACE_POINTS))
    ancestors, blankets = relation_probabilities(sampled)
    return Estimates(
        variables=list(names),
        arc_probabilities=matrix(np.minimum(chains.arcs.mean(axis=0), 1.0)),
        standard_errors=matrix(_standard_errors(chains)) if len(chains.rounds) > 1 else None,
        ancestor_probabilities=ancestors,
        blanket_probabilities=blankets,
        dags=named_dags(names, parents_of(space, spaced(options.dags))),
        sampled_parents=sampled,
        best_dag=named_dags(names, parents_of(space, best[None]))[0],
        best_log_score=float(space.log_weights[best].sum()),
        mean_log_score=float(chains.kept_trace.mean()),
        converged=findings.converged,
        verdict=findings.verdict(options.chains, chains.steps, options.seed),
        doubtful_arcs=findings.doubtful_arcs,
        max_disagreement=findings.disagreement,
        r_hat=findings.r_hat,
        trace=trace[:, shown].copy(),
        trace_steps=chains.trace_steps[shown],
        moves="block",
        precision=options.precision if options.steps is None else None,
        acceptance_rate=float(chains.counts[chain.ACCEPTED] / chains.counts[chain.PROPOSED]),
        steps=chains.steps,
        burn_in=chains.burn_in,
        chains=options.chains,
        visited=int(chains.counts[chain.VISITED]),
        seed=options.seed,
    )
