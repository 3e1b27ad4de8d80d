"""Cutting a long list of a few distinct names at its commas, with no Python object for each name."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_LONGEST = 64  # Bytes in a piece, with its comma.
_MOST_PADDING = 4  # Padded to the longest, the pieces may take this many times the text.
_FIRST_BYTES = np.tri(_LONGEST + 1, _LONGEST, -1, np.uint8) * np.uint8(255)  # Row i keeps i bytes.
_MULTIPLIERS = np.random.default_rng(0).integers(2**64, size=_LONGEST // 8, dtype=np.uint64) | np.uint64(1)
_HASH_BITS = 16


def cut_at_commas(text: bytes, number: Callable[[bytes], int]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each piece ends, past its comma, and its `number`, which is called about once for each distinct piece.

    Raises `ValueError` if the pieces are too long, or too uneven, for this to pay.
    """
    data = np.frombuffer(text + b"," + bytes(_LONGEST), np.uint8)
    ends = np.flatnonzero(data == ord(",")) + 1
    lengths = np.diff(ends, prepend=0)
    starts, width = ends - lengths, 8 * -(-int(lengths.max()) // 8)
    if width > _LONGEST or len(ends) * width > _MOST_PADDING * len(data):
        raise ValueError("some pieces are too long")
    windows = np.ndarray(len(data) - width, f"V{width}", data, strides=1)
    padded = windows[starts].view(np.uint8).reshape(-1, width) & _FIRST_BYTES[:, :width].take(lengths, 0)
    twins = _twins(padded.view(np.uint64))
    numbers = np.empty(len(ends), np.intp)
    for piece in np.flatnonzero(twins == np.arange(len(twins))).tolist():
        numbers[piece] = number(text[starts[piece] : ends[piece] - 1])
    return ends, numbers[twins]


def _twins(rows: NDArray[np.uint64]) -> NDArray[np.intp]:
    """For each row, an equal one that is its own twin: the one that holds its slot in a hash table, or else itself."""
    own, holders = np.arange(len(rows)), np.empty(2**_HASH_BITS, np.intp)
    slots = (rows @ _MULTIPLIERS[: rows.shape[1]] >> np.uint64(64 - _HASH_BITS)).view(np.intp)
    holders[slots] = own
    twins = holders[slots]
    differing = np.flatnonzero(rows != rows.take(twins, 0)) // rows.shape[1]
    twins[differing] = differing
    return twins
