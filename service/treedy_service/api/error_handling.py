"""Turning what the library, pydantic and the router raise into the service's one kind of error."""

from collections.abc import Iterable
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

import treedy
from treedy_service.bodies.responses import ErrorBody
from treedy_service.errors import STATUSES, ApiError, nearest, shown
from treedy_service.settings import option_of

_UNION_BRANCHES = ("names", "mixed", "str", "int", "constrained-int")  # Steps in a location that are no fields.
_LIBRARY_CODES = {  # The first that fits.
    treedy.MemoryLimitError: "memory_budget",
    treedy.LimitError: "limit_exceeded",
    treedy.UnknownElementError: "unknown_element",
    treedy.ZeroWeightError: "zero_weight",
    treedy.InvalidFileError: "invalid_file",
    treedy.TreedyError: "invalid_request",
}


def from_library(error: treedy.TreedyError, items: str = "queries") -> ApiError:
    code = next(code for kind, code in _LIBRARY_CODES.items() if isinstance(error, kind))
    setting = "max_visited" if isinstance(error, treedy.WorkLimitError) else code if code == "memory_budget" else None
    place = "" if error.index is None else f"{items}[{error.index}]: "
    converted = ApiError(code, f"{place}{error}{f' ({option_of(setting)})' if setting else ''}")
    converted.index = error.index
    return converted


def from_validation(problems: Iterable[Any], fields: Iterable[str] = ()) -> ApiError:
    """The first of pydantic's findings, with a misspelt field before the missing one that it causes."""
    problem = min(problems, key=lambda found: (found["type"] != "extra_forbidden", "names" in found["loc"]))
    steps = [step for step in problem["loc"] if problem["type"] == "extra_forbidden" or step not in _UNION_BRANCHES]
    field = (
        "".join(f"[{step}]" if isinstance(step, int) else f".{step[:80]}" for step in steps).lstrip(".") or "the body"
    )
    expected, value = problem["msg"].removeprefix("Input "), problem["input"]
    match problem["type"]:
        case "json_invalid":
            return ApiError("invalid_request", f"the body is not valid JSON: {problem['ctx']['error']}", status=400)
        case "extra_forbidden":
            message = f"unknown field {field}{nearest(steps[-1], set(fields) - {steps[-1]})}"
        case "missing":
            message = f"the field {field} is missing"
        case "string_type" if len(steps) < len(problem["loc"]):
            message = f"{field} should be a string or an integer, not {shown(value)}"
        case "literal_error" if isinstance(value, str):
            message = f"{field} {expected}, not {shown(value)}{nearest(value, expected.split(chr(39))[1::2])}"
        case _:
            message = f"{field} {expected}, not {shown(value)}"
    error = ApiError("invalid_request", message)
    error.index = steps[1] if steps[0:1] in (["queries"], ["orders"]) and len(steps) > 1 else None
    return error


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI entries for some error statuses, and for those that any data route may give."""
    return {
        status: {
            "model": ErrorBody,
            "description": ", ".join(f"`{code}`" for code in STATUSES if STATUSES[code] == status) or "Broken JSON",
        }
        for status in sorted({401, 503, *statuses})
    }


async def _handle(request: Request, error: Exception) -> Response:
    match error:
        case ApiError():
            return error.response()
        case treedy.TreedyError():
            return from_library(error).response()
        case RequestValidationError():
            return from_validation(error.errors()).response()
        case HTTPException():
            code = {404: "not_found", 405: "method_not_allowed"}.get(error.status_code, "invalid_request")
            message = (
                f"{HTTPStatus(error.status_code).phrase}: {request.method} {shown(request.scope['path'])}; see /docs"
            )
            return ApiError(code, message, status=error.status_code).response(dict(error.headers or {}))
        case ClientDisconnect():
            return ApiError("invalid_request", "the client went away", status=400).response()
        case MemoryError():
            return ApiError("memory_budget", "the machine ran out of memory").response()
    return ApiError("internal_error", "the service failed; its log has the cause", status=500).response()


def install_handlers(app: FastAPI) -> None:
    expected = (ApiError, treedy.TreedyError, RequestValidationError, HTTPException, ClientDisconnect, MemoryError)
    for kind in (*expected, Exception):
        app.add_exception_handler(kind, _handle)
