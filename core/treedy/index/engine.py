"""The trees of one collection, or of all of a network's, and the structures that the paper's methods add to them."""

import functools
import threading
from array import array
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from treedy.errors import WorkLimitError
from treedy.index import digest, dispatch, exact_log_weights, layout
from treedy.index.exact_log_weights import Corrections
from treedy.index.ground import Ground
from treedy.index.layout import Forest, Index, Ranking, Scratch, SetTree
from treedy.index.methods import set_tree, sorted_list, tiny_queries, tuned_build
from treedy.index.naming import members_at
from treedy.index.sets import Sets, renumbered
from treedy.index.slices import answer_in_slices
from treedy.kernels import weight_math
from treedy.kernels.vectors import with_slack
from treedy.runtime.arguments import checked_choice
from treedy.runtime.jit import Integers, Records, frozen
from treedy.runtime.memory import within_memory
from treedy.runtime.pinned import Pinned
from treedy.runtime.progress import Progress, silent

STRUCTURES = {
    "auto": (),
    "treedy": ("greedy",),
    "sorted": ("ranking", "lexical"),
    "exact": ("lexical",),
    "ideal": ("lexical",),
    "hybrid": ("greedy", "ranking", "lexical"),
}


class BuiltTree(NamedTuple):
    elements: Integers
    tree: tuned_build.TunedTree
    corrections: Corrections


def build_tree(ground: Ground, sets: Sets) -> BuiltTree:
    """Build the tuned tree of some distinct sets."""
    sets = renumbered(sets, len(ground.names))
    tree, order = tuned_build.build(sets.masks, sets.log_weights)
    return BuiltTree(
        sets.elements, tree, exact_log_weights.corrections(tree.entries, tree.weights, sets.log_weights, order)
    )


class _ThreadState(threading.local):
    scratch: Pinned[Scratch] | None = None


_thread = _ThreadState()


@functools.cache
def entry_point(method: str) -> Callable[[int], tuple[int, int, int]]:
    """The machine code that answers a slice by a method, without Numba's look at the argument's type."""
    compiled: Any = dispatch.answer_tuned if method == "auto" else dispatch.answer_as_in_paper
    return compiled.compile((types.int64,))  # type: ignore[no-any-return]


class Engine:
    def __init__(self, ground: Ground, forest: Forest, corrections: list[Corrections]) -> None:
        self.ground, self.forest, self.corrections = ground, forest, corrections
        self.index = Index(
            forest, tiny_queries.build(forest), layout.NO_SET_TREE, layout.NO_SET_TREE, layout.NO_RANKING
        )
        self._most_entries = max(int(forest.trees["entry_count"].max()), 2**tiny_queries.LARGEST)
        self._most_sets = max(int(forest.trees["positive_count"].max(initial=0)), self._most_entries)
        self._built: set[tuple[str, int]] = set()
        self._writable: dict[str, Any] = {}
        self._building = threading.Lock()
        self._pinned_index: Pinned[Index] | None = None
        self._sets_digests: dict[int, bytes] = {}
        self._digests: dict[int | None, str] = {}

    @classmethod
    def join(cls, ground: Ground, built: Iterable[BuiltTree]) -> "Engine":
        """Lay trees end to end."""
        counts, corrections = [], []
        parts: list[list[NDArray[Any]]] = [[] for _ in Forest._fields[1:]]
        for elements, tree, corrected in built:
            counts.append((len(tree.weights), tree.entries["size"].sum(), len(tree.entries), len(elements)))
            corrections.append(corrected)
            for part, piece in zip(parts, (elements, *tree), strict=True):
                part.append(piece)
        trees = layout.tree_table(*np.array(counts, np.int64).T)
        return cls(ground, Forest(trees, *map(_joined, parts)), corrections)

    def sets(self, number: int) -> Sets:
        """One tree's sets, with their log weights as they were given."""
        tree, entries = self.forest.trees[number], layout.entries_of(self.forest, number)
        weights = self.forest.weights[tree["first_set"] :][: tree["set_count"]]
        log_weights = exact_log_weights.restored(entries, weights, self.corrections[number])
        return Sets(layout.elements_of(self.forest, number), layout.masks_of(self.forest, number), log_weights)

    def members(self, trees: int | Integers, positions: NDArray[Any]) -> list[list[str]]:
        """The sets at some positions of one tree, or each of its own tree, by name."""
        numbers, places = np.array(trees, np.int64, ndmin=1), np.array(positions, np.int64)
        return members_at(self.pinned_index().address, self.name_array, numbers, places)

    @functools.cached_property
    def name_array(self) -> NDArray[Any]:
        return np.array(self.ground.names, object)

    def digest(self, number: int | None) -> str:
        """Of one tree as a collection, or for None, of all of them as a network."""
        if number not in self._digests:
            kind, numbers = ("network", range(len(self.forest.trees))) if number is None else ("collection", [number])
            self._digests[number] = digest.content_digest(kind, self.ground.names, map(self._sets_digest, numbers))
        return self._digests[number]

    def _sets_digest(self, number: int) -> bytes:
        if number not in self._sets_digests:
            self._sets_digests[number] = digest.sets_digest(self.sets(number))
        return self._sets_digests[number]

    def memory_bytes(self, number: int) -> int:
        tree = self.forest.trees[number]
        words = int(tree["words"])
        tuned = tree["set_count"] * 8 * (words + 1) + tree["entry_count"] * (layout.ENTRY.itemsize + 8 * words)
        kept = sum(part.nbytes for part in self.corrections[number])
        kept += layout.SLOT.itemsize * int(self.index.tiny.tables[number]["slot_count"])
        built = [name for name in STRUCTURES["hybrid"] if (name, number) in self._built]
        return int(tuned + 8 * tree["element_count"]) + kept + self._bytes_of(built, number)

    def missing(self, method: str, number: int) -> list[str]:
        return [name for name in STRUCTURES[method] if (name, number) not in self._built]

    def memory_to_prepare(self, method: str, number: int) -> int:
        missing = self.missing(method, number)
        return max(self._bytes_of(missing, number), 1) if missing else 0

    def _bytes_of(self, structures: list[str], number: int) -> int:
        tree = self.forest.trees[number]
        records = sum((layout.RANK if name == "ranking" else layout.NODE).itemsize for name in structures)
        return int(tree["positive_count"] * (records + len(structures) * 8 * tree["words"]))

    def prepare(self, method: str, numbers: Iterable[int]) -> None:
        """Build what the method needs for these trees, unless it is there."""
        entry_point(method)
        for number in numbers if STRUCTURES[method] else ():
            if self.missing(method, number):
                with self._building, within_memory(f"the method {method}"):
                    for name in self.missing(method, number):
                        self._build_structure(name, number)
                        self._built.add((name, number))

    def _build_structure(self, name: str, number: int) -> None:
        if name not in self._writable:  # Room for the whole forest: the pages of unbuilt trees cost nothing.
            self._writable[name] = room = self._room_for(name)
            structure: Any = type(room)(*map(frozen, room))
            self.index = self.index._replace(**{name: structure})
        tree, room = self.forest.trees[number], self._writable[name]
        count, words = int(tree["positive_count"]), int(tree["words"])
        if count == 0:
            return
        _, masks, log_weights = self.sets(number)
        masks, weights = masks[:count], np.empty(count)
        weight_math.from_logs(frozen(log_weights[:count]), weights)
        records, room_masks = room[0][tree["first_set"] :][:count], room.masks[tree["first_mask"] :][: count * words]
        if name == "ranking":
            bounds = room.subset_bounds[tree["first_element"] :][: tree["element_count"]]
            sorted_list.build(masks, weights, records, room_masks, bounds)
            room.used[number, :words] = np.bitwise_or.reduce(masks, axis=0)
        else:
            set_tree.build(masks, weights, records, room_masks, greedy=name == "greedy")

    def _room_for(self, name: str) -> SetTree | Ranking:
        sets, masks = len(self.forest.weights), np.empty_like(self.forest.masks)
        if name != "ranking":
            return SetTree(np.empty(sets, layout.NODE), masks)
        used = np.zeros((len(self.forest.trees), self.ground.words), np.uint64)
        return Ranking(np.empty(sets, layout.RANK), masks, used, np.empty_like(self.forest.elements))

    def capacity(self, method: str) -> int:
        """The room that a scratch needs to serve the method on any of the trees."""
        return self._most_entries if method == "auto" else self._most_sets

    def scratch(self, method: str) -> Scratch:
        """This thread's working memory, grown to serve the method."""
        return self.pinned_scratch(method).value

    def pinned_scratch(self, method: str) -> Pinned[Scratch]:
        pinned, capacity, words = _thread.scratch, self.capacity(method), self.ground.words
        if pinned is None or len(pinned.value.pending) <= capacity or len(pinned.value.absent) < words:
            if pinned is not None:
                capacity, words = max(capacity, len(pinned.value.pending)), max(words, len(pinned.value.absent))
            _thread.scratch = pinned = layout.SCRATCHES.pin(layout.new_scratch(capacity, words))
        return pinned

    def pinned_index(self) -> Pinned[Index]:
        """With all the structures that have been built so far."""
        pinned, index = self._pinned_index, self.index
        if pinned is None or pinned.value is not index:
            self._pinned_index = pinned = layout.INDEXES.pin(index)
        return pinned

    def answer(
        self,
        method: str,
        batch: dispatch.Batch,
        max_visited: int | None,
        *,
        turns: Records = dispatch.IN_ORDER,
        threads: int | None = 1,
        progress: Progress = silent,
    ) -> int:
        """Fill in a batch whose trees are prepared for the method. Returns the work done."""
        index, job, answer = self.pinned_index(), dispatch.JOBS.pin(dispatch.Job(batch, turns)), entry_point(method)
        code, budget = dispatch.METHODS.index(method), budget_of(max_visited)

        def answer_rows(first: int, end: int, left: int, pause: int) -> tuple[int, int, int]:
            scratch = self.pinned_scratch(method)
            rows = array(
                "q", (job.address, scratch.address, first, end, pause, index.address, code, left)
            )  # A `Slice`.
            return answer(rows.buffer_info()[0])

        work = answer_in_slices(answer_rows, len(batch.queries), budget, threads, progress)
        check_work(work, budget)
        return work


def checked_method(method: str) -> str:
    return checked_choice("method", method, dispatch.METHODS)


def budget_of(max_visited: int | None) -> int:
    return dispatch.NO_BUDGET if max_visited is None else min(max_visited, dispatch.NO_BUDGET)


def check_work(work: int, budget: int) -> None:
    if work > budget:
        raise WorkLimitError(f"the call would visit more than {budget:,} sets; raise the tolerance or ask for less")


def _joined(pieces: list[NDArray[Any]]) -> NDArray[Any]:
    """Concatenate, emptying the list on the way, so that memory holds little more than one copy."""
    if len(pieces) == 1:
        return frozen(pieces.pop())
    end = sum(map(len, pieces))
    whole = with_slack(end, pieces[0].dtype)
    while pieces:
        piece = pieces.pop()
        whole[end - len(piece) : end] = piece
        end -= len(piece)
    return frozen(whole)
