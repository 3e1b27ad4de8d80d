import gzip
import json
import math
import random
import socket

import httpx
import pytest

from tests import naive
from tests.samples import TABLE_1_ANSWERS, paper
from tests.servers import Server, error_of

COUNT = "/v1/collections/paper/count"
ASIA = ["asia", "smoke", "tub", "lung", "bronc", "either", "xray", "dysp"]


@pytest.mark.parametrize(("method", "count", "visited"), TABLE_1_ANSWERS)
def test_table_1(examples, method, count, visited):
    found = examples.ask(COUNT, query=[*"BCD"], tolerance=0.2, method=method)
    assert (found["count"], found["visited"], found["method"], found["tolerance"]) == (count, visited, method, 0.2)


def test_samples_are_those_of_the_library(examples):
    found = examples.ask("/v1/collections/paper/sample", query=[*"ABD"], size=3000, seed=2**64 - 1, any_of=["A"])
    assert found["samples"] == paper().sample([*"ABD"], size=3000, seed=2**64 - 1, any_of=["A"]).samples
    unseeded = examples.ask("/v1/collections/paper/sample", query=[*"ABD"], size=20)
    assert examples.ask("/v1/collections/paper/sample", query=[*"ABD"], size=20, seed=unseeded["seed"]) == unseeded


def test_marginals(examples):
    found = examples.ask("/v1/collections/paper/marginals", query=["A"])
    assert found["marginals"] == pytest.approx({"A": 85 / 165, "B": 0, "C": 0, "D": 0})


def test_heaviest(examples):
    found = examples.ask("/v1/collections/paper/heaviest", query=[*"BCD"], size=3)
    expected = [([], 80), (["B"], 70), (["D"], 50)]
    assert found["sets"] == [{"set": names, "log_weight": pytest.approx(math.log(w))} for names, w in expected]
    restricted = examples.ask("/v1/collections/paper/heaviest", query=[*"BCD"], any_of=["C"])["sets"]
    assert [one["set"] for one in restricted] == [["C"], ["C", "D"], ["B", "C"]]
    assert len(examples.ask("/v1/collections/flat/heaviest", query=[*range(60)], size=5000)["sets"]) == 5000


def test_totals_that_no_double_holds(examples):
    zero = examples.ask(COUNT, query=["A"], any_of=["B"])
    assert (zero["count"], zero["log_count"], zero["log_upper_bound"]) == (0, None, None)
    error_of(examples.post("/v1/collections/paper/sample", query=["A"], any_of=["B"]), 422, "zero_weight")
    tiny = examples.ask("/v1/collections/asia:dysp/count", query=[])
    assert tiny["count"] is None
    assert tiny["log_count"] < -5000


def test_visited_falls_as_the_tolerance_rises(examples):
    visited = [
        examples.ask("/v1/collections/flat/count", query=[*range(60)], tolerance=d)["visited"] for d in (0, 0.01, 0.5)
    ]
    assert visited[0] > 2 * visited[1] > 4 * visited[2]


def test_batches(examples):
    queries = [
        {"collection": "paper", "query": [*"BCD"]},
        {"collection": "flat", "query": [], "method": "auto"},
        {"collection": "paper", "query": [*"BCD"], "tolerance": 0},
    ]
    found = examples.ask("/v1/count", queries=queries, tolerance=0.2, method="treedy")["results"]
    assert [(one["count"], one["method"]) for one in found] == [(200, "treedy"), (1, "auto"), (250, "treedy")]
    drawn = [examples.ask("/v1/sample", queries=[{**query, "size": 4} for query in queries], seed=1) for _ in range(2)]
    assert drawn[0] == drawn[1]
    assert drawn[0]["results"][1]["samples"] == [[]] * 4
    assert examples.ask("/v1/sample", queries=[]) == {"results": []}


@pytest.mark.parametrize(
    ("fault", "status", "code"),
    [
        ({"query": ["Z"]}, 422, "unknown_element"),
        ({"collection": "papre"}, 404, "unknown_collection"),
        ({"any_of": []}, 422, "zero_weight"),
        ({"tolerance": 2}, 422, "invalid_request"),
    ],
)
def test_a_bad_query_fails_its_batch_by_index(examples, fault, status, code):
    good = {"collection": "paper", "query": ["A"]}
    response = examples.post("/v1/sample", queries=[good, good, good | fault])
    assert "queries[2]" in error_of(response, status, code)
    assert response.json()["error"]["index"] == 2


def test_listing_and_describing(examples):
    page = examples.get("/v1/collections?limit=2&offset=8").json()
    assert ([one["name"] for one in page["collections"]], page["total"]) == (["flat", "paper"], 10)
    assert examples.get("/v1/collections?search=ASIA:").json()["total"] == 8
    described = examples.get("/v1/collections/paper").json()
    assert (described["elements"], described["set_count"], described["max_set_size"]) == ([*"ABCD"], 11, 2)
    assert described["log_total"] == pytest.approx(math.log(584))
    assert examples.get("/v1/networks").json()["networks"] == [examples.get("/v1/networks/asia").json()]


def test_orders(examples):
    score, backwards = examples.ask("/v1/networks/asia/score", orders=[ASIA, ASIA[::-1]], tolerance=0)["results"]
    families = [{"collection": f"asia:{name}", "query": ASIA[:at]} for at, name in enumerate(ASIA)]
    parts = examples.ask("/v1/count", queries=families, tolerance=0)["results"]
    assert score["log_score"] == pytest.approx(sum(part["log_count"] for part in parts), abs=1e-8)
    assert score["log_score"] > backwards["log_score"]
    dags = examples.ask("/v1/networks/asia/dags", order=ASIA, size=3, seed=1, method="sorted")["dags"]
    assert [dag["either"] for dag in dags] == [["tub", "lung"]] * 3
    assert "orders[1]" in error_of(
        examples.post("/v1/networks/asia/score", orders=[ASIA, ASIA[1:]]), 422, "invalid_request"
    )


def test_mcmc_with_an_empty_body(examples):
    run = examples.http.post("/v1/networks/asia/mcmc").json()
    assert (run["converged"], run["variables"], len(run["dags"]), len(run["trace"])) == (True, ASIA, 100, 4)
    assert run["arc_probabilities"][ASIA.index("either")][ASIA.index("dysp")] > 0.9


@pytest.mark.parametrize(
    ("body", "status", "code", "words"),
    [
        ('{"query": [], "tolerence": 1}', 422, "invalid_request", "tolerence; did you mean 'tolerance'"),
        ('{"qeury": []}', 422, "invalid_request", "did you mean 'query'"),
        ('{"query": [], "str": 1}', 422, "invalid_request", "unknown field str"),
        ('{"query": [], "names": 1}', 422, "invalid_request", "unknown field names"),
        ('{"query": ["A", 1, 2.5]}', 422, "invalid_request", "query[2] should be a string or an integer, not 2.5"),
        ('{"query": "A"}', 422, "invalid_request", "query should be a valid array"),
        ("", 422, "invalid_request", "query is missing"),
        ('{"query": ["b"]}', 422, "unknown_element", "did you mean 'B'"),
        ('{"query": [true]}', 422, "invalid_request", "query[0] should be a string or an integer, not True"),
        ('{"query": [], "method": "sortd"}', 422, "invalid_request", "did you mean 'sorted'"),
        ('{"query": [], "tolerance": NaN}', 422, "invalid_request", "tolerance"),
        ('{"query": [], "tolerance": 1e999}', 422, "invalid_request", "tolerance"),
        ('{"query": [], "tolerance": "0.1"}', 422, "invalid_request", "not '0.1'"),
        ('{"query": [], "tolerance": 1' + "0" * 400 + "}", 422, "invalid_request", "tolerance"),
        ('{"query": [1' + "0" * 4000 + "]}", 422, "limit_exceeded", "digits"),
        ('{"query": [1' + "0" * 9000 + "]}", 400, "invalid_request", "number"),
        ('{"query": ["\\ud800"]}', 400, "invalid_request", "not valid JSON"),
        ('{"query": [', 400, "invalid_request", "not valid JSON"),
        (b"\xff\xfe", 400, "invalid_request", "not valid JSON"),
        ("[]", 422, "invalid_request", "the body"),
        ('{"query": ' + "[" * 100_000, 422, "limit_exceeded", "--max-nesting"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_bodies(examples, body, status, code, words):
    assert words in error_of(examples.http.post(COUNT, content=body), status, code)


@pytest.mark.parametrize(
    ("verb", "path", "status", "code", "words"),
    [
        ("GET", "/v1/collections/papre", 404, "unknown_collection", "did you mean 'paper'"),
        ("GET", "/v1/collections/PAPER", 404, "unknown_collection", "did you mean 'paper'"),
        ("GET", "/v1/collections/asia", 404, "unknown_collection", "asia:asia"),
        ("GET", "/v1/collections/%ff%00%0a", 404, "unknown_collection", "no collection"),
        ("GET", "/v1/networks/aisa", 404, "unknown_network", "did you mean 'asia'"),
        ("GET", "/v2", 404, "not_found", "/v2"),
        ("GET", "/explorer/%00", 404, "not_found", "explorer"),
        ("GET", COUNT, 405, "method_not_allowed", "GET"),
        ("PATCH", "/v1/count", 405, "method_not_allowed", "PATCH"),
        ("GET", "/v1/collections?limit=-1", 422, "invalid_request", "limit"),
        ("PUT", "/v1/collections/new", 403, "read_only", "--data-dir"),
        ("DELETE", "/v1/networks/asia", 403, "read_only", "--data-dir"),
    ],
)
def test_bad_addresses(examples, verb, path, status, code, words):
    assert words in error_of(examples.http.request(verb, path), status, code)


@pytest.mark.parametrize(
    ("verb", "path", "allowed"),
    [
        ("POST", "/v1/collections/paper", "GET, HEAD, PUT, DELETE"),
        ("PATCH", "/v1/networks/a%2Fb", "GET, HEAD, PUT, DELETE"),
        ("PUT", COUNT, "POST"),
        ("DELETE", "/v1/networks/asia/score_many", "POST"),
        ("GET", "/v1/count", "POST"),
        ("GET", "/v1/learn", "POST"),
        ("POST", "/v1/collections", "GET, HEAD"),
        ("POST", "/healthz", "GET, HEAD"),
        ("POST", "/explorer/index.html", "GET, HEAD"),
    ],
)
def test_405_lists_every_method_of_the_path(examples, verb, path, allowed):
    error_of(response := examples.http.request(verb, path), 405, "method_not_allowed")
    assert response.headers["allow"] == allowed


def test_content_encodings(examples):
    def post(content, coding, path=COUNT):
        return examples.http.post(path, content=content, headers={"content-encoding": coding})

    packed = gzip.compress(plain := b'{"query": ["A"]}')
    assert post(packed, "GZIP").json()["count"] == post(plain, "identity").json()["count"] == 165
    for broken in (plain, packed[:-3], packed + b"more"):
        assert "gzip" in error_of(post(broken, "gzip"), 400, "invalid_request")
    for path in (COUNT, "/v1/learn", "/v1/networks/asia/count_many"):
        assert "'br'" in error_of(refusal := post(plain, "br", path), 415, "unsupported_encoding")
        assert refusal.headers["accept-encoding"] == "gzip"


@pytest.mark.parametrize("size", [3, 300, 3000])
def test_a_batch_is_the_same_wherever_it_runs(examples, size):
    """At once, in its turn on the event loop, and in a thread."""
    queries = [{"collection": "paper", "query": [*"ABCD"][: number % 5]} for number in range(size)]
    counts = [result["count"] for result in examples.ask("/v1/count", queries=queries, tolerance=0)["results"]]
    assert counts == ([80, 165, 334, 418, 584] * size)[:size]


@pytest.mark.parametrize(
    ("collections", "elements"),
    [
        (["paper"], [*"ABCD"]),
        (["flat"], [*range(60)]),
        (["flat"], ["1", 2, "3"]),
        ([f"asia:{name}" for name in ASIA], ASIA),
    ],
)
def test_a_plain_batch_is_answered_as_any_other(examples, collections, elements):
    rng = random.Random(1)
    queries = [
        {"collection": rng.choice(collections), "query": rng.choices(elements, k=size % 9)} for size in range(199)
    ]
    plain, general = (
        examples.post("/v1/count", queries=[query | own for query in queries], tolerance=0.1)
        for own in ({}, {"any_of": None})
    )
    assert (plain.status_code, plain.content) == (200, general.content)
    for fault in ({"query": ["nothing"]}, {"collection": "nothing"}):
        assert examples.post("/v1/count", queries=[*queries, queries[0] | fault]).json()["error"]["index"] == 199


def test_small_queries_on_one_connection(examples):
    """These take the shortcut, which must hand over all that it cannot answer."""
    heavy = {"query": [*range(60)], "tolerance": 0}
    with httpx.Client(base_url=examples.url) as http:
        for _ in range(2):
            quick, usual = (http.post(path, json={"query": ["A"]}) for path in (COUNT, f"{COUNT}?"))
            assert (quick.content, list(quick.headers)) == (usual.content, list(usual.headers))
            error_of(http.post(COUNT, json={"query": ["Z"]}), 422, "unknown_element")
            assert http.post("/v1/collections/flat/count", json=heavy).json()["visited"] > 500_000
            assert http.head("/healthz").is_success


def test_an_offer_to_upgrade_is_declined(examples):
    offer = {"connection": "Upgrade, HTTP2-Settings", "upgrade": "h2c", "http2-settings": "AAMAAABk"}
    with httpx.Client(base_url=examples.url, headers=offer) as http:
        for body in (b'{"query": ["A"]}', iter([b'{"query": ', b'["A"]}'])):
            assert http.post(COUNT, content=body).json()["count"] == 165


def test_pipelined_requests_in_one_packet(examples):
    def request(header):
        length = b"content-length: " + b"0" * 5000 + b"16"
        return b"\r\n".join([f"POST {COUNT} HTTP/1.1".encode(), header, length, b"", b'{"query": ["A"]}'])

    with socket.create_connection(("127.0.0.1", examples.port), timeout=60) as connection:
        connection.sendall(request(b"connection: upgrade\r\nupgrade: h2c") * 3 + request(b"connection: close"))
        assert b"".join(iter(lambda: connection.recv(2**16), b"")).count(b'"count":165.0') == 4


def test_head(examples):
    response = examples.http.head("/readyz")
    assert (response.status_code, response.content) == (200, b"")


def test_a_body_as_plain_curl_sends_it(examples):
    headers = {"content-type": "application/x-www-form-urlencoded"}
    assert (
        httpx.post(examples.url + COUNT, content=json.dumps({"query": ["A"]}), headers=headers).json()["count"] == 165
    )


def test_a_public_score_file(data):
    path, rng = data / "scores/alarm-5000.jkl", random.Random(1)
    families = naive.read_jkl(path)
    with Server(path, "--preload", "treedy,sorted") as server:
        assert "If it was pruned" in server.log
        before = server.get("/v1/collections/alarm-5000:20").json()["memory_bytes"]
        for method in ("auto", "hybrid") * 10:
            query = rng.sample(range(37), 25)
            found = server.ask("/v1/collections/alarm-5000:20/count", query=query, method=method)
            exact = naive.log_count(families["20"], map(str, query))
            naive.assert_guarantee(found["log_count"], found["log_upper_bound"], exact, 0.01)
        assert server.get("/v1/collections/alarm-5000:20").json()["memory_bytes"] == before
