"""One Markov chain over orders.

A variable's score is a deterministic count for the set of its predecessors. So an order's approximate score depends on
that order alone, and every move here leaves the distribution of those scores invariant.

A chain holds a *replica* for each rung of a ladder of powers. Rung 0 has power 1, and only it is recorded. The flatter
rungs cross the valleys between peaks, and neighbours trade orders (parallel tempering).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from treedy.index import dispatch
from treedy.index.dispatch import Batch
from treedy.index.layout import Index, Scratch
from treedy.inference.orders import moves
from treedy.inference.orders.moves import Questions
from treedy.runtime.jit import Floats, Integers, Records, inline, kernel, routine, spliced
from treedy.runtime.threads import DONE, STOP

TRADE_RATE = 0.4  # Burn-in spaces the rungs so that this share of trades succeeds.
WIDEST_GAP = 1.0  # Between the logs of neighbouring powers.

STATE = np.dtype([("random", "u8")] + [(name, "i8") for name in ("step", "tried", "moved", "averaged", "visited")])


class Chain(NamedTuple):
    state: Records  # One record.
    orders: Integers  # [rung, position]
    scores: Floats  # [rung, variable]
    gaps: Floats  # Each rung's power is e**-gap times the one before.
    questions: Questions
    batch: Batch  # The same requests and queries, with room for answers.
    odds: Floats  # By position.


class Plan(NamedTuple):
    method: int
    insert_every: int  # One sweep of the rungs in this many makes insertions, and the others swaps. 0 for none.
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
    state, (rungs, variables), answers = chain.state[0], chain.orders.shape, chain.batch.answers
    for rung in range(rungs if state.step == 0 else 0):
        moves.ask_all(chain.orders[rung], chain.questions)
        _answer(index, scratch, chain, plan.method, variables, chain.batch.marginals)
        for variable in range(variables):
            chain.scores[rung, variable] = answers[variable].log_count
    while state.step < plan.until and not signals[STOP]:
        rung = state.step % rungs
        order, scores, power = chain.orders[rung], chain.scores[rung], _power(chain.gaps, rung)
        inserting = plan.insert_every > 0 and state.step // rungs % plan.insert_every == 0
        if inserting:
            move = moves.propose_insertion(order, chain.questions, state)
        else:
            move = moves.propose_swap(order, chain.questions, state)
        _answer(index, scratch, chain, plan.method, move.rows, chain.batch.marginals)
        if inserting:
            moved = moves.settle_insertion(order, scores, move, answers, power, state, chain.odds)
        else:
            moved = moves.settle_swap(order, scores, move, answers, power, state)
        state.step += 1
        signals[DONE] += 1
        if rung == 0 and not plan.burning_in:
            state.tried += 1
            state.moved += moved
        if rung == rungs - 1:
            _trade(chain.orders, chain.scores, chain.gaps, state, plan.burning_in)
        if not plan.burning_in and (state.step % plan.average_every == 0 or state.step == plan.until):
            moves.ask_all(chain.orders[0], chain.questions)
            _answer(index, scratch, chain, plan.method, variables, record.parents)
            state.averaged += 1
        if state.step % plan.record_every == 0:
            row = state.step // plan.record_every - 1
            record.trace[row] = _total(chain.scores[0])
            for position in range(variables):
                record.orders[row, position] = chain.orders[0, position]


@spliced
def _answer(index: Index, scratch: Scratch, chain: Chain, method: int, rows: int, marginals: Floats) -> None:
    room = chain.batch
    batch = Batch(room.requests, room.queries[:rows], room.any_of, room.answers, room.counts, room.samples, marginals)
    chain.state[0].visited += dispatch.answer(index, method, batch, scratch, dispatch.NO_BUDGET - rows)[1]


@routine
def _trade(orders: Integers, scores: Floats, gaps: Floats, state: Any, adapting: bool) -> None:
    """Offer trades to the even pairs of rungs, or to the odd ones. Taking turns carries orders along the ladder."""
    sweep = state.step // len(orders)
    for rung in range(sweep % 2, len(orders) - 1, 2):
        gain = _total(scores[rung + 1]) - _total(scores[rung])
        chance = math.exp(min((_power(gaps, rung) - _power(gaps, rung + 1)) * gain, 0.0))
        if moves.fraction(state) < chance:
            for at in range(orders.shape[1]):
                orders[rung, at], orders[rung + 1, at] = orders[rung + 1, at], orders[rung, at]
                scores[rung, at], scores[rung + 1, at] = scores[rung + 1, at], scores[rung, at]
        if adapting:
            gaps[rung] = min(gaps[rung] * math.exp((chance - TRADE_RATE) / math.sqrt(sweep + 100.0)), WIDEST_GAP)


@inline
def _power(gaps: Floats, rung: int) -> float:
    return math.exp(-_total(gaps[:rung]))


@inline
def _total(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total
