"""Order-MCMC: several chains on threads, their average, and whether they agree."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from treedy.index.dispatch import METHODS
from treedy.index.engine import Engine, checked_method
from treedy.inference.diagnostics import MAX_CHAINS, MAX_DISAGREEMENT, MAX_R_HAT, split_r_hat
from treedy.inference.estimates import Dag
from treedy.inference.orders import chain, queries
from treedy.inference.orders.chain import Chain, Plan, Record
from treedy.inference.orders.moves import WINDOW, Questions
from treedy.runtime.arguments import checked_choice, checked_integer, checked_tolerance, seed_or_random
from treedy.runtime.jit import Floats, Integers
from treedy.runtime.memory import require_memory
from treedy.runtime.progress import Progress
from treedy.runtime.threads import run_tasks
from treedy.runtime.workers import checked_threads

MOVES = ("tempered", "swap")
FEWEST_RUNGS, MOST_RUNGS = 4, 12  # Scores vary more in a larger network, so its ladder needs more rungs.
INSERT_EVERY = 3  # The other sweeps make swaps, which let two near copies of a variable change places.
FIRST_GAP = 0.5
# Left to itself, a run doubles until its chains are this close, or each has asked about this many queries. A small
# network, of which users expect most, gets twice that. A run that has not converged by then goes on to four times.
AIMED_DISAGREEMENT = 0.025
USUAL_QUERIES = 16_000_000
USUAL_STRETCHES, MOST_STRETCHES = 7, 9
SMALL_NETWORK = 24
TRACE_POINTS = 400


@dataclass(slots=True)
class McmcResult:
    variables: list[str]
    arc_probabilities: Floats  # Row = parent, column = child.
    dags: list[Dag]
    trace: Floats  # A row a chain: the order's log score at each of `trace_steps`.
    trace_steps: list[int]
    converged: bool
    r_hat: float | None  # Split R-hat of the traces after burn-in. None if they are too short, or stuck apart.
    max_disagreement: float | None  # The largest difference between two chains on any arc. None for one chain.
    acceptance_rate: float
    steps: int  # Of each chain, burn-in included.
    burn_in: int
    chains: int
    visited: int
    seed: int


@dataclass(frozen=True)
class Options:
    steps: int | None
    chains: int
    dags: int
    tolerance: float
    method: str
    moves: str
    seed: int
    threads: int


def checked_options(
    engine: Engine,
    steps: int | None,
    chains: int,
    dags: int,
    tolerance: float,
    method: str,
    moves: str,
    seed: int | None,
    threads: int | None,
) -> Options:
    options = Options(
        None if steps is None else checked_integer("steps", steps, 1),
        checked_integer("chains", chains, 1, MAX_CHAINS),
        checked_integer("dags", dags, 0),
        checked_tolerance(tolerance),
        checked_method(method),
        checked_choice("moves", moves, MOVES),
        seed_or_random(seed),
        checked_threads(threads),
    )
    count = len(engine.ground.names)
    needed = count * (32 * options.chains * count + options.dags * (200 + 32 * engine.ground.words))
    require_memory(needed, f"a run with {options.chains} chains and {options.dags:,} DAGs")
    return options


class Run(NamedTuple):
    result: McmcResult
    chains: Floats  # [chain, child, parent]: each chain's own arc probabilities.
    draw: Callable[[int], list[Dag]]  # Samples so many DAGs.


def run(engine: Engine, options: Options, progress: Progress) -> Run:
    """The run goes in stretches that end at T/4, T/2 and T steps. The first is burn-in, so a doubling drops one."""
    chains = _Chains(engine, options)
    chains.advance(0, progress)
    latest = chains.advance(1, progress)
    for stretch in range(2, len(chains.ends)):
        earlier, latest = latest, chains.advance(stretch, progress)
        estimates = np.minimum((earlier.sums + latest.sums) / (earlier.count + latest.count), 1.0)
        if _may_stop(estimates, stretch):
            break
    return chains.result(estimates, burn_in=chains.ends[stretch - 2], end=chains.ends[stretch])


def _may_stop(estimates: Floats, stretch: int) -> bool:
    chains, variables, _ = estimates.shape
    if stretch + 1 >= USUAL_STRETCHES + (variables <= SMALL_NETWORK):
        return _disagreement(estimates) <= MAX_DISAGREEMENT
    return chains > 1 and _disagreement(estimates) <= AIMED_DISAGREEMENT


def _disagreement(estimates: Floats) -> float:
    return float(np.ptp(estimates, axis=0).max())


@dataclass(frozen=True)
class _Marginals:
    sums: Floats  # [chain, child, parent]
    count: int


class _Chains:
    """A run's chains, with the scores and orders that they have passed."""

    def __init__(self, engine: Engine, options: Options) -> None:
        self._engine, self._options, self._names = engine, options, engine.ground.names
        random, insertions = np.random.default_rng(options.seed), options.moves == "tempered"
        self._chains = [_new_chain(engine, options, random) for _ in range(options.chains)]
        self.ends = _stretch_ends(options.steps, len(self._names), insertions=insertions)
        self._insert_every, self._record_every = INSERT_EVERY * insertions, max(1, self.ends[2] // TRACE_POINTS)
        self._traces = np.empty((options.chains, self.ends[-1] // self._record_every))
        self._orders = np.empty((*self._traces.shape, len(self._names)), np.uint16)

    def advance(self, stretch: int, progress: Progress) -> _Marginals:
        """Run every chain to the end of a stretch."""
        options, first, variables = self._options, self._chains[0], len(self._names)
        average_every = len(first.orders) * self._insert_every + variables // 2 + 1  # An average asks every variable.
        method, end = METHODS.index(options.method), self.ends[stretch]
        plan = Plan(method, self._insert_every, end, stretch == 0, average_every, self._record_every)
        sums = np.zeros((options.chains, variables, variables))
        start, averaged = first.state[["step", "averaged"]].item()

        def task(number: int, signals: Integers) -> None:
            record = Record(sums[number], self._traces[number], self._orders[number])
            scratch = self._engine.scratch(options.method)
            chain.run(self._engine.index, scratch, self._chains[number], plan, record, signals)

        def report(done: int) -> None:
            progress("Sampling orders", start * options.chains + done, max(end, self.ends[2]) * options.chains)

        run_tasks([partial(task, number) for number in range(options.chains)], options.threads, report)
        return _Marginals(sums, int(first.state["averaged"][0]) - averaged)

    def result(self, estimates: Floats, burn_in: int, end: int) -> Run:
        options, every = self._options, self._record_every
        kept, states = slice(burn_in // every, end // every), np.concatenate([each.state for each in self._chains])
        r_hat = split_r_hat(self._traces[:, kept], options.tolerance)
        disagreement = _disagreement(estimates) if options.chains > 1 else None
        arcs_agree = disagreement is not None and disagreement <= MAX_DISAGREEMENT
        shown = np.arange(0, kept.stop, max(1, kept.stop // TRACE_POINTS))
        result = McmcResult(
            variables=list(self._names),
            arc_probabilities=estimates.mean(axis=0).T.copy(),
            dags=self._dags(kept, options.dags),
            trace=self._traces[:, shown],
            trace_steps=((shown + 1) * every).tolist(),
            converged=arcs_agree and r_hat is not None and r_hat <= MAX_R_HAT,
            r_hat=r_hat,
            max_disagreement=disagreement,
            acceptance_rate=float(states["moved"].sum() / max(states["tried"].sum(), 1)),
            steps=end,
            burn_in=burn_in,
            chains=options.chains,
            visited=int(states["visited"].sum()),
            seed=options.seed,
        )
        return Run(result, estimates, partial(self._dags, kept))

    def _dags(self, kept: slice, count: int) -> list[Dag]:
        """One for each of some evenly spaced orders."""
        options, pool = self._options, self._orders[:, kept].reshape(-1, len(self._names))
        chosen = pool[np.linspace(0, len(pool), count, endpoint=False).astype(np.int64)].astype(np.int64)
        return queries.sample(self._engine, chosen, 1, options.seed, options.tolerance, options.method, None)[1]


def _stretch_ends(steps: int | None, variables: int, *, insertions: bool) -> list[int]:
    if steps is not None:
        return [steps // 4, steps // 2, steps]
    queries_a_step = variables // 3 + 2
    if insertions:
        queries_a_step = (2 * min(variables, WINDOW) + (INSERT_EVERY - 1) * queries_a_step) // INSERT_EVERY
    first = min(USUAL_QUERIES // queries_a_step >> (USUAL_STRETCHES - 1), 2_000 * variables)
    return [first << doubling for doubling in range(MOST_STRETCHES)]


def _new_chain(engine: Engine, options: Options, random: np.random.Generator) -> Chain:
    count, words = len(engine.ground.names), engine.ground.words
    rungs = min(max(count // 6, FEWEST_RUNGS), MOST_RUNGS) if options.moves == "tempered" else 1
    masks, state = np.zeros((2 * count, words), np.uint64), np.zeros(1, chain.STATE)
    state["random"] = random.integers(2**63)
    batch = queries.family_batch(np.zeros(len(masks), np.int64), masks, options.tolerance / count)
    return Chain(
        state=state,
        orders=np.stack([queries.random_order(engine, random) for _ in range(rungs)]),
        scores=np.empty((rungs, count)),
        gaps=np.full(rungs - 1, FIRST_GAP),
        questions=Questions(batch.requests, masks, np.empty(words, np.uint64)),
        batch=batch,
        odds=np.empty(count),
    )
