"""The real command, and real servers on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

COMMAND = [sys.executable, "-m", "treedy_service"]


def environment(**more):
    return {
        name: value for name, value in os.environ.items() if not name.startswith("TREEDY_") or "CACHE" in name
    } | more


def run(*arguments, cwd=None, **env):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=cwd, env=environment(**env))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(condition, seconds=60):
    """Wait for a condition. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came to hold"
        time.sleep(0.02)
    return result


def error_of(response, status, code):
    assert (response.status_code, response.json()["error"]["code"]) == (status, code), response.text
    return response.json()["error"]["message"]


def events_of(response):
    """Server-sent events, each as its name and its data."""
    assert response.headers["content-type"].startswith("text/event-stream"), response.read()
    for line in response.iter_lines():
        field, _, value = line.partition(": ")
        if field == "event":
            name = value
        elif field == "data":
            yield name, json.loads(value)


def read_to_end(connection):
    return b"".join(iter(lambda: connection.recv(2**16), b""))


class Server:
    def __init__(self, *arguments, command=COMMAND, wait=True, port=None, **env):
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "serve", "--port", str(self.port), *map(str, arguments)],
                stderr=log,
                cwd=self._folder.name,
                env=environment(TMPDIR=self._folder.name, **env),
                start_new_session=True,
            )
        # A new connection for each request, so that requests reach every worker.
        self.http = httpx.Client(base_url=self.url, timeout=120, limits=httpx.Limits(max_keepalive_connections=0))
        self.get, self.put, self.delete = self.http.get, self.http.put, self.http.delete
        try:
            eventually(lambda: self._answers("/readyz" if wait else "/healthz"), 300)
        except BaseException:
            self.__exit__()
            raise

    def _answers(self, path):
        assert self.process.poll() is None, self.log
        with contextlib.suppress(httpx.TransportError):
            return self.get(path).is_success

    @property
    def log(self):
        return self._log.read_text()

    def post(self, path, **body):
        return self.http.post(path, json=body)

    def ask(self, path, **body):
        response = self.post(path, **body)
        assert response.status_code == 200, response.text
        return response.json()

    def connect(self, sent=b""):
        """A bare connection, on which this much has been sent."""
        connection = socket.create_connection(("127.0.0.1", self.port), timeout=60)
        connection.sendall(sent)
        return connection

    def kill(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.http.close()
        log = self.log
        self._folder.cleanup()
        assert "Traceback" not in log, log
