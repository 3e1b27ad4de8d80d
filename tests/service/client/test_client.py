import asyncio
import http.server
import subprocess
import sys
import threading

import pytest

from tests.samples import JKL
from tests.servers import Server, free_port
from treedy_service import client
from treedy_service.client import AsyncClient, Client, clients


def test_every_operation(tmp_path):
    name = "a b/..?#"
    with Server("--data-dir", tmp_path, TREEDY_API_KEY="k") as server, Client(server.url, api_key="k") as treedy:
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
        treedy.delete_collection(name)
        treedy.delete_network("n")
        assert treedy.collections() == []
        with Client(server.url, api_key="wrong") as stranger, pytest.raises(client.ForbiddenError):
            stranger.collections()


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
            batch = treedy.count_batch([{"collection": "paper", "query": []}] * 3, batch_size=2)
            return await asyncio.gather(treedy.count("paper", ["A"]), batch)

    one, many = asyncio.run(ask())
    assert [result.count for result in (one, *many)] == [165, 80, 80, 80]


def test_retries_honour_retry_after(monkeypatch):
    statuses, pauses = [503, 503, 200, 503, 503, 503], []

    class Busy(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(statuses.pop(0))
            self.send_header("Retry-After", "7")
            self.end_headers()
            self.wfile.write(b'{"networks": []}')

    monkeypatch.setattr(clients.time, "sleep", pauses.append)
    with http.server.HTTPServer(("127.0.0.1", 0), Busy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with Client(f"http://127.0.0.1:{server.server_port}", retries=2) as treedy:
            assert treedy.networks() == []
            with pytest.raises(client.UnavailableError):
                treedy.networks()
        server.shutdown()
    assert [int(pause) for pause in pauses] == [7] * 4


def test_no_server():
    with (
        Client(f"http://127.0.0.1:{free_port()}", retries=1) as treedy,
        pytest.raises(client.TransportError, match="no answer"),
    ):
        treedy.collections()


def test_importing_the_client_is_light():
    code = "import sys, treedy_service.client; print({'numba', 'treedy', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
