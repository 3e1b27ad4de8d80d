"""Describing a table, and learning from one. Nothing is stored."""

from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel
from pydantic_core import to_json

import treedy
from treedy_service.api.calls import state_of
from treedy_service.api.error_handling import documented
from treedy_service.api.events import documented_events, run_response
from treedy_service.api.limits import check_samples, check_steps, checked_dags
from treedy_service.api.reading import read_file
from treedy_service.api.routes.runs import posterior_json
from treedy_service.api.table_options import documented_options, named_stream, options_of
from treedy_service.bodies import responses
from treedy_service.bodies.requests import DEFAULT_CHAINS
from treedy_service.bodies.tables import LearningOptions, ReadingOptions
from treedy_service.terminal import Progress

router = APIRouter(tags=["tables"], responses=documented(413, 415, 422, 507))

_EXAMPLE = "rain,wet\nyes,yes\nyes,yes\nyes,no\nno,no\nno,no\nno,no\n"


def _with_table(options: type[BaseModel]) -> dict[str, Any]:
    description = "A table's file: delimited text or ARFF, which may be gzipped, a workbook, or Parquet."
    content = {"text/csv": {"schema": {"type": "string"}, "example": _EXAMPLE}}
    body = {"required": True, "description": description, "content": content}
    return {"requestBody": body, "parameters": documented_options(options)}


@router.post(
    "/v1/learn",
    response_model=responses.PosteriorResult,
    responses=documented_events(),
    openapi_extra=_with_table(LearningOptions),
)
async def learn(request: Request) -> Response:
    """The posterior over DAGs, from a table. Look at `converged`."""
    state, options = state_of(request), options_of(request, LearningOptions)
    title, with_files = options.pop("title", None), options.pop("files", False)
    check_samples(state.settings, "dags", options.get("dags", 0))
    check_steps(state.settings, options.get("steps", 0) * options.get("chains", DEFAULT_CHAINS))
    table = named_stream(await read_file(request, state, state.runs), "the table")

    def work(progress: Progress) -> bytes:
        with treedy.option_style("query"):
            found = treedy.learn(table, name=title, **options, max_memory=state.run_memory(), progress=progress)
            # Only the table tells how many sets a DAG is.
            del found.dags[checked_dags(state.settings, options.get("dags"), len(found.variables)) :]
            return posterior_json(found, with_files, progress)

    return await run_response(request, state.runs.submit(work), state.run_deadline())


@router.post(
    "/v1/tables/describe", response_model=responses.TableDescription, openapi_extra=_with_table(ReadingOptions)
)
async def describe_table(request: Request) -> Response:
    """What is understood of a table: each column's kind and why, and what would keep it from being scored."""
    state, options = state_of(request), options_of(request, ReadingOptions)
    table = named_stream(await read_file(request, state, state.uploads), options.pop("title", "the table"))

    def work(progress: Progress) -> bytes:
        with treedy.option_style("query"):
            described = treedy.describe_table(table, **options, max_memory=state.run_memory(), progress=progress)
        return to_json(described, inf_nan_mode="null")

    answer = await state.uploads.submit(work).result(request.receive, state.run_deadline())
    return Response(answer, media_type="application/json")
