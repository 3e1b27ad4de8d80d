"""The object that users hold: it checks their input, and calls a method."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from treedy.collection import answering
from treedy.collection.results import CountResult, Counts, MarginalsResult, SampleResult, Samples
from treedy.errors import InvalidInputError, quote
from treedy.index import layout
from treedy.index.dispatch import Batch
from treedy.index.engine import Engine, build_tree, checked_method
from treedy.index.ground import Element, Ground
from treedy.index.sets import (
    SetList,
    Sets,
    check_size,
    checked_log_weights,
    checked_masks,
    log_weight_of,
    merged,
    moved,
)
from treedy.runtime.arguments import (
    DEFAULT_TOLERANCE,
    checked_budget,
    checked_integer,
    checked_tolerance,
    seed_or_random,
)
from treedy.runtime.limits import MAX_ELEMENTS
from treedy.runtime.memory import require_memory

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

    @classmethod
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

    def items(self) -> Iterator[tuple[list[str], float]]:
        """Each set with its log weight, in no particular order."""
        log_weights = self._engine.sets(self._number).log_weights
        for start in range(0, len(log_weights), _ITEMS_AT_ONCE):
            piece = slice(start, start + _ITEMS_AT_ONCE)
            yield from zip(self._engine.members(self._number, piece), log_weights[piece].tolist(), strict=True)

    def prepare(self, method: str) -> None:
        """Build now what one of the paper's methods would otherwise build on first use."""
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
        ask, mask, wanted = self._ask(query, tolerance, any_of)
        if method != "auto":
            self.prepare(method)
        return answering.count_one(self._engine, ask, mask, wanted, method, checked_budget(max_visited))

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
        asks, batch = self._one(query, tolerance, any_of, checked_integer("size", size, 0), seed_or_random(seed))
        self._answer(method, batch, max_visited)
        return answering.sample_results(self._engine, batch, method, asks)[0]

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
        asks, batch = self._one(query, tolerance, any_of)
        batch = batch._replace(marginals=np.zeros((1, len(self.elements))))
        self._answer(method, batch, max_visited)
        answering.require_weight(batch)
        marginals = dict(zip(self.elements, np.minimum(batch.marginals[0], 1.0).tolist(), strict=True))
        return MarginalsResult(*answering.fields_of(answering.count_results(batch, method, asks)[0]), marginals)

    def count_many(
        self,
        query_masks: ArrayLike,
        tolerance: float = DEFAULT_TOLERANCE,
        method: str = "auto",
        *,
        any_of: ArrayLike | None = None,
        max_visited: int | None = None,
    ) -> Counts:
        """`count` for an array of masks, in one kernel call. `any_of` has a mask for each query."""
        batch = self._many(query_masks, tolerance, any_of)
        self._answer(method, batch, max_visited)
        return Counts(batch.answers["log_count"], batch.answers["log_upper_bound"], batch.answers["visited"])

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
    ) -> Samples:
        """`sample` for an array of masks, in one kernel call. Query i draws with the seed `seed + i`."""
        size, seed = checked_integer("size", size, 0), seed_or_random(seed)
        batch = self._many(query_masks, tolerance, any_of, size, seed)
        self._answer(method, batch, max_visited)
        answering.require_weight(batch)
        forest, words = self._engine.forest, self._engine.ground.words
        drawn = np.take(layout.masks_of(forest, self._number), batch.samples, axis=0)
        if drawn.shape[1] < words:
            drawn = moved(drawn, layout.elements_of(forest, self._number), words)
        answers = batch.answers
        samples = drawn.reshape((len(answers), size) if words == 1 else (len(answers), size, words))
        return Samples(answers["log_count"], answers["log_upper_bound"], answers["visited"], samples, seed)

    def __repr__(self) -> str:
        return f"<Collection of {self.set_count:,} sets over {len(self.elements):,} elements>"

    def _ask(
        self, query: Elements, tolerance: float, any_of: Elements | None, size: int = 0, seed: int = 0
    ) -> tuple[answering.Ask, int, int]:
        ground, ask = self._engine.ground, (self._number, checked_tolerance(tolerance), any_of is not None, size, seed)
        return ask, ground.mask(query, "query"), 0 if any_of is None else ground.mask(any_of, "any_of")

    def _one(
        self, query: Elements, tolerance: float, any_of: Elements | None, size: int = 0, seed: int = 0
    ) -> tuple[list[answering.Ask], Batch]:
        ask, mask, wanted = self._ask(query, tolerance, any_of, size, seed)
        return [ask], answering.named_batch(self._engine, [ask], [mask], [wanted])

    def _many(
        self, queries: ArrayLike, tolerance: float, any_of: ArrayLike | None, size: int = 0, seed: int = 0
    ) -> Batch:
        rows = checked_masks(queries, len(self.elements), "query_masks")
        wanted = None if any_of is None else checked_masks(any_of, len(self.elements), "any_of")
        if wanted is not None and len(wanted) != len(rows):
            raise InvalidInputError(f"there are {len(rows)} queries, but any_of has {len(wanted)} masks")
        ask = (self._number, checked_tolerance(tolerance), wanted is not None, size, seed)
        return answering.new_batch([ask], rows, wanted, size * len(rows))

    def _answer(self, method: str, batch: Batch, max_visited: int | None) -> None:
        self.prepare(method)
        self._engine.answer(method, batch, checked_budget(max_visited))


def collection_of(ground: Ground, sets: Sets) -> Collection:
    """The collection of some distinct sets."""
    return Collection(Engine.join(ground, [build_tree(ground, sets)]))
