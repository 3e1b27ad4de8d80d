"""The tables that have a row for each ordered pair of variables, as columns of arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treedy.inference.estimates import Estimates
from treedy.posterior.links import DECIMALS, strengths
from treedy.runtime.jit import Floats

# Up to this many variables, a table has every pair. A larger one would be mostly zeros, and soon too long for a
# spreadsheet, so it keeps only the pairs with some probability of at least `NOTABLE`.
EVERY_PAIR = 200
NOTABLE = 0.01


class Pairs(NamedTuple):
    header: tuple[str, ...]  # The names of the two variables' columns, then those of the figures.
    firsts: NDArray[np.intp]
    seconds: NDArray[np.intp]
    figures: Floats  # A row a pair.


def ranked(rank: Floats, listed: NDArray[np.bool_] | bool = True) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The listed pairs of two different variables, the highest rank first."""
    firsts, seconds = np.nonzero(~np.eye(len(rank), dtype=np.bool_) & listed)
    order = np.argsort(-rank[firsts, seconds], kind="stable")
    return firsts[order], seconds[order]


def worth_listing(probabilities: Floats) -> NDArray[np.bool_]:
    return (probabilities >= NOTABLE) | (len(probabilities) <= EVERY_PAIR)


def arc_table(found: Estimates) -> Pairs:
    arcs = found.arc_probabilities.round(DECIMALS)
    pairs = ranked(arcs)
    return Pairs(("parent", "child", "probability"), *pairs, arcs[pairs][:, None])


def link_table(found: Estimates) -> Pairs:
    """The first four columns are those of bnlearn's arc strengths."""
    arcs, ancestors, blankets = found.arc_probabilities, found.ancestor_probabilities, found.blanket_probabilities
    strength = strengths(arcs).round(DECIMALS)
    direction = np.divide(arcs, arcs + arcs.T, out=np.zeros_like(arcs), where=strength > 0)
    listed = worth_listing(np.maximum.reduce([strength, ancestors, ancestors.T, blankets]))
    pairs = ranked(strength + direction * 10.0 ** -(DECIMALS + 1), listed)  # A link's likelier direction comes first.
    columns = [matrix[pairs] for matrix in (strength, direction, ancestors, blankets)]
    header = ("from", "to", "strength", "direction", "ancestor", "blanket")
    return Pairs(header, *pairs, np.column_stack(columns).round(DECIMALS))
