"""One process of a load test: a thread for each connection, since httpx's pool slows down when it holds many."""

import json
import os
import random
import ssl
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import httpx
from pydantic_core import from_json

from treedy_service.client.errors import error_of
from treedy_service.client.operations import path_of

_POOL_ELEMENTS = 400_000  # Queries are written ahead of the clock, up to about this many elements in all.
_GRACE_SECONDS = 10  # For the requests that are out when the time is up.


class Plan(NamedTuple):
    url: str
    collection: str
    elements: list[str]
    action: str
    batch: int
    options: dict[str, Any]
    seconds: float
    requests: int  # The most on one connection.


@dataclass
class Tally:
    latencies: list[float] = field(default_factory=list)  # Of the requests that succeeded.
    errors: Counter[str] = field(default_factory=Counter)
    visited: int = 0
    seconds: float = 0.0
    cpu_seconds: float = 0.0


def is_url(text: str) -> bool:
    try:
        return httpx.URL(text).scheme in ("http", "https") and bool(httpx.URL(text).host)
    except httpx.InvalidURL:
        return False


def run(plan: Plan, connections: int) -> Tally:
    shared = plan.options | ({"collection": plan.collection} if plan.batch > 1 else {})
    sizes = (random.randint(0, len(plan.elements)) for _ in range(_POOL_ELEMENTS // (len(plan.elements) + 20) + 1))
    queries = [json.dumps({"query": random.sample(plan.elements, size), **shared}).encode() for size in sizes]
    trust, total = httpx.create_ssl_context(), Tally()
    start, cpu_start = time.perf_counter(), time.process_time()
    with ThreadPoolExecutor(connections) as pool:
        for tally in pool.map(partial(_connection, plan, queries, trust), [start + plan.seconds] * connections):
            total.latencies += tally.latencies
            total.errors += tally.errors
            total.visited += tally.visited
    total.seconds, total.cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
    return total


def _connection(plan: Plan, queries: list[bytes], trust: ssl.SSLContext, deadline: float) -> Tally:
    tally, key = Tally(), os.environ.get("TREEDY_API_KEY")
    headers = {b"content-type": b"application/json"} | ({b"authorization": f"Bearer {key}".encode()} if key else {})
    path = f"v1/{plan.action}" if plan.batch > 1 else path_of("collections", plan.collection, f"/{plan.action}")
    with httpx.Client(base_url=plan.url, headers=headers, verify=trust) as client:
        for _ in range(plan.requests):
            body, start = b",".join(random.choices(queries, k=plan.batch)), time.perf_counter()
            if start >= deadline:
                break
            try:
                content = b'{"queries":[%b]}' % body if plan.batch > 1 else body
                response = client.post(path, content=content, timeout=deadline - start + _GRACE_SECONDS)
            except httpx.RequestError as error:
                tally.errors[type(error).__name__] += 1
                time.sleep(0.05)
                continue
            if response.is_success:
                tally.latencies.append(time.perf_counter() - start)
                answer = from_json(response.content)
                tally.visited += sum(result["visited"] for result in answer.get("results", [answer]))
            else:
                tally.errors[error_of(response).code] += 1
    return tally
