"""Wide tables, where the search space grows: time, memory, and links against the truth, beside pgmpy."""

import contextlib
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.bif import TrueNetwork
from benchmarks.learn_runs import Learnt, learnt, recovery
from benchmarks.queries import Options, Row, timed

ROWS = 1_000
PEER_SECONDS = 120


def measure(options: Options) -> Iterator[Row]:
    learnt(options.tables / "zoo.dat", options.scratch, "--search", "grown", "--steps", 1)  # Compiles.
    for name in ("alarm", "hailfinder", "hepar2")[: 1 if options.quick else None]:
        yield from against_full(name, options)
        if not options.quick and name != "hepar2":  # Its true network is not among the data.
            yield from peers(name, options)
    if not options.quick:
        for name, seeds in {"pigs": 1, "andes": 2, "pathfinder": 3, "munin": 1}.items():
            yield from sampled(name, seeds, options)
            yield from peers(name, options)
        yield linear(1_000, options)


def against_full(name: str, options: Options) -> Iterator[Row]:
    table = options.tables / f"{name}-5000.dat"
    grown, full = (learnt(table, options.scratch, "-k", 4, "--seed", 1, "--search", way) for way in ("grown", "full"))
    row = {"what": "grown against full", "data": name, "difference": float(np.abs(grown.links - full.links).max())}
    yield row | {"full_seconds": full.seconds} | _described(name, grown, options)


def sampled(name: str, seeds: int, options: Options) -> Iterator[Row]:
    runs = []
    for seed in range(1, seeds + 1):
        runs.append(learnt(table_of(name, options), options.scratch, "-k", 4, "--seed", seed))
        yield {"what": "learn", "data": name} | _described(name, runs[-1], options)
    if seeds > 1:
        yield {"what": "seeds", "data": name, "difference": float(np.ptp([run.arcs for run in runs], axis=0).max())}


def table_of(name: str, options: Options) -> Path:
    if (given := options.tables / f"{name}-5000.dat").exists():
        return given
    return _truth(name, options).write_sample(ROWS, 1, options.scratch / f"{name}.dat")


def linear(count: int, options: Options) -> Row:
    """Each variable has one parent on average, with a coefficient between 0.5 and 1 in size."""
    random, path = np.random.default_rng(1), options.scratch / "linear.csv"
    truth = np.triu(random.random((count, count)) < 2 / count, 1)
    slopes = truth * random.uniform(0.5, 1, truth.shape) * random.choice([-1, 1], truth.shape)
    shuffled = random.permutation(count)
    values = (random.normal(size=(ROWS, count)) @ np.linalg.inv(np.eye(count) - slopes))[:, shuffled]
    np.savetxt(path, values, "%.5f", ",", header=",".join(f"x{number}" for number in range(count)), comments="")
    run = learnt(path, options.scratch, "-k", 4, "--seed", 1)
    return {"what": "learn", "data": "linear"} | run.row() | recovery(run.links >= 0.5, truth[shuffled][:, shuffled])


def peers(name: str, options: Options) -> Iterator[Row]:
    table = table_of(name, options)
    row: Row = {"what": "pgmpy", "data": name, "seconds": None}
    with contextlib.suppress(subprocess.TimeoutExpired):
        seconds, said = timed(lambda: _output("-m", "benchmarks.hill_climbing", table, seconds=PEER_SECONDS))
        found = json.loads(said)
        arcs: NDArray[np.bool_] = np.array(found["arcs"])
        row |= {"seconds": seconds} | recovery(arcs, _truth(name, options).arcs(found["variables"]))
    yield row
    if name == "pigs" and (untuned := options.tables.parents[1] / "yardstick/grow.py").exists():
        seconds, said = timed(lambda: _output(untuned, table, 4, 1))
        score = float(re.findall(r"mean log score (\S+);", said)[0])
        yield {"what": "untuned growth", "data": name, "seconds": seconds, "mean_log_score": score}


def _output(*arguments: object, seconds: float | None = None) -> str:
    return subprocess.check_output([sys.executable, "-B", *map(str, arguments)], text=True, timeout=seconds)


def _truth(name: str, options: Options) -> TrueNetwork:
    return TrueNetwork(options.tables.parent / f"networks/{name}.bif.gz")


def _described(name: str, run: Learnt, options: Options) -> Row:
    row = run.row() | {"full_parents": run.run["scoring"]["search"]["full_parents"]}
    with contextlib.suppress(FileNotFoundError):
        row |= recovery(run.links >= 0.5, _truth(name, options).arcs(run.run["variables"]))
    return row
