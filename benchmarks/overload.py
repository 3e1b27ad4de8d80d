"""The service under more than it can do: floods, long runs and swollen uploads. All are bounded, and on loopback."""

import gzip
import importlib.util
import io
import json
import time
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import httpx
import numpy as np

import treedy
from benchmarks.queries import Options, Row, random, timed
from benchmarks.servers import load, running
from treedy_service.bodies.arrays import to_npy

_MOST_REQUESTS = 500_000
_BUDGET = 10**7


def measure(options: Options) -> Iterator[Row]:
    treedy.save(treedy.generate("flat", 60, 4, seed=1), flat := options.scratch / "flat.treedy")
    yield from health_under_load(flat, options.tables, 3 if options.quick else 10, options.scratch)
    yield from swollen_uploads(options.scratch)
    with running(flat) as server:
        server.wait_until_idle()
        yield {"what": "overload"} | _overload(server.url, 4 if options.quick else 15)


def health_under_load(flat: Path, tables: Path, seconds: int, scratch: Path) -> Iterator[Row]:
    """40 clients send batches of 10,000, and send again at once whatever the answer. Then two learn from a table."""
    members = np.argsort(random.random((10_000, 60)), axis=1)[:, :18]
    queries = [{"collection": "flat", "query": query} for query in members.astype(str).tolist()]
    masks = (np.uint64(1) << members.astype(np.uint64)).sum(axis=1)
    floods = {
        "JSON counts": ("/v1/count", json.dumps({"queries": queries}).encode(), 40),
        "JSON samples": ("/v1/sample", json.dumps({"queries": queries}).encode(), 40),
        "binary counts": ("/v1/collections/flat/count_many", to_npy(masks), 40),
        "learning Alarm": ("/v1/learn", (tables / "alarm-5000.dat").read_bytes(), 2),
    }
    with running(flat) as server:
        server.wait_until_idle()
        for name, (route, body, clients) in floods.items():
            httpx.post(server.url + route, content=body, timeout=120).raise_for_status()
            flood = partial(load, server.url + route, [body], seconds, scratch, clients)
            yield {"what": "health under load", "load": name} | _health_during(server.url, flood)


def _health_during(url: str, flood: Callable[[], tuple[float, float]]) -> Row:
    """A new connection for each check, as an orchestrator makes."""
    waits = []
    with ThreadPoolExecutor(1) as pool, httpx.Client(limits=httpx.Limits(max_keepalive_connections=0)) as http:
        flooding = pool.submit(flood)
        while not flooding.done():
            waits.append(timed(lambda: http.get(f"{url}/healthz").raise_for_status())[0])
            time.sleep(0.005)
    (answered, refused), (middle, tail) = flooding.result(), 1e3 * np.percentile(waits, [50, 99])
    return {
        "p50_ms": float(middle),
        "p99_ms": float(tail),
        "checks": len(waits),
        "answered": answered,
        "refused": refused,
    }


def swollen_uploads(scratch: Path) -> Iterator[Row]:
    """Each unpacks to 100 times the budget."""
    with running("--data-dir", scratch / "data", "--memory-budget", _BUDGET) as server:
        httpx.post(f"{server.url}/v1/learn", content="a,b\nx,y\ny,x\nx,x\n", timeout=120)
        server.wait_until_idle()
        for name, route, body in _swollen():
            before, verb = server.forget_peak(), "POST" if route == "learn" else "PUT"
            seconds, response = timed(
                partial(httpx.request, verb, f"{server.url}/v1/{route}", content=body, timeout=120)
            )
            figures = {"seconds": seconds, "grown_megabytes": (server.peak_bytes() - before) / 1e6}
            yield {"what": "swollen upload", "format": name, "status": response.status_code} | figures


def _swollen() -> Iterator[tuple[str, str, bytes]]:
    numbers = random.integers(1000, size=20_000).tolist()  # Too varied for a limit on the ratio of packing to see.
    texts = {
        "CSV": ("collections/c", b"set,weight\n", b"e%d,1\n"),
        "JSON": ("collections/c", b'{"sets": [', b'{"set": ["e%d"], "weight": 1},'),
        "jkl": ("networks/n", b"2\nA 400000000\n", b"-%d.5 0\n"),
        "pss": ("networks/n", b"META pss_version = 0.1\nVAR A\n", b"-%d.5\n"),
        "treedy": ("networks/n", b'\x40\0\0\0\0\0\0\0{"', b"%032d"),
        "table": ("learn", b"a,b,c\n", b"x,y,%d\n"),
        "ARFF": ("networks/n?from=table", b"@relation r\n@attribute a {x,y}\n@attribute b real\n@data\n", b"x,%d\n"),
    }
    for name, (route, start, row) in texts.items():
        rows = b"".join(row % number for number in numbers[:200] * 500) + b"".join(
            row % number for number in numbers[:3000]
        )
        yield name, route, gzip.compress(start) + gzip.compress(rows) * (100 * _BUDGET // len(rows))
    with zipfile.ZipFile(workbook := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
        with archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
            sheet.writelines([b"<row><c><v>1</v></c></row>" * 40_000] * (100 * _BUDGET // 1_040_000))
    yield "workbook", "learn", workbook.getvalue()
    if importlib.util.find_spec("pyarrow"):
        import pyarrow.parquet

        rows_at_once = pyarrow.table({name: np.zeros(10**6) for name in "abcde"})
        with pyarrow.parquet.ParquetWriter(file := io.BytesIO(), rows_at_once.schema) as writer:
            for _ in range(100 * _BUDGET // rows_at_once.nbytes):
                writer.write_table(rows_at_once)
        yield "Parquet", "learn", file.getvalue()


def _overload(url: str, seconds: int) -> Row:
    """Heavy requests arrive on a fixed schedule, whatever becomes of them, and a cheap one comes with every tenth."""
    heavy = json.dumps(
        {"queries": [{"collection": "flat", "query": [*range(60)], "tolerance": 0, "method": "exact"}] * 20}
    )
    trust = httpx.create_ssl_context()

    def send(path: str, body: str) -> tuple[float, int]:
        return timed(lambda: httpx.post(url + path, content=body, verify=trust, timeout=60).status_code)

    send_heavy = partial(send, "/v1/count", heavy)

    def capacity() -> float:
        with ThreadPoolExecutor(2) as pair:
            took, statuses = timed(lambda: [sent.result()[1] for sent in [pair.submit(send_heavy) for _ in range(20)]])
        return statuses.count(200) / took

    send_heavy()
    before, start, heavies, cheap = capacity(), time.monotonic(), [], []
    with ThreadPoolExecutor(64) as pool:
        for number in range(min(int(10 * before * seconds), _MOST_REQUESTS)):
            time.sleep(max(0, start + number / (10 * before) - time.monotonic()))
            heavies.append(pool.submit(send_heavy))
            if number % 10 == 0:
                cheap.append(pool.submit(send, "/v1/collections/flat/count", '{"query": [1, 2, 3]}'))
        offered = len(heavies) / (time.monotonic() - start)
    refusals = [took for took, status in (sent.result() for sent in heavies) if status == 503]
    return {
        "capacity_before": before,
        "offered": offered,
        "statuses": dict(Counter(sent.result()[1] for sent in heavies)),
        "cheap_statuses": dict(Counter(sent.result()[1] for sent in cheap)),
        "refusal_ms_p50_p99": (1e3 * np.percentile(refusals, [50, 99])).tolist(),
        "cheap_ms_p50_p99": (1e3 * np.percentile([sent.result()[0] for sent in cheap], [50, 99])).tolist(),
        "capacity_after": capacity(),
    }
