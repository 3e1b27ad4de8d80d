"""One query at a time, with as little Python as can be: making a batch's arrays would take far longer than the kernel.

So the arrays are made once, and kept on a *desk*. A call takes an idle desk, which no other thread then has, writes its
query there, and reads the answer.
"""

import math
import os
import random
import struct
from collections import defaultdict
from functools import cached_property, partial
from typing import Any

import numpy as np

from treedy.collection import answering
from treedy.collection.results import CountResult, HeaviestResult, SampleResult, WeightedSet
from treedy.index import dispatch, heaviest, layout
from treedy.index.dispatch import NO_BUDGET
from treedy.index.engine import Engine, budget_of, check_work, entry_point
from treedy.runtime.arguments import SEEDS, checked_budget
from treedy.runtime.jit import frozen
from treedy.runtime.memory import require_memory
from treedy.runtime.pinned import Pinned

FEW_SAMPLES = 8  # More than this are named sooner by a kernel than bit by bit.
_FEW_SETS, _USUAL_MEMBERS = 256, 8  # A desk has room to list this many sets, of this size on average.
_BYTES_A_LISTED_SET = 400
_ANSWER = struct.Struct("ddqdq")  # As dispatch.ANSWER, then the plain count and the first sample.
_weighted_set = partial(tuple.__new__, WeightedSet)  # Skips the constructor, which is written in Python.

_seeds = random.Random()  # Asking the system for every seed would take longer than the sample.
fresh_seed = partial(_seeds.getrandbits, (SEEDS - 1).bit_length())
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_seeds.seed)


class _Desk:
    def __init__(self, words: int) -> None:
        self.words, self.capacity = words, -1
        # A request as in dispatch.REQUEST, then the query and its `any_of`: numbers if they are one word, else bytes.
        question = struct.Struct("qdqqQ" + ("QQ" if words == 1 else f"{8 * words}s" * 2))
        asked, answered = bytearray(question.size), bytearray(_ANSWER.size + 8 * FEW_SAMPLES)
        self.write, self.read = partial(question.pack_into, asked, 0), partial(_ANSWER.unpack_from, answered)
        self.masks = np.frombuffer(asked, np.uint64, offset=dispatch.REQUEST.itemsize).reshape(2, words)
        count_offset = dispatch.ANSWER.itemsize
        batch = dispatch.NO_BATCH._replace(
            requests=np.frombuffer(asked, dispatch.REQUEST, 1),
            queries=frozen(self.masks[:1]),
            any_of=frozen(self.masks[1:]),
            answers=np.frombuffer(answered, dispatch.ANSWER, 1),
            counts=np.frombuffer(answered, np.float64, 1, count_offset),
            samples=np.frombuffer(answered, np.int64, offset=count_offset + 8),
        )
        self.job, self.samples = dispatch.JOBS.pin(dispatch.Job(batch, dispatch.IN_ORDER)), batch.samples.data

    def make_room(self, capacity: int) -> None:
        self.scratch = layout.SCRATCHES.pin(layout.new_scratch(capacity, self.words))
        self.capacity = capacity

    @cached_property
    def listing(self) -> Pinned[heaviest.Listing]:
        return self.new_listing(_FEW_SETS, _FEW_SETS * _USUAL_MEMBERS)

    def new_listing(self, sets: int, members: int) -> Pinned[heaviest.Listing]:
        return heaviest.LISTINGS.pin(heaviest.new_listing(self.masks, sets, members))


_idle_desks: dict[int, list[_Desk]] = defaultdict(list)  # By the words in a mask.


class Asker:
    """Puts single queries to one tree. Masks are integers over the ground set. `wanted` is None without `any_of`."""

    def __init__(self, engine: Engine, number: int) -> None:
        self._engine, self._number, self._words = engine, number, engine.ground.words
        self._idle, self._capacity = _idle_desks[self._words], engine.capacity("auto")
        self._index, self._answer_tuned = engine.pinned_index(), entry_point("auto")
        self._masks = layout.masks_of(engine.forest, number)
        self._first_words = self._masks[:, 0].data if self._masks.shape[1] == 1 else None

    def count(self, query: int, wanted: int | None, tolerance: float, method: str, budget: int | None) -> CountResult:
        desk = self._answered(query, wanted, tolerance, method, budget, 0, 0)
        log_count, log_upper_bound, visited, count, _ = desk.read()
        self._idle.append(desk)
        return CountResult(count if count == count else None, log_count, log_upper_bound, visited, method, tolerance)

    def sample(
        self, query: int, wanted: int | None, tolerance: float, method: str, budget: int | None, size: int, seed: int
    ) -> SampleResult:
        """For at most FEW_SAMPLES."""
        desk = self._answered(query, wanted, tolerance, method, budget, size, seed)
        log_count, log_upper_bound, visited, count, position = desk.read()
        positions = None if size == 1 else desk.samples[:size].tolist()
        self._idle.append(desk)
        if log_count == -math.inf:
            raise answering.nothing_to_draw(0)
        samples = [self._members(position)] if positions is None else list(map(self._members, positions))
        plain = count if count == count else None
        return SampleResult(plain, log_count, log_upper_bound, visited, method, tolerance, samples, seed)

    def heaviest(self, query: int, wanted: int | None, size: int, max_visited: int | None) -> HeaviestResult:
        budget = NO_BUDGET if max_visited is None else budget_of(checked_budget(max_visited))
        size, desk = min(size, len(self._masks)), self._desk(query, wanted, 0.0, self._capacity, 0, 0)
        if size > _FEW_SETS:
            require_memory(size * _BYTES_A_LISTED_SET, f"a list of {size:,} sets")
        listing = desk.listing if size <= _FEW_SETS else desk.new_listing(size, size * _USUAL_MEMBERS)
        corrections, restricted = self._corrections.address, wanted is not None
        asked = self._index.address, desk.scratch.address, corrections, self._number, restricted, size, budget
        found, listed, visited = heaviest.search(*asked, listing.address)
        if visited <= budget and listed > len(listing.value.members):  # The sets are larger than usual.
            listing = desk.new_listing(found + 1, listed)
            heaviest.search(*asked, listing.address)
        _, log_weights, ends, members = listing.value
        names, starts = self._ground_names[members[:listed]].tolist(), ends[: found + 1].tolist()
        sets = [names[starts[row] : starts[row + 1]] for row in range(found)]
        result = HeaviestResult(list(map(_weighted_set, zip(sets, log_weights[:found].tolist(), strict=True))), visited)
        self._idle.append(desk)
        check_work(visited, budget)
        return result

    def _desk(self, query: int, wanted: int | None, tolerance: float, capacity: int, size: int, seed: int) -> _Desk:
        """A desk with the query on it. Whoever takes it puts it back."""
        try:
            desk = self._idle.pop()  # Atomic, so no two threads get the same one.
        except IndexError:
            desk = _Desk(self._words)
        if desk.capacity < capacity:
            desk.make_room(capacity)
        if self._words == 1:
            desk.write(self._number, tolerance, wanted is not None, size, seed, query, wanted or 0)
        else:
            masks = query.to_bytes(8 * self._words, "little"), (wanted or 0).to_bytes(8 * self._words, "little")
            desk.write(self._number, tolerance, wanted is not None, size, seed, *masks)
        return desk

    def _answered(
        self, query: int, wanted: int | None, tolerance: float, method: str, most: int | None, size: int, seed: int
    ) -> _Desk:
        budget = NO_BUDGET if most is None else budget_of(checked_budget(most))
        if method == "auto":
            index, answer, code, capacity = self._index, self._answer_tuned, None, self._capacity
        else:
            engine, answer, code = self._engine, entry_point(method), dispatch.METHODS.index(method)
            index, capacity = engine.pinned_index(), engine.capacity(method)
        desk = self._desk(query, wanted, tolerance, capacity, size, seed)
        work = answer(index.address, desk.job.address, desk.scratch.address, code, 0, 1, budget, 0)[1]
        if work > budget:
            self._idle.append(desk)
            check_work(work, budget)
        return desk

    def _members(self, position: int) -> list[str]:
        words, names, members = self._first_words, self._tree_names, []
        mask = int.from_bytes(self._masks[position].tobytes(), "little") if words is None else words[position]
        while mask:
            highest = mask.bit_length() - 1
            members.append(names[highest])
            mask ^= 1 << highest
        members.reverse()
        return members

    @cached_property
    def _tree_names(self) -> tuple[str, ...]:
        names, elements = self._engine.ground.names, layout.elements_of(self._engine.forest, self._number)
        return names if len(elements) == len(names) else tuple(names[element] for element in elements.tolist())

    @cached_property
    def _ground_names(self) -> Any:
        return self._engine.name_array

    @cached_property
    def _corrections(self) -> Pinned[Any]:
        return heaviest.CORRECTIONS.pin(self._engine.corrections[self._number])
