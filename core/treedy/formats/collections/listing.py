"""What JSON, CSV and basket files share: sets by name, each with a weight, and in a network with a child."""

import math
from collections.abc import Iterator

import numpy as np

from treedy.collection.collection import Collection, Elements, collection_of
from treedy.errors import InvalidInputError, quote
from treedy.index.engine import BuiltTree, Engine, build_tree
from treedy.index.ground import Element, Ground, element_name, element_names
from treedy.index.sets import SetList
from treedy.network import Network
from treedy.text.source import Source

_SHORT = 12  # Digits of a weight that somebody typed.


class Listing:
    def __init__(self, source: Source, elements: Elements | None = None) -> None:
        self._source, self._elements = source, None if elements is None else Ground(elements)
        self._sets = SetList(self._elements)
        self._families: dict[str, SetList] = {}

    def add(self, members: Elements, log_weight: float, child: Element | None = None) -> None:
        if child is None:
            self._sets.add(members, log_weight)
        else:
            child = element_name(child)
            if self._elements:
                self._elements.positions([child], "child")
            if child in element_names(members, "a set"):
                raise InvalidInputError(f"the variable {quote(child)} is listed as its own parent")
            if child not in self._families:
                self._families[child] = SetList(self._elements)
            self._families[child].add(members, log_weight)
        if self._families and len(self._sets):
            raise InvalidInputError("expected a child on every set, or on none")

    def finish(self) -> Collection | Network:
        with self._source.at(None):
            if not self._families:
                return collection_of(*self._sets.finish(self._source.reserve))
            ground = self._elements or Ground(self._families)
            return Network(Engine.join(ground, (self._tree(ground, child) for child in ground.names)))

    def _tree(self, ground: Ground, child: str) -> BuiltTree:
        own, sets = self._families.get(child, self._sets).finish(self._source.reserve)
        positions = ground.positions([own.names[element] for element in sets.elements], f"a set of {quote(child)}")
        return build_tree(ground, sets._replace(elements=np.array(positions, np.int64)))


def rows_of(loaded: Collection | Network) -> Iterator[tuple[str | None, list[str], float]]:
    """Each set with its child and its log weight. A variable with no sets gets the empty one, at weight zero."""
    for child, collection in loaded.items() if isinstance(loaded, Network) else [(None, loaded)]:
        if child is not None and collection.set_count == 0:
            yield child, [], -math.inf
        for members, log_weight in collection.items():
            yield child, members, log_weight


def short_weight(log_weight: float) -> str | None:
    """The weight as a short decimal, if that reads back as exactly this log weight."""
    if log_weight == -math.inf:
        return "0"
    if abs(log_weight) > 40:
        return None
    text = f"{math.exp(log_weight):.{_SHORT}g}"
    return text if math.log(float(text)) == log_weight else None
