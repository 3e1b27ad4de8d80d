"""What the clients raise."""

import httpx
from pydantic import ValidationError

from treedy_service.bodies.responses import ErrorBody, ErrorDetail


class ClientError(Exception):
    """The base of the clients' errors."""


class TransportError(ClientError):
    """No answer came, even after the retries."""


class ApiError(ClientError):
    """The service refused. `code` is its error code, and `index` the query at fault in a batch."""

    def __init__(self, message: str, status: int, code: str, index: int | None = None) -> None:
        super().__init__(message, status, code, index)
        self.message, self.status, self.code, self.index = message, status, code, index

    def __str__(self) -> str:
        return f"{self.message} ({self.code})"


class InvalidRequestError(ApiError):
    """The request is wrong or too large, and would fail again."""


class PreconditionFailedError(InvalidRequestError):
    """`if_match` or `if_none_match` did not hold, and nothing was changed. A GET's status is 304 if it is unchanged."""


class ForbiddenError(ApiError):
    """The API key is missing or wrong, or the service is read-only."""


class NotFoundError(ApiError):
    """There is no such collection, network or route."""


class UnavailableError(ApiError):
    """The service is overloaded, not ready or out of memory, even after the retries."""


def error_of(response: httpx.Response, first_index: int = 0) -> ApiError:
    status = response.status_code
    if status == 304:
        return PreconditionFailedError("it still has the tag that if_none_match gives", status, "not_modified")
    try:
        detail = ErrorBody.model_validate_json(response.content).error
    except ValidationError:  # A proxy's own page.
        detail = ErrorDetail(code="http_error", message=f"the answer was {status} {response.reason_phrase}")
    kinds = {401: ForbiddenError, 403: ForbiddenError, 404: NotFoundError, 412: PreconditionFailedError}
    kind = kinds.get(
        status, InvalidRequestError if 400 <= status < 500 else UnavailableError if status > 501 else ApiError
    )
    index = None if detail.index is None else first_index + detail.index
    return kind(detail.message.replace(f"[{detail.index}]", f"[{index}]", 1), status, detail.code, index)
