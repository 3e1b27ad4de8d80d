"""The service: its rate against the stock route, how soon it starts, and how quickly it reads files."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import httpx
import numpy as np
import psutil

import treedy
from benchmarks.queries import Options, Row, random, timed
from benchmarks.servers import requests_a_second, running
from treedy_service.bodies.arrays import from_npy, to_npy

_STOCK = [sys.executable, "-m", "uvicorn", "benchmarks.stock:app", "--no-access-log"]


def measure(options: Options) -> Iterator[Row]:
    table, path = treedy.read_table(options.tables / "alarm-5000.dat"), options.scratch / "alarm.treedy"
    treedy.save(treedy.score_table(table, max_parents=4 if options.quick else 5), path)
    yield from rates(path, 1 if options.quick else 9, options.scratch)
    for workers in (1, 2):
        with running("--workers", workers) as bare, running(path, "--workers", workers) as server:
            time.sleep(2)  # For every worker to have started.
            copies = (server.memory_bytes() - bare.memory_bytes()) / path.stat().st_size
        times = {"examples_seconds": bare.seconds_to_ready, "alarm_seconds": server.seconds_to_ready}
        yield {"what": "start", "workers": workers, "copies_in_memory": copies} | times
    if not options.quick:
        with running(TREEDY_CACHE_DIR=str(options.scratch / "empty")) as server:
            yield {"what": "start with no kernel cache", "seconds": server.seconds_to_ready}
    for columns in (31,) if options.quick else (31, 49):
        path, values = options.scratch / "scores.jkl", random.integers(3, size=(200, columns))
        treedy.save(treedy.score_table(treedy.Table.from_array(values), max_parents=4), path)
        yield {"what": "reading jkl"} | json.loads(subprocess.check_output([sys.executable, "-m", __name__, str(path)]))


class Way(NamedTuple):
    """A way of asking."""

    name: str
    route: str
    bodies: list[bytes]
    queries: int  # In a body.


def ways(network: treedy.Network, count: int = 200_000) -> Iterator[Way]:
    """Fresh queries of 18 names each. Single ones and those for one collection go to the same variable."""
    names, one = np.array(network.variables), "/v1/collections/alarm:VENTLUNG"
    members = np.argsort(random.random((count, len(names))), axis=1)[:, :18]
    masks = (np.uint64(1) << members.astype(np.uint64)).sum(axis=1)
    variables = random.integers(len(names), size=count, dtype=np.uint64)
    queries = names[members[: count // 2]].tolist()
    listed = [
        {"collection": f"alarm:{names[at]}", "query": query} for at, query in zip(variables, queries, strict=False)
    ]
    singles = [json.dumps({"query": query}).encode() for query in queries]
    yield Way("single", f"{one}/count", singles, 1)
    yield Way("single sample", f"{one}/sample", singles, 1)
    batches = [json.dumps({"queries": listed[start : start + 1000]}).encode() for start in range(0, len(listed), 1000)]
    yield Way("batch", "/v1/count", batches, 1000)
    for name, route, rows in (
        ("binary", one, masks),
        ("binary, all variables", "/v1/networks/alarm", np.column_stack([variables, masks])),
    ):
        yield Way(name, f"{route}/count_many", [to_npy(part) for part in np.split(rows, count // 10_000)], 10_000)


def rates(path: Path, rounds: int, scratch: Path, seconds: int = 3) -> Iterator[Row]:
    """Each round loads the stock route and then each of ours, so that a ratio compares like with like."""
    network = treedy.load(path)
    assert isinstance(network, treedy.Network)
    asked = list(ways(network))
    with running(command=_STOCK) as stock, running(path) as ours:
        for way in asked:
            _check(ours.url, way, network)
        ours.wait_until_idle()
        loads = [(stock.url, asked[0]._replace(name="stock")), *((ours.url, way) for way in asked)]
        found = np.array(
            [
                [way.queries * requests_a_second(url + way.route, way.bodies, seconds, scratch) for url, way in loads]
                for _ in range(rounds)
            ]
        )
    for (_, way), rate in zip(loads, found.T, strict=True):
        middle, ratio = float(np.median(rate)), float(np.median(rate / found[:, 0]))
        figures = {"rate": middle, "microseconds": 1e6 / middle, "against_stock": ratio}
        what = "samples a second" if way.route.endswith("sample") else "queries a second"
        yield {"what": what, "route": way.name, "batch": way.queries} | figures


def _check(url: str, way: Way, network: treedy.Network) -> None:
    """The answers to one body keep the guarantee, against exact counts made here."""
    body = way.bodies[0]
    response = httpx.post(url + way.route, content=body).raise_for_status()
    if way.route.endswith("_many"):
        rows, found = from_npy(body), from_npy(response.content)[:, 0]
        counts = (
            network["VENTLUNG"].count_many(rows, 0) if rows.ndim == 1 else network.count_many(rows[:, 0], rows[:, 1], 0)
        )
        exact = counts.log_count
    else:
        queries = json.loads(body).get("queries") or [json.loads(body) | {"collection": "alarm:VENTLUNG"}]
        found = np.array([result["log_count"] for result in response.json().get("results", [response.json()])])
        exact = np.array([network[one["collection"][6:]].count(one["query"], 0).log_count for one in queries])
    if not np.all((exact + np.log(0.99) - 1e-9 <= found) & (found <= exact + 1e-9)):
        raise RuntimeError(f"an answer of {way.route} breaks the guarantee")


def _read(path: str) -> Row:
    """Run in a process of its own, whose peak memory is then the load's."""
    treedy.warm_up()
    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak so far.
    before, start, stages = psutil.Process().memory_info().rss, time.perf_counter(), dict[str, float]()

    def note_start(stage: str, done: int, total: int | None) -> None:
        stages.setdefault(stage, time.perf_counter())

    seconds, network = timed(lambda: treedy.load(path, progress=note_start))
    peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return {
        "sets": network.set_count,
        "parsed_a_second": network.set_count / (stages["Building trees"] - start),
        "loaded_a_second": network.set_count / seconds,
        "peak_over_index": (peak - before) / network.memory_bytes,
    }


if __name__ == "__main__":
    print(json.dumps(_read(sys.argv[1])))
