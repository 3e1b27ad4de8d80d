import contextlib
import gzip
import itertools
import json
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import httpx
import numpy as np
import pandas as pd
import psutil
import pytest

import treedy
from tests.samples import HOSTILE, JKL
from tests.servers import Server, error_of, eventually, run
from treedy_service.catalog.catalog import Catalog
from treedy_service.catalog.file_sync import FileSync
from treedy_service.errors import ApiError
from treedy_service.settings import Settings
from treedy_service.work.state import State


def version(weight, sets=1):
    return {"sets": [{"set": [number], "weight": weight} for number in range(sets)]}


def weight_of(server, name):
    return (
        server.post("/v1/count", queries=[{"collection": name, "query": [0]}])
        .json()
        .get("results", [{}])[0]
        .get("count")
    )


def problems(server):
    return " ".join(problem["message"] for problem in server.get("/v1/problems").json()["problems"])


@pytest.fixture(scope="module", params=[1, 2], ids=["one worker", "two workers"])
def live(request, tmp_path_factory):
    folder, outside = tmp_path_factory.mktemp("data"), tmp_path_factory.mktemp("outside") / "file.json"
    outside.write_text(json.dumps(version(1)))
    options = "--poll-seconds 0.05 --max-upload-bytes 1MB --memory-budget 2MB"
    with Server(f"fixed={outside}", "--data-dir", folder, "--workers", request.param, *options.split()) as server:
        server.folder = folder
        yield server


def test_every_worker_serves_a_put_at_once(live):
    for weight in range(1, 15):
        assert live.put("/v1/collections/c", json=version(weight)).status_code == (201 if weight == 1 else 200)
        with ThreadPoolExecutor(6) as pool:
            assert set(pool.map(weight_of, [live] * 6, "cccccc")) == {weight}
    assert live.delete("/v1/collections/c").status_code == 204
    assert {weight_of(live, "c") for _ in range(10)} == {None}
    assert not list(live.folder.glob("c.*"))


def test_networks(live):
    assert live.put("/v1/networks/n", content=JKL).json()["variables"] == [*"ABC"]
    assert live.ask("/v1/collections/n:A/count", query=[])["log_count"] == pytest.approx(-2)
    assert "line 8" in error_of(live.put("/v1/networks/n", content=JKL.replace("-4 1", "-4 2")), 422, "invalid_file")
    assert "--data-binary" in error_of(live.put("/v1/networks/n", content=JKL.replace("\n", "")), 422, "invalid_file")
    assert "/v1/networks" in error_of(live.put("/v1/collections/x", content=JKL), 422, "invalid_file")
    for name in ("n", "n:A"):
        error_of(live.put(f"/v1/collections/{name}", json=version(1)), 422, "invalid_request")
    error_of(live.delete("/v1/collections/n:A"), 422, "invalid_request")
    assert live.delete("/v1/networks/n").status_code == 204
    error_of(live.get("/v1/collections/n:A"), 404, "unknown_collection")


@pytest.mark.parametrize("name", ["../escape", "/etc/x", "..", "a b/count", "50%2F", "README", "x.md", "日本", HOSTILE])
def test_a_name_is_never_a_path(live, name):
    path = "/v1/collections/" + quote(name, safe="").replace(".", "%2E")
    assert live.put(path, json=version(3)).json()["name"] == name
    assert live.ask(f"{path}/count", query=[0])["count"] == 3
    settings = Settings(data_dir=live.folder)
    FileSync(settings, restarted := Catalog(settings)).load_all(lambda *_: None)
    assert restarted.entries[name].file.path.parent == live.folder
    assert live.delete(path).status_code == 204


def test_options_settle_what_a_file_leaves_open(live):
    path, baskets = "/v1/collections/baskets", "bread milk\nmilk\nbread jam tea\n"
    assert "format=baskets" in error_of(live.put(path, content=baskets), 422, "invalid_file")
    assert live.put(f"{path}?format=baskets", content=baskets).json()["set_count"] == 3
    assert "format" in error_of(live.put(f"{path}?format=boxes", content=baskets), 422, "invalid_request")
    assert live.delete(path).status_code == 204


def test_refused_uploads_change_nothing(live):
    live.put("/v1/collections/kept", json=version(5))
    for body in ('{"sets": [{"set": [], "weight": NaN}]}', '{"sets": [{"set": ["\\ud800"], "weight": 1}]}', "{", ""):
        error_of(live.put("/v1/collections/kept", content=body), 422, "invalid_file")
    error_of(live.put("/v1/collections/kept", content=" " * 2_000_000), 413, "body_too_large")
    error_of(live.put("/v1/collections/kept", json=version(1, sets=9000)), 507, "memory_budget")
    error_of(live.put("/v1/collections/" + "x" * 300, json=version(1)), 422, "invalid_request")
    error_of(live.put("/v1/collections/fixed", json=version(1)), 403, "read_only")
    error_of(live.delete("/v1/collections/fixed"), 403, "read_only")
    assert weight_of(live, "kept") == 5


@pytest.mark.parametrize(
    ("start", "row"),
    [
        (b"set,weight\n", b"e%d,1\n"),
        (b'{"sets": [', b'{"set": ["e%d"], "weight": 1},'),
        (b"2\nA 99999999\n", b"-%d 0\n"),
        (b"META pss_version = 0.1\nVAR A\n", b"-%d\n"),
    ],
    ids=["csv", "json", "jkl", "pss"],
)
def test_an_upload_that_unpacks_far_past_the_budget_is_refused(live, start, row):
    block = gzip.compress(b"".join(row % (number % 1000) for number in range(30_000)))
    body = gzip.compress(start) + block * (900_000 // len(block))
    assert "--memory-budget" in error_of(live.put("/v1/collections/huge", content=body), 507, "memory_budget")


def swollen_table(kind):
    if kind == "parquet":
        return pd.DataFrame({name: np.zeros(5 * 10**6) for name in "abcde"}, copy=False).to_parquet()
    start = {"csv": b"a,b\n", "arff": b"@relation r\n@attribute a {x,y}\n@attribute b real\n@data\n"}[kind]
    block = gzip.compress(b"".join(b"x,%d\n" % (number % 1000) for number in range(30_000)))
    return gzip.compress(start) + block * (900_000 // len(block))


@pytest.mark.parametrize("kind", ["csv", "arff", "parquet"])
def test_a_table_that_unpacks_far_past_the_budget_is_refused(live, kind):
    table = swollen_table(kind)
    for verb in ("POST /v1/learn", "POST /v1/tables/describe", "PUT /v1/networks/huge?from=table"):
        assert "--memory-budget" in error_of(live.http.request(*verb.split(), content=table), 507, "memory_budget")


def test_a_collection_named_like_a_variable_answers_for_itself_in_a_batch(live):
    assert live.put("/v1/networks/net", content=JKL).is_success
    lookalike = {"elements": ["x", "B"], "sets": [{"set": [], "weight": 7}]}
    assert live.put("/v1/collections/net:x", json=lookalike).is_success
    queries = [{"collection": name, "query": []} for name in ("net:x", "net:B")]
    few, many = (live.ask("/v1/count", queries=queries * times)["results"] for times in (1, 200))
    assert (few[0]["count"], many) == (7, few * 200)
    assert live.delete("/v1/networks/net").is_success and live.delete("/v1/collections/net:x").is_success


def test_a_files_name_cannot_forge_a_line_of_the_log(live):
    (path := live.folder / "a\nReady at \u202e\x1b[2J.json").write_text("{")
    eventually(lambda: "[2J.json" in live.log)
    path.unlink()
    assert r"a\nReady at \u202e\x1b[2J.json" in live.log
    eventually(lambda: "[2J" not in problems(live))


def test_files_come_change_break_and_go(live):
    path = live.folder / "dropped.json"
    for weight in (1, 2):
        path.write_text(json.dumps(version(weight)))
        eventually(lambda weight=weight: all(weight_of(live, "dropped") == weight for _ in range(8)))
    path.write_text(json.dumps(version(3))[:-4])
    eventually(lambda: "dropped.json, line 1" in problems(live))
    assert {weight_of(live, "dropped") for _ in range(8)} == {2}
    assert "dropped.json, line 1" in live.log
    path.unlink()
    eventually(lambda: weight_of(live, "dropped") is None and not problems(live))


def test_a_stored_file_that_is_overwritten_in_place_keeps_serving(live):
    live.put("/v1/collections/mapped", json=version(7))
    with (live.folder / "mapped.treedy").open("r+b") as file:
        file.truncate(20)
    eventually(lambda: "truncated" in problems(live))
    assert {weight_of(live, "mapped") for _ in range(8)} == {7}
    live.delete("/v1/collections/mapped")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells that a file is open for writing")
def test_half_a_csv_file_is_not_taken_for_a_whole_one(live):
    with (live.folder / "slow.csv").open("w") as file:
        print("set,weight\n0,1", file=file, flush=True)
        eventually(lambda: "still being written" in problems(live))
        assert weight_of(live, "slow") is None
        print("0,1", file=file)
    assert eventually(lambda: weight_of(live, "slow")) == 2
    (live.folder / "slow.json").write_text(json.dumps(version(9)))
    eventually(lambda: "would both be served" in problems(live))
    assert live.put("/v1/collections/slow", json=version(4)).status_code == 200
    assert [path.name for path in live.folder.glob("slow*")] == ["slow.treedy"]


def test_a_batch_sees_one_version(live):
    live.put("/v1/collections/flux", json=version(1))
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(lambda: [live.put("/v1/collections/flux", json=version(n)) for n in range(2, 40)])
        while not writing.done():
            found = live.ask("/v1/count", queries=[{"collection": "flux", "query": [0]}] * 2500)["results"]
            assert len({result["count"] for result in found}) == 1
        assert all(response.status_code == 200 for response in writing.result())


def test_what_was_acknowledged_survives_kill_9(tmp_path):
    acknowledged, weights = [0], itertools.count(1)

    def upload(server):
        with contextlib.suppress(httpx.TransportError):
            for weight in weights:
                if server.put("/v1/collections/c", json=version(weight, sets=300)).is_success:
                    acknowledged.append(weight)

    for attempt in range(5):
        with Server("--data-dir", tmp_path, "--workers", 1 + attempt % 2) as server:
            if attempt:
                assert weight_of(server, "c") in (acknowledged[-1], acknowledged[-1] + 1)
                assert server.get("/v1/collections/c").json()["set_count"] == 300
            (uploader := threading.Thread(target=upload, args=[server])).start()
            goal = len(acknowledged) + 3
            eventually(lambda goal=goal: len(acknowledged) > goal)
            server.kill()
            uploader.join()


def test_workers_map_one_copy_and_leave_with_their_supervisor(tmp_path):
    treedy.save(treedy.generate("flat", 20, 3, seed=1), tmp_path / "c.treedy")
    with Server(tmp_path, "--workers", 2) as server:
        children = psutil.Process(server.process.pid).children()

        def mappings():
            return [part.path for child in children for part in child.memory_maps() if part.path.endswith(".treedy")]

        first, second = eventually(lambda: len(found := mappings()) == 2 and found)
        assert first == second
        server.process.kill()
        assert eventually(lambda: all(not child.is_running() or child.status() == "zombie" for child in children))


def test_a_file_that_did_not_fit_is_loaded_once_there_is_room(tmp_path):
    collection = treedy.generate("flat", 30, 4, seed=1)
    treedy.save(collection, tmp_path / "a.treedy")
    budget = (tmp_path / "a.treedy").stat().st_size + collection.memory_bytes // 2
    with Server("--data-dir", tmp_path, "--memory-budget", budget, "--poll-seconds", 0.05) as server:
        treedy.save(collection, tmp_path / "b.treedy")
        eventually(lambda: server.get("/v1/problems").json()["problems"])
        server.delete("/v1/collections/a").raise_for_status()
        eventually(lambda: server.get("/v1/collections/b").is_success)
        eventually(lambda: not server.get("/v1/problems").json()["problems"])


def test_changes_need_a_key_beyond_loopback(tmp_path):
    def folder(**options):
        settings = Settings(host="0.0.0.0", data_dir=tmp_path, **options)
        return State(settings, Catalog(settings)).data_folder

    with pytest.raises(ApiError, match="TREEDY_API_KEY"):
        folder().writable()
    assert folder(api_key="k").writable() == tmp_path


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"bad.jkl": JKL.replace("-4 1", "-4 2")}, "bad.jkl, line 8: expected 2 parents"),
        ({"table.csv": "a,b\n0,1\n1,1\n"}, "treedy score"),
        ({"n.jkl": JKL, "n.txt.gz": JKL}, "n.jkl and n.txt.gz"),
        ({"n.jkl": JKL, "n:A.json": '{"sets": []}'}, "both be served as 'n:A'"),
    ],
)
def test_a_bad_source_stops_startup(tmp_path, files, words, workers):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    result = run("serve", ".", "--port", 0, "--workers", workers, cwd=tmp_path)
    assert result.returncode == 1
    assert words in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr
