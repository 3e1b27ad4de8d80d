"""The object that users hold: it checks their input, and calls a method."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from treedy.collection import answering, arrays
from treedy.collection.arrays import Effort
from treedy.collection.heaviest_sets import Searcher
from treedy.collection.results import CountResult, Counts, HeaviestResult, MarginalsResult, SampleResult, Samples
from treedy.collection.single import FEW_SAMPLES, Asker, fresh_seed
from treedy.errors import InvalidInputError, quote
from treedy.index import layout
from treedy.index.dispatch import Batch
from treedy.index.engine import Engine, budget_of, build_tree, checked_method
from treedy.index.ground import Element, Ground
from treedy.index.sets import (
    SetList,
    Sets,
    check_size,
    checked_log_weights,
    checked_masks,
    log_weight_of,
    merged,
)
from treedy.runtime.arguments import (
    DEFAULT_TOLERANCE,
    checked_budget,
    checked_integer,
    checked_tolerance,
    seed_or_random,
)
from treedy.runtime.limits import MAX_ELEMENTS
from treedy.runtime.memory import require_memory, within_memory
from treedy.runtime.progress import Progress, silent

Elements = Iterable[Element]
_ITEMS_AT_ONCE = 2**14


class Collection:
    """Weighted subsets of a ground set, in a tree that counts and samples those within a query.

    Make one with `from_sets`, `from_masks` or `treedy.load`. It never changes, and threads may share it.

    Every query takes a `tolerance` from 0 (exact) to 1, a `method`, and `any_of`, which keeps only the sets that hold
    at least one of its elements. With `max_visited`, a call that would visit more sets raises `WorkLimitError`.
    """

    def __init__(self, engine: Engine, number: int = 0) -> None:
        if not isinstance(engine, Engine):
            raise TypeError("make a Collection with Collection.from_sets, Collection.from_masks or treedy.load")
        self._engine, self._number = engine, number
        self._asker: Asker | None = None
        self._searcher: Searcher | None = None

    @classmethod
    @within_memory("the collection")
    def from_sets(
        cls,
        weights: Mapping[Any, float] | Iterable[tuple[Elements, float]],
        *,
        elements: Elements | None = None,
        log: bool = False,
    ) -> "Collection":
        """From a mapping of sets to weights, or from such pairs. A repeated set adds its weight.

        `elements` fixes the ground set and its order. With `log`, the weights are natural logs.
        """
        listed = SetList(None if elements is None else Ground(elements))
        for pair in weights.items() if isinstance(weights, Mapping) else weights:
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InvalidInputError(f"expected a pair of a set and its weight, not {quote(pair)}")
            listed.add(pair[0], log_weight_of(pair[1], is_log=log))
        return collection_of(*listed.finish(lambda size: require_memory(size, "the collection")))

    @classmethod
    @within_memory("the collection")
    def from_masks(
        cls,
        masks: ArrayLike,
        log_weights: ArrayLike,
        n_elements: int | None = None,
        *,
        elements: Elements | None = None,
    ) -> "Collection":
        """From uint64 masks, where bit i is element i; past 64 elements, a row of words for each set.

        The elements are named "0", "1" and so on, unless `elements` names them.
        """
        if elements is None:
            if n_elements is None:
                raise InvalidInputError("give n_elements or elements")
            elements = range(checked_integer("n_elements", n_elements, 0, MAX_ELEMENTS))
        ground = Ground(elements)
        if n_elements not in (None, len(ground.names)):
            raise InvalidInputError(f"n_elements is {n_elements}, but {len(ground.names)} elements are named")
        rows = checked_masks(masks, len(ground.names), "masks")
        check_size(*rows.shape)
        sets = Sets(np.arange(len(ground.names)), rows, checked_log_weights(log_weights, len(rows)))
        return collection_of(ground, merged(sets))

    @property
    def elements(self) -> tuple[str, ...]:
        return self._engine.ground.names

    @property
    def set_count(self) -> int:
        return int(self._engine.forest.trees[self._number]["set_count"])

    @cached_property
    def max_set_size(self) -> int:
        masks = layout.masks_of(self._engine.forest, self._number)
        return int(np.bitwise_count(masks).sum(axis=1, dtype=np.uint16).max(initial=0))

    @cached_property
    def log_total(self) -> float:
        return self.count(list(self.elements), tolerance=0).log_count

    @property
    def memory_bytes(self) -> int:
        """The size of the tree, and of whatever has been built for the paper's methods."""
        return self._engine.memory_bytes(self._number)

    @property
    def digest(self) -> str:
        """A fingerprint of the elements, in order, and of the sets and their log weights: 32 hexadecimal digits.

        It is the same in every process, whatever file the sets came from. It tells contents apart, but is no signature.
        """
        return self._engine.digest(self._number)

    def items(self) -> Iterator[tuple[list[str], float]]:
        """Each set with its log weight, in no particular order."""
        log_weights = self._engine.sets(self._number).log_weights
        for start in range(0, len(log_weights), _ITEMS_AT_ONCE):
            piece = np.arange(start, min(start + _ITEMS_AT_ONCE, len(log_weights)))
            yield from zip(self._engine.members(self._number, piece), log_weights[piece].tolist(), strict=True)

    def prepare(self, method: str) -> None:
        """Compile and build now what a method would otherwise need on first use."""
        self._engine.prepare(checked_method(method), [self._number])

    def memory_to_prepare(self, method: str) -> int:
        """The bytes that `prepare` would add, which are 0 once the method is ready."""
        return self._engine.memory_to_prepare(checked_method(method), self._number)

    def count(
        self,
        query: Elements,
        tolerance: float = DEFAULT_TOLERANCE,
        method: str = "auto",
        *,
        any_of: Elements | None = None,
        max_visited: int | None = None,
    ) -> CountResult:
        """The total weight of the query's subsets, within relative error `tolerance`."""
        asker = self._asker or self._new_asker()
        if method == "auto" and any_of is None:
            found = asker.ask_usually(query, tolerance, max_visited, 0, 0)
        else:
            found = asker.ask(query, tolerance, method, any_of, max_visited, 0, 0)
        tolerance, log_count, log_upper_bound, visited, count = found
        return CountResult(count if count == count else None, log_count, log_upper_bound, visited, method, tolerance)

    def sample(
        self,
        query: Elements,
        tolerance: float = DEFAULT_TOLERANCE,
        method: str = "auto",
        *,
        size: int = 1,
        seed: int | None = None,
        any_of: Elements | None = None,
        max_visited: int | None = None,
    ) -> SampleResult:
        """Subsets of the query, drawn by weight, within total variation distance `tolerance`."""
        if type(size) is not int or size < 0:  # Usually spares the call.
            size = checked_integer("size", size, 0)
        seed = fresh_seed() if seed is None else seed_or_random(seed)
        if size > FEW_SAMPLES:
            batch = self._one(query, tolerance, method, any_of, checked_integer("size", size, 0), seed)
            self._engine.answer(method, batch, checked_budget(max_visited))
            return answering.sample_results(self._engine, batch, method)[0]
        asker = self._asker or self._new_asker()
        if method == "auto" and any_of is None:
            found = asker.ask_usually(query, tolerance, max_visited, size, seed)
        else:
            found = asker.ask(query, tolerance, method, any_of, max_visited, size, seed)
        tolerance, log_count, log_upper_bound, visited, count = found[:5]
        if log_count == -math.inf:
            raise answering.nothing_to_draw(0)
        samples = [asker.members(found[5])] if size == 1 else list(map(asker.members, found[5:]))
        count = count if count == count else None
        return SampleResult(count, log_count, log_upper_bound, visited, method, tolerance, samples, seed)

    def marginals(
        self,
        query: Elements,
        tolerance: float = DEFAULT_TOLERANCE,
        method: str = "auto",
        *,
        any_of: Elements | None = None,
        max_visited: int | None = None,
    ) -> MarginalsResult:
        """For each element, the probability that a sample holds it, within `tolerance`."""
        batch = self._one(query, tolerance, method, any_of)
        batch = batch._replace(marginals=np.zeros((1, len(self.elements))))
        self._engine.answer(method, batch, checked_budget(max_visited))
        answering.require_weight(batch)
        marginals = dict(zip(self.elements, np.minimum(batch.marginals[0], 1.0).tolist(), strict=True))
        return next(map(MarginalsResult, *answering.count_columns(batch, method), [marginals]))

    def heaviest(
        self, query: Elements, size: int = 10, *, any_of: Elements | None = None, max_visited: int | None = None
    ) -> HeaviestResult:
        """The query's `size` heaviest subsets, exactly, heaviest first. Fewer, if no more have a positive weight."""
        if type(size) is not int or size < 0:
            size = checked_integer("size", size, 0)
        ground = self._engine.ground
        mask, wanted = ground.mask(query, "query"), None if any_of is None else ground.mask(any_of, "any_of")
        self._searcher = searcher = self._searcher or Searcher(self._engine, self._number)
        return searcher.search(mask, wanted, size, budget_of(checked_budget(max_visited)))

    def count_many(
        self,
        query_masks: ArrayLike,
        tolerance: float = DEFAULT_TOLERANCE,
        method: str = "auto",
        *,
        any_of: ArrayLike | None = None,
        max_visited: int | None = None,
        threads: int | None = None,
        progress: Progress = silent,
    ) -> Counts:
        """`count` for an array of masks, with no Python for each. `any_of` has a mask for each query.

        A long batch runs on `threads` (by default all cores), with the same result, and reports its `progress`.
        """
        how = Effort(method, max_visited, threads, progress)
        return arrays.count(self._engine, self._number, query_masks, any_of, tolerance, how)

    def sample_many(
        self,
        query_masks: ArrayLike,
        tolerance: float = DEFAULT_TOLERANCE,
        method: str = "auto",
        *,
        size: int = 1,
        seed: int | None = None,
        any_of: ArrayLike | None = None,
        max_visited: int | None = None,
        threads: int | None = None,
        progress: Progress = silent,
    ) -> Samples:
        """`sample` for an array of masks, as in `count_many`. Query i draws with the seed `seed + i`."""
        how = Effort(method, max_visited, threads, progress)
        return arrays.sample(self._engine, self._number, query_masks, any_of, tolerance, how, size, seed)

    def __repr__(self) -> str:
        return f"<Collection of {self.set_count:,} sets over {len(self.elements):,} elements>"

    def _new_asker(self) -> Asker:
        self._asker = Asker(self._engine, self._number)
        return self._asker

    def _one(
        self, query: Elements, tolerance: float, method: str, any_of: Elements | None, size: int = 0, seed: int = 0
    ) -> Batch:
        """A batch of one query, which is ready to be answered."""
        ground, ask = self._engine.ground, (self._number, checked_tolerance(tolerance), any_of is not None, size, seed)
        mask, wanted = ground.mask(query, "query"), 0 if any_of is None else ground.mask(any_of, "any_of")
        batch = answering.named_batch(self._engine, [ask], [mask], [wanted])
        self.prepare(method)
        return batch


def collection_of(ground: Ground, sets: Sets) -> Collection:
    """The collection of some distinct sets."""
    return Collection(Engine.join(ground, [build_tree(ground, sets)]))
