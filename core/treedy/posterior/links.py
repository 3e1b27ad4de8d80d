"""Links, each an arc in either direction, and the graphs that they make."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from treedy.inference.estimates import Estimates, Parents
from treedy.posterior.equivalence import Arc, Flags, compelled_arcs
from treedy.runtime.jit import Floats
from treedy.scoring.members import NO_PARENT

DECIMALS = 6  # Of a probability in a file.
CONSENSUS = 0.5
# A link gets an arrow if this much of it points one way, and most DAGs with that arc cannot turn it round. The share
# alone would mislead: the last link of a chain of five points outwards in four of five DAGs that all fit equally well.
CLEAR_DIRECTION = 0.75
# Or if this much does. A score file may hide the knowledge that rules the reverse out.
CERTAIN_DIRECTION = 0.99
# CPDAGs are made for this many sampled DAGs, and in a large network for fewer: as many as hold this many variables.
MOST_CPDAGS, FEWEST_CPDAGS, CPDAG_VARIABLES = 200, 40, 10_000


class Link(NamedTuple):
    """An edge of a graph. Where it is not `directed`, `parent` and `child` only name its ends."""

    parent: str
    child: str
    strength: float  # The probability of an arc in either direction.
    direction: float  # The share of that which points from `parent` to `child`.
    directed: bool


def strengths(arcs: Floats) -> Floats:
    return np.minimum(arcs + arcs.T, 1.0)


def usually_compelled(sampled: Parents, fixed: Flags) -> set[Arc]:
    """The arcs that are directed in the CPDAGs of at least half of the sampled DAGs that have them."""
    wanted = min(len(sampled), MOST_CPDAGS, max(FEWEST_CPDAGS, CPDAG_VARIABLES // len(fixed)))
    present, compelled = Counter[Arc](), Counter[Arc]()
    for rows in sampled[np.linspace(0, len(sampled), wanted, endpoint=False).astype(np.int64)].tolist():
        parents = [[parent for parent in row if parent != NO_PARENT] for row in rows]
        present.update((parent, child) for child, family in enumerate(parents) for parent in family)
        compelled.update(compelled_arcs(parents, fixed))
    return {arc for arc, count in compelled.items() if 2 * count >= present[arc]}


def consensus(found: Estimates, compelled: set[Arc], threshold: float) -> list[Link]:
    """Every link of at least this strength, the strongest first. Even read as arcs, they form no cycle."""
    arcs = found.arc_probabilities
    strength = strengths(arcs).round(DECIMALS)
    firsts, seconds = np.nonzero(np.triu((strength >= threshold) & (strength > 0), 1))
    pairs = zip(firsts.tolist(), seconds.tolist(), strict=True)
    likelier = [(one, other) if arcs[one, other] >= arcs[other, one] else (other, one) for one, other in pairs]
    likelier.sort(key=lambda arc: (-strength[arc], -arcs[arc]))

    def is_clear(arc: Arc) -> bool:
        return _direction(arcs, arc) >= (CLEAR_DIRECTION if arc in compelled else CERTAIN_DIRECTION)

    # The strongest go first, so that a cycle loses its weakest arrow, and a lower threshold changes no arrow above it.
    graph = _Acyclic(len(arcs))
    arrows = {arc for arc in likelier if is_clear(arc) and graph.add(*arc)}
    placed = [arc if arc in arrows or graph.add(*arc) else arc[::-1] for arc in likelier]
    return [_link(found, arc, directed=arc in arrows) for arc in placed]


def best_graph(found: Estimates, fixed: Flags) -> list[Link]:
    """The arcs of the best DAG, the strongest first. Those that its CPDAG leaves open are not `directed`."""
    number = {name: index for index, name in enumerate(found.variables)}
    parents = [[number[parent] for parent in found.best_dag[name]] for name in found.variables]
    compelled = compelled_arcs(parents, fixed)
    arcs: Iterable[Arc] = ((parent, child) for child, family in enumerate(parents) for parent in family)
    return sorted((_link(found, arc, directed=arc in compelled) for arc in arcs), key=lambda link: -link.strength)


def _direction(arcs: Floats, arc: Arc) -> float:
    return float(arcs[arc] / (arcs[arc] + arcs[arc[::-1]])) if arcs[arc] else 0.0


def _link(found: Estimates, arc: Arc, *, directed: bool) -> Link:
    arcs, (parent, child) = found.arc_probabilities, arc
    strength = min(float(arcs[parent, child] + arcs[child, parent]), 1.0)
    figures = round(strength, DECIMALS), round(_direction(arcs, arc), DECIMALS)
    return Link(found.variables[parent], found.variables[child], *figures, directed)


class _Acyclic:
    """A growing graph that refuses the arcs that would close a cycle."""

    def __init__(self, count: int) -> None:
        self._reached = [1 << variable for variable in range(count)]  # As bits: each variable and its descendants.

    def add(self, parent: int, child: int) -> bool:
        below, parent_bit = self._reached[child], 1 << parent
        if below & parent_bit:
            return False
        if below & ~self._reached[parent]:
            self._reached = [bits | below if bits & parent_bit else bits for bits in self._reached]
        return True
