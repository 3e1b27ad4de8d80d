"""The error of the arcs against the exact posterior: of default runs, and by CPU time beside other samplers."""

import importlib
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import treedy
from benchmarks.queries import Options, Row, timed
from treedy.runtime.jit import Floats
from treedy.scoring.members import members_of

SCORES = {"Sachs": "sachs_1000_1.BDeu", "Wine": "wine.BIC.3", "Boston": "boston.jkl"}
SAMPLERS = {"block sampler": "#17694a", "untuned block sampler": "#2864c8", "order-MCMC": "#c85200"}


def measure(options: Options) -> Iterator[Row]:
    data, seeds = options.tables.parent, range(1, 3 if options.quick else 11)
    zoo = np.loadtxt(data / "exact/zoo.csv", delimiter=",", skiprows=1)
    treedy.learn(options.tables / "zoo.dat", steps=1)  # Compiles.
    yield _default_runs("Zoo", options.tables / "zoo.dat", zoo, seeds)
    for name, file in SCORES.items():
        yield _default_runs(name, data / "scores" / file, _exact(data / "scores" / file), seeds)
    if not options.quick:
        yield from race(
            "Zoo", treedy.score_table(treedy.read_table(options.tables / "zoo.dat"), prune=0.01), zoo, options
        )
        alarm = treedy.score_table(treedy.read_table(options.tables / "alarm1k.dat"), max_parents=4, prune=0.01)
        yield from race("Alarm, 1,000 rows", alarm, alarm.posterior(seed=0, precision=0.003).arc_probabilities, options)


def _exact(path: Path) -> Floats:
    network = treedy.load(path)
    assert isinstance(network, treedy.Network)
    families = {name: {frozenset(parents): score for parents, score in sets.items()} for name, sets in network.items()}
    return np.asarray(importlib.import_module("tests.exact_dags").arcs(families))


def _default_runs(name: str, path: Path, exact: Floats, seeds: range) -> Row:
    seconds, runs = timed(lambda: [treedy.learn(path, seed=seed) for seed in seeds])
    errors = np.array([np.abs(run.arc_probabilities - exact).max() for run in runs])
    counts = {
        "runs": len(runs),
        "converged": sum(run.converged for run in runs),
        "within_0.02": int(sum(errors <= 0.02)),
    }
    return {"what": "default", "data": name, "seconds": seconds / len(runs), "worst": float(errors.max())} | counts


def race(name: str, network: treedy.Network, exact: Floats, options: Options) -> Iterator[Row]:
    """All samplers get the same pruned scores and one core. Errors fall with the root of the time, hence the ratio."""
    untuned = _untuned(network, options.tables.parents[1] / "yardstick")
    runs: dict[str, Callable[[int, int], Floats]] = {
        "block sampler": lambda size, seed: (
            network.posterior(steps=10_000 * size, seed=seed, threads=1, dags=0).arc_probabilities
        ),
        "order-MCMC": lambda size, seed: (
            network.mcmc(steps=5_000 * size, seed=seed, threads=1, dags=0).arc_probabilities
        ),
    }
    if untuned:
        untuned.chain(0.01, 1)  # Compiles.
        runs["untuned block sampler"] = lambda size, seed: untuned.arcs(untuned.chain(0.4 * size, seed)[0])
    costs: dict[str, list[float]] = {sampler: [] for sampler in runs}
    for size, seeds in [(1, 8), (3, 5), (9, 3)]:
        for sampler, run in runs.items():
            start = time.process_time()
            errors = [
                np.abs(run(size, 10 * size + seed) - exact).max() for seed in range(seeds if "block" in sampler else 1)
            ]
            seconds, error = (time.process_time() - start) / len(errors), float(np.sqrt(np.mean(np.square(errors))))
            costs[sampler] += [seconds * each**2 for each in errors]
            yield {"what": "race", "data": name, "sampler": sampler, "seconds": seconds, "error": error}
    if untuned:
        ratio = np.mean(costs["untuned block sampler"]) / np.mean(costs["block sampler"])
        yield {"what": "time to a given error, untuned / ours", "data": name, "ratio": float(ratio)}


def _untuned(network: treedy.Network, folder: Path) -> Any:
    """The design's own sampler, if it lies beside the data."""
    if not (folder / "blocks.py").exists():
        return None
    sys.path.append(str(folder))
    families = (network._engine.sets(child) for child in range(len(network)))
    return importlib.import_module("blocks").Sampler(
        [(members_of(each, len(network)), each.log_weights) for each in families]
    )


def draw(rows: list[Row], folder: Path) -> None:
    points = [row for row in rows if row["what"] == "race"]
    if not (names := list(dict.fromkeys(row["data"] for row in points))):
        return
    figure = Figure(figsize=(4.2 * len(names), 3.6), layout="constrained")
    for number, name in enumerate(names, 1):
        axes = figure.add_subplot(1, len(names), number, xscale="log", yscale="log", title=name, xlabel="CPU seconds")
        for sampler, colour in SAMPLERS.items():
            line = [
                (row["seconds"], row["error"]) for row in points if (row["data"], row["sampler"]) == (name, sampler)
            ]
            axes.plot(*np.reshape(line, (-1, 2)).T, marker="o", color=colour, label=sampler if number == 1 else None)
        axes.set_xticks([0.3, 1, 3, 10], ["0.3", "1", "3", "10"])
        axes.set_yticks([0.005, 0.01, 0.02, 0.05, 0.1, 0.2], ["0.005", "0.01", "0.02", "0.05", "0.1", "0.2"])
        axes.minorticks_off()
        axes.grid(alpha=0.25)
    figure.supylabel("largest error on an arc", fontsize="medium")
    figure.legend(loc="outside lower center", ncols=len(SAMPLERS), frameon=False)
    figure.savefig(folder / "error-by-time.png", dpi=100)
