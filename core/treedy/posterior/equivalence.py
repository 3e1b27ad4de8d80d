"""Which arcs of a DAG point the same way in every DAG that the data cannot tell from it.

The rules are those of Meek, "Causal Inference and Causal Explanation with Background Knowledge".
"""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treedy.scoring.knowledge import Knowledge

Arc = tuple[int, int]  # The numbers of a parent and its child.
Flags = NDArray[np.bool_]


def fixed_arcs(variables: Sequence[str], scoring: Mapping[str, Any]) -> Flags:
    """[parent, child]: whether knowledge or an experiment keeps that arc from being turned round."""
    knowledge = Knowledge.recorded(variables, scoring)
    fixed: Flags = knowledge.required | knowledge.forbidden.T
    recorded = scoring.get("interventions")  # A foreign score file may use the key for text of its own.
    for targets in recorded if isinstance(recorded, list) else ():
        inside = np.isin(variables, targets)
        fixed |= inside[:, None] != inside
    return fixed


def compelled_arcs(parents: Sequence[Sequence[int]], fixed: Flags) -> set[Arc]:
    """The directed edges of the CPDAG of a DAG, which is given as each variable's parents."""
    graph, undirected = _PartlyDirected(parents), []
    for child, family in enumerate(parents):
        for parent in family:
            collides = any(other != parent and other not in graph.neighbours[parent] for other in family)
            if collides or fixed[parent, child]:
                graph.into[child].add(parent)
            else:
                undirected.append((parent, child))
    while len(left := [arc for arc in undirected if not graph.direct_if_forced(*arc)]) < len(undirected):
        undirected = left
    return {(parent, child) for child, family in enumerate(graph.into) for parent in family}


class _PartlyDirected:
    def __init__(self, parents: Sequence[Sequence[int]]) -> None:
        self.neighbours = [set(family) for family in parents]
        self.into: list[set[int]] = [set() for _ in parents]  # The tails of the edges that are directed so far.
        for child, family in enumerate(parents):
            for parent in family:
                self.neighbours[parent].add(child)

    def direct_if_forced(self, parent: int, child: int) -> bool:
        if forced := self._forced(parent, child):
            self.into[child].add(parent)
        return forced

    def _forced(self, parent: int, child: int) -> bool:
        """Whether the reverse would make a new collider, a cycle, or a choice between the two."""
        into, neighbours = self.into, self.neighbours
        if not into[parent] <= neighbours[child]:  # Rule 1.
            return True
        shared = into[child] & neighbours[parent]
        if not shared:
            return False
        undirected = {other for other in neighbours[parent] - into[parent] if parent not in into[other]}
        return (
            any(parent in into[middle] for middle in shared)  # Rule 2.
            or any(one not in neighbours[other] for one, other in combinations(shared & undirected, 2))  # Rule 3.
            or any((into[middle] & undirected) - neighbours[child] for middle in shared)  # Rule 4.
        )
