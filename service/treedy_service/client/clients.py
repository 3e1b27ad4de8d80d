"""The two clients. They differ only in how they wait."""

import asyncio
import contextlib
import functools
import os
import random
import time
from collections.abc import Callable, Coroutine
from email.utils import parsedate_to_datetime
from typing import Any, Generic, ParamSpec, Self, TypeVar, cast, overload

import httpx

from treedy_service.client import operations
from treedy_service.client.errors import TransportError
from treedy_service.client.operations import Call, Operation

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)
_RETRIED_STATUSES = (429, 502, 503, 504)
_LONGEST_WAIT_SECONDS = 120  # Asked to wait longer, a client gives up instead.


class _Method(Generic[Arguments, Result]):
    """An operation as a method: it returns its result on a `Client`, and an awaitable on an `AsyncClient`."""

    def __init__(self, operation: Callable[Arguments, Operation[Result]]) -> None:
        self._operation, self.__doc__ = operation, operation.__doc__

    @overload
    def __get__(self, client: "Client", owner: type) -> Callable[Arguments, Result]: ...
    @overload
    def __get__(self, client: "AsyncClient", owner: type) -> Callable[Arguments, Coroutine[Any, Any, Result]]: ...
    @overload
    def __get__(self, client: None, owner: type) -> Callable[Arguments, object]: ...
    def __get__(self, client: Any, owner: type) -> Any:
        if client is None:
            return self._operation
        return functools.wraps(self._operation)(lambda *args, **options: client._run(self._operation(*args, **options)))


class _Base(Generic[Http]):
    count = _Method(operations.count)
    sample = _Method(operations.sample)
    marginals = _Method(operations.marginals)
    count_batch = _Method(operations.count_batch)
    sample_batch = _Method(operations.sample_batch)
    score_orders = _Method(operations.score_orders)
    sample_dags = _Method(operations.sample_dags)
    mcmc = _Method(operations.mcmc)
    collections = _Method(operations.collections)
    networks = _Method(operations.networks)
    collection = _Method(operations.collection)
    network = _Method(operations.network)
    put_collection = _Method(operations.put_collection)
    put_network = _Method(operations.put_network)
    delete_collection = _Method(operations.delete_collection)
    delete_network = _Method(operations.delete_network)

    _http_class: type[Http]

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float | None = 180,
        retries: int = 5,
    ) -> None:
        """`api_key` is by default `TREEDY_API_KEY`. A request that meets overload or a broken connection is retried."""
        key = api_key or os.environ.get("TREEDY_API_KEY")
        headers = {b"content-type": b"application/json"} | ({b"authorization": f"Bearer {key}".encode()} if key else {})
        self._retries = retries
        self._http: Http = self._http_class(base_url=url, headers=headers, timeout=timeout)

    def _pause(self, attempt: int, outcome: httpx.Response | httpx.RequestError) -> float | None:
        """The seconds to wait before another attempt, or None if the response stands."""
        backoff = min(0.1 * 2.0 ** min(attempt, 10), 5) * random.uniform(0.5, 1)
        if isinstance(outcome, httpx.Response):
            asked = _retry_after(outcome)
            again = (
                outcome.status_code in _RETRIED_STATUSES and attempt < self._retries and asked <= _LONGEST_WAIT_SECONDS
            )
            return asked + backoff if again else None
        # After a read timeout the work may still be running, and asking again would only add to it.
        if attempt < self._retries and isinstance(
            outcome, httpx.NetworkError | httpx.RemoteProtocolError | httpx.ConnectTimeout
        ):
            return backoff
        raise TransportError(f"no answer from {self._http.base_url}: {outcome or type(outcome).__name__}") from outcome


class Client(_Base[httpx.Client]):
    """A client that blocks. Close it, or use it in a `with`."""

    _http_class = httpx.Client

    def _run(self, operation: Operation[Result]) -> Result:
        try:
            call = next(operation)
            while True:
                call = operation.send(self._send(call))
        except StopIteration as end:
            return cast(Result, end.value)

    def _send(self, call: Call, attempt: int = 0) -> httpx.Response:
        while True:
            try:
                outcome: Any = self._http.request(call.verb, call.path, content=call.content)
            except httpx.RequestError as error:
                outcome = error
            if (pause := self._pause(attempt, outcome)) is None:
                return cast(httpx.Response, outcome)
            time.sleep(pause)
            attempt += 1

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Base[httpx.AsyncClient]):
    """A client for asyncio, with the methods of `Client`. Close it, or use it in an `async with`."""

    _http_class = httpx.AsyncClient

    async def _run(self, operation: Operation[Result]) -> Result:
        try:
            call = next(operation)
            while True:
                call = operation.send(await self._send(call))
        except StopIteration as end:
            return cast(Result, end.value)

    async def _send(self, call: Call, attempt: int = 0) -> httpx.Response:
        while True:
            try:
                outcome: Any = await self._http.request(call.verb, call.path, content=call.content)
            except httpx.RequestError as error:
                outcome = error
            if (pause := self._pause(attempt, outcome)) is None:
                return cast(httpx.Response, outcome)
            await asyncio.sleep(pause)
            attempt += 1

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()


def _retry_after(response: httpx.Response) -> float:
    """The header holds seconds or a date."""
    value = response.headers.get("retry-after", "0")
    with contextlib.suppress(ValueError):
        return max(0.0, float(value))
    with contextlib.suppress(ValueError):
        return max(0.0, parsedate_to_datetime(value).timestamp() - time.time())
    return 0.0
