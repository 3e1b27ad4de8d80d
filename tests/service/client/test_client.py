import asyncio
import contextlib
import http.server
import json
import subprocess
import sys
import threading

import numpy as np
import pytest

from tests.samples import JKL
from tests.servers import Server, free_port
from treedy_service import client
from treedy_service.client import AsyncClient, Client, clients
from treedy_service.client.events import EventReader

TABLE = "rain,wet,luck\n" + "yes,yes,a\nno,no,a\nyes,yes,b\nno,no,b\n" * 20


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(
        "--data-dir", tmp_path_factory.mktemp("data"), "--max-mcmc-steps", 10**13, TREEDY_API_KEY="k"
    ) as server:
        yield server


@contextlib.contextmanager
def mock(answer, **options):
    """A client of a server that answers each request by calling `answer` with the handler."""
    verbs = {f"do_{verb}": answer for verb in ("GET", "PUT", "DELETE")}
    with http.server.HTTPServer(("127.0.0.1", 0), type("Mock", (http.server.BaseHTTPRequestHandler,), verbs)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            with Client(f"http://127.0.0.1:{server.server_port}", **options) as treedy:
                yield treedy
        finally:
            server.shutdown()


def test_every_operation(server):
    name = "a b/..?#"
    with Client(server.url, api_key="k") as treedy:
        assert treedy.put_collection(name, {"sets": [{"set": ["x"], "weight": 3}]}).set_count == 1
        assert treedy.put_network("n", JKL).variables == treedy.network("n").variables == [*"ABC"]
        assert [one.name for one in treedy.collections() + treedy.networks()] == [name, "n:A", "n:B", "n:C", "n"]
        assert treedy.collection(name).elements == ["x"]
        assert treedy.count(name, {"x"}).count == 3
        assert treedy.sample(name, iter("x"), size=2).samples == [["x"], ["x"]]
        assert treedy.marginals(name, ["x"]).marginals == {"x": pytest.approx(1)}
        assert treedy.score_orders("n", [[*"ABC"]] * 3, batch_size=2)[2].log_score < 0
        assert treedy.sample_dags("n", [*"ABC"]).dags[0]["A"] == []
        assert treedy.mcmc("n", steps=1000, seed=1).steps == 1000
        assert len(treedy.posterior("n", steps=100, dags=2).dags) == 2
        assert [one.set for one in treedy.heaviest(name, ["x"]).sets] == [["x"]]
        treedy.delete_collection(name)
        treedy.delete_network("n")
        assert treedy.collections() == []
        with Client(server.url, api_key="wrong") as stranger, pytest.raises(client.ForbiddenError):
            stranger.collections()


def test_tables(server, tmp_path):
    (path := tmp_path / "weather.csv").write_text(TABLE)
    with Client(server.url, api_key="k") as treedy:
        stages = []
        found = treedy.learn(
            str(path), required=[("wet", "rain")], drop="luck", progress=lambda *told: stages.append(told)
        )
        assert (found.best_dag, len(stages[0])) == ({"rain": ["wet"], "wet": []}, 3)
        assert treedy.learn(TABLE, tiers=[["rain", "luck"], ["wet"]], header=True).best_dag["wet"] == ["rain"]
        assert treedy.describe_table(path).rows == 80
        stored = treedy.put_network(
            "w", path, from_table=True, max_parents=1, if_none_match="*", progress=lambda *_: None
        )
        assert (stored.set_count, stored.etag) == (9, treedy.network("w").etag)
        treedy.delete_network("w")
        with pytest.raises(client.InvalidRequestError, match="did you mean 'luck'"):
            treedy.learn(TABLE, drop=["lcuk"], progress=lambda *_: None)
        for _ in range(6):  # More than the queue holds, had they gone on.
            with pytest.raises(ZeroDivisionError):
                treedy.learn(TABLE, steps=10**12, progress=lambda *_: 1 / 0)


def test_events_may_be_cut_anywhere():
    result = json.dumps({"name": "a\u2028b"}, ensure_ascii=False)
    text = 'event: progress\r\ndata: {"stage": "é", "done": 1, "total": null}\r\n\r\n'
    text += f": a comment\nevent: result\ndata: {result}\n\n"
    reader = EventReader()
    assert [report for byte in text.encode() for report in reader.feed(bytes([byte]))] == [("é", 1, None)]
    assert reader.outcome().json() == {"name": "a\u2028b"}


def test_arrays_by_names_and_by_masks(examples):
    with Client(examples.url) as treedy:
        by_names = treedy.count_many("paper", [[], iter("A"), {"A", "B"}, ["B", "A", "B"]], 0, batch_size=3)
        assert np.exp(by_names[:, 0]).round(9).tolist() == [80, 165, 334, 334]
        assert treedy.count_many("paper", np.array([0, 1, 3, 3]), 0).tolist() == by_names.tolist()
        assert treedy.count_many("paper", []).shape == (0, 3)
        whole, split = (treedy.sample_many("flat", [range(60)] * 9, seed=0, batch_size=size) for size in (9, 2))
        assert (whole.tolist(), len(set(whole.flat))) == (split.tolist(), 9)
        expected = treedy.count("asia:dysp", ["bronc"]).log_count
        assert treedy.count_many("asia", [["bronc"]], variables=["dysp"])[0, 0] == expected
        assert treedy.count_many("asia", np.array([16]), variables=np.array([7]))[0, 0] == expected
        assert treedy.count_many("asia", np.array([[7, 16]]))[0, 0] == expected
        order = treedy.network("asia").variables
        assert treedy.score_many("asia", [order])[0, 0] == pytest.approx(
            treedy.score_orders("asia", [order])[0].log_score
        )
        assert treedy.score_many("asia", np.arange(8)[None]).tolist() == treedy.score_many("asia", [order]).tolist()
        for faulty in ([[], [], [], ["Z"]], np.array([0, 0, 0, 99])):
            with pytest.raises(client.InvalidRequestError, match=r"queries\[3\]") as caught:
                treedy.count_many("paper", faulty, batch_size=2)
            assert caught.value.index == 3
        with pytest.raises(TypeError, match="list of names"):
            treedy.count_many("paper", ["AB"])


def test_masks_of_several_words(server):
    elements, sets = [f"e{number}" for number in range(130)], [["e0", "e63", "e64", "e129"], []]
    masks = client.to_masks(elements, sets)
    assert (masks.tolist(), client.to_sets(elements, masks)) == ([[2**63 + 1, 1, 2], [0, 0, 0]], sets)
    with Client(server.url, api_key="k") as treedy:
        treedy.put_collection("wide", {"elements": elements, "sets": [{"set": ["e64", "e129"], "weight": 1}]})
        assert treedy.count_many("wide", sets)[:, 0].tolist() == [0, -np.inf]
        assert client.to_sets(elements, treedy.sample_many("wide", sets[:1])) == [["e64", "e129"]]
        treedy.delete_collection("wide")


def test_names_are_numbered_again_if_the_collection_is_replaced(server, monkeypatch):
    sets = [{"set": ["a"], "weight": 1}, {"set": ["b"], "weight": 5}]
    with Client(server.url, api_key="k") as treedy:
        treedy.put_collection("moving", {"elements": ["a", "b"], "sets": sets})

        def replacing(*arguments):
            treedy.put_collection("moving", {"elements": ["b", "a"], "sets": sets})
            return client.to_masks(*arguments)

        monkeypatch.setattr(client.arrays, "to_masks", replacing)
        assert treedy.count_many("moving", [["a"]])[0, 0] == 0
        treedy.delete_collection("moving")


def test_long_batches_are_split(examples):
    queries = [{"collection": "paper", "query": [*"ABCD"], "size": 10}] * 25
    with Client(examples.url) as treedy:
        assert len({result.seed for result in treedy.sample_batch(queries, seed=1, batch_size=10)}) == 25
        with pytest.raises(client.InvalidRequestError, match=r"queries\[25\]") as caught:
            treedy.sample_batch([*queries, {"collection": "paper", "query": ["Z"]}], batch_size=10)
    assert (caught.value.code, caught.value.index) == ("unknown_element", 25)


def test_the_async_client(examples):
    async def ask():
        async with AsyncClient(examples.url) as treedy:
            with pytest.raises(client.NotFoundError):
                await treedy.count("nothing", [])
            stages = asyncio.Queue()
            await treedy.posterior("asia", steps=100, progress=lambda stage, *_: stages.put(stage))
            assert not stages.empty()
            assert (await treedy.count_many("paper", [["A"]])).shape == (1, 3)
            batch = treedy.count_batch([{"collection": "paper", "query": []}] * 3, batch_size=2)
            return await asyncio.gather(treedy.count("paper", ["A"]), batch)

    one, many = asyncio.run(ask())
    assert [result.count for result in (one, *many)] == [165, 80, 80, 80]


def test_retries_honour_retry_after(monkeypatch):
    statuses, pauses = [503, 503, 200, 503, 503, 503], []

    def busy(handler):
        handler.send_response(statuses.pop(0))
        handler.send_header("Retry-After", "7")
        handler.end_headers()
        handler.wfile.write(b'{"networks": []}')

    monkeypatch.setattr(clients.time, "sleep", pauses.append)
    with mock(busy, retries=2) as treedy:
        assert treedy.networks() == []
        with pytest.raises(client.UnavailableError):
            treedy.networks()
    assert [int(pause) for pause in pauses] == [7] * 4


def test_after_a_lost_answer():
    def scripted(handler):
        handler.rfile.read(int(handler.headers.get("content-length", 0)))
        if status := statuses.pop(0):  # None hangs up.
            handler.send_error(status)

    with mock(scripted) as treedy:
        statuses = [None, 404, 504, 404]
        assert treedy.delete_collection("c") is treedy.delete_network("n") is None
        for statuses in ([404], [503, 404]):  # noqa: B007
            with pytest.raises(client.NotFoundError):
                treedy.delete_collection("c")
        statuses = [None, 412]
        with pytest.raises(client.TransportError, match="may have been stored"):
            treedy.put_collection("c", {"sets": []}, if_match='"a"')


def test_no_server():
    with (
        Client(f"http://127.0.0.1:{free_port()}", retries=1) as treedy,
        pytest.raises(client.TransportError, match="no answer"),
    ):
        treedy.collections()


def test_importing_the_client_is_light():
    code = "import sys, treedy_service.client; print({'numba', 'treedy', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
