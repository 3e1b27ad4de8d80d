"""Clients for the service, on httpx. Importing them loads neither the library nor Numba."""

from treedy_service.bodies.responses import (
    CollectionInfo,
    CollectionSummary,
    CountResult,
    DagSamples,
    HeaviestResult,
    MarginalsResult,
    McmcResult,
    NetworkInfo,
    OrderScore,
    PosteriorResult,
    SampleResult,
    TableDescription,
)
from treedy_service.client.arrays import to_masks, to_sets
from treedy_service.client.clients import AsyncClient, Client
from treedy_service.client.errors import (
    ApiError,
    ClientError,
    ForbiddenError,
    InvalidRequestError,
    NotFoundError,
    PreconditionFailedError,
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
    "HeaviestResult",
    "InvalidRequestError",
    "MarginalsResult",
    "McmcResult",
    "NetworkInfo",
    "NotFoundError",
    "OrderScore",
    "PosteriorResult",
    "PreconditionFailedError",
    "SampleResult",
    "TableDescription",
    "TransportError",
    "UnavailableError",
    "to_masks",
    "to_sets",
]
