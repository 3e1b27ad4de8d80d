"""Scoring orders and sampling DAGs."""

from fastapi import APIRouter
from pydantic_core import to_json

from treedy_service.api import metrics
from treedy_service.api.calls import Call, NetworkName
from treedy_service.api.direct import JsonRoute
from treedy_service.api.error_handling import QUERY_STATUSES, blaming_orders, documented
from treedy_service.api.limits import check_orders, check_samples
from treedy_service.bodies import responses
from treedy_service.bodies.requests import DagsRequest, ScoreRequest

router = APIRouter(route_class=JsonRoute, tags=["networks"], responses=documented(*QUERY_STATUSES))


@router.post("/v1/networks/{name:text}/score", response_model=responses.OrderScores)
def score(call: Call, name: NetworkName, body: ScoreRequest) -> bytes:
    """For each order, the total weight of the DAGs that fit it. The tolerance covers the whole order."""
    network = call.network(name)
    check_orders(call.settings, network, len(body["orders"]))
    families = len(body["orders"]) * len(network)
    budget = call.budget([(network, body.get("method", "auto"))], families, families)
    with blaming_orders():
        scores = network.score_orders(**body, max_visited=budget, **call.watch)
    metrics.count_visited(sum(found.visited for found in scores))
    return to_json({"results": scores}, inf_nan_mode="null")


@router.post("/v1/networks/{name:text}/dags", response_model=responses.DagSamples)
def dags(call: Call, name: NetworkName, body: DagsRequest) -> bytes:
    """DAGs that fit an order, drawn by weight."""
    network = call.network(name)
    check_samples(call.settings, "size", sets := body.get("size", 1) * len(network))
    budget = call.budget([(network, body.get("method", "auto"))], len(network), max(sets, len(network)))
    drawn = network.sample_dags(**body, max_visited=budget)
    metrics.count_visited(drawn.visited)
    return to_json(drawn, inf_nan_mode="null")
