"""One Markov chain over orders.

A variable's score is a deterministic count for the set of its predecessors. So an order's approximate score depends on
that order alone, and every move here leaves the distribution of those scores invariant.

A chain holds a *replica* for each rung of a ladder of powers. Rung 0 has power 1, and only it is recorded. The flatter
rungs cross the valleys between peaks, and neighbours trade orders (parallel tempering).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from treedy.bayes.threads import DONE, STOP
from treedy.jit import Floats, Integers, Records, Words, inline, kernel, routine
from treedy.methods import dispatch
from treedy.methods.bits import ZERO, bit
from treedy.methods.dispatch import Batch
from treedy.methods.layout import Index, Scratch
from treedy.methods.splitmix import uniform

WINDOW = 64  # An insertion weighs at most this many positions.
TRADE_RATE = 0.4  # Burn-in spaces the rungs so that this share of trades succeeds.
WIDEST_GAP = 1.0  # Between the logs of neighbouring powers.

STATE = np.dtype([("random", "u8")] + [(name, "i8") for name in ("step", "tried", "moved", "averaged", "visited")])


class Chain(NamedTuple):
    state: Records  # One record.
    orders: Integers  # [rung, position]
    scores: Floats  # [rung, variable]
    gaps: Floats  # Each rung's power is e**-gap times the one before.
    batch: Batch  # Room for the queries of one move.
    queries: Words  # The batch's queries, writable.
    before: Words  # The variables before some position.
    odds: Floats  # By position.


class Plan(NamedTuple):
    method: int
    insertions: bool  # Else the plain swaps of Friedman and Koller.
    until: int  # The step to stop at.
    burning_in: bool
    average_every: int
    record_every: int


class Record(NamedTuple):
    """What a stretch of the chain leaves. Row i of the last two is written at step (i + 1) * record_every."""

    parents: Floats  # [child, parent]: the sum of the marginals.
    trace: Floats
    orders: Any


@kernel
def run(index: Index, scratch: Scratch, chain: Chain, plan: Plan, record: Record, signals: Integers) -> None:
    state, (rungs, variables) = chain.state[0], chain.orders.shape
    for rung in range(rungs if state.step == 0 else 0):
        _ask_all(chain, chain.orders[rung])
        _answer(index, scratch, chain, plan.method, variables, chain.batch.marginals)
        _keep(chain, rung, variables)
    while state.step < plan.until and not signals[STOP]:
        rung = state.step % rungs
        if plan.insertions:
            moved = _insert(index, scratch, chain, plan.method, rung)
        else:
            moved = _swap(index, scratch, chain, plan.method, rung)
        state.step += 1
        signals[DONE] += 1
        if rung == 0 and not plan.burning_in:
            state.tried += 1
            state.moved += moved
        if rung == rungs - 1:
            _trade(chain, state.step // rungs, plan.burning_in)
        if not plan.burning_in and (state.step % plan.average_every == 0 or state.step == plan.until):
            _ask_all(chain, chain.orders[0])
            _answer(index, scratch, chain, plan.method, variables, record.parents)
            state.averaged += 1
        if state.step % plan.record_every == 0:
            row = state.step // plan.record_every - 1
            record.trace[row] = _total(chain.scores[0])
            for position in range(variables):
                record.orders[row, position] = chain.orders[0, position]


@inline
def _swap(index: Index, scratch: Scratch, chain: Chain, method: int, rung: int) -> bool:
    """Propose to exchange two variables. Only they and those between them change their scores."""
    order = chain.orders[rung]
    one = _below(chain, len(order))
    other = (one + 1 + _below(chain, len(order) - 1)) % len(order)
    first, count = min(one, other), abs(one - other) + 1
    order[one], order[other] = order[other], order[one]
    _start_before(chain, order[:first])
    for row in range(count):
        _ask(chain, row, order[first + row])
        _add(chain.before, order[first + row])
    _answer(index, scratch, chain, method, count, chain.batch.marginals)
    gain = 0.0
    for row in range(count):
        gain += chain.batch.answers[row].log_count - chain.scores[rung, order[first + row]]
    if _uniform(chain) < math.exp(_power(chain, rung) * gain):
        _keep(chain, rung, count)
        return True
    order[one], order[other] = order[other], order[one]
    return False


@inline
def _insert(index: Index, scratch: Scratch, chain: Chain, method: int, rung: int) -> bool:
    """Take a variable out of a window, and put it back at a position drawn from its exact conditional (a Gibbs move).

    Row 2p asks for its score at position p. Row 2p + 1 asks for that of the p-th other variable, were the two to pass.
    """
    order, scores, answers, odds = chain.orders[rung], chain.scores[rung], chain.batch.answers, chain.odds
    width = min(WINDOW, len(order))
    first = min(max(_below(chain, len(order)) - width // 2, 0), len(order) - width)
    window, old = order[first : first + width], _below(chain, width)
    mover = window[old]
    for position in range(old, width - 1):
        window[position] = window[position + 1]
    _start_before(chain, order[:first])
    for position in range(width - 1):
        _ask(chain, 2 * position, mover)
        _ask(chain, 2 * position + 1, window[position])
        if position < old:
            _add(chain.queries[2 * position + 1], mover)
        _add(chain.before, window[position])
    _ask(chain, 2 * width - 2, mover)
    _answer(index, scratch, chain, method, 2 * width - 1, chain.batch.marginals)

    odds[old] = 0.0
    for position in range(old - 1, -1, -1):
        odds[position] = odds[position + 1] + (answers[2 * position + 1].log_count - scores[window[position]])
    for position in range(old, width - 1):
        odds[position + 1] = odds[position] + (answers[2 * position + 1].log_count - scores[window[position]])
    for position in range(width):
        odds[position] += answers[2 * position].log_count
    new = _choose(chain, width, _power(chain, rung))

    for position in range(min(old, new), max(old, new)):
        scores[window[position]] = answers[2 * position + 1].log_count
    scores[mover] = answers[2 * new].log_count
    for position in range(width - 1, new, -1):
        window[position] = window[position - 1]
    window[new] = mover
    return new != old


@inline
def _choose(chain: Chain, width: int, power: float) -> int:
    """Draw a position, in proportion to e**(power * odds)."""
    odds, best, total = chain.odds, -math.inf, 0.0
    for position in range(width):
        best = max(best, odds[position])
    for position in range(width):
        total += math.exp(power * (odds[position] - best))
        odds[position] = total
    chosen, target = 0, _uniform(chain) * total
    while odds[chosen] <= target and odds[chosen] < total:
        chosen += 1
    return chosen


@inline
def _trade(chain: Chain, sweep: int, adapting: bool) -> None:
    """Offer trades to the even pairs of rungs, or to the odd ones. Taking turns carries orders along the ladder."""
    for rung in range(sweep % 2, len(chain.orders) - 1, 2):
        gain = _total(chain.scores[rung + 1]) - _total(chain.scores[rung])
        chance = math.exp(min((_power(chain, rung) - _power(chain, rung + 1)) * gain, 0.0))
        if _uniform(chain) < chance:
            for at in range(chain.orders.shape[1]):
                chain.orders[rung, at], chain.orders[rung + 1, at] = chain.orders[rung + 1, at], chain.orders[rung, at]
                chain.scores[rung, at], chain.scores[rung + 1, at] = chain.scores[rung + 1, at], chain.scores[rung, at]
        if adapting:
            factor = math.exp((chance - TRADE_RATE) / math.sqrt(sweep + 100.0))
            chain.gaps[rung] = min(chain.gaps[rung] * factor, WIDEST_GAP)


@inline
def _power(chain: Chain, rung: int) -> float:
    return math.exp(-_total(chain.gaps[:rung]))


@inline
def _total(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@inline
def _uniform(chain: Chain) -> float:
    chain.state[0].random, fraction = uniform(chain.state[0].random)
    return fraction


@inline
def _below(chain: Chain, end: int) -> int:
    return int(_uniform(chain) * end)


@inline
def _add(mask: Words, variable: int) -> None:
    mask[variable >> 6] |= bit(variable)


@inline
def _start_before(chain: Chain, variables: Integers) -> None:
    for word in range(len(chain.before)):
        chain.before[word] = ZERO
    for variable in variables:
        _add(chain.before, variable)


@inline
def _ask(chain: Chain, row: int, variable: int) -> None:
    """Make `row` the query for a variable whose predecessors are `chain.before`."""
    chain.batch.requests[row].tree = variable
    for word in range(len(chain.before)):
        chain.queries[row, word] = chain.before[word]


@inline
def _ask_all(chain: Chain, order: Integers) -> None:
    """Make row v the query for variable v."""
    _start_before(chain, order[:0])
    for variable in order:
        _ask(chain, variable, variable)
        _add(chain.before, variable)


@routine
def _answer(index: Index, scratch: Scratch, chain: Chain, method: int, count: int, marginals: Floats) -> None:
    room = chain.batch
    batch = Batch(room.requests, room.queries[:count], room.any_of, room.answers, room.counts, room.samples, marginals)
    dispatch.answer(index, method, batch, scratch, dispatch.NO_BUDGET - count)
    for row in range(count):
        chain.state[0].visited += room.answers[row].visited


@inline
def _keep(chain: Chain, rung: int, count: int) -> None:
    for row in range(count):
        chain.scores[rung, chain.batch.requests[row].tree] = chain.batch.answers[row].log_count
