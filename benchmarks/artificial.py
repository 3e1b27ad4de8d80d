"""The paper's Figure 2: time against query size and against tolerance, on the four generators."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

import treedy
from benchmarks.baselines import METHODS, cost_of
from benchmarks.queries import Options, Row, cost, fresh

KINDS = ("flat", "steep", "mixture", "shuffled")
TOLERANCES = (0.5, 0.1, 0.01, 1e-4)
PAPER_METHODS = ("treedy", "sorted", "hybrid", "exact")  # Those that can be run: Ideal is given its answer.
_SECONDS = 0.03  # For one point. A quick method gets more queries, up to _MOST_QUERIES.
_MOST_QUERIES = 6000


def measure(options: Options) -> Iterator[Row]:
    for kind, n, k in itertools.product(KINDS, (20, 60), (3, 5)):
        if options.quick and (n, k) == (60, 5):
            yield from _headline(kind)
            continue
        collection = treedy.generate(kind, n, k, seed=1)
        some_sizes = [size for size in (1, 2, 3, 5, 8, 12, 16, 20, 30, 45, 60) if size <= n]
        for method in METHODS:
            point = {"kind": kind, "n": n, "k": k, "method": method}
            for size in some_sizes[:: 1 + options.quick]:
                yield point | {"size": size, "tolerance": 0.1} | _point(collection, method, 0.1, [size])
            for tolerance in TOLERANCES:
                yield point | {"size": None, "tolerance": tolerance} | _point(collection, method, tolerance, ())


def _headline(kind: str) -> Iterator[Row]:
    collection = treedy.generate(kind, 60, 5, seed=1)
    for method, tolerance in itertools.product(("auto", "treedy"), (0.1, 0.01)):
        point = {"kind": kind, "n": 60, "k": 5, "method": method, "size": None, "tolerance": tolerance}
        yield point | _point(collection, method, tolerance, ())


def _point(collection: treedy.Collection, method: str, tolerance: float, sizes: Sequence[int]) -> Row:
    """A first list of queries tells how many are affordable. If more are, the median of three longer lists counts."""
    if not sizes and method in ("exact", "ideal") and collection.set_count > 10**6:
        sizes = range(3, len(collection.elements), 5)  # Spread evenly. All sizes would take minutes.
    collection.prepare("hybrid" if method != "auto" else method)
    first = fresh(collection, 1 if len(sizes) != 1 else 3, sizes)
    found = cost_of(first, method, tolerance, checked=0 if len(sizes) == 1 else 1)
    microseconds = (
        cost(first, "exact", 0, checked=0)["microseconds"] + 50 if method == "ideal" else found["microseconds"]
    )
    lengths = len(sizes) or len(collection.elements)
    each = int(min(1e6 * _SECONDS / microseconds, _MOST_QUERIES) / lengths)
    if each * lengths <= len(first.masks):
        return found
    repeats = [cost_of(fresh(collection, each, sizes), method, tolerance) for _ in range(1 if method == "ideal" else 3)]
    return {field: float(np.median([repeat[field] for repeat in repeats])) for field in found}
