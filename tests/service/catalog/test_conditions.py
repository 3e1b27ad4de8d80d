"""Entity tags and conditional requests, on two workers."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import treedy
from tests.samples import JKL
from tests.servers import Server, error_of
from treedy_service.bodies.arrays import to_npy
from treedy_service.catalog.conditions import tag_of
from treedy_service.client import Client, PreconditionFailedError

WRONG = {"if-match": '"wrong"'}


def version(weight):
    return {"sets": [{"set": ["x"], "weight": weight}]}


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    with Server("--data-dir", folder, "--workers", 2, "--poll-seconds", 1000) as server:
        server.folder = folder
        yield server


def test_a_tag_follows_the_content_alone(live):
    sets = [{"set": ["a"], "weight": 1}, {"set": ["a", "b"], "weight": 2}]
    tag = live.put("/v1/collections/first", json={"sets": sets}).headers["etag"]
    assert live.put("/v1/collections/second", json={"sets": sets[::-1]}).headers["etag"] == tag
    live.ask("/v1/collections/first/count", query=[], method="treedy")
    assert {live.http.head("/v1/collections/first").headers["etag"] for _ in range(8)} == {tag}
    assert tag_of(treedy.load(live.folder / "first.treedy")) == tag  # As after a restart.
    for changed in ({"sets": sets[:1]}, {"sets": sets, "elements": ["b", "a"]}):
        assert live.put("/v1/collections/first", json=changed).headers["etag"] != tag


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("if-none-match", "TAG", 304),
        ("if-none-match", '"a,b", W/TAG', 304),
        ("if-none-match", "*", 304),
        ("if-none-match", '"other"', 200),
        ("if-match", '"other", TAG', 200),
        ("if-match", "*", 200),
        ("if-match", "W/TAG", 412),
        ("if-match", "no quotes", 412),
    ],
)
@pytest.mark.parametrize("path", ["/v1/networks/n", "/v1/collections/n:A"])
def test_conditional_gets(live, path, header, value, status):
    live.put("/v1/networks/n", content=JKL, headers={"if-none-match": "*"})
    tag = live.get(path).headers["etag"]
    response = live.get(path, headers={header: value.replace("TAG", tag)})
    assert (response.status_code, response.headers.get("etag")) == (status, None if status == 412 else tag)
    assert bool(response.content) == (status != 304)


def test_a_failed_condition_changes_nothing(live):
    path, new = "/v1/collections/c", {"if-none-match": "*"}
    error_of(live.put(path, json=version(1), headers={"if-match": "*"}), 412, "precondition_failed")
    error_of(live.delete(path, headers=WRONG), 404, "unknown_collection")
    tag = live.put(path, json=version(1), headers=new).headers["etag"]
    for headers in (WRONG, new, {"if-none-match": tag}, {"if-match": tag, **new}):
        error_of(live.put(path, json=version(2), headers=headers), 412, "precondition_failed")
        error_of(live.delete(path, headers=headers), 412, "precondition_failed")
    error_of(live.put(path, content="not parsed", headers=WRONG), 412, "precondition_failed")
    error_of(live.put("/v1/networks/t?from=table", content="a,b\n", headers=WRONG), 412, "precondition_failed")
    assert live.delete(path, headers=[("if-match", '"other"'), ("if-match", tag)]).status_code == 204


@pytest.mark.parametrize(
    ("resource", "action", "body"),
    [
        ("collections/q:A", "count", {"query": []}),
        ("collections/q:A", "sample", {"query": []}),
        ("collections/q:A", "marginals", {"query": []}),
        ("collections/q:A", "heaviest", {"query": []}),
        ("collections/q:A", "count_many", np.zeros(1, np.uint64)),
        ("networks/q", "sample_many", np.zeros((1, 2), np.uint64)),
        ("networks/q", "score_many", np.array([[0, 1, 2]])),
        ("networks/q", "score", {"orders": []}),
        ("networks/q", "dags", {"order": [*"ABC"]}),
        ("networks/q", "mcmc", {"steps": 10}),
        ("networks/q", "posterior", {"steps": 10}),
        ("collections/q:A", None, {"queries": [{"collection": "q:A", "query": []}]}),
    ],
)
def test_if_match_on_queries(live, resource, action, body):
    live.put("/v1/networks/q", content=JKL)
    path = f"/v1/{resource}/{action}" if action else "/v1/count"
    content = json.dumps(body) if isinstance(body, dict) else to_npy(body)
    error_of(live.http.post(path, content=content, headers=WRONG), 412, "precondition_failed")
    tag = live.get(f"/v1/{resource}").headers["etag"]
    assert live.http.post(path, content=content, headers={"if-match": tag}).status_code == 200


def test_a_condition_is_on_the_file_as_another_replica_left_it(live):
    path, file = "/v1/collections/shared", live.folder / "shared.treedy"
    stale = live.put(path, json=version(1)).headers["etag"]
    treedy.save(theirs := treedy.Collection.from_sets({("x",): 2}), file)
    error_of(live.put(path, json=version(3), headers={"if-match": stale}), 412, "precondition_failed")
    tag = live.put(path, json=version(3), headers={"if-match": tag_of(theirs)}).headers["etag"]
    file.unlink()
    error_of(live.put(path, json=version(4), headers={"if-match": tag}), 412, "precondition_failed")


def test_no_update_of_eight_writers_is_lost(live):
    def add_one():
        found = live.get("/v1/collections/counter")
        value = round(math.exp(found.json()["log_total"]))
        response = live.put(
            "/v1/collections/counter", json=version(value + 1), headers={"if-match": found.headers["etag"]}
        )
        assert response.status_code in (200, 412)
        return response.is_success

    def write(_):
        """Returns how often it lost. Each loss is another's win, so there are at most 350."""
        done = attempts = 0
        while done < 50 and attempts < 400:
            done, attempts = done + add_one(), attempts + 1
        return attempts - done

    live.put("/v1/collections/counter", json=version(1))
    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(write, range(8))) > 0
    assert live.ask("/v1/collections/counter/count", query=["x"])["count"] == 401


def test_the_client_uses_tags(live):
    with Client(live.url) as client:
        first = client.put_collection("mine", version(1), if_none_match="*")
        assert client.collection("mine").etag == first.etag
        second = client.put_collection("mine", version(2), if_match=first.etag)
        for stale in (
            lambda: client.put_collection("mine", version(3), if_match=first.etag),
            lambda: client.count("mine", [], if_match=first.etag),
            lambda: client.count_many("mine", [["x"]], if_match=first.etag),
            lambda: client.delete_collection("mine", if_match=first.etag),
            lambda: client.collection("mine", if_none_match=second.etag),
        ):
            with pytest.raises(PreconditionFailedError):
                stale()
        client.delete_collection("mine", if_match=second.etag)
