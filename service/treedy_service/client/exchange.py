"""What operations are made of. An operation is a generator that yields its requests and is sent their responses."""

import os
from collections.abc import Callable, Generator, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote, urlencode

import httpx
from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from treedy_service.bodies import responses
from treedy_service.client.errors import ApiError, error_of

Result = TypeVar("Result")
Model = TypeVar("Model", bound=BaseModel)
Upload = bytes | str | os.PathLike[str]
Progress = Callable[[str, int, int | None], object]  # Called with the stage, the amount done, and the total if known.
AFTER_LOST_ANSWER = "treedy.after_lost_answer"  # In a response's extensions: an earlier attempt may have taken effect.


class Call(NamedTuple):
    verb: str
    path: str
    content: bytes | None = None
    headers: Mapping[str, str] = {}
    progress: Progress | None = None  # With one, the answer is asked for as events.


Operation = Generator[Call, httpx.Response, Result]


def path_of(kind: str, name: str, action: str = "") -> str:
    return f"v1/{kind}/{quote(name, safe=':').replace('.', '%2E')}{action}"


def conditions(if_match: str | None, if_none_match: str | None = None) -> dict[str, str]:
    headers = {"if-match": if_match, "if-none-match": if_none_match}
    return {name: tags for name, tags in headers.items() if tags is not None}


def json_of(fields: Mapping[str, Any]) -> bytes:
    given = {name: value for name, value in fields.items() if value is not None}
    return to_json(given, fallback=lambda value: value.tolist() if hasattr(value, "tolist") else list(value))


def content_of(upload: Upload) -> bytes:
    if isinstance(upload, os.PathLike):
        return Path(upload).read_bytes()
    return upload.encode() if isinstance(upload, str) else upload


def table_call(verb: str, path: str, table: Upload, options: Mapping[str, Any]) -> Call:
    if isinstance(table, str) and not {"\n", "\r"} & set(table):  # No table has only one line.
        table = Path(table)
    if isinstance(table, os.PathLike):
        options = {"title": Path(table).name[-240:], **options}
    pairs = [(name, text) for name, value in options.items() if value is not None for text in _texts(name, value)]
    query = urlencode(pairs, errors="replace")
    return Call(verb, f"{path}?{query}", content_of(table), {"content-type": "application/octet-stream"})


def _texts(name: str, value: Any) -> list[str]:
    """An option's values, as a query string has them."""
    if isinstance(value, os.PathLike):
        return [Path(value).read_text("utf-8-sig")]
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [str(value).lower() if isinstance(value, bool) else str(value)]
    joint = "," if name.startswith("tier") else "->"
    return [joint.join(map(str, one)) if isinstance(one, list | tuple | set) else str(one) for one in value]


def ask(model: type[Model], call: Call, first_index: int = 0) -> Operation[Model]:
    return parsed(model, (yield call), first_index)


def post(
    model: type[Model], path: str, if_match: str | None, progress: Progress | None = None, **fields: Any
) -> Operation[Model]:
    return ask(model, Call("POST", path, json_of(fields), conditions(if_match), progress))


def parsed(model: type[Model], response: httpx.Response, first_index: int = 0) -> Model:
    if not response.is_success:
        raise error_of(response, first_index)
    try:
        found = model.model_validate_json(response.content)
    except ValidationError:
        raise foreign_answer(response) from None
    if isinstance(found, responses.CollectionInfo | responses.NetworkInfo):
        found.etag = response.headers.get("etag")
    return found


def foreign_answer(response: httpx.Response) -> ApiError:
    return ApiError("the answer is not Treedy's; is the URL right?", response.status_code, "http_error")


def check_batch_size(size: int) -> None:
    if size < 1:
        raise ValueError(f"batch_size must be at least 1, not {size}")
