"""Sets as bit masks. A mask is `words` consecutive 64-bit words of a flat array."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from treedy.runtime.jit import Words, inline

ZERO = np.uint64(0)
ONE = np.uint64(1)
ALL = np.uint64(2**64 - 1)


def words_for(elements: int) -> int:
    """How many words a mask over this many elements takes."""
    return max(1, (elements + 63) // 64)


def _lowest_bit(context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


def _bit_count(context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


lowest_bit = intrinsic(_lowest_bit)
bit_count = intrinsic(_bit_count)


@inline
def bit(element: int) -> np.uint64:
    """The element's bit within its word, which is word `element >> 6`."""
    return ONE << np.uint64(element & 63)


@inline
def meets(masks: Words, index: Any, words: int, other: Words) -> bool:
    """Whether mask number `index` shares an element with `other`."""
    shared = ZERO
    for word in range(words):
        # An unsigned index spares the check for negative ones.
        shared |= masks[np.uint64(np.int64(index) * words + word)] & other[np.uint64(word)]
    return bool(shared != ZERO)
