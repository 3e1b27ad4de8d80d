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
from urllib.parse import urlencode

import httpx
import numpy as np
from pydantic_core import from_json

from treedy_service.bodies.arrays import MEDIA_TYPE, from_npy, to_npy
from treedy_service.client.arrays import to_masks
from treedy_service.client.errors import error_of
from treedy_service.client.exchange import path_of

_POOL_ELEMENTS = 400_000  # Queries are written ahead of the clock, up to about this many elements in all.
_GRACE_SECONDS = 10  # For the requests that are out when the time is up.


class Plan(NamedTuple):
    url: str
    collection: str
    elements: list[str]
    action: str
    batch: int
    is_binary: bool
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


class _JsonLoad:
    media_type = "application/json"

    def __init__(self, plan: Plan, queries: list[list[str]]) -> None:
        shared = plan.options | ({"collection": plan.collection} if plan.batch > 1 else {})
        self._batch, self._queries = plan.batch, [json.dumps({"query": query, **shared}).encode() for query in queries]
        self.path = (
            f"v1/{plan.action}" if plan.batch > 1 else path_of("collections", plan.collection, f"/{plan.action}")
        )

    def body(self) -> bytes:
        listed = b",".join(random.choices(self._queries, k=self._batch))
        return b'{"queries":[%b]}' % listed if self._batch > 1 else listed

    def visited(self, response: httpx.Response) -> int:
        answer = from_json(response.content)
        return sum(result["visited"] for result in answer.get("results", [answer]))


class _ArrayLoad:
    media_type = MEDIA_TYPE

    def __init__(self, plan: Plan, queries: list[list[str]]) -> None:
        self._batch, self._masks, self._random = plan.batch, to_masks(plan.elements, queries), np.random.default_rng()
        self.path = path_of("collections", plan.collection, f"/{plan.action}_many?{urlencode(plan.options)}")

    def body(self) -> bytes:
        return to_npy(self._random.choice(self._masks, self._batch))

    def visited(self, response: httpx.Response) -> int:
        return int(response.headers.get("treedy-visited") or from_npy(response.content)[:, 2].sum())


def run(plan: Plan, connections: int) -> Tally:
    sizes = (random.randint(0, len(plan.elements)) for _ in range(_POOL_ELEMENTS // (len(plan.elements) + 20) + 1))
    load = (_ArrayLoad if plan.is_binary else _JsonLoad)(plan, [random.sample(plan.elements, size) for size in sizes])
    trust, total = httpx.create_ssl_context(), Tally()
    start, cpu_start = time.perf_counter(), time.process_time()
    with ThreadPoolExecutor(connections) as pool:
        for tally in pool.map(partial(_connection, plan, load, trust), [start + plan.seconds] * connections):
            total.latencies += tally.latencies
            total.errors += tally.errors
            total.visited += tally.visited
    total.seconds, total.cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
    return total


def _connection(plan: Plan, load: _JsonLoad | _ArrayLoad, trust: ssl.SSLContext, deadline: float) -> Tally:
    tally, key = Tally(), os.environ.get("TREEDY_API_KEY")
    headers = {b"content-type": load.media_type.encode()}
    headers |= {b"authorization": f"Bearer {key}".encode()} if key else {}
    with httpx.Client(base_url=plan.url, headers=headers, verify=trust) as client:
        for _ in range(plan.requests):
            body, start = load.body(), time.perf_counter()
            if start >= deadline:
                break
            try:
                response = client.post(load.path, content=body, timeout=deadline - start + _GRACE_SECONDS)
            except httpx.RequestError as error:
                tally.errors[type(error).__name__] += 1
                time.sleep(0.05)
                continue
            if response.is_success:
                tally.latencies.append(time.perf_counter() - start)
                tally.visited += load.visited(response)
            else:
                tally.errors[error_of(response).code] += 1
    return tally
