"""Learning on one Dask worker of one thread, and on two."""

from collections.abc import Iterator

import distributed

from benchmarks.learn_runs import learnt
from benchmarks.queries import Options, Row
from benchmarks.wide import table_of


def measure(options: Options) -> Iterator[Row]:
    name, seconds = "alarm" if options.quick else "pigs", []
    for workers in (1, 2):
        with distributed.LocalCluster(
            n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster:
            flags = "--scheduler", cluster.scheduler_address, "--seed", 1
            learnt(options.tables / "zoo.dat", options.scratch, "--search", "grown", "--steps", 1, *flags)  # Compiles.
            seconds.append(learnt(table_of(name, options), options.scratch, "-k", 4, *flags).seconds)
        yield {"data": name, "workers": workers, "seconds": seconds[-1], "against_one": seconds[0] / seconds[-1]}
