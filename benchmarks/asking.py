"""What a count costs by each way of asking the library, and how batches use the machine. On Alarm, with 5,000 rows."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import treedy
from benchmarks.queries import Options, Row, check_counts, fresh_masks, fresh_names, random, timed
from treedy.runtime.jit import Integers, Words

ROUNDS = 9
NAMES = 18  # In a query, as in the benchmark of the service.
VARIABLE = "VENTLUNG"


def measure(options: Options) -> Iterator[Row]:
    table = treedy.read_table(options.tables / "alarm-5000.dat")
    network = treedy.score_table(table, max_parents=4 if options.quick else 5)
    yield from ways(network)
    yield from batches(network)
    for parts in () if options.quick else (("files", "queries"), ()):
        cold = os.environ | {"TREEDY_CACHE_DIR": str(options.scratch / f"empty-{len(parts)}")}
        command = [sys.executable, "-c", f"import treedy; treedy.warm_up(*{parts})"]
        seconds, _ = timed(partial(subprocess.check_call, command, env=cold))
        yield {"what": "compiling", "parts": " and ".join(parts) or "all", "seconds": seconds}


def ways(network: treedy.Network) -> Iterator[Row]:
    """Each way makes fresh queries, and returns the call that answers them."""
    collection, number = network[VARIABLE], network.variables.index(VARIABLE)

    def singly(count: int) -> Callable[[], object]:
        queries = fresh_names(network.variables, NAMES, count, number)
        return lambda: [collection.count(query).log_count for query in queries]

    def by_names(count: int) -> Callable[[], object]:
        queries = fresh_names(network.variables, NAMES, count, number)
        return partial(treedy.count_batch, [treedy.Request(collection, query) for query in queries])

    def by_masks(count: int) -> Callable[[], object]:
        return partial(collection.count_many, fresh_masks(len(network), [NAMES], count, number), threads=1)

    def all_variables(count: int) -> Callable[[], object]:
        return partial(network.count_many, *_mixed(network, count), threads=1)

    for way, batch, calls, make in [
        ("count", 1, 10_000, singly),
        ("count_batch", 1000, 1000, by_names),
        ("count_many", 10_000, 10_000, by_masks),
        ("count_many, all variables", 10_000, 10_000, all_variables),
    ]:
        seconds = np.median([timed(make(calls))[0] for _ in range(ROUNDS)])
        yield {"what": "a count", "way": way, "batch": batch, "microseconds": float(1e6 * seconds / calls)}


def batches(network: treedy.Network) -> Iterator[Row]:
    for count in (10_000, 100_000, 1_000_000):
        rounds = np.array([_round(network, count) for _ in range(ROUNDS if count < 10**6 else 5)])
        ordered, shuffled, threaded = rounds.T
        yield {
            "what": "a batch over all variables",
            "queries": count,
            "microseconds": float(np.median(1e6 * shuffled / count)),
            "random_over_sorted": float(np.median(shuffled / ordered)),
            "one_thread_over_two": float(np.median(shuffled / threaded)),
        }


def _round(network: treedy.Network, count: int) -> list[float]:
    """Seconds for the same queries: sorted by variable, in random order, and that on two threads."""
    variables, masks = _mixed(network, count)
    order, seconds = np.argsort(variables, kind="stable"), [0.0] * 3
    cases = [(variables[order], masks[order], 1), (variables, masks, 1), (variables, masks, 2)]
    for case in random.permutation(3).tolist():
        numbers, queries, threads = cases[case]
        seconds[case], found = timed(partial(network.count_many, numbers, queries, threads=threads))
        check_counts(found.log_count[:200], network.count_many(numbers[:200], queries[:200], 0).log_count, 0.01)
    return seconds


def _mixed(network: treedy.Network, count: int) -> tuple[Integers, Words]:
    return random.integers(len(network), size=count), fresh_masks(len(network), [NAMES], count)[:, 0].copy()
