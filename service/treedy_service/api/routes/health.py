"""Health, readiness, metrics and the explorer page."""

from importlib.resources import files

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from treedy_service.api import metrics
from treedy_service.api.calls import state_of
from treedy_service.api.error_handling import documented
from treedy_service.bodies import responses

router = APIRouter(tags=["operations"])

_PAGE_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"


@router.get("/healthz")
async def health() -> responses.Status:
    """The process is alive."""
    return responses.Status(status="ok")


@router.get("/readyz", responses={503: documented()[503]})
async def readiness(request: Request) -> responses.Status:
    """Every source is loaded and the kernels are compiled."""
    if not state_of(request).ready:
        raise state_of(request).not_ready()
    return responses.Status(status="ready")


@router.get("/metrics", response_class=PlainTextResponse, responses={401: {"description": "`unauthorized`"}})
def prometheus_metrics(request: Request) -> Response:
    """Requests, latency, visited sets and memory, over all workers."""
    metrics.measure(state_of(request).catalog)
    return Response(metrics.exposition(), media_type=CONTENT_TYPE_LATEST)


@router.get("/", include_in_schema=False)
def explorer() -> Response:
    page = files("treedy_service").joinpath("explorer/index.html").read_bytes()
    return HTMLResponse(page, headers={"Content-Security-Policy": _PAGE_POLICY})
