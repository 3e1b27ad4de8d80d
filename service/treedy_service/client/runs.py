"""The operations that take long, and can report their progress."""

from typing import Any

from treedy_service.bodies import responses
from treedy_service.client.exchange import Operation, Progress, Upload, ask, path_of, post, table_call


def learn(table: Upload, *, progress: Progress | None = None, **options: Any) -> Operation[responses.PosteriorResult]:
    """The posterior over DAGs, from a table's path, text or bytes. The options are those of `treedy.learn`.

    `knowledge` is text or a `Path`. `files=True` adds the result's files. An exception from `progress` stops the run.
    """
    return ask(responses.PosteriorResult, table_call("POST", "v1/learn", table, options)._replace(progress=progress))


def describe_table(table: Upload, **options: Any) -> Operation[responses.TableDescription]:
    """What the service understands of a table, with the options of `treedy.read_table` and `score`."""
    return ask(responses.TableDescription, table_call("POST", "v1/tables/describe", table, options))


def posterior(
    network: str,
    *,
    seed: int | None = None,
    chains: int | None = None,
    steps: int | None = None,
    precision: float | None = None,
    dags: int | None = None,
    files: bool | None = None,
    if_match: str | None = None,
    progress: Progress | None = None,
) -> Operation[responses.PosteriorResult]:
    """The posterior over DAGs, each counted once. An exception from `progress` stops the run."""
    options = {"seed": seed, "chains": chains, "steps": steps, "precision": precision, "dags": dags, "files": files}
    return post(responses.PosteriorResult, path_of("networks", network, "/posterior"), if_match, progress, **options)


def mcmc(
    network: str,
    *,
    steps: int | None = None,
    chains: int | None = None,
    dags: int | None = None,
    tolerance: float = 0.01,
    method: str = "auto",
    moves: str | None = None,
    seed: int | None = None,
    if_match: str | None = None,
    progress: Progress | None = None,
) -> Operation[responses.McmcResult]:
    """The probability of every arc by order-MCMC. An exception from `progress` stops the run."""
    path = path_of("networks", network, "/mcmc")
    options = {"steps": steps, "chains": chains, "dags": dags, "moves": moves, "seed": seed}
    return post(responses.McmcResult, path, if_match, progress, tolerance=tolerance, method=method, **options)
