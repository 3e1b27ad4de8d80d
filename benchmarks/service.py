"""The service: its rate against the stock route, how soon it starts, and how quickly it reads files."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

import treedy
from benchmarks.queries import Options, Row, random, timed
from benchmarks.servers import requests_a_second, running

_STOCK = [sys.executable, "-m", "uvicorn", "benchmarks.stock:app", "--no-access-log"]


def measure(options: Options) -> Iterator[Row]:
    table, path = treedy.read_table(options.tables / "alarm-5000.dat"), options.scratch / "alarm.treedy"
    treedy.save(treedy.score_table(table, max_parents=4 if options.quick else 5), path)
    names = np.array(table.columns)
    queries = [random.choice(names, 18, replace=False).tolist() for _ in range(100_000)]
    singles = [json.dumps({"query": query}) for query in queries]
    listed = [{"collection": f"alarm:{names[at % len(names)]}", "query": query} for at, query in enumerate(queries)]
    batches = [json.dumps({"queries": listed[start : start + 1000]}) for start in range(0, len(listed), 1000)]
    with running(command=_STOCK) as stock, running(path) as ours:
        route = "/v1/collections/alarm:VENTLUNG/count"
        loads = [(stock.url + route, singles), (ours.url + route, singles), (f"{ours.url}/v1/count", batches)]
        rounds = [
            [requests_a_second(*load, 3, options.scratch) for load in loads] for _ in range(1 if options.quick else 9)
        ]
    rates = np.array(rounds) * [1, 1, 1000]
    for name, rate in zip(("stock", "single", "batch"), rates.T, strict=True):
        ratio = float(np.median(rate / rates[:, 0]))
        yield {"what": "queries a second", "route": name, "rate": float(np.median(rate)), "against_stock": ratio}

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
