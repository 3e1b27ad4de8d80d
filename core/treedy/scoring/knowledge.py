"""What is known beforehand: arcs that every DAG must have, and arcs that none may have."""

import graphlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treedy.errors import InvalidInputError, listed, quote
from treedy.index.sets import Sets
from treedy.index.subsets import singletons
from treedy.runtime.jit import Integers
from treedy.runtime.options import option

Arc = tuple[str, str]
Tiers = list[list[str]]
Arcs = NDArray[np.bool_]  # [parent, child]


@dataclass
class Statements:
    """Knowledge by name, as users state it and as `Network.scoring` keeps it."""

    forbidden: list[Arc] = field(default_factory=list)
    required: list[Arc] = field(default_factory=list)
    tiers: Tiers = field(default_factory=list)

    @classmethod
    def recorded(cls, scoring: Mapping[str, Any]) -> "Statements":
        """The header of a foreign score file may use the same keys for text of its own."""
        forbidden, required, tiers = (
            value if isinstance(value := scoring.get(key), list) else [] for key in ("forbidden", "required", "tiers")
        )
        return cls(list(map(tuple, forbidden)), list(map(tuple, required)), list(tiers))

    def record(self) -> dict[str, Any]:
        arcs = {"forbidden": dict.fromkeys(self.forbidden), "required": dict.fromkeys(self.required)}
        return {key: list(map(list, value)) for key, value in {**arcs, "tiers": self.tiers}.items() if value}

    def __add__(self, other: "Statements") -> "Statements":
        """Two orders of tiers make no single one, so the second becomes the arcs that it forbids."""
        spelt_out = _backward_arcs(other.tiers) if self.tiers else []
        forbidden = [*self.forbidden, *other.forbidden, *spelt_out]
        return Statements(forbidden, [*self.required, *other.required], self.tiers or other.tiers)

    def without(self, gone: set[str]) -> "Statements":
        """What is left to say once some columns are left out."""
        for parent, child in self.required:
            for name in gone & {parent, child}:
                arc = f"{quote(parent)} -> {quote(child)}"
                raise InvalidInputError(f"the arc {arc} is required, but column {quote(name)} is left out")
        tiers = ([name for name in tier if name not in gone] for tier in self.tiers)
        return Statements(list(filter(gone.isdisjoint, self.forbidden)), self.required, list(filter(None, tiers)))

    def renamed(self, names: Mapping[str, str]) -> "Statements":
        forbidden, required = ([(names[a], names[b]) for a, b in arcs] for arcs in (self.forbidden, self.required))
        return Statements(forbidden, required, [[names[name] for name in tier] for tier in self.tiers])


def _backward_arcs(tiers: Tiers) -> list[Arc]:
    return [(late, early) for at, tier in enumerate(tiers) for late in tier for past in tiers[:at] for early in past]


@dataclass(frozen=True)
class Knowledge:
    variables: Sequence[str]
    required: Arcs
    forbidden: Arcs

    @classmethod
    def of(cls, variables: Sequence[str], statements: Statements) -> "Knowledge":
        position = {name: at for at, name in enumerate(variables)}
        required, forbidden = np.zeros((2, len(variables), len(variables)), np.bool_)
        for matrix, arcs in ((required, statements.required), (forbidden, statements.forbidden)):
            for parent, child in arcs:
                matrix[position[parent], position[child]] = True
        earlier: list[int] = []
        for tier in statements.tiers:
            members = [position[name] for name in tier]
            forbidden[np.ix_(members, earlier)] = True
            earlier += members
        return cls(variables, required, forbidden)

    @classmethod
    def recorded(cls, variables: Sequence[str], scoring: Mapping[str, Any]) -> "Knowledge":
        """That under which a network was scored."""
        return cls.of(variables, Statements.recorded(scoring))

    def check(self, max_parents: int | None = None) -> None:
        """Raise if no DAG could agree with it."""
        if (both := self.required & self.forbidden).any():
            raise InvalidInputError(f"the knowledge both requires and forbids {self.named(both)}")
        children = np.flatnonzero(self.required.any(axis=0)).tolist()
        parents = {child: np.flatnonzero(self.required[:, child]).tolist() for child in children}
        try:
            graphlib.TopologicalSorter(parents).prepare()
        except graphlib.CycleError as error:
            cycle = listed((self._arc(*arc) for arc in pairwise(error.args[1])), most=12)
            raise InvalidInputError(f"the required arcs form a cycle: {cycle}") from None
        for child, given in parents.items():
            if max_parents is not None and len(given) > max_parents:
                arcs, advice = listed(self._arc(each, child) for each in given), option("max_parents", len(given))
                raise InvalidInputError(f"{arcs}: more required parents than the {max_parents} allowed; say {advice}")

    def named(self, arcs: Arcs) -> str:
        return listed(self._arc(parent, child) for parent, child in np.argwhere(arcs).tolist())

    def _arc(self, parent: int, child: int) -> str:
        return f"{quote(self.variables[parent])} -> {quote(self.variables[child])}"

    def isolating(self, variables: Integers) -> "Knowledge":
        """Also forbid all the arcs of some variables, but for those that are required."""
        if not len(variables):
            return self
        forbidden = self.forbidden.copy()
        forbidden[variables] = forbidden[:, variables] = True
        return replace(self, forbidden=forbidden & ~self.required)

    def allowed(self, child: int, sets: Sets) -> Sets:
        """Those of a variable's parent sets that agree with it."""
        required, forbidden = self.required[:, child], self.forbidden[:, child]
        if not required.any() and not forbidden.any():
            return sets
        needed, barred = (
            singletons(np.flatnonzero(arcs[sets.elements]), 64 * sets.masks.shape[1]).sum(axis=0)
            for arcs in (required, forbidden)
        )
        kept = (sets.masks & (needed | barred) == needed).all(axis=1)
        kept &= required[sets.elements].sum() == required.sum()  # A parent that is in none of the sets has no bit.
        return Sets(sets.elements, sets.masks[kept], sets.log_weights[kept])
