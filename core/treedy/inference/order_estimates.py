"""A run of order-MCMC, with all that the block sampler's runs report."""

from dataclasses import fields

import numpy as np

from treedy.index.engine import Engine
from treedy.inference.dags.best import best_dag
from treedy.inference.dags.building import space_of
from treedy.inference.dags.schedule import SAMPLED_DAGS
from treedy.inference.dags.space import parents_of, set_numbers
from treedy.inference.dags.start import first_dag
from treedy.inference.diagnostics import MAX_DISAGREEMENT, Findings, chain_errors, doubts
from treedy.inference.estimates import Estimates, named_dags, numbered_dags
from treedy.inference.orders import mcmc
from treedy.inference.relations import relation_probabilities
from treedy.runtime.progress import Progress
from treedy.runtime.workers import Threads


def run(engine: Engine, options: mcmc.Options, progress: Progress) -> Estimates:
    names, random = engine.ground.names, np.random.default_rng(options.seed)
    result, chains, draw = mcmc.run(engine, options, progress)
    sampled = numbered_dags(names, draw(SAMPLED_DAGS))
    space = space_of(engine.sets, len(names), options.threads, None, progress)
    numbers = set_numbers(space, sampled)
    numbers = numbers[(numbers >= 0).all(axis=1)]  # The space lacks a few negligible sets.
    starts = np.concatenate([numbers, first_dag(space, names, random)[None]])
    best = best_dag(space, starts, random, Threads(options.threads), progress)
    by_arc = chains.reshape(options.chains, -1)
    children, parents = np.divmod(np.arange(by_arc.shape[1]), len(names))
    doubtful = doubts(names, parents, children, by_arc, np.flatnonzero(np.ptp(by_arc, axis=0) > MAX_DISAGREEMENT))
    findings = Findings(
        converged=result.converged, disagreement=result.max_disagreement, r_hat=result.r_hat, doubtful_arcs=doubtful
    )
    ancestors, blankets = relation_probabilities(sampled)
    return Estimates(
        **{field.name: getattr(result, field.name) for field in fields(result)},
        standard_errors=chain_errors(chains).T.copy() if options.chains > 1 else None,
        ancestor_probabilities=ancestors,
        blanket_probabilities=blankets,
        sampled_parents=sampled,
        best_dag=named_dags(names, parents_of(space, best[None]))[0],
        best_log_score=float(space.log_weights[best].sum()),
        mean_log_score=float(space.log_weights[numbers if len(numbers) else starts].sum(axis=1).mean()),
        verdict=findings.verdict(options.chains, result.steps, options.seed),
        doubtful_arcs=doubtful,
        moves=options.moves,
        precision=None,
    )
