"""The log weights exactly as they were given, without storing them a second time.

A tree holds scaled weights, whose logs nearly always round back to the original. Only the exceptions are kept.
"""

from typing import Any, NamedTuple

import numpy as np

from treedy.kernels import weight_math
from treedy.runtime.jit import Floats, Positions, Records, frozen, kernel, routine


class Corrections(NamedTuple):
    positions: Positions  # Ascending. A stored file has every log weight, and needs no positions.
    log_weights: Floats


NO_CORRECTIONS = Corrections(frozen(np.empty(0, np.uint32)), frozen(np.empty(0)))


def corrections(entries: Records, weights: Floats, log_weights: Floats, order: Positions) -> Corrections:
    """The exceptions in a tree whose set i had the log weight `log_weights[order[i]]`."""
    recovered = _recovered(entries, weights)
    differs = np.empty(len(order), np.bool_)
    for start in range(0, len(order), 2**16):  # In pieces, to spare memory.
        piece = slice(start, start + 2**16)
        differs[piece] = recovered[piece] != log_weights[order[piece]]
    positions = np.flatnonzero(differs).astype(np.uint32)
    return Corrections(frozen(positions), frozen(log_weights[order[positions]]))


def restored(entries: Records, weights: Floats, corrected: Corrections) -> Floats:
    if len(corrected.log_weights) == len(weights):
        return corrected.log_weights
    log_weights = _recovered(entries, weights)
    log_weights[corrected.positions] = corrected.log_weights
    return log_weights


@routine
def log_weight_at(corrected: Corrections, weights: Floats, position: Any, power: float) -> Any:
    """One set's log weight, given the power of two of its block."""
    positions, low, span = corrected.positions, 0, len(corrected.positions)
    if span < len(corrected.log_weights):
        return corrected.log_weights[position]
    while span > 1:
        half = span >> 1
        low += half if positions[np.uint64(low + half)] <= position else 0
        span -= half
    if span == 1 and positions[low] == position:
        return corrected.log_weights[low]
    return weight_math.log_of(weights[position], power)


def _recovered(entries: Records, weights: Floats) -> Floats:
    log_weights = np.full(len(weights), -np.inf)
    _take_logs(frozen(entries), frozen(weights), log_weights)
    return log_weights


@kernel
def _take_logs(entries: Records, weights: Floats, log_weights: Floats) -> None:
    for entry in entries:
        for index in range(entry.start, entry.start + entry.size):
            log_weights[index] = weight_math.log_of(weights[index], np.floor(entry.potential))
