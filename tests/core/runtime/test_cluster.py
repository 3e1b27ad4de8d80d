"""A real Dask scheduler and worker processes, on loopback."""

import contextlib
import json
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import distributed
import pytest

import treedy
from tests.core.learning.test_growing import layered
from tests.servers import environment, free_port, run
from treedy.runtime import cluster

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
OPTIONS = {"max_parents": 4, "search": "grown", "seed": 4, "steps": 3_000}


@contextlib.contextmanager
def dask(*arguments, **env):
    command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
    with subprocess.Popen(command, env=environment(**env), stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def worker(address, **env):
    return dask("worker", address, "--nthreads", "1", "--no-nanny", **env)


@pytest.fixture(scope="module")
def client():
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with (
        dask("scheduler", "--port", str(port)),
        worker(address),
        distributed.Client(address, timeout=60, set_as_default=False) as client,
    ):
        client.wait_for_workers(1, timeout=60)
        yield client


def test_the_result_is_that_of_threads_though_a_worker_is_killed(client):
    def kill_while_sampling(stage, done, total):
        if stage == "Sampling DAGs" and done > total / 10:
            doomed.kill()

    table = layered(15, 400)
    expected = treedy.learn(table, **OPTIONS)
    with worker(client.scheduler.address) as doomed:
        client.wait_for_workers(2, timeout=60)
        found = treedy.learn(table, scheduler=client, progress=kill_while_sampling, **OPTIONS)
        assert doomed.poll() is not None
    assert found.to_dict() == expected.to_dict()
    assert found.dags == expected.dags


def test_the_command_takes_an_address(client, tmp_path):
    (tmp_path / "t.csv").write_text("a,b,c\n" + "".join(f"{n % 2},{n % 3},{n % 2 + n % 3 // 2}\n" for n in range(60)))
    done = run(
        "learn",
        "t.csv",
        "-o",
        "out",
        "--seed",
        1,
        "--steps",
        500,
        "--scheduler",
        client.scheduler.address,
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    expected = treedy.learn(tmp_path / "t.csv", seed=1, steps=500).to_dict()["arc_probabilities"]
    assert json.loads((tmp_path / "out/run.json").read_text())["arc_probabilities"] == expected


def test_another_version_on_a_worker(client, tmp_path):
    shutil.copytree(Path(treedy.__file__).parent, tmp_path / "treedy", ignore=shutil.ignore_patterns("__pycache__"))
    with (tmp_path / "treedy/errors.py").open("a") as source:
        source.write("# Changed.\n")
    with worker(client.scheduler.address, PYTHONPATH=str(tmp_path)):
        client.wait_for_workers(2, timeout=60)
        with pytest.raises(treedy.TreedyError, match="another version"):
            treedy.learn(layered(5, 50), scheduler=client)


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(treedy.InvalidInputError, match="no Dask scheduler answers at 'tcp://127"):
            treedy.learn(layered(5, 50), scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_without_dask_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(treedy.InvalidInputError, match="pip install distributed"):
        treedy.learn(layered(5, 50), scheduler="tcp://127.0.0.1:1")
