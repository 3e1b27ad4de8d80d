"""A fingerprint of weighted sets that does not depend on their order, and so not on the tree or the file."""

import hashlib
import json
import struct
from collections.abc import Iterable, Sequence

import numpy as np

from treedy.index.sets import Sets
from treedy.kernels.bits import ZERO
from treedy.kernels.random_numbers import seeded
from treedy.runtime.jit import Floats, Words, frozen, kernel

# Where the two halves of a set's hash start: the first fractional digits of pi and of e.
_FIRST, _SECOND = np.uint64(0x243F6A8885A308D3), np.uint64(0xB7E151628AED2A6A)


def sets_digest(sets: Sets) -> bytes:
    """For sets that are numbered as in a tree, which the sets themselves decide."""
    halves = _sum_hashes(frozen(sets.masks), frozen(sets.log_weights))
    return hashlib.sha256(struct.pack("<3Q", len(sets.masks), *halves) + sets.elements.astype("<i8").tobytes()).digest()


def content_digest(kind: str, names: Sequence[str], parts: Iterable[bytes]) -> str:
    return hashlib.sha256(json.dumps([kind, names]).encode() + b"".join(parts)).hexdigest()[:32]


@kernel
def _sum_hashes(masks: Words, log_weights: Floats) -> tuple[np.uint64, np.uint64]:
    first_sum, second_sum = ZERO, ZERO
    for row in range(len(masks)):
        bits = np.float64(log_weights[row] + 0.0).view(np.uint64)  # Adding zero turns -0.0 into 0.0.
        first, second = seeded(_FIRST ^ bits), seeded(_SECOND + bits)
        for word in range(masks.shape[1]):
            first, second = seeded(first ^ masks[row, word]), seeded(second + masks[row, word])
        first_sum, second_sum = first_sum + first, second_sum + second
    return first_sum, second_sum
