"""The service under a long mixed load, and under ten times what it can do. Both are bounded, and on loopback."""

import itertools
import json
import math
import random
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import numpy as np

import treedy
from benchmarks.queries import Options, Row, timed
from benchmarks.servers import running

_MOST_REQUESTS = 500_000  # On one connection.
_SUBSETS = [list(members) for size in range(5) for members in itertools.combinations(range(16), size)]
_BAD_BODIES = (
    b"{",
    b'{"query": [NaN]}',
    b'{"query": ["\\ud800"]}',
    b'{"query": [], "size": 1e999}',
    b"[" * 5000,
    b"\xff",
)


def measure(options: Options) -> Iterator[Row]:
    treedy.save(treedy.generate("flat", 60, 4, seed=1), flat := options.scratch / "flat.treedy")
    with running(flat, "--data-dir", options.scratch / "data", "--workers", 2) as server, ThreadPoolExecutor(4) as pool:
        seconds, memory = 15 if options.quick else 300, []
        httpx.put(f"{server.url}/v1/collections/live", content=_version(0)).raise_for_status()
        clients = [pool.submit(_mix, server.url, seed, time.monotonic() + seconds) for seed in range(4)]
        for _ in range(5):
            time.sleep(seconds / 5)
            memory.append(round(server.memory_bytes() / 1e6))
        outcomes = sum((client.result() for client in clients), Counter[str]())
        yield {"what": "mixed load", "seconds": seconds, "outcomes": dict(outcomes), "megabytes": memory}
    with running(flat) as server:
        yield {"what": "overload"} | _overload(server.url, 4 if options.quick else 15)


def _version(shift: int) -> str:
    """A set S weighs e**(1000 * shift - 2 |S|), so that every total has a closed form and tells its version."""
    return json.dumps(
        {"sets": [{"set": members, "log_weight": 1000 * shift - 2 * len(members)} for members in _SUBSETS]}
    )


def _holds(answer: Row, size: int) -> bool:
    exact = math.log(sum(math.comb(size, members) * math.exp(-2 * members) for members in range(5)))
    exact += 1000 * round(answer["log_count"] / 1000)
    floor = answer["log_upper_bound"] + math.log1p(-answer["tolerance"])
    return bool(floor - 1e-9 <= answer["log_count"] <= exact + 1e-9 and exact <= answer["log_upper_bound"] + 1e-9)


def _mix(url: str, seed: int, deadline: float) -> Counter[str]:
    rng, outcomes = random.Random(seed), Counter[str]()

    def query() -> Row:
        options = {"tolerance": rng.choice([0, 0.01, 0.5]), "method": rng.choice(treedy.METHODS)}
        return {"collection": "live", "query": rng.sample(range(16), rng.randint(0, 16)), **options}

    with httpx.Client(base_url=url, timeout=60) as http:
        while time.monotonic() < deadline and outcomes.total() < _MOST_REQUESTS:
            kind = rng.choices(["count", "sample", "upload", "bad", "heavy"], [60, 20, 1, 15, 4])[0]
            queries = [query() for _ in range(rng.choice([1, 1, 30]))] if kind in ("count", "sample") else []
            if queries:
                response = http.post(f"/v1/{kind}", json={"queries": queries})
            elif kind == "upload":
                response = http.put("/v1/collections/live", content=_version(rng.randrange(-9, 9)))
            elif kind == "heavy":
                response = http.post(
                    "/v1/collections/flat/sample", json={"query": [*range(60)], "tolerance": 0, "size": 500}
                )
            else:
                verb, path = rng.choice([("POST", "/v1/collections/live/sample"), ("PUT", "/v1/collections/live")])
                response = http.request(verb, path, content=rng.choice(_BAD_BODIES))
            outcomes[f"{kind} {response.status_code}"] += 1
            for asked, answer in zip(queries, response.json().get("results", []), strict=False):
                outcomes["guarantee held" if _holds(answer, len(asked["query"])) else "guarantee broken"] += 1
    return outcomes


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
