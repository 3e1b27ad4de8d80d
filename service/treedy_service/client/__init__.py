"""Clients for the service, on httpx. Importing them loads neither the library nor Numba."""

from treedy_service.bodies.responses import (
    CollectionInfo,
    CollectionSummary,
    CountResult,
    DagSamples,
    MarginalsResult,
    McmcResult,
    NetworkInfo,
    OrderScore,
    SampleResult,
)
from treedy_service.client.clients import AsyncClient, Client
from treedy_service.client.errors import (
    ApiError,
    ClientError,
    ForbiddenError,
    InvalidRequestError,
    NotFoundError,
    TransportError,
    UnavailableError,
)

__all__ = [
    "ApiError",
    "AsyncClient",
    "Client",
    "ClientError",
    "CollectionInfo",
    "CollectionSummary",
    "CountResult",
    "DagSamples",
    "ForbiddenError",
    "InvalidRequestError",
    "MarginalsResult",
    "McmcResult",
    "NetworkInfo",
    "NotFoundError",
    "OrderScore",
    "SampleResult",
    "TransportError",
    "UnavailableError",
]
