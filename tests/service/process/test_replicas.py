"""deploy/nginx.conf itself, with only its addresses changed, in front of two real replicas."""

import contextlib
import itertools
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx

from tests.samples import JKL
from tests.servers import Server, error_of, events_of, eventually, free_port, read_to_end


@contextlib.contextmanager
def proxy(nginx, folder, replicas):
    port, site = free_port(), (Path(__file__).parents[3] / "deploy/nginx.conf").read_text()
    site = site.replace("listen 8080", f"listen 127.0.0.1:{port}")
    for number, replica in enumerate(replicas, 1):
        site = site.replace(f"replica{number}:8000", f"127.0.0.1:{replica.port}")
    paths = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "conf").write_text(
        f"daemon off; master_process off; pid pid; events {{}} http {{access_log off; {paths} {site}}}"
    )
    with (
        subprocess.Popen([nginx, "-p", folder, "-c", "conf", "-e", "errors"]) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", transport=httpx.HTTPTransport(retries=6), timeout=60) as http,
    ):
        try:
            yield http
        finally:
            process.terminate()


def test_replicas_share_the_names_and_cover_for_each_other(tool, tmp_path):
    (data := tmp_path / "data").mkdir()
    for number in range(24):
        (data / f"n{number}.jkl").write_text(JKL)
    with Server(data) as first, Server(data) as second, proxy(tool("nginx"), tmp_path, [first, second]) as http:
        for number in range(24):  # Using a method leaves a trace in the memory of the replica that answered.
            http.post(f"/v1/collections/n{number}:A/count", json={"query": [], "method": "treedy"})
            http.post(f"/v1/networks/n{number}/score", json={"orders": [[*"ABC"]], "method": "exact"})
        sizes = [
            [one["memory_bytes"] for one in replica.get("/v1/networks").json()["networks"]]
            for replica in (first, second)
        ]
        cold, hot = min(sizes[0]), max(sizes[0])
        assert set(zip(*sizes, strict=True)) == {(cold, hot), (hot, cold)}

        assert "--max-body-bytes" in error_of(http.post("/v1/count", content=b" " * 9_000_000), 413, "body_too_large")
        with socket.create_connection(("127.0.0.1", http.base_url.port), timeout=60) as connection:
            connection.sendall(b"PUT /v1/networks/n HTTP/1.0\r\nContent-Length: 999999999\r\n\r\n")
            assert b"client_max_body_size" in read_to_end(connection)

        answered = []

        def query(number):
            answered.append(
                http.post(f"/v1/collections/n{number % 24}:A/count", json={"query": []}).json().get("log_count")
            )

        with ThreadPoolExecutor(6) as pool:
            load = pool.map(query, range(2000))
            eventually(lambda: len(answered) > 300)
            first.kill()
            before = len(answered)
            list(load)
        assert before < len(answered) == 2000
        assert {round(value, 9) for value in answered} == {-2}
        second.kill()
        error_of(http.get("/v1/networks"), 503, "not_ready")


def check_events_and_overload(http, ask):
    path, endless = "/v1/networks/n0/mcmc", {"steps": 10**12, "chains": 1}
    with http.stream("POST", path, json=endless, headers={"accept": "text/event-stream"}) as run:
        events = events_of(run)
        first, second = itertools.islice(events, 2)
        assert (first[0], second[0]) == ("progress", "progress")
        assert run.num_bytes_downloaded < 3000  # They came one by one, and not once a buffer was full.
        for _ in range(5):
            error_of(refusal := http.post(path, json={"steps": 1}), 503, "overloaded")
            assert (refusal.headers["retry-after"], refusal.headers["treedy-error"]) == ("1", "overloaded")
        assert [ask(number) for number in range(20)] == [200] * 20
    assert eventually(lambda: http.post(path, json={"steps": 1}).is_success)


def test_a_rolling_restart_fails_no_query(tool, tmp_path):
    (data := tmp_path / "data").mkdir()
    for number in range(20):
        (data / f"n{number}.jkl").write_text(JKL)
    options = [data, "--threads", 1, "--queue-size", 0, "--max-mcmc-steps", 10**13]
    statuses, is_over = [], threading.Event()

    def ask(number):
        return http.post(f"/v1/collections/n{number % 20}:A/count", json={"query": []}).status_code

    def keep_asking():
        for number in range(20_000):
            statuses.append(ask(number))
            if is_over.wait(0.01):
                return

    with contextlib.ExitStack() as stack:
        replicas = [stack.enter_context(Server(*options)) for _ in range(2)]
        http = stack.enter_context(proxy(tool("nginx"), tmp_path, replicas))
        check_events_and_overload(http, ask)
        load = stack.enter_context(ThreadPoolExecutor(1)).submit(keep_asking)
        stack.callback(is_over.set)
        for replica in replicas:
            replica.process.terminate()
            assert replica.process.wait(60) == 0
            if replica is replicas[0]:  # With no cache it is still starting, however long we ask.
                with Server(*options, port=replica.port, wait=False, TREEDY_CACHE_DIR=str(tmp_path / "none")) as cold:
                    assert [ask(number) for number in range(20)] == [200] * 20
                    error_of(cold.get("/readyz"), 503, "not_ready")
            stack.enter_context(Server(*options, port=replica.port))
        is_over.set()
        load.result()
        assert set(statuses) == {200}
