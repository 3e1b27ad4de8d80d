"""Limits, overload, the API key and shutting down. Runs that never end stand in for timing."""

import contextlib
import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.servers import Server, error_of, eventually

ENDLESS = {"steps": 10**12, "chains": 1}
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


def test_a_full_lane_refuses_and_a_run_stops_when_its_client_goes():
    with Server("--threads", 1, "--queue-size", 0, "--max-mcmc-steps", 10**13, "--max-mcmc-seconds", 1000) as server:
        with hanging(server, "/v1/networks/asia/mcmc", ENDLESS):
            server.get("/healthz")
            refusal = server.post("/v1/networks/asia/mcmc", steps=10)
            error_of(refusal, 503, "overloaded")
            assert refusal.headers["retry-after"] == "1"
            assert server.ask("/v1/collections/flat/count", query=[*range(60)], tolerance=0)["visited"] > 500_000
        assert eventually(lambda: server.post("/v1/networks/asia/mcmc", steps=10).is_success)


def test_heavy_queries_fill_their_queue_and_cheap_ones_go_on():
    heavy = [{"collection": "flat", "query": [*range(60)], "tolerance": 0, "method": "treedy"}] * 900
    with Server("--threads", 1, "--queue-size", 0) as server, hanging(server, "/v1/count", {"queries": heavy}):
        eventually(lambda: server.get("/v1/collections/flat").json()["memory_bytes"] > 20e6)
        error_of(server.post("/v1/count", queries=heavy[:1]), 503, "overloaded")
        assert server.ask("/v1/count", queries=[PAPER])["results"][0]["count"] == 80
        assert server.get("/healthz").is_success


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
        error_of(server.post("/v1/count", queries=[]), 401, "unauthorized")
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
