"""The yardstick for HTTP: an ordinary FastAPI route that does nothing."""

from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class Request(BaseModel):
    query: list[str]
    tolerance: float = 0.01


class Answer(BaseModel):
    count: float = 1.0
    log_count: float = 0.0
    log_upper_bound: float = 0.0
    visited: int = 0
    method: str = "auto"
    tolerance: float = 0.01


@app.post("/v1/collections/{name}/count")
async def count(name: str, body: Request) -> Answer:
    return Answer()


@app.get("/readyz")
async def ready() -> None:
    pass
