"""Order-MCMC: several chains on threads, their average, and whether they agree."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from treedy.index.dispatch import METHODS
from treedy.index.engine import Engine
from treedy.inference.orders import chain, queries
from treedy.inference.orders.chain import Chain, Plan, Record
from treedy.inference.orders.moves import WINDOW, Questions
from treedy.runtime.jit import Floats, Integers
from treedy.runtime.progress import Progress
from treedy.runtime.threads import run_tasks

MOVES = ("tempered", "swap")
FEWEST_RUNGS, MOST_RUNGS = 4, 12  # Scores vary more in a larger network, so its ladder needs more rungs.
INSERT_EVERY = 3  # The other sweeps make swaps, which let two near copies of a variable change places.
FIRST_GAP = 0.5
MAX_DISAGREEMENT = 0.1  # Chains have converged if no arc differs by more between two of them,
MAX_R_HAT = 1.1  # and their traces look alike.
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
    dags: list[queries.Dag]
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


def run(engine: Engine, options: Options, progress: Progress) -> McmcResult:
    """The run goes in stretches that end at T/4, T/2 and T steps. The first is burn-in, so a doubling drops one."""
    names, insertions = engine.ground.names, options.moves == "tempered"
    random = np.random.default_rng(options.seed)
    chains = [_new_chain(engine, options, random) for _ in range(options.chains)]
    ends = _stretch_ends(options.steps, len(names), insertions=insertions)
    every = max(1, ends[2] // TRACE_POINTS)
    traces = np.empty((len(chains), ends[-1] // every))
    visited_orders = np.empty((*traces.shape, len(names)), np.uint16)
    average_every = (
        len(chains[0].orders) * INSERT_EVERY * insertions + len(names) // 2 + 1
    )  # An average asks every variable.

    def advance(number: int, plan: Plan, parents: Floats, signals: Integers) -> None:
        record = Record(parents, traces[number], visited_orders[number])
        chain.run(engine.index, engine.scratch(options.method), chains[number], plan, record, signals)

    def report(start: int, goal: int, done: int) -> None:
        progress("Sampling orders", start * len(chains) + done, goal * len(chains))

    earlier, earlier_count = np.zeros((len(chains), len(names), len(names))), 0
    for stretch, end in enumerate(ends):
        plan = Plan(METHODS.index(options.method), INSERT_EVERY * insertions, end, stretch == 0, average_every, every)
        sums, (start, averaged) = np.zeros_like(earlier), chains[0].state[["step", "averaged"]].item()
        tasks = [partial(advance, number, plan, sums[number]) for number in range(len(chains))]
        run_tasks(tasks, options.threads, partial(report, start, max(end, ends[2])))
        count = int(chains[0].state["averaged"][0]) - averaged
        if stretch >= 2:
            estimates = np.minimum((earlier + sums) / (earlier_count + count), 1.0)
            disagreement, burn_in = float(np.ptp(estimates, axis=0).max()), ends[stretch - 2]
            spent = stretch + 1 >= USUAL_STRETCHES + (len(names) <= SMALL_NETWORK)
            if disagreement <= (MAX_DISAGREEMENT if spent else AIMED_DISAGREEMENT) and (spent or len(chains) > 1):
                break
        earlier, earlier_count = sums, count

    kept = slice(burn_in // every, end // every)
    r_hat, states = split_r_hat(traces[:, kept], options.tolerance), np.concatenate([each.state for each in chains])
    pool = visited_orders[:, kept].reshape(-1, len(names))
    chosen = pool[np.linspace(0, len(pool), options.dags, endpoint=False).astype(np.int64)].astype(np.int64)
    shown = np.arange(0, kept.stop, max(1, kept.stop // TRACE_POINTS))
    return McmcResult(
        variables=list(names),
        arc_probabilities=estimates.mean(axis=0).T.copy(),
        dags=queries.sample(engine, chosen, 1, options.seed, options.tolerance, options.method, None)[1],
        trace=traces[:, shown],
        trace_steps=((shown + 1) * every).tolist(),
        converged=len(chains) > 1 and disagreement <= MAX_DISAGREEMENT and r_hat is not None and r_hat <= MAX_R_HAT,
        r_hat=r_hat,
        max_disagreement=disagreement if len(chains) > 1 else None,
        acceptance_rate=float(states["moved"].sum() / max(states["tried"].sum(), 1)),
        steps=end,
        burn_in=burn_in,
        chains=len(chains),
        visited=int(states["visited"].sum()),
        seed=options.seed,
    )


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


def split_r_hat(traces: Floats, resolution: float) -> float | None:
    """Gelman and Rubin's ratio, over the halves of each trace. Scores closer than `resolution` count as equal."""
    half = traces.shape[1] // 2
    if half < 2:
        return None
    halves = np.concatenate([traces[:, :half], traces[:, -half:]])
    if np.ptp(halves) <= resolution + 1e-12 * (1 + np.abs(halves).max()):
        return 1.0
    within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
    return math.sqrt((half - 1) / half + between / within) if within > 0 else None
