"""Limits, overload, the API key and shutting down. Runs that never end stand in for timing."""

import asyncio
import contextlib
import gzip
import json
import select
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import numpy as np
import pytest

from tests.servers import Server, error_of, eventually
from treedy_service.bodies.arrays import to_npy
from treedy_service.errors import ApiError
from treedy_service.work.queues import Deadline, WorkQueue

ENDLESS = {"steps": 10**12, "chains": 1}
HEAVY = {"collection": "flat", "query": [*range(60)], "tolerance": 0, "method": "treedy"}
PAPER = {"collection": "paper", "query": []}


@pytest.fixture(scope="module")
def small():
    options = "--max-body-bytes 2kB --max-batch 3 --max-samples 50 --max-mcmc-seconds 0.2 --memory-budget 20MB"
    with Server(*options.split(), TREEDY_MAX_VISITED="300000", TREEDY_MAX_MCMC_STEPS=str(10**13)) as server:
        yield server


@contextlib.contextmanager
def hanging(server, path, body, length=None):
    """A request whose client stays until the block ends."""
    text = json.dumps(body).encode()
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        connection.sendall(
            f"POST {path} HTTP/1.1\r\nHost: x\r\nContent-Length: {length or len(text)}\r\n\r\n".encode() + text
        )
        yield connection


@pytest.mark.parametrize(
    ("path", "body", "status", "code", "option"),
    [
        ("/v1/count", {"queries": [PAPER] * 100}, 413, "body_too_large", "--max-body-bytes"),
        ("/v1/count", {"queries": [PAPER] * 4}, 422, "limit_exceeded", "--max-batch"),
        ("/v1/networks/asia/score", {"orders": [[]] * 4}, 422, "limit_exceeded", "--max-batch"),
        ("/v1/sample", {"queries": [PAPER | {"size": 30}] * 2}, 422, "limit_exceeded", "--max-samples"),
        ("/v1/collections/paper/sample", {"query": [], "size": 10**40}, 422, "limit_exceeded", "--max-samples"),
        ("/v1/networks/asia/dags", {"order": [], "size": 7}, 422, "limit_exceeded", "--max-samples"),
        ("/v1/collections/flat/count", {"query": [*range(60)], "tolerance": 0}, 422, "limit_exceeded", "--max-visited"),
        ("/v1/networks/asia/mcmc", {"steps": 10**40}, 422, "limit_exceeded", "--max-mcmc-steps"),
        ("/v1/networks/asia/mcmc", ENDLESS, 422, "limit_exceeded", "--max-mcmc-seconds"),
        ("/v1/networks/asia/posterior", {"steps": 10**40}, 422, "limit_exceeded", "--max-mcmc-steps"),
        ("/v1/networks/asia/posterior", ENDLESS, 422, "limit_exceeded", "--max-mcmc-seconds"),
        ("/v1/networks/asia/posterior", {"dags": 7}, 422, "limit_exceeded", "--max-samples"),
        ("/v1/collections/paper/heaviest", {"query": [], "size": 51}, 422, "limit_exceeded", "--max-samples"),
        ("/v1/collections/flat/count", {"query": [], "method": "treedy"}, 507, "memory_budget", "--memory-budget"),
    ],
)
def test_a_limit_is_named(small, path, body, status, code, option):
    assert option in error_of(small.post(path, **body), status, code)
    assert small.ask("/v1/count", queries=[PAPER], method="treedy")["results"][0]["count"] == 80


def test_a_body_is_refused_before_it_has_all_come(small):
    error_of(small.http.post("/v1/count", content=(b" " * 1000 for _ in range(5))), 413, "body_too_large")
    with hanging(small, "/v1/count", {}, length=10**12) as connection:
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_limits_hold_for_arrays_and_packed_bodies(small):
    def post(path, array):
        return small.http.post(path, content=to_npy(array))

    masks = np.full(4, 2**60 - 1, np.uint64)
    assert "--max-batch" in error_of(post("/v1/collections/flat/count_many", masks), 422, "limit_exceeded")
    assert "--max-batch" in error_of(post("/v1/networks/asia/score_many", np.zeros((4, 8), int)), 422, "limit_exceeded")
    exact = post("/v1/collections/flat/sample_many?tolerance=0", masks[:1])
    assert "--max-visited" in error_of(exact, 422, "limit_exceeded")
    error_of(post("/v1/collections/flat/count_many", masks.repeat(100)), 413, "body_too_large")
    packed = small.http.post("/v1/count", content=gzip.compress(b" " * 10**6), headers={"content-encoding": "gzip"})
    assert "unpacks" in error_of(packed, 413, "body_too_large")


@pytest.fixture(scope="module")
def narrow():
    """One thread and no queue. Its limits are so wide that work which is not stopped outlasts any test."""
    options = f"--threads 1 --queue-size 0 --max-mcmc-steps {10**13} --max-mcmc-seconds 1000 --max-visited {10**13}"
    with Server(*options.split(), "--preload", "treedy") as server:
        yield server


@contextlib.contextmanager
def occupying(server, path, body, probe):
    """Hold the one thread, as the probe's 503 shows. The work must stop once its client has gone."""
    content = body if isinstance(body, bytes) else json.dumps(body).encode()
    request = f"POST {path} HTTP/1.1\r\nContent-Length: {len(content)}\r\n\r\n".encode() + content
    with contextlib.ExitStack() as stack:

        def is_held():
            connection = stack.enter_context(server.connect(request))  # The probe may have kept the last one out.
            return not select.select([connection], [], [], 0.2)[0] and probe().status_code == 503

        eventually(is_held)
        yield
    assert eventually(lambda: probe().is_success, 30)


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/v1/networks/asia/mcmc", ENDLESS),
        ("/v1/networks/asia/posterior", ENDLESS),
        (f"/v1/learn?steps={10**12}&chains=1", b"a,b\nx,y\nx,x\ny,y\n"),
    ],
)
def test_a_full_queue_refuses_and_a_run_stops_when_its_client_goes(narrow, path, body):
    with occupying(narrow, path, body, probe := partial(narrow.post, "/v1/networks/asia/mcmc", steps=10)):
        error_of(refusal := probe(), 503, "overloaded")
        assert refusal.headers["retry-after"] == "1"
        error_of(narrow.http.post("/v1/learn", content=b"\0"), 503, "overloaded")
        assert narrow.ask("/v1/collections/flat/count", query=[*range(60)], tolerance=0)["visited"] > 500_000


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/v1/count", {"queries": [HEAVY] * 5000}),
        ("/v1/sample", {"queries": [HEAVY] * 5000}),
        ("/v1/collections/flat/count_many?tolerance=0&method=treedy", to_npy(np.full(10_000, 2**60 - 1, np.uint64))),
    ],
    ids=["count", "sample", "count_many"],
)
def test_heavy_queries_fill_their_queue_and_stop_when_their_client_goes(narrow, path, body):
    with occupying(narrow, path, body, partial(narrow.post, "/v1/count", queries=[HEAVY])):
        assert narrow.ask("/v1/count", queries=[PAPER] * 1000)["results"][0]["count"] == 80
        assert narrow.get("/healthz").is_success
        for unparsed in (b"{" * 10_000, b"?" * 2_000_000):  # Had they been parsed, they would get 400.
            error_of(narrow.http.post("/v1/count", content=unparsed), 503, "overloaded")


def test_waiting_for_a_thread_has_a_deadline():
    async def scenario():
        queue, release, started = WorkQueue("tests", 1, 2, longest_wait=0.05), threading.Event(), []
        client = asyncio.Event().wait  # It never goes.
        first, second, third = (queue.submit(work) for work in (lambda _: release.wait(60), *[started.append] * 2))
        with pytest.raises(ApiError, match="--queue-timeout"):
            await second.result(client)
        with pytest.raises(ApiError, match="too late"):  # A run's time passes in the queue too.
            await third.result(client, Deadline(asyncio.get_running_loop().time(), ApiError("overloaded", "too late")))
        assert queue.taken == 1
        release.set()
        assert await first.result(client)
        queue.pool.shutdown()
        assert (queue.taken, started) == (0, [])

    asyncio.run(scenario())


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_finishes_what_is_in_flight(workers):
    with (
        Server("--workers", workers) as server,
        hanging(server, "/v1/networks/asia/mcmc", {"steps": 1_500_000}) as client,
    ):
        eventually(lambda: server.ask("/v1/count", queries=[PAPER]))
        server.process.send_signal(signal.SIGTERM)
        with client.makefile("rb") as answer:
            assert json.loads(answer.read().partition(b"\r\n\r\n")[2])["steps"] == 1_500_000
        assert server.process.wait(60) == 0


def test_the_key_guards_data_and_metrics():
    with Server(TREEDY_API_KEY="sésame") as server:
        for path in ("/v1/collections", "/v1/networks/asia", "/v1/problems", "/metrics", "/%761/collections"):
            for header in (b"", b"Bearer wrong", b"Bearer \xff", "Basic sésame".encode()):
                error_of(server.get(path, headers={"authorization": header}), 401, "unauthorized")
            assert server.get(path, headers={"authorization": "bearer sésame".encode()}).is_success
        for path in ("/v1/count", "/v1/learn", "/v1/tables/describe", "/v1/networks/asia/count_many"):
            error_of(server.post(path), 401, "unauthorized")
        with httpx.Client(base_url=server.url) as kept_alive:
            for key, status in (("sésame", 200), ("wrong", 401)):
                headers = {b"authorization": f"Bearer {key}".encode()}
                assert kept_alive.post("/v1/count", json={"queries": []}, headers=headers).status_code == status
        assert all(server.get(path).is_success for path in ("/healthz", "/readyz", "/", "/docs", "/openapi.json"))


def test_health_comes_before_readiness(tmp_path):
    with Server(wait=False, TREEDY_CACHE_DIR=str(tmp_path)) as server:  # With no cache, it compiles for a long while.
        error_of(server.get("/readyz"), 503, "not_ready")
        error_of(server.get("/v1/collections"), 503, "not_ready")
        server.process.terminate()
        assert server.process.wait(60) == 0


def test_metrics_add_up_over_workers():
    with Server("--workers", 2) as server, ThreadPoolExecutor(8) as pool:
        eventually(lambda: server.get("/healthz").is_success)
        list(pool.map(lambda _: server.ask("/v1/collections/paper/count", query=[]), range(200)))
        for number in range(20):
            server.get(f"/v1/collections/unique{number}")
            server.get(f"/unique{number}")
        figures = eventually(lambda: (text := server.get("/metrics").text) and 'status="200"} 200.0' in text and text)
        assert 'treedy_requests_total{method="POST",route="/v1/collections/{name}/count",status="200"} 200.0' in figures
        assert "treedy_visited_sets_total 2200.0" in figures
        assert "treedy_collections 10.0" in figures
        assert "treedy_resident_memory_bytes " in figures
        assert "unique" not in figures
