"""The posterior, tables over HTTP, and progress as events."""

import gzip
import io
import itertools
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import treedy
from tests.servers import Server, error_of, events_of
from treedy_service.catalog.examples import asia_table

EVENTS = {"accept": "text/event-stream"}


def weather():
    random = np.random.default_rng(1)
    rain = random.random(300) < 0.4
    columns = {"rain": rain, "wet": rain ^ (random.random(300) < 0.1), "luck é": random.random(300) < 0.5}
    return pd.DataFrame({name: np.where(values, "yes", "no") for name, values in columns.items()})


TABLE = weather().to_csv(index=False).encode()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    options = f"--memory-budget 200MB --max-upload-bytes 5MB --max-mcmc-steps {10**13}"
    with Server("--data-dir", tmp_path_factory.mktemp("data"), *options.split()) as server:
        yield server


def learn(server, query="", table=TABLE):
    response = server.http.post(f"/v1/learn?seed=1&{query}", content=table)
    assert response.status_code == 200, response.text
    return response.json()


def test_the_posterior_is_the_librarys(examples):
    found = examples.ask("/v1/networks/asia/posterior", seed=1, dags=3, precision=0.05)
    expected = treedy.score_table(asia_table()).posterior(seed=1, dags=3, precision=0.05)
    assert (found["dags"], found["converged"]) == (expected.dags, True)
    assert found["arc_probabilities"] == expected.to_dict()["arc_probabilities"]
    assert set(found) == {*expected.to_dict(), "dags"}
    assert "links.csv" in examples.ask("/v1/networks/asia/posterior", steps=100, files=True)["files"]


def test_learning_is_the_librarys(server):
    found, expected = learn(server, "max_parents=1"), treedy.learn(io.BytesIO(TABLE), max_parents=1, seed=1)
    assert (found["dags"], found["table"]) == (expected.dags, expected.to_dict()["table"])
    assert found["link_probabilities"][0][1] > 0.99 > 0.5 > found["link_probabilities"][0][2]
    assert server.get("/v1/networks").json() == {"networks": []}
    assert learn(server, "search=grown")["link_probabilities"][0][1] > 0.99


def test_every_kind_of_table(server):
    weather().to_excel(workbook := io.BytesIO(), index=False)
    expected = learn(server)["arc_probabilities"]
    for table in (gzip.compress(TABLE), workbook.getvalue(), weather().to_parquet()):
        assert learn(server, table=table)["arc_probabilities"] == expected


@pytest.mark.parametrize(
    "query",
    ["require=wet->rain", "required=wet->rain", "forbid=rain->wet&forbid=rain->luck é", "tier=wet&tier=rain,luck é"],
)
def test_knowledge(server, query):
    assert learn(server, query)["arc_probabilities"][1][0] > 0.99


def test_files_on_request(server):
    found = learn(server, "files=true&title=<b>weather")
    assert json.loads(found["files"]["dags.json"]) == found["dags"]
    assert "&lt;b&gt;weather" in found["files"]["report.html"]


def test_no_option_reaches_a_file_or_a_machine(server, tmp_path):
    (tmp_path / "knowledge").write_text("")  # As a path it would be read, and be fine.
    for query in (f"knowledge={tmp_path / 'knowledge'}", "scheduler=127.0.0.1:1", f"output={tmp_path}", "max_memory=1"):
        assert server.http.post(f"/v1/learn?{query}", content=TABLE).status_code == 422
    assert server.http.post("/v1/learn", content=str(tmp_path / "knowledge")).status_code == 422


@pytest.mark.parametrize(
    ("query", "table", "words"),
    [
        ("max_parent=2", TABLE, "did you mean 'max_parents'"),
        ("max_parents=two", TABLE, "max_parents"),
        ("seed=1&seed=2", TABLE, "twice"),
        ("drop=rian", TABLE, "did you mean 'rain'"),
        ("", TABLE + b"yes,?,no\n", "missing=drop"),
        ("title=mine.csv", b"", "mine.csv"),
        (f"steps={10**13}", TABLE, "--max-mcmc-steps"),
        ("dags=2000000", TABLE, "--max-samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_tables_and_options(server, query, table, words):
    response = server.http.post(f"/v1/learn?{query}", content=table)
    assert (response.status_code, words in response.json()["error"]["message"]) == (422, True), response.text


def swollen_workbook():
    weather().to_excel(plain := io.BytesIO(), index=False)
    with (
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(swollen := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            with target.open(name, "w") as part:
                part.write(source.read(name))
                part.writelines([b" " * 10**6] * (250 if "sheet1" in name else 0))
    return swollen.getvalue()


@pytest.mark.parametrize("verb", ["POST /v1/learn", "POST /v1/tables/describe", "PUT /v1/networks/n?from=table"])
def test_tables_keep_to_the_limits(server, verb):
    error_of(server.http.request(*verb.split(), content=b" " * 6_000_000), 413, "body_too_large")
    assert server.http.request(*verb.split(), content=swollen_workbook()).status_code in (422, 507)


def test_scores_that_would_not_fit_are_refused(server):
    wide = pd.DataFrame(np.random.default_rng(1).integers(2, size=(20, 200))).add_prefix("v").to_csv(index=False)
    assert "--memory-budget" in error_of(
        server.put("/v1/networks/n?from=table&k=4&search=full", content=wide), 507, "memory_budget"
    )


def test_describing_a_table(server):
    table = weather().assign(size=np.linspace(0, 1, 300), gaps=["a", "?", "b"] * 100).to_csv(index=False)
    found = server.http.post("/v1/tables/describe", content=table).json()
    assert [column["kind"] for column in found["columns"]] == [*["category"] * 3, "measurement", "category"]
    assert "missing=" in found["problem"]
    assert server.http.post("/v1/tables/describe?drop=gaps", content=table).json()["problem"] is None


def test_storing_the_scores_of_a_table(server):
    stored = server.put("/v1/networks/w?from=table&max_parents=1&score=bic&drop=luck é", content=TABLE)
    assert (stored.status_code, stored.json()["variables"], stored.json()["set_count"]) == (201, ["rain", "wet"], 4)
    assert server.get("/v1/networks/w").headers["etag"] == stored.headers["etag"]
    expected = treedy.score_table(treedy.read_table(io.BytesIO(TABLE), drop=["luck é"]), max_parents=1, score="bic")
    assert (
        server.ask("/v1/collections/w:wet/count", query=["rain"])["log_count"]
        == expected["wet"].count(["rain"]).log_count
    )
    for query, code in (
        ("", "invalid_file"),
        ("?max_parents=1", "invalid_request"),
        ("?from=tabel", "invalid_request"),
    ):
        assert "table" in error_of(server.put(f"/v1/networks/w{query}", content=TABLE), 422, code)
    assert server.delete("/v1/networks/w").status_code == 204


@pytest.mark.parametrize("action", ["posterior", "mcmc"])
def test_events_end_in_the_plain_result(examples, action):
    path, body = f"/v1/networks/asia/{action}", {"seed": 1, "steps": 2000}
    *progress, result = events_of(examples.http.post(path, json=body, headers=EVENTS))
    assert {(name, *data) for name, data in progress} == {("progress", "stage", "done", "total")}
    assert result == ("result", examples.ask(path, **body))
    assert examples.http.post(path, json=body, headers={"accept": "text/event-stream;q=0, */*"}).json() == result[1]


def test_progress_comes_while_the_run_goes(server, examples):
    with server.http.stream("POST", f"/v1/learn?steps={10**12}", content=TABLE, headers=EVENTS) as response:
        assert [name for name, _ in itertools.islice(events_of(response), 3)] == ["progress"] * 3
    with examples.http.stream("POST", "/v1/networks/asia/mcmc", json={"steps": 10**7}, headers=EVENTS) as response:
        first, _, last = itertools.islice((data["done"] for _, data in events_of(response) if data["done"]), 3)
        assert first < last


def test_an_error_is_an_event_once_the_run_has_begun(server):
    name, data = list(events_of(server.http.post("/v1/learn?drop=nothing", content=TABLE, headers=EVENTS)))[-1]
    assert (name, data["status"], data["error"]) == (
        "error",
        422,
        server.http.post("/v1/learn?drop=nothing", content=TABLE).json()["error"],
    )
    error_of(server.http.post("/v1/networks/none/posterior", headers=EVENTS), 404, "unknown_network")
