"""The paper's Figure 3, time for a step of order-MCMC, and single counts on the same ten networks."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import treedy
from benchmarks.baselines import METHODS, cost_of
from benchmarks.instances import INSTANCES, table_of
from benchmarks.queries import Options, Queries, Row, cost, fresh, random, timed
from treedy.inference.orders.queries import predecessors

TOLERANCES = (0.5, 0.1, 0.01, 1e-4)
_STEPS = {"auto": 1000, "exact": 30, "ideal": 15, "friedman-koller": 60}


def measure(options: Options) -> Iterator[Row]:
    for instance in INSTANCES:
        if options.quick and instance.name not in ("Votes2", "Alarm 500"):
            continue
        table = table_of(instance, options.tables)
        seconds, network = timed(partial(treedy.score_table, table, max_parents=instance.max_parents))
        name = {"data": instance.name}
        yield name | {"what": "scoring", "seconds": seconds, "sets": network.set_count}
        for tolerance, prototype in zip((0.1, 0.01 / len(network)), instance.prototype, strict=True):
            yield name | {"what": "count", "tolerance": tolerance, "prototype": prototype} | _cell(network, tolerance)
        walk = Walk(network, instance.steps)
        for method in METHODS:
            for tolerance in (0.01,) if options.quick else TOLERANCES:
                steps = _STEPS.get(method, 200)
                queries = walk.queries(steps)
                found = cost_of(queries, method, tolerance / len(network), checked=1)
                per_step = {field: value * len(queries.masks) / steps for field, value in found.items()}
                yield name | {"what": "step", "method": method, "tolerance": tolerance} | per_step


def _cell(network: treedy.Network, tolerance: float) -> Row:
    """Three rounds, in which the methods take turns, so that a slow spell of the machine falls on both."""
    methods = ("auto", "treedy", "sorted")
    rounds = [[cost(fresh(network, 10), method, tolerance) for method in methods] for _ in range(3)]
    cell = {
        f"{method}_{field}": float(np.mean([costs[at][field] for costs in rounds]))
        for at, method in enumerate(methods)
        for field in ("microseconds", "visited")
    }
    every = fresh(network, 10, stride=1)
    shuffled = random.permutation(len(every.masks))
    rotating = cost(Queries(network, every.trees[shuffled], every.masks[shuffled]), "auto", tolerance)
    # A profile, not a speed: asked 100 times in a row, a query misses no cache and mispredicts few branches.
    few = fresh(network, 2)
    repeated = cost(Queries(network, few.trees.repeat(100), few.masks.repeat(100, axis=0)), "auto", tolerance)
    return cell | {"rotating_microseconds": rotating["microseconds"], "repeated_microseconds": repeated["microseconds"]}


class Walk:
    """The plain swap chain, as the queries that it asks. It runs on, so each method gets steps that are new."""

    def __init__(self, network: treedy.Network, burn_in: int) -> None:
        self._network, self._order = network, random.permutation(len(network))
        self._score = self._log_score(self._order)
        self.queries(burn_in)

    def _log_score(self, order: np.ndarray) -> float:
        return self._network.score_orders([[self._network.variables[variable] for variable in order]])[0].log_score

    def queries(self, steps: int) -> Queries:
        trees, masks = [], []
        for _ in range(steps):
            first, last = np.sort(random.choice(len(self._order), 2, replace=False))
            proposal = self._order.copy()
            proposal[[first, last]] = proposal[[last, first]]
            trees.append(proposal[first : last + 1])
            masks.append(predecessors(proposal[None])[0, trees[-1]])
            if np.log(random.random()) < (score := self._log_score(proposal)) - self._score:
                self._order, self._score = proposal, score
        return Queries(self._network, np.concatenate(trees), np.concatenate(masks))
