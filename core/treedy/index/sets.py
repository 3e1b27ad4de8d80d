"""Weighted sets as arrays, on their way into a tree or out of one."""

import math
from array import array
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from treedy.errors import InvalidInputError, LimitError, quote
from treedy.index.ground import Element, Ground, check_new_name, element_names
from treedy.kernels.bits import ONE, bit, lowest_bit, words_for
from treedy.kernels.random_numbers import seeded
from treedy.kernels.sorting import sorted_words
from treedy.runtime.jit import Floats, Integers, Words, frozen, kernel
from treedy.runtime.limits import MAX_LOG_WEIGHT, MAX_MASK_BYTES, MAX_SETS

Members = NDArray[np.uint16]


class Sets(NamedTuple):
    elements: Integers  # The ground-set element behind each bit of the masks.
    masks: Words  # A row a set.
    log_weights: Floats


class SetList:
    """Collects sets that are given by name. Without a ground set, elements are in order of first appearance."""

    def __init__(self, ground: Ground | None) -> None:
        self._fixed = ground
        self._position: dict[str, int] = {}
        self._members, self._sizes, self._log_weights = array("H"), array("H"), array("d")

    def __len__(self) -> int:
        return len(self._sizes)

    def add(self, members: Iterable[Element], log_weight: float) -> None:
        if self._fixed:
            positions = set(self._fixed.positions(members, "the set"))
        else:
            names = element_names(members, "a set")
            # A Python set has no order, and the ground set must not depend on the hash seed.
            positions = set(map(self._admit, sorted(names) if isinstance(members, set | frozenset) else names))
        check_size(len(self._sizes) + 1, 1)
        self._members.extend(positions)
        self._sizes.append(len(positions))
        self._log_weights.append(log_weight)

    def _admit(self, name: str) -> int:
        if name not in self._position:
            check_new_name(name, len(self._position))
            self._position[name] = len(self._position)
        return self._position[name]

    def finish(self, reserve: Callable[[int], None]) -> tuple[Ground, Sets]:
        """The ground set, and the distinct sets: a repeated one adds its weight."""
        members, sizes = np.frombuffer(self._members, np.uint16), np.frombuffer(self._sizes, np.uint16)
        sets = packed(members, sizes, np.frombuffer(self._log_weights), reserve)
        return self._fixed or Ground(self._position), merged(sets)


def log_weight_of(value: object, *, is_log: bool) -> float:
    """Check one weight, or log weight, and return its log."""
    kind = "log weight" if is_log else "weight"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InvalidInputError(f"a {kind} must be a number, not {quote(value)}")
    number: Any = value
    if number != number or number == math.inf or (number < 0 and not is_log):
        raise InvalidInputError(
            f"a {kind} must be {'finite or -inf' if is_log else 'finite and at least 0'}, not {value}"
        )
    if not is_log:
        return math.log(number) if number else -math.inf
    if MAX_LOG_WEIGHT < abs(number) < math.inf:
        raise LimitError(f"the log weight {quote(value)} is beyond the limit of ±{MAX_LOG_WEIGHT:g}")
    return float(number)


def checked_log_weights(log_weights: ArrayLike, count: int) -> Floats:
    try:
        values = np.ascontiguousarray(log_weights, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InvalidInputError(f"log_weights must be an array of numbers: {error}") from None
    if values.shape != (count,):
        raise InvalidInputError(f"there are {count} masks, but log_weights has shape {values.shape}")
    for extreme in (values.max(initial=0.0), values.min(initial=0.0, where=values > -np.inf)):
        log_weight_of(float(extreme), is_log=True)
    return values


def checked_masks(masks: ArrayLike, elements: int, role: str) -> Words:
    """Users' masks as rows of words, with no bit beyond the ground set. An error's `index` is the first bad row."""
    words = words_for(elements)
    rows = masks if type(masks) is np.ndarray and masks.dtype.kind == "u" else _integer_array(masks, role)
    if rows.shape[1:] != (words,) and not (rows.ndim == 1 and (words == 1 or not rows.size)):
        raise InvalidInputError(f"{role} over {elements} elements must have shape (rows, {words}), not {rows.shape}")
    if rows.size and rows.dtype.kind == "i" and rows.min() < 0:
        row = int((rows < 0).argmax()) // words
        raise at_row(row, f"{role} must be unsigned 64-bit integers, but row {row} is negative")
    rows, below = frozen(rows.astype(np.uint64, copy=False).reshape(-1, words)), 64 * (words - 1)
    if below + int(np.bitwise_or.reduce(rows[:, -1])).bit_length() > elements:
        row = int((rows[:, -1] >= 1 << elements - below).argmax())
        highest = below + int(rows[row, -1]).bit_length() - 1
        raise at_row(row, f"{role} use bit {highest} in row {row}, but there are only {elements} elements")
    return rows


def _integer_array(masks: ArrayLike, role: str) -> NDArray[Any]:
    try:
        listed = isinstance(masks, list | tuple) and np.asarray(masks).dtype.kind == "f"  # As [1, 2**63] is.
        rows = np.array(masks, object) if listed else np.asarray(masks)
        if rows.dtype.kind == "O" and all(isinstance(word, int | np.integer) for word in rows.flat):
            rows = rows.astype(np.uint64)
    except (ValueError, OverflowError) as error:
        raise InvalidInputError(f"{role} must be an array of 64-bit words: {error}") from None
    if rows.size and rows.dtype.kind not in "ui":
        raise InvalidInputError(f"{role} must be unsigned 64-bit integers, not {rows.dtype} values")
    return rows


def at_row(row: int, message: str) -> InvalidInputError:
    error = InvalidInputError(message)
    error.index = row
    return error


def check_size(sets: int, words: int) -> None:
    if sets > MAX_SETS:
        raise LimitError(f"there are more than {MAX_SETS:,} sets, which is the limit")
    if 8 * sets * words > MAX_MASK_BYTES:
        raise LimitError(
            f"{sets:,} sets over {64 * words:,} elements pass the limit of {MAX_MASK_BYTES >> 30} GiB of masks"
        )


def packed(members: Members, sizes: Members, log_weights: Floats, reserve: Callable[[int], None]) -> Sets:
    """Sets from their members, which are listed set after set. `reserve` may refuse the bytes that they will take."""
    used = np.zeros(int(members.max(initial=0)) + 1, np.bool_)
    _mark(frozen(members), used)
    elements = np.flatnonzero(used)
    check_size(len(sizes), words_for(len(elements)))
    reserve(8 * len(sizes) * (words_for(len(elements)) + 1))
    masks = np.zeros((len(sizes), words_for(len(elements))), np.uint64)
    _pack(frozen(members), frozen(sizes), np.cumsum(used) - 1, masks)
    return Sets(elements, masks, log_weights)


@kernel
def _mark(members: Members, used: NDArray[np.bool_]) -> None:
    for member in members:  # NumPy would first widen every member to eight bytes.
        used[member] = True


@kernel
def _pack(members: Members, sizes: Members, bit_of: Integers, masks: Words) -> None:
    start = 0
    for row in range(len(sizes)):
        for member in members[start : start + sizes[row]]:
            masks[row, bit_of[member] >> 6] |= bit(bit_of[member])
        start += sizes[row]


def unpacked(masks: Words, elements: Integers, names: Sequence[str]) -> list[list[str]]:
    """Each row's members, by name."""
    ends = np.bitwise_count(masks).sum(axis=1, dtype=np.int64).cumsum().tolist()
    members = np.empty(ends[-1] if ends else 0, np.int64)
    _unpack(frozen(masks), frozen(elements), members)
    listed = list(map(names.__getitem__, members.tolist()))
    return [listed[start:end] for start, end in pairwise([0, *ends])]


@kernel
def _unpack(masks: Words, elements: Integers, members: Integers) -> None:
    count = 0
    for row in range(len(masks)):
        for word in range(masks.shape[1]):
            remaining = masks[row, word]
            while remaining:
                members[count] = elements[64 * word + lowest_bit(remaining)]
                remaining &= remaining - ONE
                count += 1


def renumbered(sets: Sets, ground_size: int) -> Sets:
    """Number the bits as a tree does: by the elements in use if that saves a word, else as the ground set does."""
    union = np.bitwise_or.reduce(sets.masks, axis=0)
    bits = np.flatnonzero(np.unpackbits(union.view(np.uint8), bitorder="little"))
    elements = np.sort(sets.elements[bits]) if words_for(len(bits)) < words_for(ground_size) else np.arange(ground_size)
    targets = np.searchsorted(elements, sets.elements)
    if sets.masks.shape[1] == words_for(len(elements)) and np.array_equal(targets[bits], bits):
        return sets._replace(elements=elements)
    return Sets(elements, moved(sets.masks, targets, words_for(len(elements))), sets.log_weights)


def moved(masks: Words, targets: Integers, words: int) -> Words:
    """Masks of `words` words, in which bit i has become bit `targets[i]`."""
    result = np.zeros((len(masks), words), np.uint64)
    _move_bits(frozen(masks), frozen(targets), result)
    return result


@kernel
def _move_bits(masks: Words, targets: Integers, result: Words) -> None:
    for row in range(len(masks)):
        for word in range(masks.shape[1]):
            remaining = masks[row, word]
            while remaining:
                target = targets[64 * word + lowest_bit(remaining)]
                result[row, target >> 6] |= bit(target)
                remaining &= remaining - ONE


def first_occurrences(masks: Words) -> Integers | None:
    """For each row, the first row equal to it; or None, found quickly, if all rows differ."""
    hashes = np.empty(len(masks), np.uint64)
    _hash_rows(frozen(masks), hashes)
    hashes = sorted_words(hashes)
    if not np.any(hashes[1:] == hashes[:-1]):
        return None
    rows = masks[:, 0] if masks.shape[1] == 1 else np.ascontiguousarray(masks).view(f"V{8 * masks.shape[1]}")[:, 0]
    _, firsts, inverse = np.unique(rows, return_index=True, return_inverse=True)
    return firsts[inverse] if len(firsts) < len(masks) else None


@kernel
def _hash_rows(masks: Words, hashes: Words) -> None:
    for row in range(len(masks)):
        mixed = masks[row, 0]
        for word in range(1, masks.shape[1]):
            mixed = seeded(mixed + ONE) ^ masks[row, word]
        hashes[row] = mixed


def merged(sets: Sets) -> Sets:
    """The distinct sets, each with the total weight of its copies."""
    firsts = first_occurrences(sets.masks)
    if firsts is None:
        return sets
    kept, group = np.unique(firsts, return_inverse=True)
    peaks = np.full(len(kept), -2 * MAX_LOG_WEIGHT)
    np.maximum.at(peaks, group, sets.log_weights)
    with np.errstate(divide="ignore", under="ignore"):
        totals = peaks + np.log(np.bincount(group, np.exp(sets.log_weights - peaks[group])))
    return Sets(sets.elements, sets.masks[kept], totals)
