"""The two clients. They differ only in how they wait."""

import asyncio
import contextlib
import functools
import inspect
import os
import random
import time
from collections.abc import Callable, Coroutine
from email.utils import parsedate_to_datetime
from typing import Any, Generic, ParamSpec, Self, TypeVar, cast, overload

import httpx

from treedy_service.client import arrays, events, queries, resources, runs
from treedy_service.client.errors import TransportError
from treedy_service.client.exchange import AFTER_LOST_ANSWER, Call, Operation

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Http = TypeVar("Http", httpx.Client, httpx.AsyncClient)
Outcome = httpx.Response | httpx.RequestError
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
    count = _Method(queries.count)
    sample = _Method(queries.sample)
    marginals = _Method(queries.marginals)
    heaviest = _Method(queries.heaviest)
    count_batch = _Method(queries.count_batch)
    sample_batch = _Method(queries.sample_batch)
    score_orders = _Method(queries.score_orders)
    sample_dags = _Method(queries.sample_dags)
    count_many = _Method(arrays.count_many)
    sample_many = _Method(arrays.sample_many)
    score_many = _Method(arrays.score_many)
    learn = _Method(runs.learn)
    describe_table = _Method(runs.describe_table)
    posterior = _Method(runs.posterior)
    mcmc = _Method(runs.mcmc)
    collections = _Method(resources.collections)
    networks = _Method(resources.networks)
    collection = _Method(resources.collection)
    network = _Method(resources.network)
    put_collection = _Method(resources.put_collection)
    put_network = _Method(resources.put_network)
    delete_collection = _Method(resources.delete_collection)
    delete_network = _Method(resources.delete_network)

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

    def _request(self, call: Call) -> httpx.Request:
        headers = {**call.headers, "accept": events.MEDIA_TYPE} if call.progress else call.headers
        return self._http.build_request(call.verb, call.path, content=call.content, headers=headers)

    def _pause(self, attempt: int, outcome: Outcome) -> float | None:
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

    def _send(self, call: Call) -> httpx.Response:
        earlier: list[Outcome] = []
        while True:
            try:
                outcome: Outcome = self._attempt(call)
            except httpx.RequestError as error:
                outcome = error
            if (pause := self._pause(len(earlier), outcome)) is None:
                return _final(outcome, earlier)
            time.sleep(pause)
            earlier.append(outcome)

    def _attempt(self, call: Call) -> httpx.Response:
        with contextlib.closing(self._http.send(self._request(call), stream=True)) as response:
            if not (call.progress and events.is_event_stream(response)):
                response.read()
                return response
            reader = events.EventReader()
            for chunk in response.iter_bytes():
                for report in reader.feed(chunk):
                    call.progress(*report)
            return reader.outcome()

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

    async def _send(self, call: Call) -> httpx.Response:
        earlier: list[Outcome] = []
        while True:
            try:
                outcome: Outcome = await self._attempt(call)
            except httpx.RequestError as error:
                outcome = error
            if (pause := self._pause(len(earlier), outcome)) is None:
                return _final(outcome, earlier)
            await asyncio.sleep(pause)
            earlier.append(outcome)

    async def _attempt(self, call: Call) -> httpx.Response:
        async with contextlib.aclosing(await self._http.send(self._request(call), stream=True)) as response:
            if not (call.progress and events.is_event_stream(response)):
                await response.aread()
                return response
            reader = events.EventReader()
            async for chunk in response.aiter_bytes():
                for report in reader.feed(chunk):
                    if inspect.isawaitable(reported := call.progress(*report)):
                        await reported
            return reader.outcome()

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()


def _final(outcome: Outcome, earlier: list[Outcome]) -> httpx.Response:
    response = cast(httpx.Response, outcome)
    response.extensions[AFTER_LOST_ANSWER] = any(map(_may_have_taken_effect, earlier))
    return response


def _may_have_taken_effect(outcome: Outcome) -> bool:
    if isinstance(outcome, httpx.Response):
        return outcome.status_code in (502, 504)  # A proxy lost the answer.
    return not isinstance(outcome, httpx.ConnectError | httpx.ConnectTimeout)


def _retry_after(response: httpx.Response) -> float:
    """The header holds seconds or a date."""
    value = response.headers.get("retry-after", "0")
    with contextlib.suppress(ValueError):
        return max(0.0, float(value))
    with contextlib.suppress(ValueError):
        return max(0.0, parsedate_to_datetime(value).timestamp() - time.time())
    return 0.0
