"""From a table to arc probabilities: speed, and accuracy against exact values and true networks."""

import gzip
import json
import re
import subprocess
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

import treedy
from benchmarks.queries import Options, Row, timed
from benchmarks.servers import COMMAND


def measure(options: Options) -> Iterator[Row]:
    table = treedy.read_table(options.tables / "alarm-5000.dat")
    treedy.score_table(table, max_parents=1)  # Compiles.
    seconds, alarm = timed(lambda: treedy.score_table(table, max_parents=4, threads=1))
    yield {"what": "scoring Alarm, k = 4, one core", "seconds": seconds}
    seconds, _ = timed(lambda: alarm.mcmc(steps=500_000, chains=1, moves="swap", seed=1))
    yield {"what": "plain swaps on Alarm, one core", "steps_a_second": 500_000 / seconds}
    if options.quick:
        return
    for name in ("alarm", "hailfinder"):
        yield from _learn_twice(name, options)
    child = treedy.score_table(treedy.read_table(options.tables / "child-5000.dat"))
    families = {name: {frozenset(parents): score for parents, score in sets.items()} for name, sets in child.items()}
    exact = import_module("tests.naive").arcs_by_subsets(families)
    yield {
        "what": "error against the exact arcs",
        "data": "child",
        "difference": float(np.abs(child.mcmc(seed=1).arc_probabilities - exact).max()),
    }


def _learn_twice(name: str, options: Options) -> Iterator[Row]:
    command, runs = [*COMMAND, "learn", f"{options.tables}/{name}-5000.dat", "-k", "4", "-o", str(options.scratch)], []
    for seed in ("1", "2"):
        seconds, _ = timed(partial(subprocess.run, [*command, "--seed", seed], check=True, capture_output=True))
        run = json.loads((options.scratch / "run.json").read_text())
        runs.append(run["arc_probabilities"])
        area = _area_under_roc(run, options.tables.parent / f"networks/{name}.bif.gz")
        diagnostics = {key: run[key] for key in ("converged", "max_disagreement")}
        yield {"what": "learn", "data": name, "seconds": seconds, "auc": area} | diagnostics
    yield {"what": "two seeds", "data": name, "difference": float(np.ptp(runs, axis=0).max())}


def _area_under_roc(run: Row, network: Path) -> float:
    """The chance that a true arc outranks a false one, over ordered pairs, with ties as halves."""
    families = re.findall(r"probability \( (\S+) \| ([^)]*) \)", gzip.decompress(network.read_bytes()).decode())
    arcs = {(parent, child) for child, parents in families for parent in parents.split(", ")}
    truth = np.array([[(parent, child) in arcs for child in run["variables"]] for parent in run["variables"]])
    if truth.sum() != len(arcs):
        raise ValueError(f"the names in {network} are not the table's")
    chances = np.array(run["arc_probabilities"])
    true, false = chances[truth][:, None], chances[~truth & ~np.eye(len(truth), dtype=bool)]
    return float((true > false).mean() + (true == false).mean() / 2)
