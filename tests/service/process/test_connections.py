"""Clients that stall, trickle, send too much or never read. The sockets' own timeouts only keep a test from hanging."""

import contextlib
import json
import re
import signal
import socket
import time

import pytest

from tests.servers import Server, error_of, eventually, read_to_end

COLLECTION = b'{"sets": [{"set": ["x"], "weight": 3}]}'
HALF_A_HEAD = b"POST /v1/count HTTP/1.1\r\nContent-Le"
HALF_A_QUERY = b'POST /v1/count HTTP/1.1\r\nContent-Length: 5000000\r\n\r\n{"queries"'
HALF_A_PUT = b'PUT /v1/collections/c HTTP/1.1\r\nContent-Length: 100\r\n\r\n{"sets"'
HALF_A_TABLE = b"POST /v1/learn HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n4\r\na,b\n\r\n"
HALF_A_COUNT = b'POST /v1/collections/c/count HTTP/1.1\r\nContent-Length: 50\r\n\r\n{"query"'
STALLS = [HALF_A_HEAD, HALF_A_QUERY, HALF_A_COUNT, HALF_A_PUT, HALF_A_TABLE]
HEALTH = b"GET /healthz HTTP/1.1\r\n\r\n"


@pytest.fixture(scope="module")
def impatient(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("data")).joinpath("one.json").write_bytes(COLLECTION)
    with Server("--data-dir", folder, "--read-timeout", 1.5) as server:
        yield server


def error_in(answer):
    head, _, body = answer.partition(b"\r\n\r\n")
    return int(head.split()[1]), json.loads(body)["error"]["code"]


def test_silence_in_the_middle_of_a_request_ends_it(impatient):
    answered = b"POST /v1/nothing HTTP/1.1\r\nContent-Length: 100\r\n\r\nhalf"
    with contextlib.ExitStack() as stack:
        *stalled, unused, refused, second, idle = (
            stack.enter_context(impatient.connect(sent))
            for sent in [*STALLS, b"", answered, HEALTH + HALF_A_PUT, HEALTH]
        )
        assert [error_in(read_to_end(connection)) for connection in stalled] == [(408, "request_timeout")] * 5
        assert read_to_end(unused) == b""
        assert error_in(read_to_end(refused)) == (404, "not_found")
        assert b'{"status":"ok"}HTTP/1.1 408' in read_to_end(second)
        idle.sendall(b"GET /healthz HTTP/1.1\r\nConnection: close\r\n\r\n")  # Between requests it may be silent.
        assert read_to_end(idle).count(b"200 OK") == 2


def test_a_slow_but_steady_upload_succeeds(impatient):
    def trickle():
        for start in range(0, len(COLLECTION), 2):
            time.sleep(0.12)
            yield COLLECTION[start : start + 2]

    assert impatient.put("/v1/collections/slow", content=trickle()).status_code == 201


def test_a_client_that_never_reads_is_dropped(impatient):
    body = b'{"query": ["x"], "size": 1000000}'
    request = b"POST /v1/collections/one/sample HTTP/1.1\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body)
    with socket.socket() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        connection.connect(("127.0.0.1", impatient.port))
        connection.sendall(request * 2)

        def is_dropped():
            with contextlib.suppress(ConnectionError):
                return not connection.send(b"\n")
            return True

        assert eventually(is_dropped)


@pytest.mark.parametrize(
    "request_",
    [
        b"GET /healthz HTTP/1.1\r\nCookie: %b\r\n\r\n" % (b"x" * 40_000),
        b"GET /healthz HTTP/1.1\r\nCookie: %b" % (b"x" * 5_000_000),
        b"GET /healthz HTTP/1.1\r\n%b\r\n" % (b"a: b\r\n" * 10_000),
        b"GET /%b HTTP/1.1\r\n\r\n" % (b"x" * 40_000),
        b"POST /v1/count HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nTrailer: %b" % (b"x" * 1_000_000),
    ],
    ids=["one header", "an endless one", "many", "the address", "a trailer"],
)
def test_large_headers_are_refused(impatient, request_):
    with impatient.connect(request_) as connection:
        assert error_in(read_to_end(connection)) == (431, "headers_too_large")


def test_headers_within_the_limit_pass_with_any_body(impatient):
    body = b'{"query": ["x"]' + b" " * 300_000 + b"}"
    response = impatient.http.post("/v1/collections/one/count", content=body, headers={"cookie": "x" * 30_000})
    assert response.json()["count"] == 3


def test_a_refusal_reaches_a_client_that_sends_everything_first(impatient):
    head = b"POST /v1/count HTTP/1.1\r\nConnection: close\r\nContent-Length: 9000000\r\n\r\n"
    with impatient.connect(head + b" " * 9_000_000) as connection:
        assert error_in(read_to_end(connection)) == (413, "body_too_large")


def test_what_is_not_http_gets_the_usual_error(impatient):
    with impatient.connect(b"hello\r\n\r\n") as connection:
        assert error_in(read_to_end(connection)) == (400, "invalid_request")


@pytest.mark.parametrize("address", [b"count", b"count?"], ids=["shortcut", "usual way"])
@pytest.mark.parametrize(
    ("fault", "status"),
    [
        (b"hello\r\n\r\n", b"400"),
        (b"POST /v1/count HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\nhello\r\n", b"400"),
        (b"GET /healthz HTTP/1.1\r\nCookie: %b\r\n\r\n" % (b"x" * 40_000), b"431"),
    ],
    ids=["no HTTP", "a bad chunk", "large headers"],
)
def test_requests_before_a_broken_one_are_answered(impatient, address, fault, status):
    good = b'POST /v1/collections/one/%b HTTP/1.1\r\nContent-Length: 13\r\n\r\n{"query": []}' % address
    for count in (1, 3):
        with impatient.connect(good * count + fault) as connection:
            assert re.findall(rb"HTTP/1.1 (\d+)", read_to_end(connection)) == [b"200"] * count + [status]


@pytest.mark.parametrize(("action", "suffix"), [("marginals", ""), ("heaviest", "?")], ids=["shortcut", "usual way"])
def test_unfinished_requests_are_counted(impatient, action, suffix):
    half = f"POST /v1/collections/one/{action}{suffix} HTTP/1.1\r\nContent-Length: 50\r\n\r\n{{".encode()
    with impatient.connect(half) as stalled, impatient.connect(half), impatient.connect(HALF_A_HEAD) as headless:
        impatient.connect(half).close()
        assert read_to_end(stalled) == read_to_end(headless)
    route = f'method="POST",route="/v1/collections/{{name}}/{action}"'
    lines = f'{route},status="408"}} 2.0', f'{route},status="400"}} 1.0', 'route="other",status="408"'
    assert eventually(lambda: all(line in impatient.get("/metrics").text for line in lines), 20)


def test_a_long_pipeline_is_answered_whole(impatient):
    with impatient.connect(HEALTH * 499 + b"GET /healthz HTTP/1.1\r\nConnection: close\r\n\r\n") as connection:
        assert read_to_end(connection).count(b"200 OK") == 500


def test_stalled_clients_hold_up_neither_others_nor_sigterm(tmp_path):
    with Server("--data-dir", tmp_path, "--read-timeout", 6) as server, contextlib.ExitStack() as stack:
        stalled = [stack.enter_context(server.connect(sent)) for sent in STALLS * 40]
        assert server.put("/v1/collections/c", content=COLLECTION).status_code == 201
        assert server.ask("/v1/collections/c/count", query=["x"])["count"] == 3
        assert server.get("/healthz").is_success
        assert server.delete("/v1/collections/c").status_code == 204
        error_of(server.get("/v1/collections/c"), 404, "unknown_collection")
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(60) == 0
        assert [error_in(read_to_end(connection)) for connection in stalled[1:5]] == [(408, "request_timeout")] * 4
