"""Scoring orders, sampling DAGs and running order-MCMC."""

import asyncio
import dataclasses
import threading
import time
from typing import Any

import numpy as np
from fastapi import APIRouter, Request
from pydantic_core import to_json
from starlette.requests import ClientDisconnect

import treedy
from treedy_service.api import metrics
from treedy_service.api.calls import NetworkName, QueryRoute, state_of
from treedy_service.api.error_handling import documented, from_library
from treedy_service.api.routes.queries import check_samples
from treedy_service.bodies import responses
from treedy_service.bodies.requests import DagsRequest, McmcRequest, ScoreRequest
from treedy_service.errors import over_limit

router = APIRouter(route_class=QueryRoute, tags=["networks"], responses=documented(400, 404, 413, 422, 507))

_FAMILIES_PER_QUERY = 100  # An order of more variables counts as several against the limit on a batch.


@router.post("/v1/networks/{name:text}/score", response_model=responses.OrderScores)
async def score(request: Request, name: NetworkName, body: ScoreRequest) -> bytes:
    """For each order, the total weight of the DAGs that fit it. The tolerance covers the whole order."""
    state = state_of(request)
    network, orders = state.catalog.view.network(name), len(body["orders"])
    if orders > (most := max(1, state.settings.max_batch // max(1, len(network) // _FAMILIES_PER_QUERY))):
        raise over_limit(f"the batch has {orders:,} orders", "max_batch", most)

    def work(max_visited: int) -> bytes:
        try:
            scores = network.score_orders(**body, max_visited=max_visited)
        except treedy.InvalidInputError as error:
            raise error if error.index is None else from_library(error, "orders") from None
        metrics.count_visited(sum(found.visited for found in scores))
        return _json({"results": scores})

    return await state.answer(work, _needs(network, body), orders * len(network))


@router.post("/v1/networks/{name:text}/dags", response_model=responses.DagSamples)
async def dags(request: Request, name: NetworkName, body: DagsRequest) -> bytes:
    """DAGs that fit an order, drawn by weight."""
    state = state_of(request)
    network = state.catalog.view.network(name)
    check_samples(state.settings, "size", sets := body.get("size", 1) * len(network))

    def work(max_visited: int) -> bytes:
        drawn = network.sample_dags(**body, max_visited=max_visited)
        metrics.count_visited(drawn.visited)
        return _json(drawn)

    return await state.answer(work, _needs(network, body), len(network), sets)


@router.post("/v1/networks/{name:text}/mcmc", response_model=responses.McmcResult)
async def mcmc(request: Request, name: NetworkName, body: McmcRequest) -> bytes:
    """The posterior probability of every arc. The run stops if its client goes. Look at `converged`."""
    state = state_of(request)
    network, settings, abandoned = state.catalog.view.network(name), state.settings, threading.Event()
    check_samples(
        settings, "dags", body.setdefault("dags", min(100, settings.max_samples // len(network))) * len(network)
    )

    def check_steps(steps: int) -> None:
        if steps > settings.max_mcmc_steps:
            found = f"steps times chains is {min(steps, 10**18):,} or more"
            raise over_limit(found, "max_mcmc_steps", settings.max_mcmc_steps)

    def work() -> bytes:
        deadline = time.monotonic() + settings.max_mcmc_seconds

        def watch(stage: str, done: int, total: int | None) -> None:
            check_steps(total or 0)
            if abandoned.is_set():
                raise ClientDisconnect
            if time.monotonic() > deadline:
                raise over_limit("the run takes too many seconds", "max_mcmc_seconds", settings.max_mcmc_seconds)

        state.catalog.prepare(network, body.get("method", "auto"))
        run = network.mcmc(**body, progress=watch)
        metrics.count_visited(run.visited)
        return _json({field.name: getattr(run, field.name) for field in dataclasses.fields(run)})

    check_steps((body.get("steps") or 0) * body.get("chains", 4))
    with state.runs.place():
        leaving = asyncio.ensure_future(request.receive())  # With the body read, only a disconnection can come.
        leaving.add_done_callback(lambda _: abandoned.set())
        try:
            return await state.runs.start(work)
        finally:
            leaving.cancel()


def _needs(network: treedy.Network, body: ScoreRequest | DagsRequest) -> list[tuple[treedy.Network, str]]:
    return [(network, method) for method in [body.get("method", "auto")] if method != "auto"]


def _json(value: Any) -> bytes:
    return to_json(value, inf_nan_mode="null", fallback=np.ndarray.tolist)
