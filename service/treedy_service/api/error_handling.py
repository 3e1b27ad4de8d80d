"""Turning what the library, pydantic and the router raise into the service's one kind of error."""

import contextlib
import logging
from collections.abc import Iterable, Iterator
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Route
from starlette.types import Scope

import treedy
from treedy_service.bodies.responses import ErrorBody
from treedy_service.errors import STATUSES, ApiError, nearest, shown
from treedy_service.settings import option_of

log = logging.getLogger("treedy")
QUERY_STATUSES = (400, 404, 412, 413, 415, 422, 507)
_UNION_BRANCHES = ("names", "mixed", "str", "int", "constrained-int")  # Steps in a location that are no fields.
_METHODS = ("GET", "HEAD", "POST", "PUT", "DELETE")
_INTERNAL = ApiError("internal_error", "the service failed; its log has the cause", status=500)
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


@contextlib.contextmanager
def blaming_orders() -> Iterator[None]:
    """In this block, the index of a library's error is that of an order."""
    try:
        yield
    except treedy.InvalidInputError as error:
        raise error if error.index is None else from_library(error, "orders") from None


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
            "description": ", ".join(f"`{code}`" for code in STATUSES if STATUSES[code] == status) or "A broken body",
        }
        for status in sorted({401, 408, 431, 503, *statuses})
    }


def as_api_error(error: Exception, scope: Scope) -> ApiError:
    """What the client is told. An error that is our own fault goes to the log."""
    match error:
        case ApiError():
            return error
        case treedy.TreedyError():
            return from_library(error)
        case RequestValidationError():
            return from_validation(error.errors())
        case HTTPException():
            return _from_router(error.status_code, scope)
        case ClientDisconnect():
            return ApiError("invalid_request", "the client went away", status=400)
        case MemoryError():
            return ApiError("memory_budget", "the machine ran out of memory")
        case RuntimeError(args=("can't start new thread",)):
            return ApiError("memory_budget", "the machine has no room for another thread")
    log.error("%s %s failed", scope["method"], shown(scope["path"]), exc_info=error)
    return _INTERNAL


def _from_router(status: int, scope: Scope) -> ApiError:
    code = {404: "not_found", 405: "method_not_allowed"}.get(status, "invalid_request")
    message = f"{HTTPStatus(status).phrase}: {scope['method']} {shown(scope['path'])}; see /docs"
    error = ApiError(code, message, status=status)
    if status == 405:
        error.headers = {"Allow": ", ".join(_allowed_methods(scope))}
    return error


def _allowed_methods(scope: Scope) -> list[str]:
    """The router would name only those of the first route that has this path."""
    routes = scope["app"].routes if "app" in scope else [scope["route"]]  # Without an app, the gate found the route.
    fitting = [route for route in routes if isinstance(route, Route) and route.path_regex.match(scope["path"])]
    methods = {method for route in fitting for method in route.methods or ()} or {"GET"}  # Static files have no Route.
    return [method for method in _METHODS if (method if method != "HEAD" else "GET") in methods]


def install_handlers(app: FastAPI) -> None:
    async def expected(request: Request, error: Exception) -> Response:
        return as_api_error(error, request.scope).response()

    async def unexpected(request: Request, error: Exception) -> Response:
        return _INTERNAL.response()  # Starlette then raises the error again, and the server logs it.

    refusals = ApiError, treedy.TreedyError, RequestValidationError, HTTPException, ClientDisconnect
    for kind in (*refusals, MemoryError, RuntimeError):
        app.add_exception_handler(kind, expected)
    app.add_exception_handler(Exception, unexpected)
