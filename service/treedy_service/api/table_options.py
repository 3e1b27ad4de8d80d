"""A table's options: from the query string to the library's keywords, and to the schema."""

import io
from typing import Any, get_args, get_origin

from fastapi import Request
from pydantic import BaseModel, ValidationError

import treedy
from treedy_service.api.error_handling import from_validation
from treedy_service.bodies.tables import SYNONYMS
from treedy_service.errors import ApiError, shown


def keyword_of(parameter: str) -> str:
    return SYNONYMS.get(parameter, parameter.replace("-", "_"))


def options_of(request: Request, model: type[BaseModel], passed_over: str | None = None) -> dict[str, Any]:
    """The options that the request gives, checked, as keywords for the library."""
    given: dict[str, Any] = {}
    for parameter, value in request.query_params.multi_items():
        keyword = keyword_of(parameter)
        if _is_repeatable(model, keyword):
            given.setdefault(keyword, []).append(value)
        elif parameter != passed_over and given.setdefault(keyword, value) != value:
            raise ApiError("invalid_request", f"the parameter {shown(parameter)} is given twice")
    try:
        options = model.model_validate(given).model_dump(exclude_none=True)
    except ValidationError as error:
        raise from_validation(error.errors(include_url=False), model.model_fields) from None
    if "knowledge" in options:  # The library would take a string for a path.
        options["knowledge"] = named_stream(options["knowledge"].encode(errors="replace"), "the knowledge")
    if "threads" in options:
        options["threads"] = min(options["threads"], treedy.cpu_limit())
    return options


def _is_repeatable(model: type[BaseModel], keyword: str) -> bool:
    field = model.model_fields.get(keyword)
    return field is not None and any(get_origin(kind) is list for kind in get_args(field.annotation))


def named_stream(content: bytes, name: str) -> io.BytesIO:
    stream = io.BytesIO(content)
    stream.name = name
    return stream


def documented_options(model: type[BaseModel]) -> list[dict[str, Any]]:
    """The OpenAPI parameters."""
    return [
        {"name": name, "in": "query", "description": field.get("description", ""), "schema": field["anyOf"][0]}
        for name, field in model.model_json_schema()["properties"].items()
    ]
