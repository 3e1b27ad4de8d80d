"""Tables: how fast they are read and learned from, and what is recovered from mixed ones."""

import csv
import gzip
import json
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import treedy
from benchmarks.queries import Options, Row, timed
from benchmarks.servers import COMMAND

_KNOWLEDGE = {"airfoil-self-noise", "auto-mpg"}  # Abalone's file names columns that its table lacks.
_REPEATED = {
    "csv": ("load", "set,weight\n", "e%d,1\n"),
    "json": ("load", '{"sets": [', '{"set": ["e%d"], "weight": 1},'),
    "jkl": ("load", "1\nA 400000000\n", "-1 1 e%d\n"),
    "baskets": ("baskets", "", "a,e%d\n"),
    "table": ("table", "a,b\n", "0,%d\n"),
    "arff": ("table", "@attribute a real\n@data\n", "%d\n"),
}
_REFUSING = """
import functools, pathlib, re, sys, time, treedy
def megabytes(field):
    return int(re.search(field + r":\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]) / 1024
readers = {"load": treedy.load, "baskets": functools.partial(treedy.load, format="baskets"), "table": treedy.read_table}
before, start = megabytes("VmRSS"), time.perf_counter()
try:
    readers[sys.argv[3]](sys.argv[1], max_memory=int(sys.argv[2]))
except treedy.MemoryLimitError:
    print(time.perf_counter() - start, megabytes("VmHWM") - before)
"""


def measure(options: Options) -> Iterator[Row]:
    yield from reading(options)
    yield from refusals(options)
    yield from many_rows(options)
    yield from recovery(options)
    yield from public_tables(options)


def reading(options: Options) -> Iterator[Row]:
    """Each reader beside one that does far less, on the same file."""
    random, scale, path = np.random.default_rng(1), 10 if options.quick else 1, options.scratch / "input"
    _write(path, _linear_values(100_000 // scale), "%.6f")
    yield _race("100,000 x 40 measurements", treedy.read_table, partial(np.loadtxt, delimiter=",", skiprows=1), path)
    _write(path, random.integers(4, size=(1_000_000 // scale, 37)), "%d")
    yield _race("1,000,000 x 37 categories", treedy.read_table, _pass_of_csv_reader, path)
    collection, listed = treedy.generate("mixture", 40 if options.quick else 71, 4, 1), options.scratch / "sets"
    treedy.save(collection, path, format="json")
    treedy.save(collection, listed, format="csv")
    what = f"{collection.set_count:,} sets"
    yield _race(f"{what} as JSON", treedy.load, lambda file: json.loads(file.read_bytes()), path)
    yield _race(f"{what} as CSV", lambda _: treedy.load(listed), lambda file: json.loads(file.read_bytes()), path)


def _race(what: str, ours: Callable[[Path], Any], theirs: Callable[[Path], Any], path: Path) -> Row:
    rounds = [[timed(partial(reader, path))[0] for reader in (ours, theirs)] for _ in range(2)]
    seconds, baseline = np.min(rounds, axis=0).tolist()
    return {"what": f"reading {what}", "seconds": seconds, "baseline_seconds": baseline, "ratio": seconds / baseline}


def _pass_of_csv_reader(path: Path) -> None:
    with path.open(newline="") as file:
        deque(csv.reader(file), maxlen=0)


def refusals(options: Options) -> Iterator[Row]:
    """Files that would unpack to 100 times the budget, and are too varied for the limit on packing to stop them."""
    path, numbers = options.scratch / "packed", np.random.default_rng(1).integers(1000, size=2**20).tolist()
    for budget in (2**20,) if options.quick else (2**20, 2**24):
        for name, (reader, start, piece) in _REPEATED.items():
            block = "".join(piece % number for number in numbers[: 2**20 // len(piece % 100)]).encode()
            path.write_bytes(gzip.compress(start.encode()) + gzip.compress(block, 1) * (100 * budget // len(block)))
            command = [sys.executable, "-c", _REFUSING, str(path), str(budget), reader]
            seconds, grown = map(float, subprocess.check_output(command).split())
            yield {"what": "refusing", "format": name, "budget_mb": budget >> 20, "seconds": seconds, "grown_mb": grown}


def _linear_values(rows: int, count: int = 40) -> NDArray[np.float64]:
    """Each column follows up to two earlier ones."""
    random = np.random.default_rng(2)
    parents = [random.choice(child, min(child, 2), replace=False) for child in range(count)]
    slopes = random.uniform(0.3, 0.7, (count, 2)) * random.choice([-1, 1], (count, 2))
    values = random.normal(size=(count, rows))
    for child, given in enumerate(parents):
        values[child] += slopes[child, : len(given)] @ values[given]
    return values.T


def _write(path: Path, values: NDArray[Any], spelling: str) -> None:
    np.savetxt(path, values, spelling, ",", header=",".join(f"x{at}" for at in range(values.shape[1])), comments="")


def _learn(options: Options, table: Path, *flags: str) -> Row:
    command = [*COMMAND, "learn", str(table), "-o", str(options.scratch / "out"), "--seed", "1", *flags]
    seconds, _ = timed(partial(subprocess.run, command, check=True, capture_output=True))
    return {"seconds": seconds, "converged": json.loads((options.scratch / "out/run.json").read_text())["converged"]}


def many_rows(options: Options) -> Iterator[Row]:
    path = options.scratch / "table.csv"
    _write(path, _linear_values(20_000, 4), "%.6f")
    treedy.learn(path, seed=1)  # Compiles.
    treedy.score_table(treedy.read_table(path))
    for rows in (100_000,) if options.quick else (100_000, 1_000_000):
        _write(path, _linear_values(rows), "%.6f")
        seconds, _ = timed(lambda: treedy.score_table(treedy.read_table(path)))
        yield {"what": "file to scores, 40 measurements", "rows": rows, "seconds": seconds}
        yield {"what": "file to report, 40 measurements", "rows": rows} | _learn(options, path)


def recovery(options: Options) -> Iterator[Row]:
    """Against random networks of 12 variables and 15 arcs, half of whose variables are categories."""
    for rows in (200, 1000, 5000):
        for intervened in (False, True):
            counts = np.sum([_recovered(rows, seed, intervened) for seed in range(2 if options.quick else 10)], axis=0)
            true, found, right, directed = counts.tolist()
            shares = {"precision": right / found, "recall": right / true, "directed_rightly": directed / true}
            yield {"what": "mixed networks", "rows": rows, "interventions": intervened} | shares


def _recovered(rows: int, seed: int, intervened: bool, count: int = 12, arcs: int = 15) -> list[int]:
    """How many links are true, found and both; and how many true arcs have a probability of 0.9."""
    random, truth = np.random.default_rng(seed), np.zeros((count, count), np.bool_)
    while truth.sum() < arcs:
        parent, child = np.sort(random.choice(count, 2, replace=False))
        truth[parent, child] |= truth[:, child].sum() < 3
    # Half of the rows are from experiments, each of which sets one variable.
    targets = random.integers(-count, count, rows) if intervened else np.full(rows, -1)
    cells = np.column_stack([*_sampled(random, truth, targets), np.maximum(targets + 1, 0).astype(object)])
    found = treedy.learn(cells, interventions=count, seed=seed)
    links, directed = np.triu(found.link_probabilities) > 0.5, found.arc_probabilities > 0.9
    return [int(each.sum()) for each in (truth, links, links & truth, directed & truth)]


def _sampled(random: np.random.Generator, truth: NDArray[np.bool_], targets: NDArray[np.int64]) -> Iterator[Any]:
    """A measurement is linear in its parents, and a category, of three values, is their softmax."""
    features: list[NDArray[np.float64]] = []
    for child in range(len(truth)):
        is_category, given = child % 2, [features[parent] for parent in np.flatnonzero(truth[:, child])]
        pull = np.zeros(len(targets))
        for feature in given:
            pull += feature * random.uniform(0.5, 1) * random.choice([-1, 1]) * (targets != child)
        if is_category:
            codes = (np.outer(pull, [-1, 0, 1]) + random.gumbel(size=(len(pull), 3))).argmax(axis=1)
            values = random.permutation(3)[codes].astype(np.float64)
            yield np.array([*"abc"], object)[codes]
        else:
            values = pull + random.normal(size=len(pull))
            yield values.astype(object)
        features.append((values - values.mean()) / values.std())


def public_tables(options: Options) -> Iterator[Row]:
    folders = (options.tables.parent / name for name in ("mixed", "continuous"))
    for path in sorted(path for folder in folders for path in folder.glob("*") if "knowledge" not in path.name):
        name = path.name.partition(".")[0]
        flags = ["--missing", "drop"] if treedy.describe_table(path)["problem"] else []
        yield {"what": "learn", "data": name, "flags": " ".join(flags)} | _learn(options, path, *flags)
        if name in _KNOWLEDGE and not options.quick:
            knowledge = ["--knowledge", str(path.with_name(f"{name}.knowledge.txt"))]
            yield {"what": "learn", "data": name, "flags": "--knowledge"} | _learn(options, path, *knowledge)
