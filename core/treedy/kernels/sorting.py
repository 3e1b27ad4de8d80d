"""A radix sort. On some CPUs NumPy's own sorts take several times as long, and would be half of a build."""

import numpy as np

from treedy.kernels.bits import ONE
from treedy.runtime.jit import Floats, Integers, Positions, Words, frozen, kernel

_DIGIT_BITS = 11  # The counts of a digit fit the first-level cache.
_DIGIT = np.uint64(2**_DIGIT_BITS - 1)
_HALF = np.uint64(32)


def sorted_words(words: Words, lowest_bit: int = 0) -> Words:
    """Sort stably by the bits from `lowest_bit` up. The argument is overwritten."""
    spare, counts = np.empty_like(words), np.empty(2**_DIGIT_BITS, np.int64)
    for shift in range(lowest_bit, 64, _DIGIT_BITS):
        _distribute(words, spare, np.uint64(shift), counts)
        words, spare = spare, words
    return words


def falling_order(log_weights: Floats) -> Positions:
    """The positions by falling weight, ties in their given order, so that every machine builds the same tree."""
    if np.all(log_weights[1:] <= log_weights[:-1]):
        return np.arange(len(log_weights), dtype=np.uint32)
    items = np.arange(len(log_weights), dtype=np.uint64)  # A position in the low half, and half its key in the high.
    for shift in (0, 32):
        _put_keys(items, frozen(log_weights), np.uint64(shift))
        items = sorted_words(items, 32)
    return items.astype(np.uint32)


@kernel
def _put_keys(items: Words, log_weights: Floats, shift: np.uint64) -> None:
    """The bits of negative doubles rise as they fall. Those of the others do once all but the sign are flipped."""
    for index in range(len(items)):
        position = items[index] << _HALF >> _HALF
        bits = np.float64(log_weights[position] + 0.0).view(np.uint64)
        key = bits ^ (((bits >> np.uint64(63)) - ONE) >> ONE)
        items[index] = key >> shift << _HALF | position


@kernel
def _distribute(words: Words, into: Words, shift: np.uint64, counts: Integers) -> None:
    for digit in range(len(counts)):
        counts[digit] = 0
    for word in words:
        counts[word >> shift & _DIGIT] += 1
    start = 0
    for digit in range(len(counts)):
        counts[digit], start = start, start + counts[digit]
    for word in words:
        into[np.uint64(counts[word >> shift & _DIGIT])] = word
        counts[word >> shift & _DIGIT] += 1
