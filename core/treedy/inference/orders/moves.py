"""The moves of order-MCMC. Each has two halves: one writes the queries that it needs, the other reads their answers."""

import math
from typing import Any, NamedTuple

from treedy.kernels.bits import ZERO, bit
from treedy.kernels.random_numbers import uniform
from treedy.runtime.jit import Floats, Integers, Records, Words, inline, routine

WINDOW = 64  # An insertion weighs at most this many positions.


class Questions(NamedTuple):
    """Room for the queries of one move, a row each."""

    requests: Records
    queries: Words
    before: Words  # The variables before the position at hand.


class Move(NamedTuple):
    first: int  # It concerns this many positions from `first`,
    width: int
    rows: int  # and asks this many queries.
    old: int  # For an insertion, where the variable was, counting from `first`.


@routine
def propose_swap(order: Integers, questions: Questions, state: Any) -> Move:
    """Exchange two variables. Only they and those between them change their scores."""
    one = _below(state, len(order))
    other = (one + 1 + _below(state, len(order) - 1)) % len(order)
    first, width = min(one, other), abs(one - other) + 1
    order[one], order[other] = order[other], order[one]
    _start(questions, order[:first])
    for row in range(width):
        _ask(questions, row, order[first + row])
        _add(questions.before, order[first + row])
    return Move(first, width, width, first)


@routine
def settle_swap(order: Integers, scores: Floats, move: Move, answers: Records, power: float, state: Any) -> bool:
    """Keep the exchange or undo it, by the rule of Metropolis."""
    window, gain = order[move.first : move.first + move.width], 0.0
    for row in range(move.width):
        gain += answers[row].log_count - scores[window[row]]
    if fraction(state) < math.exp(power * gain):
        for row in range(move.width):
            scores[window[row]] = answers[row].log_count
        return True
    window[0], window[-1] = window[-1], window[0]
    return False


@routine
def propose_insertion(order: Integers, questions: Questions, state: Any) -> Move:
    """Take a variable out of a window of the order.

    Row 2p asks for its score at position p. Row 2p + 1 asks for that of the p-th other variable, were the two to pass.
    """
    width = min(WINDOW, len(order))
    first = min(max(_below(state, len(order)) - width // 2, 0), len(order) - width)
    window, old = order[first : first + width], _below(state, width)
    mover = window[old]
    for position in range(old, width - 1):
        window[position] = window[position + 1]
    window[-1] = mover
    _start(questions, order[:first])
    for position in range(width - 1):
        _ask(questions, 2 * position, mover)
        _ask(questions, 2 * position + 1, window[position])
        if position < old:
            _add(questions.queries[2 * position + 1], mover)
        _add(questions.before, window[position])
    _ask(questions, 2 * width - 2, mover)
    return Move(first, width, 2 * width - 1, old)


@routine
def settle_insertion(
    order: Integers, scores: Floats, move: Move, answers: Records, power: float, state: Any, odds: Floats
) -> bool:
    """Put the variable back at a position drawn from its exact conditional: a Gibbs move."""
    window, old, mover = order[move.first : move.first + move.width], move.old, order[move.first + move.width - 1]
    odds[old] = 0.0
    for position in range(old - 1, -1, -1):
        odds[position] = odds[position + 1] + (answers[2 * position + 1].log_count - scores[window[position]])
    for position in range(old, move.width - 1):
        odds[position + 1] = odds[position] + (answers[2 * position + 1].log_count - scores[window[position]])
    for position in range(move.width):
        odds[position] = power * (odds[position] + answers[2 * position].log_count)
    new = _choose(odds[: move.width], state)

    for position in range(min(old, new), max(old, new)):
        scores[window[position]] = answers[2 * position + 1].log_count
    for position in range(move.width - 1, new, -1):
        window[position] = window[position - 1]
    window[new], scores[mover] = mover, answers[2 * new].log_count
    return new != old


@routine
def ask_all(order: Integers, questions: Questions) -> None:
    """Make row v the query for variable v."""
    _start(questions, order[:0])
    for variable in order:
        _ask(questions, variable, variable)
        _add(questions.before, variable)


@inline
def fraction(state: Any) -> float:
    state.random, drawn = uniform(state.random)
    return drawn


@inline
def _below(state: Any, end: int) -> int:
    return int(fraction(state) * end)


@inline
def _choose(log_odds: Floats, state: Any) -> int:
    """Draw a position by its odds, which are overwritten."""
    best, total = -math.inf, 0.0
    for value in log_odds:
        best = max(best, value)
    for position in range(len(log_odds)):
        total += math.exp(log_odds[position] - best)
        log_odds[position] = total
    chosen, target = 0, fraction(state) * total
    while log_odds[chosen] <= target and log_odds[chosen] < total:
        chosen += 1
    return chosen


@inline
def _add(mask: Words, variable: int) -> None:
    mask[variable >> 6] |= bit(variable)


@inline
def _start(questions: Questions, variables: Integers) -> None:
    for word in range(len(questions.before)):
        questions.before[word] = ZERO
    for variable in variables:
        _add(questions.before, variable)


@inline
def _ask(questions: Questions, row: int, variable: int) -> None:
    questions.requests[row].tree = variable
    for word in range(len(questions.before)):
        questions.queries[row, word] = questions.before[word]
