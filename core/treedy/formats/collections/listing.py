"""What JSON, CSV and basket files share: sets by name, each with a weight, and in a network with a child."""

import itertools
import math
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from treedy.collection.collection import Collection, Elements, collection_of
from treedy.errors import InvalidInputError, quote
from treedy.index.engine import BuiltTree, Engine, build_tree
from treedy.index.ground import Element, Ground, check_new_name, element_name, element_names
from treedy.index.sets import Sets, check_size, merged, packed
from treedy.network import Network
from treedy.runtime.jit import Floats
from treedy.runtime.limits import MAX_ELEMENTS, MAX_LOG_WEIGHT
from treedy.text.source import Source

_SHORT = 12  # Digits of a weight that somebody typed.
_SET_BYTES, _CHECKED_EVERY = 16, 2**14


class _Positions(dict[Element, int]):
    """Each element's place in the ground set. Unless that is fixed, it is in order of first appearance."""

    def __init__(self, fixed: Ground | None) -> None:
        self.fixed, self.names = fixed, list[str]()

    def __missing__(self, element: Element) -> int:
        if self.fixed:
            self[element] = self.fixed.positions([element], "the set")[0]
        elif isinstance(element, str):
            check_new_name(element, len(self.names))
            self[element] = len(self.names)
            self.names.append(element)
        else:
            self[element] = self[element_name(element)]
        return self[element]


class Listing:
    def __init__(self, source: Source, elements: Elements | None = None) -> None:
        self._source, self._positions = source, _Positions(None if elements is None else Ground(elements))
        self._members, self._sizes, self._children, self._log_weights = array("H"), array("H"), array("H"), array("d")
        self._next_check = 0

    def add(self, members: Elements, log_weight: float, child: Element | None = None) -> None:
        names = element_names(members, "a set")
        if child is not None:
            child = element_name(child)
            if self._positions.fixed:
                self._positions.fixed.positions([child], "child")
            if child in names:
                raise InvalidInputError(f"the variable {quote(child)} is listed as its own parent")
        positions = set(map(self._positions.__getitem__, names))
        if self._sizes and bool(self._children) == (child is None):
            raise InvalidInputError("expected a child on every set, or on none")
        if child is not None:
            self._children.append(self._positions[child])
        self._members.extend(positions)
        self._sizes.append(len(positions))
        self._log_weights.append(log_weight)
        self._check_size()

    def add_many(self, sets: Sequence[Sequence[Any]], log_weights: Floats, children: Sequence[Any] = ()) -> bool:
        """Add sets of strings or integers at once. If anything is amiss it adds none, and `add` will say what."""
        sizes = np.fromiter(map(len, sets), np.int64, len(sets))
        in_range = (np.abs(log_weights) <= MAX_LOG_WEIGHT) | (log_weights == -np.inf)
        if not in_range.all() or sizes.max() > MAX_ELEMENTS or (self._sizes and bool(self._children) != bool(children)):
            return False
        try:
            members = np.fromiter(map(self._positions.__getitem__, itertools.chain.from_iterable(sets)), np.uint16)
            owners = np.fromiter(map(self._positions.__getitem__, children), np.uint16)
        except InvalidInputError:
            return False
        if children and np.any(members == np.repeat(owners, sizes)):
            return False
        self._members.frombytes(members.tobytes())
        self._children.frombytes(owners.tobytes())
        self._sizes.frombytes(sizes.astype(np.uint16).tobytes())
        self._log_weights.frombytes(log_weights.tobytes())
        self._check_size()
        return True

    def _check_size(self) -> None:
        if len(self._sizes) + len(self._members) > self._next_check:
            self._next_check = len(self._sizes) + len(self._members) + _CHECKED_EVERY
            check_size(len(self._sizes), 1)
            self._source.require(_SET_BYTES * len(self._sizes) + self._members.itemsize * len(self._members))

    def finish(self) -> Collection | Network:
        """A repeated set adds its weight."""
        members, sizes = np.frombuffer(self._members, np.uint16), np.frombuffer(self._sizes, np.uint16)
        with self._source.at(None):
            ground = self._positions.fixed or Ground(self._positions.names)
            if self._children:
                return self._network(ground)
            sets = packed(members, sizes, np.frombuffer(self._log_weights), self._source.reserve)
            return collection_of(ground, merged(sets))

    def _network(self, named: Ground) -> Network:
        """Unless the elements were given, the variables are the children, in order of first appearance."""
        children = np.frombuffer(self._children, np.uint16)
        ground = self._positions.fixed or Ground(named.names[child] for child in dict.fromkeys(self._children))
        sizes, order = np.frombuffer(self._sizes, np.uint16), children.argsort(kind="stable")
        members = np.frombuffer(self._members, np.uint16)[np.repeat(children, sizes).argsort(kind="stable")]
        starts = np.append(0, np.bincount(children, minlength=len(named.names)).cumsum())
        member_starts = np.append(0, np.bincount(children, sizes, len(named.names)).cumsum()).astype(np.int64)

        def tree(child: str) -> BuiltTree:
            at = named.position[child]
            rows, own = order[starts[at] : starts[at + 1]], members[member_starts[at] : member_starts[at + 1]]
            sets = merged(packed(own, sizes[rows], np.frombuffer(self._log_weights)[rows], self._source.reserve))
            positions = ground.positions([named.names[each] for each in sets.elements], f"a set of {quote(child)}")
            return build_tree(ground, Sets(np.array(positions, np.int64), sets.masks, sets.log_weights))

        return Network(Engine.join(ground, map(tree, ground.names)))


def logs_of(weights: Sequence[float]) -> Floats:
    """As `log_weight_of` rounds them, and NaN for a weight that it refuses."""
    return np.array([math.log(weight) if weight > 0 else -math.inf if weight == 0 else math.nan for weight in weights])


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
