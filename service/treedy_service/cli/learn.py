"""`treedy learn`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from treedy_service.bodies.requests import Method
from treedy_service.cli.files import Seed
from treedy_service.cli.scoring import Scoring, with_scoring
from treedy_service.terminal import progress_bars, say


@with_scoring
def learn(
    source: Annotated[Path, typer.Argument(metavar="TABLE_OR_SCORES", help="A data table or a score file.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")],
    precision: Annotated[float, typer.Option(help="The largest error on any arc that the run aims at.")] = 0.02,
    steps: Annotated[int | None, typer.Option(min=1, help="Fix the moves of each chain instead.")] = None,
    chains: Annotated[int, typer.Option(min=1, help="Independent chains, whose agreement is checked.")] = 4,
    dags: Annotated[int, typer.Option(min=0, help="How many DAGs to write.")] = 100,
    prune: Annotated[
        float | None, typer.Option(help="What pruning may move the posterior by. By default 0.01.")
    ] = None,
    moves: Annotated[str, typer.Option(help="block, or for order-MCMC tempered or swap.")] = "block",
    tolerance: Annotated[float, typer.Option(min=0, max=1, help="Of pruning, or of an order's score.")] = 0.01,
    method: Annotated[Method, typer.Option(help="How order-MCMC sums over parent sets.")] = "auto",
    seed: Seed = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster to run on.")] = None,
    **scoring: Any,
) -> None:
    """Learn which variables are linked, which way, and how surely."""
    import treedy

    options = Scoring(**scoring)
    treedy.Posterior.check_folder(output, source, *options.inputs())
    data = options.read(source)
    with progress_bars() as progress:
        found = treedy.learn(
            data,
            name=source.name,
            precision=precision,
            steps=steps,
            chains=chains,
            dags=dags,
            prune=prune,
            moves=moves,
            tolerance=tolerance,
            method=method,
            seed=seed,
            scheduler=scheduler,
            progress=progress,
            **options.keywords(data),
        )
    found.command = shlex.join(["treedy", *sys.argv[1:], *(["--seed", str(found.seed)] if seed is None else [])])
    written = found.save(output)
    print(found.summary())
    if not found.converged:
        doubted = "the links in doubt, which run.json lists" if found.doubtful_arcs else "these probabilities"
        say(f"warning: the run has not converged, so do not trust {doubted}")
    say(f"Wrote {', '.join(written)} in {output}")
