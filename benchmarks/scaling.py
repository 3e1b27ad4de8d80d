"""How the tuned tree scales: with samples, width, threads, the CPU's vector width and the number of sets."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import llvmlite.binding
import numpy as np

import treedy
from benchmarks.artificial import KINDS
from benchmarks.queries import Options, Queries, Row, cost, fresh, fresh_masks, timed


def measure(options: Options) -> Iterator[Row]:
    for kind in KINDS:
        collection, each = treedy.generate(kind, 60, 4, seed=1), 20 if kind == "flat" else 500
        counting, sampling = (partial(_microseconds, collection, each, samples) for samples in (0, 1))
        yield {"what": "one sample against one count", "case": kind, "ratio": _ratio(sampling, counting)}
        yield {"what": "128 elements against 64", "case": kind, "ratio": _width_ratio(kind, each)}
    flat = treedy.generate("flat", 60, 4, seed=1)
    speed_up = _ratio(partial(_threaded_seconds, flat, 1), partial(_threaded_seconds, flat, 2))
    yield {"what": "speed of two threads against one", "case": "flat", "ratio": speed_up}
    if not options.quick and llvmlite.binding.get_host_cpu_features().get("avx512f"):
        narrow, wide = (_in_process_of_its_own(options, avx512=avx512) for avx512 in (False, True))
        yield {"what": "block loop without AVX-512", "ratio": narrow / wide, "nanoseconds": [narrow, wide]}
    for n, k in [(38, 5), (60, 5)] if options.quick else [(60, 5), (60, 6)]:
        yield from _sizes(n, k)


def _ratio(first: Callable[[], float], second: Callable[[], float]) -> float:
    return float(np.median([first() / second() for _ in range(7)]))


def _microseconds(collection: treedy.Collection, each: int, samples: int) -> float:
    return float(cost(fresh(collection, each), "auto", 0.01, samples=samples, checked=0)["microseconds"])


def _width_ratio(kind: str, each: int) -> float:
    """The same sets, but each element of the lighter half of them has a twin, 64 places up, that stands in for it."""
    narrow = treedy.generate(kind, 64, 4, seed=1)
    _, masks, log_weights = narrow._engine.sets(0)
    is_light = (log_weights < np.median(log_weights))[:, None]
    wide = treedy.Collection.from_masks(np.hstack([masks * ~is_light, masks * is_light]), log_weights, 128)

    def wide_microseconds() -> float:
        queries = fresh(narrow, each)
        twinned = Queries(wide, queries.trees, np.hstack([queries.masks] * 2))
        return float(cost(twinned, "auto", 0.01, checked=1)["microseconds"])

    return _ratio(wide_microseconds, partial(_microseconds, narrow, each, 0))


def _threaded_seconds(collection: treedy.Collection, threads: int) -> float:
    parts = [fresh(collection, 40).masks for _ in range(4)]
    with ThreadPoolExecutor(threads) as pool:
        return timed(lambda: list(pool.map(partial(collection.count_many, threads=1), parts)))[0]


def _sizes(n: int, k: int) -> Iterator[Row]:
    for kind in ("flat", "mixture") if k < 6 else ("flat",):
        _, masks, log_weights = treedy.generate(kind, n, k, seed=1)._engine.sets(0)
        order = np.argsort(masks[:, 0])  # As a user would list them, not as the tree does.
        seconds, collection = timed(partial(treedy.Collection.from_masks, masks[order], log_weights[order], n))
        figures = {"sets": collection.set_count, "bytes_a_set": collection.memory_bytes / collection.set_count}
        yield (
            {"what": "size", "case": kind, "build_seconds": seconds}
            | figures
            | cost(fresh(collection, 10), "auto", 0.01, checked=1)
        )


def _in_process_of_its_own(options: Options, *, avx512: bool) -> float:
    """Numba fixes the instruction set when it starts."""
    features = llvmlite.binding.get_host_cpu_features().flatten().replace("+avx512", "-avx512")
    narrowed = {"NUMBA_CPU_FEATURES": features, "TREEDY_CACHE_DIR": str(options.scratch / "narrow")}
    output = subprocess.check_output([sys.executable, "-m", __name__], env=os.environ | ({} if avx512 else narrowed))
    return float(json.loads(output))


if __name__ == "__main__":
    in_cache = treedy.generate("flat", 26, 4, seed=1)
    lists = [Queries(in_cache, np.zeros(3000, np.int64), fresh_masks(26, [24], 3000)) for _ in range(9)]
    costs = [cost(queries, "auto", 0) for queries in lists]
    print(np.median([1e3 * found["microseconds"] / found["visited"] for found in costs]))
