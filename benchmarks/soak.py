"""The service under a long mixed load, with clients that stall and vanish. It is bounded, and on loopback."""

import itertools
import json
import math
import random
import socket
import time
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np

import treedy
from benchmarks.queries import Options, Row
from benchmarks.servers import running
from treedy_service.bodies.arrays import from_npy, to_npy

_MOST_REQUESTS = 500_000  # On one connection.
_MOST_STALLED = 50  # Of one client.
_SUBSETS = [list(members) for size in range(5) for members in itertools.combinations(range(16), size)]
_TABLE = "a,b,c,d\n" + "x,x,u,1.5\ny,y,u,2.25\nx,y,v,0.5\ny,y,v,3.75\n" * 25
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
    settings = ["--data-dir", options.scratch / "data", "--workers", 2, "--read-timeout", 2]
    with running(flat, *settings) as server, ThreadPoolExecutor(4) as pool:
        seconds, memory = 15 if options.quick else 300, []
        httpx.put(f"{server.url}/v1/collections/live", content=_version(0)).raise_for_status()
        httpx.put(f"{server.url}/v1/networks/net?from=table", content=_TABLE, timeout=120).raise_for_status()
        clients = [pool.submit(_mix, server.url, seed, time.monotonic() + seconds) for seed in range(4)]
        for _ in range(5):
            time.sleep(seconds / 5)
            memory.append(round(server.memory_bytes() / 1e6))
        outcomes = sum((client.result() for client in clients), Counter[str]())
        yield {"what": "mixed load", "seconds": seconds, "outcomes": dict(outcomes), "megabytes": memory}


def _version(shift: int) -> str:
    """A set S weighs e**(1000 * shift - 2 |S|), so that every total has a closed form and tells its version."""
    sets = [{"set": members, "log_weight": 1000 * shift - 2 * len(members)} for members in _SUBSETS]
    return json.dumps({"elements": [*range(16)], "sets": sets})


def _holds(answer: Row, size: int) -> bool:
    exact = math.log(sum(math.comb(size, members) * math.exp(-2 * members) for members in range(5)))
    exact += 1000 * round(answer["log_count"] / 1000)
    floor = answer["log_upper_bound"] + math.log1p(-answer["tolerance"])
    return bool(floor - 1e-9 <= answer["log_count"] <= exact + 1e-9 and exact <= answer["log_upper_bound"] + 1e-9)


def _mix(url: str, seed: int, deadline: float) -> Counter[str]:
    with httpx.Client(base_url=url, timeout=60) as http:
        user = _User(http, random.Random(seed))
        shares = {
            user.count: 50,
            user.sample: 15,
            user.arrays: 10,
            user.heaviest: 5,
            user.bad: 12,
            user.heavy: 3,
            user.stall: 2,
            user.vanish: 1,
            user.upload: 1,
            user.run: 1,
        }
        for _ in range(_MOST_REQUESTS):
            if time.monotonic() > deadline:
                break
            (action,) = user.random.choices(list(shares), list(shares.values()))
            user.outcomes[f"{action.__name__} {action()}"] += 1
        for connection in user.stalled:
            connection.close()
    return user.outcomes


class _User:
    """Each action returns its status, and notes whether its answers kept the guarantee."""

    def __init__(self, http: httpx.Client, random: random.Random) -> None:
        self.http, self.random, self.outcomes = http, random, Counter[str]()
        self.stalled = deque[socket.socket]()

    def _judge(self, holds: bool) -> None:
        self.outcomes["guarantee held" if holds else "guarantee broken"] += 1

    def _options(self) -> Row:
        return {"tolerance": self.random.choice([0, 0.01, 0.5]), "method": self.random.choice(treedy.METHODS)}

    def _members(self) -> list[int]:
        return self.random.sample(range(16), self.random.randint(0, 16))

    def count(self, route: str = "/v1/count") -> int:
        size = self.random.choice([1, 1, 30])
        queries = [{"collection": "live", "query": self._members(), **self._options()} for _ in range(size)]
        response = self.http.post(route, json={"queries": queries})
        for asked, answer in zip(queries, response.json().get("results", []), strict=False):
            self._judge(_holds(answer, len(asked["query"])))
        return response.status_code

    def sample(self) -> int:
        return self.count("/v1/sample")

    def arrays(self) -> int:
        masks, options = [self.random.getrandbits(16) for _ in range(100)], self._options()
        action, body = self.random.choice(["count_many", "sample_many"]), to_npy(np.array(masks, np.uint64))
        response = self.http.post(f"/v1/collections/live/{action}", content=body, params=options)
        for mask, row in zip(masks, from_npy(response.content).tolist() if response.is_success else [], strict=False):
            if action == "count_many":
                self._judge(_holds({"log_count": row[0], "log_upper_bound": row[1], **options}, mask.bit_count()))
            else:
                self._judge(row[0] & ~mask == 0)
        return response.status_code

    def heaviest(self) -> int:
        query = self._members()
        response = self.http.post("/v1/collections/live/heaviest", json={"query": query, "size": len(query) + 1})
        if response.is_success:
            self._judge([len(one["set"]) for one in response.json()["sets"]] == [0] + [1] * len(query))
        return response.status_code

    def bad(self) -> int:
        actions = ["collections/live/sample", "collections/live/count_many", "networks/net/score_many", "learn"]
        verb, path = self.random.choice([("PUT", "collections/live"), *(("POST", action) for action in actions)])
        return self.http.request(verb, f"/v1/{path}", content=self.random.choice(_BAD_BODIES)).status_code

    def heavy(self) -> int:
        body = {"query": [*range(60)], "tolerance": 0, "size": 500}
        return self.http.post("/v1/collections/flat/sample", json=body).status_code

    def upload(self) -> int:
        condition = {"if-match": self.http.get("/v1/collections/live").headers["etag"]}
        body = _version(self.random.randrange(-9, 9))
        return self.http.put("/v1/collections/live", content=body, headers=condition).status_code

    def run(self) -> int:
        verb, path, body = self.random.choice(
            [
                ("POST", "learn?steps=2000&files=true", _TABLE),
                ("POST", "networks/net/posterior", '{"steps": 2000}'),
                ("POST", "tables/describe", _TABLE),
                ("PUT", "networks/net?from=table", _TABLE),
            ]
        )
        return self.http.request(verb, f"/v1/{path}", content=body).status_code

    def stall(self) -> str:
        """Send part of a request, and keep the connection for a while."""
        request = b"PUT /v1/collections/live HTTP/1.1\r\nContent-Length: 200000\r\n\r\n" + b" " * 100_000
        self.stalled.append(socket.create_connection(("127.0.0.1", self.http.base_url.port), timeout=60))
        self.stalled[-1].sendall(request[: self.random.choice([10, 70, len(request)])])
        if len(self.stalled) > _MOST_STALLED:
            self.stalled.popleft().close()
        return "left"

    def vanish(self) -> int:
        """Ask for a long run, and go at its first event."""
        path, body = self.random.choice(
            [("learn?steps=10000000", _TABLE), ("networks/net/mcmc", '{"steps": 10000000}')]
        )
        with self.http.stream("POST", f"/v1/{path}", content=body, headers={"accept": "text/event-stream"}) as response:
            return response.status_code
