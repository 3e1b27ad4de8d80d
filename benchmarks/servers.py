"""Servers on loopback, and wrk against them."""

import contextlib
import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import httpx
import psutil

COMMAND = [sys.executable, "-m", "treedy_service"]
_SCRIPT = """
local requests, next = {}, 0
function init()
  for line in io.lines("BODIES") do
    requests[#requests + 1] = wrk.format("POST", nil, {["Content-Type"] = "application/json"}, line)
  end
end
function request()
  next = next % #requests + 1
  return requests[next]
end
"""


class Running(NamedTuple):
    url: str
    seconds_to_ready: float
    pid: int

    def memory_bytes(self) -> int:
        """Of all its processes, with shared pages counted once."""
        leader = psutil.Process(self.pid)
        return sum(process.memory_full_info().pss for process in [leader, *leader.children(recursive=True)])


@contextlib.contextmanager
def running(*arguments: object, command: Sequence[str] = (*COMMAND, "serve"), **environment: str) -> Iterator[Running]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120) as http:
        start, line = time.perf_counter(), [*command, "--port", str(port), *map(str, arguments)]
        with subprocess.Popen(line, stderr=subprocess.DEVNULL, env=os.environ | environment) as process:
            try:
                while not _is_ready(http):
                    if process.poll() is not None or time.perf_counter() > start + 300:
                        raise RuntimeError(f"the server did not start: {' '.join(line)}")
                    time.sleep(0.03)
                yield Running(f"http://127.0.0.1:{port}", time.perf_counter() - start, process.pid)
            finally:
                process.terminate()


def _is_ready(http: httpx.Client) -> bool:
    with contextlib.suppress(httpx.TransportError):
        return http.get("/readyz").is_success
    return False


def requests_a_second(url: str, bodies: list[str], seconds: int, scratch: Path) -> float:
    """With wrk, on 32 connections, going through the bodies in turn."""
    (scratch / "bodies").write_text("\n".join(bodies))
    (scratch / "wrk.lua").write_text(_SCRIPT.replace("BODIES", str(scratch / "bodies")))
    command = ["wrk", "-t1", "-c32", f"-d{seconds}s", "--timeout", "10s", "-s", str(scratch / "wrk.lua"), url]
    report = subprocess.check_output(command, text=True)
    if "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(f"some requests failed:\n{report}")
    return float(re.findall(r"Requests/sec:\s*(\S+)", report)[0])
