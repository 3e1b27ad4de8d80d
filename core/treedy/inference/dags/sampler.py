"""A run of the block sampler: how long it goes on, and what it concludes."""

from collections.abc import Sequence

import numpy as np

from treedy.inference.dags import chain
from treedy.inference.dags.best import best_dag
from treedy.inference.dags.ensemble import KEPT_ROUNDS, Ensemble
from treedy.inference.dags.schedule import ERRORS, FIRST_MOVES_A_VARIABLE, SAMPLED_DAGS, Options, Schedule
from treedy.inference.dags.space import Space, parents_of
from treedy.inference.dags.start import first_dag
from treedy.inference.dags.walker import Walker
from treedy.inference.diagnostics import (
    MAX_DISAGREEMENT,
    MAX_R_HAT,
    Findings,
    chain_errors,
    doubts,
    split_r_hat,
)
from treedy.inference.estimates import Estimates, named_dags
from treedy.inference.relations import relation_probabilities
from treedy.runtime.jit import Floats
from treedy.runtime.memory import require_memory
from treedy.runtime.progress import Progress
from treedy.runtime.workers import Workers

WORST_ERROR = 0.05  # A run with a larger one has not converged, unless no more was asked.
TRACE_POINTS = 400


def memory_needed(variable_count: int, options: Options, arcs: int = 0) -> int:
    """For the tables of pairs, the DAGs, and each chain's batches over so many possible arcs."""
    needed = variable_count * (100 * variable_count + 200 * options.dags + 64 * SAMPLED_DAGS)
    return needed + options.chains * (4 * KEPT_ROUNDS + 40) * arcs


def require_room(variable_count: int, options: Options, max_memory: int | None, arcs: int = 0) -> None:
    work = f"a run on {variable_count:,} variables with {options.chains} chains and {options.dags:,} DAGs"
    require_memory(memory_needed(variable_count, options, arcs), work, max_memory)


def run(space: Space, names: Sequence[str], options: Options, workers: Workers, progress: Progress) -> Estimates:
    random = np.random.default_rng(options.seed)
    starts = [first_dag(space, names, random) for _ in range(options.chains)]
    chains = Ensemble(Walker(space, random, workers), starts)
    schedule = Schedule(chains, options, progress)
    if options.steps is None:
        schedule.run_to_precision(lambda: _findings(chains, names, options).converged)
    else:
        schedule.run_steps(options.steps)
    return _estimates(chains, names, options, best_dag(space, chains.snapshots, random, workers, progress))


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
        acceptance_rate=float(chains.walker.counts[chain.ACCEPTED] / chains.walker.counts[chain.PROPOSED]),
        steps=chains.steps,
        burn_in=chains.burn_in,
        chains=options.chains,
        visited=int(chains.walker.counts[chain.VISITED]),
        seed=options.seed,
    )
