"""A network: each variable's scored parent sets."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from treedy.collection.collection import Collection, Elements
from treedy.collection.network_queries import NetworkQueries
from treedy.errors import UnknownElementError, quote, suggestion
from treedy.index.engine import Engine, build_tree, checked_method
from treedy.index.ground import Element, element_name
from treedy.inference.dags import sampler, schedule
from treedy.inference.dags.building import space_of
from treedy.inference.orders import mcmc
from treedy.inference.orders.mcmc import McmcResult
from treedy.inference.orders.queries import DagSamples, OrderScore, checked_order, checked_orders, sample, score
from treedy.posterior.posterior import Posterior
from treedy.runtime.arguments import (
    DEFAULT_TOLERANCE,
    checked_budget,
    checked_integer,
    checked_number,
    checked_tolerance,
    seed_or_random,
)
from treedy.runtime.memory import within_memory
from treedy.runtime.progress import Progress, silent
from treedy.runtime.workers import Threads, checked_threads
from treedy.scoring.pruning import pruned, recorded_epsilon


class Network(NetworkQueries, Mapping[str, Collection]):
    """Maps each variable to the collection of its parent sets. Make one with `treedy.load` or `treedy.score_table`.

    A `tolerance` here covers a whole order: each of the n variables gets tolerance / n.
    """

    def __init__(self, engine: Engine, scoring: Mapping[str, Any] | None = None) -> None:
        if not isinstance(engine, Engine):
            raise TypeError("make a Network with treedy.load or treedy.score_table")
        self._engine = engine
        self._collections = {name: Collection(engine, number) for number, name in enumerate(engine.ground.names)}
        self.scoring = dict(scoring or {})  # How the scores were made, as far as is known.

    def __getitem__(self, variable: Element) -> Collection:
        name = element_name(variable)
        if name not in self._collections:
            raise UnknownElementError(f"there is no variable {quote(name)}{suggestion(name, self.variables)}")
        return self._collections[name]

    def __contains__(self, variable: object) -> bool:
        return isinstance(variable, str | int) and str(variable) in self._collections

    def __iter__(self) -> Iterator[str]:
        return iter(self._collections)

    def __len__(self) -> int:
        return len(self._collections)

    def __repr__(self) -> str:
        return f"<Network of {len(self):,} variables and {self.set_count:,} parent sets>"

    @property
    def variables(self) -> tuple[str, ...]:
        return self._engine.ground.names

    @property
    def set_count(self) -> int:
        return len(self._engine.forest.weights)

    @property
    def memory_bytes(self) -> int:
        return sum(collection.memory_bytes for collection in self.values())

    def prepare(self, method: str) -> None:
        """As `Collection.prepare`, for every variable."""
        if checked_method(method) != "auto":
            self._engine.prepare(method, range(len(self)))

    def memory_to_prepare(self, method: str) -> int:
        return 0 if method == "auto" else sum(collection.memory_to_prepare(method) for collection in self.values())

    def score_orders(
        self,
        orders: Iterable[Elements],
        tolerance: float = DEFAULT_TOLERANCE,
        method: str = "auto",
        *,
        max_visited: int | None = None,
        progress: Progress = silent,
    ) -> list[OrderScore]:
        """For each order of all the variables, the total weight of the DAGs that fit it."""
        rows, tolerance = checked_orders(self._engine.ground, orders), checked_tolerance(tolerance)
        self.prepare(method)
        return score(self._engine, rows, tolerance, method, checked_budget(max_visited), progress)

    def sample_dags(
        self,
        order: Elements,
        tolerance: float = DEFAULT_TOLERANCE,
        method: str = "auto",
        *,
        size: int = 1,
        seed: int | None = None,
        max_visited: int | None = None,
        progress: Progress = silent,
    ) -> DagSamples:
        """DAGs that fit an order, drawn by weight, within total variation distance `tolerance`."""
        rows, tolerance = np.array([checked_order(self._engine.ground, order)]), checked_tolerance(tolerance)
        size, seed = checked_integer("size", size, 0), seed_or_random(seed)
        self.prepare(method)
        (total,), dags = sample(
            self._engine, rows, size, seed, tolerance, method, checked_budget(max_visited), progress
        )
        return DagSamples(total.log_score, total.log_upper_bound, total.visited, dags, seed)

    @within_memory("sampling")
    def mcmc(
        self,
        *,
        steps: int | None = None,
        chains: int = 4,
        dags: int = 100,
        tolerance: float = DEFAULT_TOLERANCE,
        method: str = "auto",
        moves: str = "tempered",
        seed: int | None = None,
        threads: int | None = None,
        progress: Progress = silent,
    ) -> McmcResult:
        """Every arc's probability by order-MCMC, which counts a DAG once for each order that it fits.

        Look at `converged` before you trust it. Without `steps`, the run grows until its chains agree, up to a fixed
        amount of work. `moves` is `tempered` (insertions with parallel tempering) or `swap` (Friedman and Koller's).
        """
        options = mcmc.checked_options(self._engine, steps, chains, dags, tolerance, method, moves, seed, threads)
        self.prepare(method)
        return mcmc.run(self._engine, options, progress).result

    @within_memory("sampling")
    def posterior(
        self,
        *,
        seed: int | None = None,
        chains: int = 4,
        precision: float = schedule.DEFAULT_PRECISION,
        steps: int | None = None,
        dags: int = 100,
        threads: int | None = None,
        max_memory: int | None = None,
        progress: Progress = silent,
    ) -> Posterior:
        """The posterior over DAGs, each counted once. Look at `converged` before you trust it.

        The run goes on until no arc should be off by more than `precision`, or until a fixed amount of work. `steps`
        fixes the moves of each chain instead. A seed fixes the result, whatever the number of threads.
        """
        options, threads = schedule.checked_options(steps, chains, dags, precision, seed), checked_threads(threads)
        sampler.require_room(len(self), options, max_memory)
        space = space_of(self._engine.sets, len(self), threads, max_memory, progress)
        sampler.require_room(len(self), options, max_memory, len(space.arc_parents))
        estimates = sampler.run(space, self.variables, options, Threads(threads), progress)
        return Posterior(**vars(estimates), scoring=dict(self.scoring))

    @within_memory("pruning")
    def prune(self, epsilon: float = 0.01) -> "Network":
        """The network without the parent sets that cannot matter.

        The posterior over DAGs, or orders, moves by at most `epsilon` in total variation, and each count loses at most
        a share epsilon / n. That does not hold for counts with `any_of`, or if an arc is required afterwards.
        """
        epsilon, ground = checked_number("epsilon", epsilon, 0, 1), self._engine.ground
        trees = (
            build_tree(ground, pruned(self._engine.sets(child), epsilon / len(self))) for child in range(len(self))
        )
        total = recorded_epsilon(self.scoring) + epsilon
        return Network(Engine.join(ground, trees), self.scoring | ({"prune": min(total, 1.0)} if total else {}))
