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
  local file = io.open("BODIES", "rb")
  while file:read(0) do
    local body = file:read(tonumber(file:read("*l")))
    requests[#requests + 1] = wrk.format("POST", nil, {["Content-Type"] = "application/json"}, body)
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

    def wait_until_idle(self) -> None:
        """Once ready, a server goes on to load or compile the rest of its kernels."""
        process, deadline = psutil.Process(self.pid), time.monotonic() + 120
        while process.cpu_percent(0.3) > 20 and time.monotonic() < deadline:
            pass

    def forget_peak(self) -> int:
        """Returns the resident bytes, from which `peak_bytes` then starts."""
        Path(f"/proc/{self.pid}/clear_refs").write_text("5")
        return self.peak_bytes()

    def peak_bytes(self) -> int:
        return 1024 * int(Path(f"/proc/{self.pid}/status").read_text().split("VmHWM:")[1].split()[0])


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


class Load(NamedTuple):
    answered_a_second: float
    refused_a_second: float


def load(url: str, bodies: Sequence[bytes], seconds: int, scratch: Path, connections: int = 32) -> Load:
    """With wrk, going through the bodies in turn."""
    (scratch / "bodies").write_bytes(b"".join(b"%d\n%b" % (len(body), body) for body in bodies))
    (script := scratch / "wrk.lua").write_text(_SCRIPT.replace("BODIES", str(scratch / "bodies")))
    command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "10s", "-s", str(script), url]
    report = subprocess.check_output(command, text=True)
    if "Socket errors" in report:
        raise RuntimeError(f"some connections failed:\n{report}")
    rate, total = (
        float(re.findall(pattern, report)[0]) for pattern in (r"Requests/sec:\s*(\S+)", r"(\d+) requests in")
    )
    refused = rate * sum(map(int, re.findall(r"responses: (\d+)", report))) / max(total, 1)
    return Load(rate - refused, refused)


def requests_a_second(url: str, bodies: Sequence[bytes], seconds: int, scratch: Path) -> float:
    """On 32 connections. Every request must succeed."""
    answered, refused = load(url, bodies, seconds, scratch)
    if refused:
        raise RuntimeError(f"{url} refused {refused:.1f} requests a second")
    return answered
