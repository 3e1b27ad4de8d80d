"""Calling the search for the heaviest subsets, and naming what it finds."""

import itertools
from collections import defaultdict

import numpy as np

from treedy.collection.results import HeaviestResult, WeightedSet
from treedy.index import heaviest
from treedy.index.engine import Engine, check_work
from treedy.index.naming import USUAL_MEMBERS, named
from treedy.runtime.memory import require_memory

_FEW_SETS = 256  # Room to list this many is kept for the next call.
_BYTES_A_SET = 400  # In the result.
_WEIGHTED_SETS = itertools.repeat(WeightedSet)  # For `tuple.__new__`: their own constructor is written in Python.


class _Room:
    """A listing, with views of it that Python reads quickly."""

    def __init__(self, words: int, sets: int, members: int) -> None:
        self.masks = bytearray(16 * words)
        listing = heaviest.new_listing(np.frombuffer(self.masks, np.uint64).reshape(2, words), sets, members)
        self.pinned, self.members = heaviest.LISTINGS.pin(listing), listing.members
        self.log_weights, self.ends = listing.log_weights.data, listing.ends.data


_idle_rooms: dict[int, list[_Room]] = defaultdict(list)  # By the words in a mask.


class Searcher:
    """Searches one tree."""

    def __init__(self, engine: Engine, number: int) -> None:
        self._engine, self._number, self._words = engine, number, engine.ground.words
        self._index, self._corrections = engine.pinned_index(), heaviest.CORRECTIONS.pin(engine.corrections[number])
        self._idle, self._set_count = _idle_rooms[self._words], int(engine.forest.trees[number]["positive_count"])

    def search(self, query: int, any_of: int | None, size: int, budget: int) -> HeaviestResult:
        size = min(size, self._set_count)
        if size > _FEW_SETS:
            require_memory(size * _BYTES_A_SET, f"a list of {size:,} sets")
            return self._search_in(_Room(self._words, size, size * USUAL_MEMBERS), query, any_of, size, budget)
        try:
            room = self._idle.pop()  # Atomic, so no two threads get the same one.
        except IndexError:
            room = _Room(self._words, _FEW_SETS, _FEW_SETS * USUAL_MEMBERS)
        try:
            return self._search_in(room, query, any_of, size, budget)
        finally:
            self._idle.append(room)

    def _search_in(self, room: _Room, query: int, any_of: int | None, size: int, budget: int) -> HeaviestResult:
        room.masks[:] = (query | (any_of or 0) << 64 * self._words).to_bytes(16 * self._words, "little")
        index, scratch, corrections = self._index, self._engine.pinned_scratch("auto"), self._corrections
        restricted, listing = any_of is not None, room.pinned.address
        found, listed, visited = heaviest.search(
            index.address, scratch.address, corrections.address, listing, self._number, restricted, size, budget
        )
        check_work(visited, budget)
        if listed > len(room.members):
            return self._search_in(_Room(self._words, found, listed), query, any_of, size, budget)
        sets = named(self._engine.name_array, room.members[:listed], room.ends[: found + 1].tolist())
        return HeaviestResult(
            list(map(tuple.__new__, _WEIGHTED_SETS, zip(sets, room.log_weights, strict=False))), visited
        )
