"""Long runs. Each stops when its client goes, and can report its progress as events."""

import dataclasses
from typing import Any

import numpy as np
from fastapi import APIRouter, Response
from pydantic_core import to_json

import treedy
from treedy_service.api import metrics
from treedy_service.api.calls import Call, NetworkName, state_of
from treedy_service.api.direct import RunRoute
from treedy_service.api.error_handling import QUERY_STATUSES, documented
from treedy_service.api.events import documented_events, run_response
from treedy_service.api.limits import check_steps, checked_dags
from treedy_service.bodies import responses
from treedy_service.bodies.requests import DEFAULT_CHAINS, McmcRequest, PosteriorRequest
from treedy_service.terminal import Progress

router = APIRouter(route_class=RunRoute, tags=["networks"], responses=documented_events() | documented(*QUERY_STATUSES))

_OPTIONAL = {"requestBody": {"required": False}}


@router.post("/v1/networks/{name:text}/posterior", response_model=responses.PosteriorResult, openapi_extra=_OPTIONAL)
async def posterior(call: Call, name: NetworkName, body: PosteriorRequest) -> Response:
    """The posterior over DAGs, each counted once. Look at `converged`."""
    state, network = state_of(call), await call.tagged_network(name)
    options = _checked(call, network, body)
    with_files = options.pop("files", False)

    def work(progress: Progress) -> bytes:
        with treedy.option_style("query"):
            found = network.posterior(**options, max_memory=state.run_memory(), progress=progress)
            found.title = name
            return posterior_json(found, with_files, progress)

    return await run_response(call, state.runs.submit(work), state.run_deadline())


@router.post("/v1/networks/{name:text}/mcmc", response_model=responses.McmcResult, openapi_extra=_OPTIONAL)
async def mcmc(call: Call, name: NetworkName, body: McmcRequest) -> Response:
    """The probability of every arc by order-MCMC, which counts a DAG once for each order that it fits."""
    state, network = state_of(call), await call.tagged_network(name)
    options = _checked(call, network, body)

    def work(progress: Progress) -> bytes:
        def watch(stage: str, done: int, total: int | None) -> None:
            check_steps(call.settings, total or 0)  # A run with no `steps` grows.
            progress(stage, done, total)

        state.catalog.prepare(network, body.get("method", "auto"))
        run = network.mcmc(**options, progress=watch)
        metrics.count_visited(run.visited)
        return _json({field.name: getattr(run, field.name) for field in dataclasses.fields(run)})

    return await run_response(call, state.runs.submit(work), state.run_deadline())


def _checked(call: Call, network: treedy.Network, body: PosteriorRequest | McmcRequest) -> dict[str, Any]:
    dags = checked_dags(call.settings, body.get("dags"), len(network))
    check_steps(call.settings, (body.get("steps") or 0) * body.get("chains", DEFAULT_CHAINS))
    return {**body, "dags": dags}


def posterior_json(found: treedy.Posterior, with_files: bool, progress: Progress) -> bytes:
    """The fields of `run.json`, the DAGs, and perhaps the text of every file."""
    metrics.count_visited(found.visited)
    progress("Writing the result", 0, None)
    fields = found.to_dict() | {"dags": found.dags} | ({"files": found.files()} if with_files else {})
    return _json(fields)


def _json(fields: dict[str, Any]) -> bytes:
    """A field at a time, since each call keeps the GIL, and a matrix may have a million numbers."""
    members = (
        to_json({name: value}, inf_nan_mode="null", fallback=np.ndarray.tolist) for name, value in fields.items()
    )
    return b"{%b}" % b",".join(member[1:-1] for member in members)
