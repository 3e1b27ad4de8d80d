"""From a table to a report, with the default settings: time, memory, and the links against the true network."""

from collections.abc import Iterator

import numpy as np

import treedy
from benchmarks.bif import TrueNetwork
from benchmarks.learn_runs import learnt, recovery
from benchmarks.queries import Options, Row, timed

TABLES = {"alarm-5000.dat": 4, "hailfinder-5000.dat": 4, "hepar2-5000.dat": 3, "kr-vs-kp.data": 3, "promoters.csv": 3}


def measure(options: Options) -> Iterator[Row]:
    table = treedy.read_table(options.tables / "alarm-5000.dat")
    learnt(asia := options.tables / "asia_10000.dat", options.scratch)  # Compiles.
    yield {"what": "learn on Asia", "seconds": learnt(asia, options.scratch).seconds}
    if not options.quick:
        cold = learnt(asia, options.scratch, TREEDY_CACHE_DIR=str(options.scratch / "empty"))
        yield {"what": "learn on Asia, with no kernel cache", "seconds": cold.seconds}
    treedy.score_table(table, max_parents=1)
    seconds, alarm = timed(lambda: treedy.score_table(table, max_parents=4, threads=1))
    yield {"what": "scoring Alarm, k = 4, one core", "seconds": seconds}
    seconds, _ = timed(lambda: alarm.mcmc(steps=500_000, chains=1, moves="swap", seed=1))
    yield {"what": "plain swaps on Alarm, one core", "steps_a_second": 500_000 / seconds}
    for name in list(TABLES)[: 1 if options.quick else None]:
        runs = [learnt(options.tables / name, options.scratch, "-k", TABLES[name], "--seed", seed) for seed in (1, 2)]
        truth = options.tables.parent / f"networks/{name.partition('-')[0]}.bif.gz"
        for run in runs:
            found = recovery(run.links >= 0.5, TrueNetwork(truth).arcs(run.run["variables"])) if truth.exists() else {}
            yield {"what": "learn", "data": name} | run.row() | found
        yield {"what": "two seeds", "data": name, "difference": float(np.abs(runs[0].arcs - runs[1].arcs).max())}
