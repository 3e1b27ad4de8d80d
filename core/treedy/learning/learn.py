"""From data to a posterior, in one call."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from treedy.errors import InvalidInputError
from treedy.index.engine import checked_method
from treedy.index.sets import Sets
from treedy.inference import order_estimates
from treedy.inference.dags import sampler, schedule
from treedy.inference.dags.building import space_of
from treedy.inference.estimates import Estimates
from treedy.inference.orders import mcmc
from treedy.learning.costs import Cost, announce
from treedy.learning.families import Families, network_families
from treedy.learning.preparing import prepared
from treedy.learning.score_table import network_of
from treedy.learning.table_scoring import TableScoring
from treedy.network import Network
from treedy.posterior.posterior import Posterior
from treedy.runtime.arguments import DEFAULT_TOLERANCE, checked_choice, checked_tolerance
from treedy.runtime.cluster import workers_at
from treedy.runtime.memory import within_memory
from treedy.runtime.options import option
from treedy.runtime.progress import Progress, silent
from treedy.runtime.workers import Workers, checked_threads
from treedy.tables.table import Table

MOVES = ("block", *mcmc.MOVES)


@within_memory("learning")
def learn(
    data: Any,
    *,
    seed: int | None = None,
    chains: int = 4,
    precision: float = schedule.DEFAULT_PRECISION,
    steps: int | None = None,
    dags: int = 100,
    moves: str = "block",
    tolerance: float = DEFAULT_TOLERANCE,
    method: str = "auto",
    prune: float | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    max_memory: int | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Posterior:
    """The posterior over Bayesian networks of some data. Look at `converged` before you trust it.

    `data` is the path of a table or a score file, a binary stream, a data frame, a Table or a Network. `options` are
    those of `read_table` and `score_table`, and the first five are as in `Network.posterior`.

    A table's scores are pruned by `prune`, which is by default the lower of `tolerance` and half the `precision`.
    `moves` of `tempered` or `swap` run order-MCMC instead, as `Network.mcmc` does with `tolerance` and `method`.
    `scheduler`, the address of a Dask scheduler or a client of one, runs the scoring and the chains on its workers.
    """
    run, threads = schedule.checked_options(steps, chains, dags, precision, seed), checked_threads(threads)
    moves, tolerance, method = (
        checked_choice("moves", moves, MOVES),
        checked_tolerance(tolerance),
        checked_method(method),
    )
    if scheduler is not None and moves != "block":
        raise InvalidInputError(f"{option('scheduler')} needs {option('moves', 'block')}")
    with workers_at(scheduler, threads) as workers:
        source, scoring = prepared(data, options, others=_defaults(), max_memory=max_memory, progress=progress)
        if prune is None:
            prune_by = min(tolerance, precision / 2) if moves == "block" and isinstance(source, Table) else 0.0
        scoring |= {"prune": prune_by if prune is None else prune, "progress": progress}
        families = _families(source, scoring, run, workers, threads, max_memory)
        if moves == "block":
            found = _sample_dags(families, run, workers, threads, max_memory, progress)
        else:
            network = network_of(families)
            network.prepare(method)
            order_run = mcmc.checked_options(
                network._engine, steps, chains, dags, tolerance, method, moves, run.seed, threads
            )
            found = order_estimates.run(network._engine, order_run, progress)
    found.verdict += "".join(f" Warning: {warning}." for warning in families.warnings)
    given = {
        "chains": chains,
        "precision": precision,
        "steps": steps,
        "moves": moves,
        "tolerance": tolerance,
        "prune": prune,
    }
    return Posterior(
        **vars(found),
        scoring=families.scoring,
        table=source if isinstance(source, Table) else None,
        title=options.get("name") or (Path(data).name if isinstance(data, str | os.PathLike) else ""),
        command=_call(data, {**options, **given, "seed": run.seed}),
    )


def _defaults() -> dict[str, Any]:
    return dict(learn.__wrapped__.__kwdefaults__)  # type: ignore[attr-defined]


def _families(
    source: Table | Network,
    options: dict[str, Any],
    run: schedule.Options,
    workers: Workers,
    threads: int,
    max_memory: int | None,
) -> Families:
    count = len(source) if isinstance(source, Network) else len(source.columns)
    sampling = Cost(schedule.most_seconds(count, run), sampler.memory_needed(count, run))
    scoring = None if isinstance(source, Network) else TableScoring(source, threads, max_memory=max_memory, **options)
    sampler.require_room(count, run, max_memory)
    announce(options["progress"], scoring.cost if scoring else Cost(0.0, 0), sampling, workers.count, run.chains)
    if scoring is None:
        return network_families(cast(Network, source), **options)
    sets = scoring.each(Sets._make, "Listing parent sets", workers, run.seed)
    return Families(scoring.ground, sets, scoring.scoring, [])


def _sample_dags(
    families: Families,
    run: schedule.Options,
    workers: Workers,
    threads: int,
    max_memory: int | None,
    progress: Progress,
) -> Estimates:
    names = families.ground.names
    space = space_of(families.sets.__getitem__, len(names), threads, max_memory, progress)
    sampler.require_room(len(names), run, max_memory, len(space.arc_parents))
    return sampler.run(space, names, run, workers, progress)


def _call(data: Any, options: Mapping[str, Any]) -> str:
    """The Python that repeats a run."""

    def written(name: str, value: Any) -> str:
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        return repr(value) if isinstance(value, str | int | float | list | tuple) else name

    defaults = _defaults() | {"name": options.get("name")}
    said = [
        f"{name}={written(name, value)}" for name, value in options.items() if value not in (defaults.get(name), [], ())
    ]
    return (
        f"treedy.learn({', '.join([written('data', data) if isinstance(data, str | os.PathLike) else 'data', *said])})"
    )
