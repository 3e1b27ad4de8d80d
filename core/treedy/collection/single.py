"""One count or sample, with as little Python as can be: two function calls take as long as the query itself.

Making a batch's arrays would take far longer. So they are made once, and kept on a *desk*. A call takes an idle desk,
which no other thread then has, writes its query there, and reads the answer.
"""

import os
import random
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from treedy.index import dispatch, layout
from treedy.index.dispatch import ANSWER, METHODS, NO_BUDGET, REQUEST, SLICE
from treedy.index.engine import Engine, budget_of, check_work, checked_method, entry_point
from treedy.index.ground import Element
from treedy.runtime.arguments import SEEDS, checked_budget, checked_tolerance
from treedy.runtime.jit import frozen

FEW_SAMPLES = 8  # A desk has room for this many. More are named sooner by a kernel than bit by bit.
_ASKED = 8 * dispatch.Slice._fields.index("arrays")  # From here on, each query writes the desk afresh.
_write_usual = struct.Struct("q8xq" + "qd8xqQ" + "Q").pack_into  # An x writes zeros: for `auto`, and no `any_of`.

_seeds = random.Random()  # Asking the system for every seed would take longer than the sample.
fresh_seed = partial(_seeds.getrandbits, (SEEDS - 1).bit_length())
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_seeds.seed)


class _Desk:
    """One buffer holds a slice, a request, the query and its `any_of`, an answer, the plain count and the samples."""

    def __init__(self, words: int, capacity: int) -> None:
        places = np.cumsum([SLICE.size, REQUEST.itemsize, 8 * words, 8 * words, ANSWER.itemsize, 8, 8 * FEW_SAMPLES])
        buffer = np.zeros(places[-1], np.uint8)
        _, request, query, any_of, answer, count, samples = np.split(buffer, places[:-1])
        batch = dispatch.NO_BATCH._replace(
            requests=request.view(REQUEST),
            queries=frozen(query.view(np.uint64)[None]),
            any_of=frozen(any_of.view(np.uint64)[None]),
            answers=answer.view(ANSWER),
            counts=count.view(np.float64),
            samples=samples.view(np.int64),
        )
        self._job = dispatch.JOBS.pin(dispatch.Job(batch, dispatch.IN_ORDER))
        self._scratch = layout.SCRATCHES.pin(layout.new_scratch(capacity, words))
        self.buffer, self.address = buffer.data, buffer.ctypes.data
        SLICE.pack_into(buffer.data, 0, *dispatch.Slice(self._job.address, self._scratch.address, 0, 1, 0, 0, 0, 0))

        # The request's tolerance, the answer, the plain count, and for each `size` the samples' positions.
        results = [struct.Struct(f"8xd{24 + 16 * words}xddqd{size}q") for size in range(FEW_SAMPLES + 1)]
        self.read = [partial(result.unpack_from, self.buffer, SLICE.size) for result in results]


_idle_desks: dict[tuple[int, int], list[_Desk]] = defaultdict(list)


def _idle(words: int, capacity: int) -> tuple[list[_Desk], Callable[[], _Desk]]:
    """The idle desks that have enough scratch, and what makes another. Popping is atomic, so no two threads get one."""
    size = words, 1 << capacity.bit_length()
    return _idle_desks[size], partial(_Desk, *size)


class Asker:
    """Puts single queries to one tree, given a checked size and seed.

    Both ways of asking return the tolerance, the fields of `ANSWER`, the plain count and the samples' positions.
    """

    def __init__(self, engine: Engine, number: int) -> None:
        self._engine, self._number, self._index = engine, number, engine.pinned_index()
        self._bit_of, self._is_narrow = engine.ground.bit_of, engine.ground.words == 1
        self._desks = {"auto": _idle(engine.ground.words, engine.capacity("auto"))}
        self._idle, self._answer = self._desks["auto"][0], entry_point("auto")
        self._question = struct.Struct("qqq" + "qdqqQ" + f"{8 * engine.ground.words}s" * 2)
        self._masks, elements = layout.masks_of(engine.forest, number), layout.elements_of(engine.forest, number)
        self._first_words = self._masks[:, 0].data if self._masks.shape[1] == 1 else None
        self._names = engine.name_array[elements].tolist()

    def ask_usually(self, query: Any, tolerance: float, max_visited: Any, size: int, seed: int) -> tuple[Any, ...]:
        """`ask` by `auto` with no `any_of`. It does the usual case itself, and leaves every doubt to `ask`."""
        budget, idle, answer = NO_BUDGET if max_visited is None else max_visited, self._idle, self._answer
        if self._is_narrow and type(query) is list and type(tolerance) is float and type(budget) is int:
            try:
                mask = sum(map(self._bit_of, query))  # A repeated name shows as a carry.
                usual = mask.bit_count() == len(query) and 0.0 <= tolerance <= 1.0 and 0 <= budget <= NO_BUDGET
                desk = idle.pop() if usual else None
            except (LookupError, TypeError):
                desk = None
            if desk is not None:
                address = self._index.address
                _write_usual(desk.buffer, _ASKED, address, budget, self._number, tolerance, size, seed, mask)
                work, found = answer(desk.address)[1], desk.read[size]()
                idle.append(desk)
                if work > budget:
                    check_work(work, budget)
                return found
        return self.ask(query, tolerance, "auto", None, max_visited, size, seed)

    def ask(
        self,
        query: Iterable[Element],
        tolerance: float,
        method: str,
        any_of: Iterable[Element] | None,
        max_visited: int | None,
        size: int,
        seed: int,
    ) -> tuple[Any, ...]:
        engine, ground, length = self._engine, self._engine.ground, 8 * self._engine.ground.words
        request = self._number, checked_tolerance(tolerance), any_of is not None, size, seed
        mask, wanted = ground.mask(query, "query"), 0 if any_of is None else ground.mask(any_of, "any_of")
        if type(method) is not str or method not in self._desks:
            engine.prepare(checked_method(method), [self._number])
            self._desks[method] = _idle(ground.words, engine.capacity(method))
        index, budget, (idle, new_desk) = (
            engine.pinned_index(),
            budget_of(checked_budget(max_visited)),
            self._desks[method],
        )
        try:
            desk = idle.pop()
        except IndexError:
            desk = new_desk()
        masks, code = (mask.to_bytes(length, "little"), wanted.to_bytes(length, "little")), METHODS.index(method)
        self._question.pack_into(desk.buffer, _ASKED, index.address, code, budget, *request, *masks)
        work, found = entry_point(method)(desk.address)[1], desk.read[size]()
        idle.append(desk)
        check_work(work, budget)
        return found

    def members(self, position: int) -> list[str]:
        words, names, members = self._first_words, self._names, []
        mask = int.from_bytes(self._masks[position].tobytes(), "little") if words is None else words[position]
        while mask:
            highest = mask.bit_length() - 1
            members.append(names[highest])
            mask ^= 1 << highest
        members.reverse()
        return members
